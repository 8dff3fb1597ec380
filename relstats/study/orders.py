"""Lays out what to order, beside what a point estimate would order."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import relstats as rs
from relstats.core.display import number, percent, with_note
from relstats.spares import Allocation, Demand, StockPlan, families
from relstats.study import stock
from relstats.study.findings import Decision, Findings, Section
from relstats.study.fits import LifeFit
from relstats.study.left_out import for_fitted_groups
from relstats.study.model import Model
from relstats.study.schema import SparesTable, Study, spares_tag
from relstats.study.settings import Settings
from relstats.study.subjects import subject_of
from relstats.study.track_record import TrackRecord, track_record
from relstats.study.validation import within
from relstats.study.wording import share, span

_POINT_STOCK = "point estimate's stock"
_POINT_SHORTAGE = "its true shortage"
_TELLING_BOUND = 0.5  # a bound on a chance says little above this


@dataclass(frozen=True)
class Models:
    """The study's model, with its point estimate and as it would be under the operating plan."""

    posterior: Model
    point: Model | None
    planned: Model | None
    fits: Mapping[str, LifeFit]


def report_spares(found: Findings, study: Study, models: Models, settings: Settings) -> None:
    """A section and a decision for each [spares] table, and the order list of them all."""
    lists = []
    for index, table in enumerate(study.spares):
        tag = spares_tag(index, len(study.spares))
        with within(f"[spares]{tag}"):
            order = _Order(for_fitted_groups(table, models.posterior), study, models, settings)
            record = track_record(
                order.table, order.subject, order.need, models.posterior, models.fits, tag
            )
            order.withdraw_chances(record.doubted)
            section = found.section(table.title or f"Spares{tag}")
            order.add_evidence(section, tag)
        section.tables += record.evidence.tables
        section.figures += record.evidence.figures
        found.orders.append(order.decision(record))
        lists.append(order.listed(table.title or f"Spares{tag}"))
    found.section("").add_table("order list", "", pd.concat(lists, ignore_index=True))
    found.assumptions.append("Spares do not age on the shelf.")
    if not all(table.restocks for table in study.spares):
        found.assumptions.append("Nothing is restocked within the horizon that an order covers.")


