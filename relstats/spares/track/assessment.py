"""Checking a demand against the records that it was fitted to."""

import warnings
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from relstats.core import units
from relstats.core.display import number
from relstats.core.errors import DataError, ModelError, UnsupportedError, listing, probability, warn
from relstats.fielddata import calendar
from relstats.fielddata.records import Renewals
from relstats.fielddata.service import usage_of
from relstats.spares.fleet import Fleet
from relstats.spares.horizon import nodes_of
from relstats.spares.result import Demand
from relstats.spares.track import places
from relstats.spares.track.lives import Trial
from relstats.spares.track.result import RANGE, LivesBacktest
from relstats.spares.track.sources import Source, fits_in, source_of
from relstats.spares.track.verdict import Assessment, alternatives

# Together, these sound a false alarm for at most one fleet in fourteen.
_REJECTED = 0.05
_FAILED = 0.02
_WELL_PAST = 2  # times the greatest age seen
# A shift in the demand matters if it passes one part, and these shares of the stock and of a
# standard deviation.
_OF_STOCK = 0.05
_OF_SPREAD = 0.5
_MOST_FITS = 12
_USUAL_SERVICE = 0.95
_COUNTS = ["stock", "tested", "sufficed", "low", "high", "widened stock"]


def assess(need: Demand, fit: Any, service: float = 0.95, *, backtest: bool = True) -> Assessment:
    """Say whether a demand's stated chance of a shortage can be trusted, and if not, what instead.

    It cannot if the fit is rejected by enough to move the stock, if its back-tests fail, or if the
    horizon takes the units to twice the greatest age in the records.

    Parameters
    ----------
    need : Demand
        From `demand`.
    fit : fit, or dict of them by key or component
        Of the lifetimes or renewals that the demand rests on. The twelve largest are checked.
    service : float
        The probability of no shortage that the stock aims at.
    backtest : bool
        Whether to back-test each fit whose records have dates, over the last four horizons.

    Returns
    -------
    Assessment
    """
    if not isinstance(need, Demand) or not isinstance(need._subject, Fleet):
        raise ModelError("assess takes the demand of a fleet. For a history, use backtest.")
    found = _assessed(need, fits_in(fit), probability(service, "service"), backtest, backtest)
    if found is None:
        raise UnsupportedError(
            "There is nothing to assess: give the fit of lifetimes or renewals that the demand was "
            "made from, or a dict of them by its keys. Counts and lives by state show no ages."
        )
    return found


def with_doubts(need: Demand, model: Any) -> Demand:
    """The demand, with a warning and a caution if its own fit gives reason to distrust it."""
    found = _assessed(need, fits_in(model), _USUAL_SERVICE, backtest=True, always=False)
    if found is None or found.trusted:
        return need
    doubted = found.summary().query("not trusted")
    whose = "" if need.items is None else f" for {listing(doubted.index, 3)}"
    first = doubted.iloc[0]
    caution = (
        f"The stated chances{whose} cannot be trusted: {first['reason']}. {alternatives(first)} "
        "See rs.spares.assess"
    )
    warn(f"{caution}.")
    cautions = (caution, *need._prediction.cautions)
    return replace(need, _prediction=replace(need._prediction, cautions=cautions))


def _assessed(
    need: Demand, fits: Mapping[Hashable, Any], service: float, backtest: bool, always: bool
) -> Assessment | None:
    """Unless `always`, only a fit that misses the failures of some period is back-tested."""
    if not fits or not isinstance(need._subject, Fleet):
        return None
    largest = sorted(fits, key=lambda label: -len(fits[label].records))[:_MOST_FITS]
    sources = {label: source_of(fits[label]) for label in largest}
    with warnings.catch_warnings(action="ignore"):  # the fit and the demand have given their own
        if need._subject.is_by_mode:
            need = need._again(subject=places.as_one_unit(need._subject))
        assert isinstance(need._subject, Fleet)
        by_item = places.by_item(need._subject, sources)
        tests = {}
        for label in {place.label: None for own in by_item.values() for place in own}:
            source = sources[label]
            is_wanted = backtest and (always or source.fit_by_date < _REJECTED)
            if is_wanted and (test := _backtest(need, source, service)):
                tests[label] = test
        items = {
            item: _Item(need, item, own, sources, tests, service) for item, own in by_item.items()
        }
        names = dict(zip(need._subject.items, need._index, strict=True))
        if not always:
            items = {item: each for item, each in items.items() if each.reasons}
        if not items:
            return None
        index = pd.Index([names[item] for item in items], name="item", tupleize_cols=False)
        rows = pd.DataFrame([each.row() for each in items.values()], index)
        models = [
            each.models.assign(item=[names[item]] * len(each.models))
            for item, each in items.items()
            if each.reasons
        ]
    table = (
        pd.concat(models).reset_index().set_index(["item", "model"]) if models else pd.DataFrame()
    )
    rows = rows.astype(dict.fromkeys(_COUNTS, "Int64"))
    return Assessment(service, table, tests, rows, len(fits) - len(sources))


def _usual_horizon(need: Demand) -> float:
    nodes = nodes_of(need.horizon)
    return float(nodes.times[nodes.middle])


