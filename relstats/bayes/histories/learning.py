"""Rolling back-tests within a history, and the corrections that would have done best in them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from relstats.bayes.histories.coverage import widened, widening
from relstats.bayes.histories.evidence import History, Sums, credibility
from relstats.bayes.histories.forecast import Forecast
from relstats.bayes.histories.scoring import best_weights, corrections
from relstats.core.draws import Array
from relstats.model.demand import Table, extra_parts, occurrence

_HORIZONS = (1 / 36, 1 / 12, 1 / 6, 1 / 3, 1 / 2)  # as shares of the history's length
_EARLIEST_CUT = 1 / 4
_CUTS = 8  # for each horizon
_RECENCY = 2  # a cut counts for this power of its history, as a longer one is more like today's
_WEIGHT_OF_SIZE = 0.75  # and an item for this power of its size, as losses are counted in parts
_WORTH_OF_AN_ITEM = 3  # independent observations, since its back-tests overlap
_MOST_TRIALS = 20_000
_CHECKED_HORIZONS = 3
_MOST_CHECKED = 3000  # items
# A rise or fall of all the items together is one event, however many they are. So much of it is
# put down to luck, and not carried on into the future.
_LUCK = 0.25
_LARGEST_SURPRISE = 5  # times the usual size, in measuring such a rise


class _Windows(NamedTuple):
    """The periods from each cut to each end are forecast from those before."""

    cut: Array
    end: Array
    share: Array


class _Trials(NamedTuple):
    """Forecasts of one item over one window each, and what then happened."""

    forecast: Forecast
    outcome: Sums
    window: Array
    worth: Array


def learned(counts: Array, prices: Array) -> tuple[Table, tuple[float, float]]:
    """The model's columns, and the discounts of the chance and of the size that they amount to."""
    length = counts.shape[1]
    windows = _windows(length)
    history = History(counts, np.unique(np.r_[windows.cut, windows.end, length]), prices)
    of_chance = _chance_weights(_trials(history, windows, with_demand=False))
    of_size = _size_weights(_trials(history, windows, with_demand=True), of_chance)

    def table_of(forecast: Forecast) -> Table:
        chance = forecast.chance(**corrections(forecast.signs_of_chance(), of_chance))
        return chance | forecast.size(**corrections(forecast.signs_of_size(), of_size))

    checks = [(table_of(forecast), outcome) for forecast, outcome in _checks(history, windows)]
    now = Forecast(history, history.now)
    chance, size = (now.discount(own["level"], own["change"]) for own in (of_chance, of_size))
    return widened(table_of(now), widening(checks)), (chance, size)


def _windows(length: int) -> _Windows:
    horizons = np.unique(np.maximum(np.round(length * np.array(_HORIZONS)), 1)).astype(int)
    earliest = max(int(length * _EARLIEST_CUT), 1)
    rows: list[tuple[float, float, float]] = []
    for horizon in horizons[horizons < length]:
        cuts = np.unique(np.linspace(earliest, length - horizon, _CUTS).round())
        shares = cuts**_RECENCY / (cuts**_RECENCY).sum() / len(horizons)
        rows += zip(cuts, cuts + horizon, shares, strict=True)
    cut, end, share = np.reshape(rows, (-1, 3)).T
    return _Windows(cut.astype(int), end.astype(int), share)


def _trials(history: History, windows: _Windows, with_demand: bool) -> _Trials:
    """A sample of every item in every window; or of those in which it had demand."""
    cut, end = (np.searchsorted(history.times, x) for x in (windows.cut, windows.end))
    totals = history.totals
    outcomes = Sums(*(x[:, end] - x[:, cut] for x in totals))
    sizes = 1 + totals.extra[:, cut] / np.maximum(totals.lumps[:, cut], 1)
    is_known = (totals.periods[:, cut] > 0) & (outcomes.periods > 0)
    worth = _counted(is_known * windows.share, sizes**_WEIGHT_OF_SIZE)
    if with_demand:
        worth *= outcomes.lumps > 0
    order = history.order
    place, worth = _sampled(worth[order].T.ravel())
    window, rank = np.divmod(place, len(order))
    item = order[rank]
    forecast = Forecast(history, history.at(item, cut[window]))
    return _Trials(forecast, outcomes.at(item, window), window, worth)


