"""A subclass with other formulae must not get its parent's closed forms or fast paths."""

import numpy as np
import pytest
from scipy import stats

import relstats as rs

SHIFT = 50


def by_formulae(parent):
    class Shifted(parent):
        @staticmethod
        def log_survival(xp, t, **params):
            return parent.log_survival(xp, np.maximum(t - SHIFT, 0), **params)

        @staticmethod
        def log_density(xp, t, **params):
            return np.where(t > SHIFT, parent.log_density(xp, t - SHIFT, **params), -np.inf)

    return Shifted


def by_public_methods(parent):
    class Shifted(parent):
        def logsf(self, t, draw=None):
            return super().logsf(np.asarray(t) - SHIFT, draw)

        def logpdf(self, t, draw=None):
            return super().logpdf(np.asarray(t) - SHIFT, draw)

    return Shifted


def on_the_parents_closed_forms(parent):
    class Shifted(parent):
        def _logsf(self, t, draw):
            return super()._logsf(t - SHIFT, draw)

        def _logpdf(self, t, draw):
            return super()._logpdf(t - SHIFT, draw)

        def _age_at(self, cumulative_hazard, draw):
            return SHIFT + super()._age_at(cumulative_hazard, draw)

    return Shifted


PARENTS = {
    "weibull": (rs.Weibull, (2, 30), stats.weibull_min(2, SHIFT, 30)),
    "exponential": (rs.Exponential, (0.1,), stats.expon(SHIFT, 10)),
    "gamma": (rs.Gamma, (3, 0.1), stats.gamma(3, SHIFT, 10)),
}


@pytest.fixture(params=PARENTS)
def parent(request):
    return PARENTS[request.param]


@pytest.fixture(params=[by_formulae, by_public_methods, on_the_parents_closed_forms])
def life(request, parent):
    return request.param(parent[0])(*parent[1])


@pytest.fixture
def law(parent):
    return parent[2]


def test_its_own_formulae_answer(life, law):
    assert life.quantile([0.1, 0.9]) == pytest.approx(law.ppf([0.1, 0.9]))
    assert life.hazard(70) == pytest.approx(law.pdf(70) / law.sf(70))
    assert float(rs.mean_life(life)) == pytest.approx(law.mean())
    both = rs.System({"a": life, "b": life})
    assert float(rs.reliability(both, 60)) == pytest.approx(law.sf(60) ** 2)
    assert rs.spares.demand(life, 60, fleet=10).mean == pytest.approx(10 * law.cdf(60), rel=1e-3)


def test_no_kernel_samples_the_parent(life, law):
    assert stats.kstest(rs.simulate(life, 2000, seed=1).lifetimes, law.cdf).pvalue > 1e-4
    with pytest.raises(rs.ModelError, match="kernel"):
        rs.simulate(life, 2000, engine="numba")


def test_it_is_never_passed_off_as_its_parent(life, tmp_path):
    with pytest.raises(rs.ModelError, match="not a registered family"):
        rs.mle.lifetime([60, 70, 90], type(life))
    with pytest.raises(rs.DataError, match="formulae are code"):
        rs.save(life, tmp_path / "life.nc")
    with pytest.raises(rs.ModelError, match="cannot be rescaled"):
        life.to_unit("day").to_unit("hour")


def test_a_subclass_that_changes_no_formula_keeps_the_fast_paths():
    class Bearing(rs.Weibull):
        def __init__(self, scale):
            super().__init__(1.5, scale, time_unit="day")

    assert rs.simulate(Bearing(9), 10, engine="numba").engine == "numba"
    assert Bearing(1).to_unit("hour").params == {"shape": 1.5, "scale": 24}


def test_a_survival_function_alone_gives_its_own_density():
    class Doubled(rs.Weibull):
        def logsf(self, t, draw=None):
            return 2 * super().logsf(t, draw)

    law = stats.weibull_min(2, scale=100 / np.sqrt(2))
    assert Doubled(2, 100).pdf([-1, 0, 60, np.inf]) == pytest.approx([0, 0, law.pdf(60), 0])
    assert float(rs.hazard(Doubled(2, 100), 60)) == pytest.approx(0.024)


def test_an_sf_that_nothing_else_would_follow_is_refused():
    class Doubled(rs.Weibull):
        def sf(self, t, draw=None):
            return super().sf(t, draw) ** 2

    with pytest.raises(rs.ModelError, match="Write logsf"):
        rs.mean_life(Doubled(2, 100))
