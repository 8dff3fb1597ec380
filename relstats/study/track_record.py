"""What an order says of itself: how its method did in back-tests, and whether to trust it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import relstats as rs
from relstats.core.display import percent
from relstats.core.errors import UnsupportedError
from relstats.distributions.competing import Modes
from relstats.fielddata.records import DemandHistory, rows_of
from relstats.spares import Demand
from relstats.spares.track.sources import fits_in
from relstats.spares.track.verdict import alternatives
from relstats.study.findings import Section
from relstats.study.fits import LifeFit, LifeRequest
from relstats.study.model import Model
from relstats.study.schema import SparesTable
from relstats.study.stock import UNNAMED
from relstats.study.subjects import Subject
from relstats.study.wording import share

_FEWEST_PERIODS = 6  # that a history's back-test learns from, by default
_TOLERATED = 0.03  # the shortfall in a history's coverage
_UNLIKELY = 0.005
_FEW_ITEMS = 20  # whose misses say little by their number, and so are judged by their size too
_HIGHER_SERVICES = 1 - 0.8 ** np.arange(1, 60)
_MOST_EXPLAINED = 3  # items


@dataclass(frozen=True)
class TrackRecord:
    """Sentences for a decision, which of its items cannot be trusted, and the evidence."""

    words: list[str]
    doubted: np.ndarray
    evidence: Section = field(default_factory=lambda: Section(""))


def track_record(
    table: SparesTable,
    subject: Subject,
    need: Demand,
    model: Model,
    fits: Mapping[str, LifeFit],
    tag: str,
) -> TrackRecord:
    """Make the checks."""
    section = Section("")
    if subject.history is not None:
        return replace(_of_history(table, subject.history, need, section, tag), evidence=section)
    with suppress(UnsupportedError):  # nothing here was fitted to ages
        own = _fits_behind(subject, model, fits)
        found = rs.spares.assess(need, own, table.service, backtest=table.backtest is not False)
        _add_evidence(found, subject.name, section, tag)
        return replace(_of_lives(found, need), evidence=section)
    return TrackRecord([], np.zeros(len(need.fleet), bool))


def _fits_behind(subject: Subject, model: Model, fits: Mapping[str, LifeFit]) -> Any:
    by_life: dict[Any, Any] = {}
    for name, fit in fits.items():
        request = model.requests[name]
        assert isinstance(request, LifeRequest)
        if request.keyed_by == ["component"]:
            by_life |= fits_in(fit)
        elif not request.keyed_by:
            by_life[name] = fit
        elif name == subject.name:
            return fit
    planned = subject.model
    has_parts = isinstance(planned, dict | rs.System) and not isinstance(planned, Modes)
    wraps_system = isinstance(getattr(planned, "model", None), rs.System)
    if not has_parts and not wraps_system:
        return by_life.get(subject.name)
    positions = {position: by_life[x] for position, x in model.types.items() if x in by_life}
    return by_life | positions


def _add_evidence(found: rs.spares.Assessment, name: str, section: Section, tag: str) -> None:
    tests = {name if label is None else label: test for label, test in found.backtests.items()}
    if tests:
        rows = pd.concat({str(x): test.summary() for x, test in tests.items()}, names=["life"])
        rows = rows.rename(index=lambda cut: cut.date(), level="cut")
        section.add_table(f"backtest{tag}", "How this method would have done", rows)
    for label, test in list(tests.items())[:_MOST_EXPLAINED]:
        section.add_figure(f"Earlier forecasts for {label}, and what came", test.plot)
    if not found.trusted:
        rows, models = (x.rename({UNNAMED: name}) for x in (found.summary(), found.models))
        aim = f"What can be trusted of the stocks for {percent(found.service)}"
        section.add_table(f"trust{tag}", aim, rows)
        section.add_table(f"rival models{tag}", "The demand under other models", models)


def _of_lives(found: rs.spares.Assessment, need: Demand) -> TrackRecord:
    rows = found.summary()
    words = []
    if tested := rows["tested"].sum():
        sufficed = f"this method would have sufficed in {rows['sufficed'].sum()} of"
        if len(rows) == len(found.backtests) == 1:
            cases = f"the last {tested} such periods" if tested > 1 else "the last 1 such period"
        else:
            cases = f"{tested} cases, over the items' last few such periods"
        words.append(f"Back-tested on the records, {sufficed} {cases}.")
    doubted = rows[~rows["trusted"]]
    has_several = len(need.fleet) > 1
    for item, row in doubted.head(_MOST_EXPLAINED).iterrows():
        whose = f" for {item}" if has_several and item in need.fleet.index else ""
        words.append(f"No chance of running short can be stated{whose}: {row['reason']}.")
        words.append(alternatives(row, found.service))
    if len(doubted) > _MOST_EXPLAINED:
        words.append(f"The same goes for {len(doubted) - _MOST_EXPLAINED} more.")
    # Failure modes are judged together, as one item of another name.
    is_whole = not doubted.index.isin(need.fleet.index).all()
    return TrackRecord(words, need.fleet.index.isin(doubted.index) | is_whole)


def _of_history(
    table: SparesTable, history: DemandHistory, need: Demand, section: Section, tag: str
) -> TrackRecord:
    none = np.zeros(len(need.fleet), bool)
    horizon = float(table.horizon)
    earlier = rows_of(history)["period"].nunique() - horizon
    is_long_enough = (
        horizon >= 1 and horizon.is_integer() and earlier >= max(horizon, _FEWEST_PERIODS)
    )
    if not table.backtests and (table.backtest is False or not is_long_enough):
        return TrackRecord([], none)
    try:
        test = rs.spares.backtest(history, table.cut, int(horizon), table.service)
    except rs.DataError:  # no item is known all through
        if table.backtests:
            raise
        return TrackRecord([], none)
    aim = f"a {percent(table.service)} probability of no shortage"
    scores = test.summary()
    section.add_table(f"backtest{tag}", f"How stocks for {aim} would have done", scores)
    covered = scores.loc["relstats", "covered"]
    actual = test.to_frame()["demand"]
    words = [
        f"Back-tested on {horizon:,.0f} past periods, this method's stocks for {aim} would have "
        f"sufficed for {share(covered)} of the items."
    ]
    if not _fell_short(test):
        return TrackRecord(words, none)
    words.append("The misses are too many or too large for a chance of a shortage to be stated.")
    for service in _HIGHER_SERVICES[table.service < _HIGHER_SERVICES]:
        if (test.need.stock(service)[actual.index] >= actual).mean() >= table.service:
            stock = np.sum(need.stock(service))
            words.append(f"Widened by the back-test's errors, the stock is {stock:,}.")
            break
    else:
        words.append("No service level would have made up for it.")
    return TrackRecord(words, np.ones_like(none))


def _fell_short(test: rs.spares.Backtest) -> bool:
    rows = test.to_frame()
    items = len(rows)
    misses = int((rows["demand"] > rows["stock"]).sum())
    risk = 1 - test.service
    if misses > (risk + _TOLERATED) * items and special.bdtrc(misses - 1, items, risk) < _UNLIKELY:
        return True
    if items > _FEW_ITEMS:
        return False
    extreme = pd.Series(test.need.stock(1 - _UNLIKELY / items))[rows.index]
    return bool((rows["demand"] > extreme).any())
