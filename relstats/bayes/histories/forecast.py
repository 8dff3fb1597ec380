"""An item's forecast: the conjugate posterior of steady demand, and corrections to it.

Each correction is a weighted sum of signs in the item's own history. With every weight at zero,
the forecast is Jeffreys' posterior with a little drift, moved by any plain recent change.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from relstats.bayes.histories.evidence import HALF, MEMORIES, Evidence, History, credibility
from relstats.core.draws import Array
from relstats.model.demand import Table

_SETTLING = 1 / 6  # the time constant of a change, as a share of the history's length
_MOST_CHANGE = 3.0  # in a log. A steeper fall would expect less of a longer horizon
_DRIFT = -2.5  # the log of the relative variance that the history's length adds, by default
_DRIFTED = 0.1  # the share of that which already blurs the present
_LUMPINESS = -1.0  # the log of the variation of sizes, by default
_IMAGINARY_LUMPS = 2  # that have the items' common variation
_PLAIN = 2.5  # standard errors
_LINK_RANGE = (-0.5, 1.5)
_FREER = 3  # a constant's weight may be so many times a sign's
_LEAST_CHANCE = 1e-9
_LOG_RANGE = (-12, 6)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Of the items and the times that the `evidence` is about."""

    history: History
    evidence: Evidence

    def signs_of_chance(self) -> dict[str, Array]:
        """For each correction that `chance` takes, a row of signs for each forecast."""
        seen = self.evidence.seen
        chance = self._chance
        thin = 1 / (1 + (seen.periods + 1) * chance * (1 - chance))
        idle = np.log1p(self.evidence.idle * chance) - 0.5
        late = np.log1p(self.evidence.waited * chance) - 0.5
        often, trend = self._often, self._chance_trends[0]
        size_trend = self._size_trends[0].clip(-1, 1)
        own = [thin, thin * often, often, idle, late, size_trend, self._large]
        level = self._signs(1, *self._chance_trends, *own, by_price=True)
        doubt = self._signs(_FREER, thin, often, abs(trend), trend, idle, late)
        return {"level": level, "change": level, "doubt": doubt, "drift": doubt}

    def chance(self, level: Array, change: Array, doubt: Array, drift: Array) -> Table:
        """The model's columns on the chance of demand."""
        length = self.history.length
        chance = special.expit(special.logit(self._chance) + self._plain_change_of_chance + level)
        chance = chance.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
        greatest = chance * (1 - chance)
        drift = _factor(drift + _DRIFT) * greatest
        odds = _factor(doubt) / (self.evidence.seen.periods + 1) + _DRIFTED * drift
        return {
            "chance": chance,
            "chance_change": _bounded(change),
            "chance_doubt": greatest * odds / (1 + odds),
            "chance_drift": greatest * drift / length,
            "settling": np.full(len(chance), _SETTLING * length),
        }

    def signs_of_size(self) -> dict[str, Array]:
        """For each correction that `size` takes, a row of signs for each forecast."""
        evidence = self.evidence
        thin = 1 / (1 + evidence.seen.lumps)
        singles = evidence.seen.extra == 0
        large, often, trends = self._large, self._often, self._size_trends
        smooth = np.log(self._shrunk(evidence.jitter) / self._shrunk(evidence.variation))
        own = [thin, thin * large, large, singles, self._chance_trends[0], evidence.skew, often]
        level = self._signs(1, *trends, *(thin * x for x in trends), *own, by_price=True)
        return {
            "level": level,
            "change": level,
            "own": self._signs(_FREER, smooth, large),
            "common": self._signs(_FREER, large, singles, often, by_price=True),
            "doubt": self._signs(_FREER, thin, large),
            "drift": self._signs(_FREER, large, self._chance, smooth),
            "link": self._signs(_FREER),
        }

    def size(
        self,
        level: Array,
        change: Array,
        own: Array,
        common: Array,
        doubt: Array,
        drift: Array,
        link: Array,
    ) -> Table:
        """The model's columns on the size of a demand."""
        seen = self.evidence.seen
        extra = self._extra * _factor(self._plain_change_of_size + level)
        own_variation = self.evidence.variation * _factor(own)
        lumpiness = self._shrunk(own_variation, _factor(common + _LUMPINESS)) * (1 + extra) ** 2
        spread = extra + lumpiness
        drift = _factor(drift + _DRIFT) * spread
        return {
            "extra": extra,
            "extra_change": _bounded(change),
            "spread": spread,
            "extra_doubt": spread * _factor(doubt) / (seen.lumps + HALF) + _DRIFTED * drift,
            "extra_drift": drift / self.history.length,
            "link": link.clip(*_LINK_RANGE),
        }

    def discount(self, level: Array, change: Array) -> float:
        """The weight of each period against the next that these weights of signs amount to."""
        of_trends = (level + change / 2)[: len(MEMORIES)]
        forgetting = -np.expm1(-1 / (np.array(MEMORIES) * self.history.length))
        return float(1 - np.clip(of_trends @ forgetting, 0, forgetting.max()))

    def _signs(self, constant: float, *signs: Array, by_price: bool = False) -> Array:
        """An item with no demand yet has no signs of its own, and learns from others like it."""
        lumps = self.evidence.seen.lumps
        is_used = lumps > 0
        columns = [*(sign * is_used for sign in signs), np.full(len(lumps), constant), ~is_used]
        if by_price and self.history.prices.any():
            columns += [self.evidence.price * x for x in (~is_used, is_used / (1 + lumps))]
        return np.column_stack(columns)

    def _shrunk(self, own: Array, common: Array | None = None) -> Array:
        """An item's own variation of sizes, drawn towards the common one."""
        freedom = np.maximum(self.evidence.seen.lumps - 1, 0)
        usual = self.history.usual_variation if common is None else common
        return (freedom * own + _IMAGINARY_LUMPS * usual) / (freedom + _IMAGINARY_LUMPS)

    @cached_property
    def _chance(self) -> Array:
        seen = self.evidence.seen
        # An item that has hardly been watched is taken for one like the others.
        usual = min(special.expit(self.history.usual_log_odds), HALF)
        imaginary_periods = np.where(seen.lumps > 0, 2 * HALF, HALF / usual)
        return (seen.lumps + HALF) / (seen.periods + imaginary_periods)

    @cached_property
    def _extra(self) -> Array:
        evidence = self.evidence
        return np.where(evidence.seen.lumps > 0, evidence.own_extra, evidence.like_extra)

    @cached_property
    def _often(self) -> Array:
        return special.logit(self._chance) - self.history.usual_log_odds

    @cached_property
    def _large(self) -> Array:
        """The size beside the usual one. It is bounded, since few items are extreme."""
        return 2 * np.tanh((np.log1p(self._extra) - np.log1p(self.history.usual_extra)) / 2)

    @cached_property
    def _chance_trends(self) -> list[Array]:
        """For each memory, the log of the recent odds of demand over the steady ones."""
        trends = []
        for periods, lumps, _ in self.evidence.recent:
            busier = (lumps + HALF) / (self._chance * periods + HALF)
            quieter = (periods - lumps + HALF) / ((1 - self._chance) * periods + HALF)
            trends.append(np.log(busier / quieter))
        return trends

    @cached_property
    def _size_trends(self) -> list[Array]:
        """For each memory, the log of the recent size over the steady one."""
        usual_lump = self._extra + HALF
        return [
            np.log((extra + usual_lump) / (self._extra * lumps + usual_lump))
            for _, lumps, extra in self.evidence.recent
        ]

    @cached_property
    def _plain_change_of_chance(self) -> Array:
        periods = self.evidence.recent[-1].periods
        information = 2 * periods * self._chance * (1 - self._chance)
        return self._beyond_noise(self._chance_trends[-1], 1 / (information + HALF))

    @cached_property
    def _plain_change_of_size(self) -> Array:
        _, lumps, extra = self.evidence.recent[-1]
        recent = (extra + HALF) / (self._extra * lumps + HALF)
        noise = 1 / (self._extra + HALF) + self._shrunk(self.evidence.jitter)
        return self._beyond_noise(np.log(recent), noise / (2 * lumps + 1e-12))

    def _beyond_noise(self, change: Array, variance: Array) -> Array:
        """So much of a recent change as is plain from one item alone (Breiman's garrote).

        It gives way to the back-tests as the items grow many.
        """
        plain = change * np.maximum(1 - _PLAIN**2 * variance / (change**2 + 1e-12), 0)
        return plain * (1 - credibility(len(self.history.counts)))


def _factor(log: Array) -> Array:
    return np.exp(log.clip(*_LOG_RANGE))


def _bounded(change: Array) -> Array:
    return _MOST_CHANGE * np.tanh(change / _MOST_CHANGE)
