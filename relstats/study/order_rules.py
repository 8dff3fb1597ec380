"""Each item's min and max, and a last-time buy, in plain words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

import relstats as rs
from relstats.core.display import facts_of, number
from relstats.core.errors import DataError
from relstats.fielddata import Parts
from relstats.fielddata.records import Records
from relstats.spares import OrderPolicy, Replay
from relstats.study import build
from relstats.study.decision_tables import LastTimeBuyTable, OrderPolicyTable
from relstats.study.findings import Decision, Findings
from relstats.study.left_out import for_fitted_groups
from relstats.study.model import Model
from relstats.study.model_tables import DistributionTable
from relstats.study.orders import Models
from relstats.study.schema import SparesTable, Study, spares_tag
from relstats.study.settings import Settings
from relstats.study.subjects import Subject, subject_of
from relstats.study.validation import within
from relstats.study.wording import per, share

_COSTS = ("order_cost", "holding_cost", "holding_rate", "backorder_cost", "prices")
_MOST_IN_A_DECISION = 12  # items, beyond which the list is left to its file


def supplied(table: OrderPolicyTable | LastTimeBuyTable, study: Study, model: Model) -> Subject:
    """What the table plans for, in the words of a [spares] table."""
    keys = table.stated("of", "ages", "usage", "parts")
    if isinstance(table, OrderPolicyTable):
        keys |= table.stated("fleet")
    spares = for_fitted_groups(SparesTable.parse(keys | {"horizon": 0}), model)
    return subject_of(spares, study, model)


def lead_time_of(table: OrderPolicyTable, subject: Subject, records: Mapping[str, Records]) -> Any:
    """As `order_policy` takes it."""
    given = table.lead_time
    if isinstance(given, DistributionTable):
        return build.distribution(given, given.time_unit if subject.history else subject.time_unit)
    if isinstance(given, str) and given in records:
        if not isinstance(records[given], Parts):
            raise DataError(f'lead_time names [data.{given}], which needs read = "parts".')
        return records[given]
    return table.lead_times if given is None else given


def _arguments(
    table: OrderPolicyTable | LastTimeBuyTable, study: Study, models: Models, settings: Settings
) -> tuple[Subject, dict[str, Any]]:
    subject = supplied(table, study, models.posterior)
    arguments = subject.arguments | settings.to_compute | {"time_unit": subject.time_unit}
    point = models.point and supplied(table, study, models.point)
    if point and point.is_certain and not subject.is_certain:
        arguments["point"] = point.model
    return subject, arguments


def report_order_policies(
    found: Findings,
    study: Study,
    models: Models,
    records: Mapping[str, Records],
    settings: Settings,
) -> None:
    """A section and a decision for each [order_policy] table."""
    for index, table in enumerate(study.order_policy):
        tag = spares_tag(index, len(study.order_policy))
        with within(f"[order_policy]{tag}"):
            subject, arguments = _arguments(table, study, models, settings)
            lead_time = lead_time_of(table, subject, records)
            rule = table.stated(*_COSTS, "service", "measure")
            policy = rs.spares.order_policy(subject.model, lead_time, **rule, **arguments)
            replay = None
            if table.replay is not None and subject.history is not None:
                history = subject.history
                replay = rs.spares.replay(history, lead_time, table.replay, settings.seed, **rule)

        section = found.section(table.title or f"Min and max{tag}")
        facts = facts_of(policy)
        section.words.append(f"Planned for {facts['Planned for']}. Method: {facts['Method']}.")
        rows = policy.summary()
        section.add_table(f"min and max{tag}", "Each item's policy", rows)
        section.add_figure("The item in most demand, at other reorder levels", policy.plot)
        found.saved[f"order policy{tag}"] = policy
        sentences = _policy_in_words(policy)
        brief = None
        if 1 < len(rows) <= _MOST_IN_A_DECISION:
            brief = rows[["min", "max", "fill rate"]]
        if replay and table.replay:
            section.words.append(
                "In the replay, each period's demand comes at once, at a random moment in it."
            )
            section.add_table(
                f"replay{tag}", "How the last periods would have gone", replay.summary()
            )
            section.add_table(f"replay by item{tag}", "", replay.to_frame())
            section.add_figure("The fill rate and the stock in the replay", replay.plot)
            sentences += _replay_in_words(replay, table.replay)
        found.orders.append(Decision(_titled(table, _headline(policy)), " ".join(sentences), brief))
    found.assumptions.append("Under a min and a max, a demand that finds the shelf empty waits.")


def _titled(table: OrderPolicyTable | LastTimeBuyTable, headline: str) -> str:
    return f"{table.title}: {headline}" if table.title else headline[0].upper() + headline[1:]


def _headline(policy: OrderPolicy) -> str:
    rows = policy.summary()
    if len(rows) > 1:
        return f"set a min and a max for each of {len(rows):,} items"
    lowest, highest = rows[["min", "max"]].to_numpy()[0]
    return f"set the min to {lowest:,} and the max to {highest:,}"


def _policy_in_words(policy: OrderPolicy) -> list[str]:
    totals = policy.totals()
    rate = per(policy.time_unit)
    sentences = [
        "When the stock on hand and on order falls below the min, order up to the max.",
        f"The levels are chosen for the {policy.measure}.",
        f"Expect to meet {share(totals['fill rate'])} of the demand from the shelf.",
    ]
    if "stock value" in totals:
        sentences.append(f"The stock on hand is then worth {number(totals['stock value'])}.")
    if "cost rate" in totals:
        sentences.append(f"The policy costs {number(totals['cost rate'], 3)} {rate}.")
    if "point fill rate" in totals:
        words = f"A point estimate's levels would truly meet {share(totals['point fill rate'])}"
        if "point cost rate" in totals:
            words += f", at a cost of {number(totals['point cost rate'], 3)}"
        sentences.append(f"{words}.")
    return sentences


def _replay_in_words(replay: Replay, periods: int) -> list[str]:
    def outcome(row: pd.Series) -> str:
        parts, demands = map(share, row[["fill rate", "in full"]])
        words = f"{parts} of the parts and {demands} of the demands in full"
        if "stock value" in row:
            return f"{words}, with a stock worth {number(row['stock value'])}"
        return f"{words}, with {number(row['on hand'], 3)} parts on hand"

    rows = replay.summary()
    sentences = [
        f"Fitted without the last {periods:,} periods and replayed over them, this method would "
        f"have met {outcome(rows.loc['relstats'])}."
    ]
    if "in use" in rows.index:
        sentences.append(f"The min and max in use would have met {outcome(rows.loc['in use'])}.")
    return sentences


def report_last_time_buys(
    found: Findings, study: Study, models: Models, settings: Settings
) -> None:
    """A section and a decision for each [last_time_buy] table."""
    for index, table in enumerate(study.last_time_buy):
        tag = spares_tag(index, len(study.last_time_buy))
        with within(f"[last_time_buy]{tag}"):
            subject, arguments = _arguments(table, study, models, settings)
            terms = table.stated("fleet", "period", "prices", "shortage_cost", "salvage", "on_hand")
            plan = rs.spares.last_time_buy(subject.model, **terms, **arguments)
        rows = plan.summary()
        section = found.section(table.title or f"Last-time buy{tag}")
        section.words.append(f"Method: {facts_of(plan)['Method']}.")
        section.add_table(f"last time buy{tag}", "The purchase", rows)
        section.add_figure("The expected cost of each purchase", plan.plot)
        found.saved[f"last time buy{tag}"] = plan

        risk = share(1 - rows["no shortage"].min())
        if len(rows) > 1:
            risk += " at most"
        sentences = [
            f"This is for {facts_of(plan)['Planned for']}.",
            f"Expect to use {number(rows['mean'].sum(), 3)}.",
            f"The chance of running short is {risk}.",
            f"With shortages and salvage, the expected cost is {number(plan.cost)}.",
        ]
        if "point buy" in rows:
            sentences.append(
                f"A point estimate would buy {rows['point buy'].sum():,}, at a true expected cost "
                f"of {number(rows['point cost'].sum())}."
            )
        headline = _titled(table, f"buy {rows['buy'].sum():,} at the last chance")
        brief = rows[["buy", "stock", "expected cost"]] if len(rows) > 1 else None
        found.orders.append(Decision(headline, " ".join(sentences), brief))
