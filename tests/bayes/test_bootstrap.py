import numpy as np
import pytest

from relstats.bayes import bootstrap
from relstats.inference.sample import Sample

RUNS = 300


@pytest.mark.parametrize("n", [3, 10])
def test_few_times_cover_their_mean(n):
    rng = np.random.default_rng(n)
    held = []
    for times in rng.gamma(2, 0.5, (RUNS, n)):
        means = bootstrap.posterior(Sample.from_new(times), None, rng, 200).mean()
        held.append(0.05 < np.mean(means < 1) < 0.95)
    assert np.mean(held) == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / RUNS))


def test_a_timetable_keeps_its_one_time():
    times = bootstrap.posterior(Sample.from_new([4.0] * 5), None, np.random.default_rng(1), 50)
    assert times.values.tolist() == [4]