def _backtest(need: Demand, source: Source, service: float) -> LivesBacktest | None:
    """Over the demand's own horizon; None if the records' dates do not allow one."""
    records = source.records
    fleet = need._subject
    assert isinstance(fleet, Fleet)
    days = _usual_horizon(need)
    if not calendar.is_dated(records) or not days:
        return None
    if not fleet.by_calendar:
        paces = list(usage_of(records).values()) or [units.factor("day", records.time_unit)]
        days *= units.factor(fleet.time_unit, records.time_unit) / (np.mean(paces) or np.nan)
    is_replaced = fleet.replace and isinstance(records, Renewals)
    trial = Trial(records, source.method, days, service, is_replaced, need.seed)
    with suppress(DataError, ModelError):
        return trial.run(points) if (points := trial.latest_cuts()) else None
    return None


@dataclass(frozen=True, eq=False)
class _Item:
    """One item of a demand, with the places where fitted lives use it."""

    need: Demand
    item: Hashable
    places: list[places.Place]
    sources: Mapping[Hashable, Source]
    tests: Mapping[Hashable, LivesBacktest]
    service: float

    @property
    def _fleet(self) -> Fleet:
        assert isinstance(self.need._subject, Fleet)
        return self.need._subject

    @cached_property
    def _labels(self) -> list[Hashable]:
        return list(dict.fromkeys(place.label for place in self.places))

    @cached_property
    def _own(self) -> dict[str, float]:
        return self._figures(self.need, self._fleet.items.index(self.item))

    def _figures(self, need: Demand, place: int) -> dict[str, float]:
        counts = need._deep(self.service)._counts.only(place)
        low, high, stock = (int(counts.quantile(p)[0]) for p in (*RANGE, self.service))
        return {"expected": counts.means[0], "low": low, "high": high, "stock": stock}

    @cached_property
    def models(self) -> pd.DataFrame:
        """The demand under the fit, and with each rival family in place of the fitted lives."""
        rows = {"the fit": self._own}
        rivals = {label: self.sources[label].rivals for label in self._labels}
        for family in dict.fromkeys(name for own in rivals.values() for name in own):
            lives = {label: own[family] for label, own in rivals.items() if family in own}
            with suppress(ModelError):  # such as the steady state of a life that may never end
                fleet = places.with_lives(self._fleet, self.places, lives)
                view = fleet.only(np.array([item == self.item for item in fleet.items]))
                rows[family] = self._figures(self.need._again(subject=view), 0)
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    @cached_property
    def _outcomes(self) -> pd.DataFrame | None:
        tables = [self.tests[label].summary() for label in self._labels if label in self.tests]
        return pd.concat(tables) if tables else None

    @cached_property
    def reasons(self) -> list[str]:
        """Why it cannot be trusted."""
        reasons = (self._rejection(), self._failed_backtest(), self._extrapolation())
        return [reason for reason in reasons if reason]

    def _rejection(self) -> str | None:
        tests = len(self.sources)  # Bonferroni's allowance
        pvalue = min(self.sources[label].fit_by_age for label in self._labels)
        if pvalue * tests >= _REJECTED:
            return None
        own = self._own
        spread = np.sqrt(self.need._counts.variances[self._fleet.items.index(self.item)])
        shift = (self.models["expected"] - own["expected"]).abs().max()
        if len(self.models) > 1 and shift <= max(1, _OF_STOCK * own["stock"], _OF_SPREAD * spread):
            return None
        chance = f"p = {number(pvalue, 1)}" if pvalue > 1e-12 else "p < 1e-12"
        return f"the records reject the fitted life ({chance})"

    def _failed_backtest(self) -> str | None:
        rows = self._outcomes
        if rows is None:
            return None
        fishers = -2 * np.log(rows["p-value"].clip(lower=1e-300)).sum()
        errors = (rows["actual"] - rows["expected"]).abs()
        is_large = errors > np.maximum(1, _OF_STOCK * rows["stock"])
        if (
            special.chdtrc(2 * len(rows), fishers) * len(self.sources) >= _FAILED
            or not is_large.any()
        ):
            return None
        missed = (~rows["actual"].between(rows["low"], rows["high"])).sum()
        return f"the actual count lay outside its 90% range in {missed} of {len(rows)} back-tests"

    def _extrapolation(self) -> str | None:
        fleet = self._fleet
        for place in self.places:
            source = self.sources[place.label]
            oldest = source.limit_of_experience * units.factor(
                source.records.time_unit, fleet.time_unit
            )
            reached = places.typical_age(fleet, self.item, place, _usual_horizon(self.need))
            if reached > _WELL_PAST * oldest:
                age = " ".join(filter(None, [number(reached, 3), units.plural(fleet.time_unit)]))
                return (
                    f"the horizon takes a typical unit to an age of {age}, and the records go only "
                    f"to {number(oldest, 3)}"
                )
        return None

    def row(self) -> dict[str, Any]:
        """Its row of the summary."""
        rows = self._outcomes
        row = {
            "stock": self._own["stock"],
            "trusted": not self.reasons,
            "tested": 0 if rows is None else len(rows),
            "sufficed": 0 if rows is None else rows["sufficed"].sum(),
            "low": None,
            "high": None,
            "widened stock": None,
            "reason": "; ".join(self.reasons),
        }
        if self.reasons:
            row |= {"low": self.models["low"].min(), "high": self.models["high"].max()}
            row["widened stock"] = None if rows is None else self._widened(rows)
        return row

    def _widened(self, outcomes: pd.DataFrame) -> int:
        positions = int(self.need.fleet["positions"].iloc[self._fleet.items.index(self.item)])
        short = (outcomes["actual"] - outcomes["stock"]).clip(lower=0)
        stock = self._own["stock"] + np.ceil(
            (short / outcomes["in service"].clip(lower=1)).max() * positions
        )
        return int(stock if self._fleet.replace else min(stock, positions))
