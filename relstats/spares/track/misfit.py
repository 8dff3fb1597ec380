"""Quick tests of a fitted life: the failures seen, beside the hazard that the units ran through."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from relstats.core.draws import Array
from relstats.distributions import Distribution
from relstats.fielddata import calendar, cuts
from relstats.fielddata.records import TRUNCATED_AT, Records
from relstats.inference.design import with_covariates
from relstats.inference.observations import history_rows, life_rows
from relstats.inference.sample import Sample

_LEAST_EXPECTED = 5  # in a cell, for the chi-square distribution to hold
FEWEST_FAILURES = 2 * _LEAST_EXPECTED
_AGE_BANDS = 10
_PERIODS = 6
_DRAWS = 16
_MOST_LIVES = 300  # distinct sets of covariates


def spans_of(life: Distribution, records: Records) -> pd.DataFrame:
    """The spans of age for which units of this life were watched."""
    records = with_covariates(records, life.covariates)
    return history_rows(records) if life.repaired_as_old else life_rows(records)


def can_test(life: Distribution, spans: pd.DataFrame) -> bool:
    """Whether enough failures are known, each at its own age."""
    if TRUNCATED_AT in spans or spans["until"].notna().any():
        return False
    if life.covariates and len(spans[list(life.covariates)].drop_duplicates()) > _MOST_LIVES:
        return False
    return bool(spans["count"] @ spans["event"] >= FEWEST_FAILURES)


def by_age(life: Distribution, spans: pd.DataFrame) -> float:
    """The p-value of the failures in bands of age."""
    failed = spans[spans["event"]].sort_values("time")
    so_far = failed["count"].to_numpy().cumsum()
    places = np.searchsorted(so_far, np.linspace(0, so_far[-1], _AGE_BANDS + 1)[1:])
    # Between two ages, so that failures which were rounded to one age keep their exposure.
    ages = np.unique(failed["time"])
    edges = np.r_[(ages[:-1] + ages[1:]) / 2, ages[-1]]
    edges = edges[np.unique(np.searchsorted(ages, failed["time"].to_numpy()[places]))]
    return _pvalue(*_until(life, spans, np.r_[edges, np.inf]))


def by_date(life: Distribution, records: Records) -> float:
    """The p-value of the failures in equal periods of the calendar."""
    totals = []
    for point in np.linspace(*calendar.span_of(records), _PERIODS + 1)[1:]:
        spans = spans_of(life, cuts.known_at(records, point))
        totals.append(np.ravel(_until(life, spans, np.array([np.inf]))))
    return _pvalue(*np.transpose(totals))


def each_life(life: Distribution, spans: pd.DataFrame) -> Iterator[tuple[Distribution, Sample]]:
    """Each set of like units, with its life."""
    if not life.covariates:
        yield life, Sample.of(spans)
        return
    for _, rows in spans.groupby(list(life.covariates), observed=True):
        yield life.at(rows.iloc[0][list(life.covariates)].to_dict()), Sample.of(rows)


def some_draws(life: Distribution) -> Array:
    """A few of them, as a column."""
    return np.unique(np.linspace(0, (life.n_draws or 1) - 1, _DRAWS).astype(int))[:, None]


def _until(life: Distribution, spans: pd.DataFrame, ages: Array) -> tuple[Array, Array]:
    """The failures seen up to each age, and those expected."""
    seen = np.zeros(len(ages))
    expected = np.zeros(len(ages))
    for own, sample in each_life(life, spans):
        draw = some_draws(own)
        before, after, limits = (-own.logsf(x, draw) for x in (sample.entry, sample.time, ages))
        for place, limit in enumerate(limits.T[..., None]):
            hazard = np.minimum(after, limit) - np.minimum(before, limit)
            expected[place] += np.mean(hazard @ sample.count)
            seen[place] += sample.count @ (sample.event & (sample.time <= ages[place]))
    return seen, expected


def _pvalue(seen: Array, expected: Array) -> float:
    """Pearson's test, from running totals. It errs high, since it allows for one fitted figure."""
    if not 0 < expected[-1] < np.inf:
        return 1.0
    expected = expected * seen[-1] / expected[-1]
    ends = [0.0]
    places = []
    for place, total in enumerate(expected):
        if min(total - ends[-1], expected[-1] - total) >= _LEAST_EXPECTED:
            ends.append(total)
            places.append(place)
    if not places:
        return 1.0
    observed, wanted = (np.diff(x[[*places, -1]], prepend=0) for x in (seen, expected))
    return float(special.chdtrc(len(places), ((observed - wanted) ** 2 / wanted).sum()))