class _Order:
    """The results of one [spares] table."""

    def __init__(self, table: SparesTable, study: Study, models: Models, settings: Settings):
        self.table = table
        self.level = study.system.level
        self.system = models.posterior.system
        self.seed = settings.seed
        self.subject = subject_of(table, study, models.posterior)
        self.horizon = self.subject.time(table.horizon)
        self.need = self.subject.demand(self.horizon, settings)
        self.amounts = stock.Amounts.of(table, stock.items_of(self.need, self.subject))
        self.plan = stock.decide(table, self.need, self.amounts)

        point = models.point and subject_of(table, study, models.point)
        self.point = point if point and point.is_certain else None
        self.comparison = stock.compare(
            table, self.need, self.amounts, self.point, self.horizon, settings
        )

        self.under_the_plan: StockPlan | None = None
        if models.planned and self.subject.history is None:
            need = subject_of(table, study, models.planned).demand(self.horizon, settings)
            self.under_the_plan = stock.decide(table, need, self.amounts)

        self.reorder: StockPlan | None = None
        if table.lead_time is not None:
            lead_time = self.subject.lead_time(table.lead_time)
            self.reorder = rs.spares.reorder_level(
                self.need,
                lead_time,
                table.service,
                table.measure,
                workers=settings.workers,
                executor=settings.executor,
            )
        self.rows = self._rows()

    def _rows(self) -> pd.DataFrame:
        summary = self.plan.summary().set_axis(self.amounts.items)
        rows = pd.DataFrame({"expected demand": summary["mean"], "stock": summary["stock"]})
        rows["shortage"] = 1 - summary["no shortage"]
        rows["on hand"] = self.amounts.on_hand
        if (surplus := rows["on hand"] > rows["stock"]).any():
            with_surplus = np.ravel(self.need.shortage(self.amounts.on_hand))
            rows["shortage"] = np.where(surplus, with_surplus, rows["shortage"])
        rows["order"] = (rows["stock"] - rows["on hand"]).clip(lower=0)
        if self.amounts.prices is not None:
            rows["cost"] = rows["order"] * self.amounts.prices
        rows[_POINT_STOCK] = self.comparison.stock if self.comparison else np.nan
        rows[_POINT_SHORTAGE] = self.comparison.shortage if self.comparison else np.nan
        rows = rows.join(summary[families.columns_in(summary)])
        if self.under_the_plan:
            rows["stock under the plan"] = stock.stocks(self.under_the_plan)
        if self.reorder:
            rows["reorder level"] = stock.stocks(self.reorder)
        return rows

    def withdraw_chances(self, doubted: np.ndarray) -> None:
        """Leave the chances of these items blank, wherever the rows are shown."""
        self.rows.loc[doubted, ["shortage", _POINT_SHORTAGE]] = np.nan

    @property
    def _is_doubted(self) -> bool:
        return bool(self.rows["shortage"].isna().any())

    def _fleet(self, result: Demand | StockPlan) -> pd.DataFrame:
        """For how many units, and at what ages, each item was planned."""
        return pd.DataFrame(result.fleet).set_axis(self.amounts.items)

    @property
    def _span(self) -> str:
        if self.subject.history is not None:
            return f"{number(self.horizon)} periods"
        return span(self.table.horizon, self.need.time_unit)

    @property
    def _reorder_rule(self) -> str:
        assert self.reorder is not None
        lead_time = self.reorder.name.removeprefix("Reorder level for ")
        if self._is_doubted:
            return f"no service level that can be trusted, with {lead_time}"
        return f"a {self.reorder.measure} with {lead_time}"

    def listed(self, title: str) -> pd.DataFrame:
        """Its rows of the order list."""
        rows = self.rows.assign(horizon=self._span, rule=self.plan.measure, method=self.need.method)
        rows = rows.join(self._fleet(self.need))
        rows["plan"] = title
        if self.comparison:
            rows["point estimate's rule"] = self.comparison.rule
        if self.reorder:
            rows["reorder level's ages"] = self._fleet(self.reorder)["ages"]
            rows["reorder level's rule"] = self._reorder_rule
        return rows.reset_index()

    def add_evidence(self, section: Section, tag: str) -> None:
        """The tables and figures behind the order, and the others that the study asks for."""
        table = self.table
        need = self.need
        section.words.append(f"Planned for {need.planned_for}.")
        if self.reorder:
            section.words.append(
                f"The reorder level is for {self.reorder.planned_for}, and gives "
                f"{self._reorder_rule}."
            )
        method = with_note(need.method, need.note)
        section.words.append(f"Method: {method}.")

        section.add_table(f"spares{tag}", f"Spares for {self._span}", self.rows)
        if len(self.rows) > 1 and self.subject.history is None:
            section.add_table(f"fleet{tag}", "What each item was planned for", self._fleet(need))
        if need.use()["planned"].any():
            use = need.use().set_axis(self.amounts.items)
            section.add_table(f"planned use{tag}", "Planned and unplanned use", use)
        variance = need.variance().set_axis(self.amounts.items)
        caption = "Variance of demand: chance and ignorance"
        section.add_table(f"demand variance{tag}", caption, variance)
        rival = self.point.model if self.point and not self.subject.is_certain else None
        caption = "The chance of running short"
        if self._is_doubted:
            caption += ", if the fit were right"
        section.add_figure(caption, partial(need.plot, point=rival))
        if isinstance(self.plan, Allocation):
            section.add_table(f"cost and service{tag}", "", self.plan.curve)
            section.add_figure("What each budget buys", self.plan.plot)

        # This always aims at no shortage, whatever rule chose the order.
        aim = f"a {percent(table.service)} probability of no shortage"
        if table.periods is not None:
            by_period = need.by_period(table.periods, table.service)
            section.add_table(f"demand by period{tag}", f"Demand by period, for {aim}", by_period)
        if requirement := stock.Requirement.of(table, self.subject, self.system):
            required = requirement.table(self.level, self.seed)
            caption = f"Pokorádi's required numbers, for a fleet of {required.fleet:,}, all new"
            section.add_table(f"required spares{tag}", caption, required.summary())

    def decision(self, record: TrackRecord) -> Decision:
        """The order in plain words."""
        rows = self.rows
        total = int(rows["order"].sum())
        amount = {0: "nothing", 1: "1 spare"}.get(total, f"{total:,} spares")
        opening = f"{self.table.title}: order" if self.table.title else "Order"
        purpose = "for a lead time of" if self.table.restocks else "to cover"
        headline = f"{opening} {amount} {purpose} {self._span}"
        if record.doubted.all():
            headline += ", but this forecast cannot be trusted"
        elif record.doubted.any():
            headline += (
                f", but {record.doubted.sum()} of the {len(rows)} forecasts cannot be trusted"
            )

        sentences = [f"This is for {self.need.planned_for}.", *self._stock_in_words()]
        sentences += record.words
        if self.table.has_own_rule:
            sentences.append(f"The stock is chosen for the {self.plan.measure}.")
        if self.table.restocks:
            sentences.append(
                f"That is the share of demand met from the shelf, if each spare used is reordered "
                f"at once and takes {self._span} to arrive."
            )
        if len(rows) == 1 and (by_family := families.in_words(rows.iloc[0])):
            sentences.append(
                f"That allows for doubt about the kind of life: the stock would be {by_family}."
            )
        if not self.subject.is_certain and not self._is_doubted:
            sentences.append(self._comparison_in_words())
        if "cost" in rows:
            sentences.append(f"The order costs {number(rows['cost'].sum())}.")
        if len(rows) > 1:
            return Decision(headline, " ".join(sentences), self._brief())
        if self.reorder:
            (level,) = stock.stocks(self.reorder)
            sentences.append(
                f"To restock as you go instead, reorder at {level:,}, which is for "
                f"{self.reorder.planned_for}, and gives {self._reorder_rule}."
            )
        return Decision(headline, " ".join(sentences))

    def _stock_in_words(self) -> list[str]:
        rows = self.rows
        when = " in a lead time" if self.table.restocks else ""
        sentences = [f"Expect to use {number(rows['expected demand'].sum(), 3)}{when}."]
        if planned := self.need.use()["planned"].sum():
            sentences.append(f"Of those, {number(planned, 3)} are planned replacements.")
        wanted = f"The stock should be {rows['stock'].sum():,}"
        if held := (rows["stock"] - rows["order"]).sum():
            wanted += f", and {held:,} on hand count towards it"
        if surplus := (rows["on hand"] - rows["stock"]).clip(lower=0).sum():
            wanted += f", with {surplus:,} more to spare"
        sentences.append(f"{wanted}.")
        if self._is_doubted:
            return sentences
        risk = share(rows["shortage"].max())
        if len(rows) == 1:
            return [*sentences, f"The chance of running short{when} is then {risk}."]
        sentences.append(f"Each item's chance of running short{when} is then {risk} at most.")
        any_item = rows["shortage"].sum()
        if any_item < _TELLING_BOUND:
            sentences.append(f"That of some item doing so is {share(any_item)} at most.")
        return sentences

    def _comparison_in_words(self) -> str:
        comparison = self.comparison
        if comparison is None:
            return "The records give no point estimate to compare with."
        estimate = "A point estimate"
        if comparison.at_medians and self.subject.history is None:
            estimate += " at the posterior medians"
        same_rule = comparison.rule == self.plan.measure
        rule = "by the same rule" if same_rule else f"for a {comparison.rule}"
        risk = share(comparison.shortage.max())
        if len(self.rows) > 1:
            risk = f"up to {risk}"
        return (
            f"{estimate}, which takes the rates as certain, would stock "
            f"{comparison.stock.sum():,} {rule}; its real chance of running short is {risk}."
        )

    def _brief(self) -> pd.DataFrame:
        rows = self.rows
        brief = rows[["order", "stock"]].assign(**{"chance short": rows["shortage"].map(_chance)})
        if self.comparison and not self.subject.is_certain:
            brief["point stock"] = rows[_POINT_STOCK]
            brief["its chance"] = rows[_POINT_SHORTAGE].map(_chance)
        return brief.join(rows[families.columns_in(rows)])


def _chance(value: float) -> str:
    return "unknown" if np.isnan(value) else share(value)