def _checks(history: History, windows: _Windows) -> Iterator[tuple[Forecast, Sums]]:
    """For each of the longer horizons, some items that were known all through its last window."""
    totals = history.totals
    for cut in np.unique(windows.cut[windows.end == history.length])[:_CHECKED_HORIZONS]:
        time = np.searchsorted(history.times, cut)
        outcomes = Sums(*(x[:, -1] - x[:, time] for x in totals))
        is_known = (outcomes.periods == history.length - cut) & (totals.lumps[:, time] > 0)
        item = history.order[is_known[history.order]]
        item = item[:: len(item) // _MOST_CHECKED + 1]
        if item.size:
            forecast = Forecast(history, history.at(item, np.full_like(item, time)))
            yield forecast, Sums(*(x[item] for x in outcomes))


def _counted(shares: Array, emphasis: Array) -> Array:
    """How many observations each trial counts for. A few large items are still only a few."""
    worth = shares * emphasis
    by_item = worth.sum(axis=1)
    if not by_item.any():
        return worth
    effective_items = by_item.sum() ** 2 / (by_item @ by_item)  # Kish's
    return worth / worth.sum() * effective_items * _WORTH_OF_AN_ITEM * credibility(effective_items)


def _sampled(worth: Array) -> tuple[Array, Array]:
    """A systematic sample in proportion to worth: the places, and the worth of each."""
    if np.count_nonzero(worth) <= _MOST_TRIALS:
        place = np.flatnonzero(worth)
        return place, worth[place]
    step = worth.sum() / _MOST_TRIALS
    picks = np.searchsorted(worth.cumsum(), (np.arange(_MOST_TRIALS) + 0.5) * step)
    place, times = np.unique(picks, return_counts=True)
    return place, times * step


def _in_common(trials: _Trials, values: Array, weights: Array | float = 1.0) -> Array:
    """For each trial, the mean over its window's items that had had demand."""
    worth = trials.worth * weights * (trials.forecast.evidence.seen.lumps > 0) + 1e-12
    means = np.bincount(trials.window, worth * values)[trials.window]
    return means / np.bincount(trials.window, worth)[trials.window]


def _chance_weights(trials: _Trials) -> dict[str, Array]:
    forecast = trials.forecast
    periods, lumps, _ = trials.outcome
    recent = forecast.evidence.recent[0]
    shares = lumps / periods, recent.lumps / np.maximum(recent.periods, 1e-12)
    after, before = (special.logit(_in_common(trials, x).clip(0.001, 0.999)) for x in shares)
    luck = _LUCK * (after - before)

    def log_score(level: Array, **others: Array) -> Array:
        a, b = occurrence(forecast.chance(level + luck, **others), periods)
        log = special.gammaln  # several times quicker than betaln
        updated = log(a + lumps) + log(b + periods - lumps) - log(a + b + periods)
        return updated - log(a) - log(b) + log(a + b)

    return best_weights(log_score, forecast.signs_of_chance(), trials.worth)


def _size_weights(trials: _Trials, of_chance: dict[str, Array]) -> dict[str, Array]:
    forecast = trials.forecast
    periods, lumps, extra = trials.outcome
    chance = forecast.chance(**corrections(forecast.signs_of_chance(), of_chance))
    recent = forecast.evidence.recent[0]
    surprise = (1 + extra / lumps) / (1 + recent.extra / np.maximum(recent.lumps, 1e-12))
    luck = _LUCK * np.log(_in_common(trials, np.minimum(surprise, _LARGEST_SURPRISE), lumps))

    def log_score(level: Array, **others: Array) -> Array:
        table = chance | forecast.size(level + luck, **others)
        return _negative_binomial(extra, *extra_parts(table, periods, lumps))

    return best_weights(log_score, forecast.signs_of_size(), trials.worth)


def _negative_binomial(count: Array, mean: Array, variance: Array) -> Array:
    """The log of the count's chance, but for a term of the count alone."""
    excess = variance - mean
    shape = mean**2 / excess
    ways = special.gammaln(count + shape) - special.gammaln(shape)
    return ways - shape * np.log1p(excess / mean) + count * np.log(excess / variance)
