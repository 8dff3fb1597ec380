"""When to replace and when to test, in plain words; and the lives as they are under those plans."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import relstats as rs
from relstats.core.display import number, percent
from relstats.core.errors import DataError, choose, warn
from relstats.core.estimate import has_no_mean
from relstats.optimize import MaintenancePlan
from relstats.optimize.maintenance.plan import WORDS
from relstats.study import build
from relstats.study.findings import Decision, Findings
from relstats.study.model import Model, Replaced
from relstats.study.schema import Study
from relstats.study.validation import within
from relstats.study.wording import estimate_rows, per, roughly, share, spoken


def plans_of(
    study: Study, model: Model, point: Model | None = None
) -> Iterator[tuple[str, MaintenancePlan]]:
    """Each life that has costs, with its plan."""
    calls: list[tuple[str, str, Any]] = []
    for name, table in study.replacement.items():
        if table.at is None:
            arguments = table.stated("planned_cost", "failure_cost", "policy", "discount")
            calls.append(("replacement", name, partial(rs.optimize.replacement, **arguments)))
    for name, costs in study.inspection.items():
        calls.append(("inspection", name, partial(rs.optimize.inspection, **dict(costs))))
    for kind, name, call in calls:
        with within(f"[{kind}.{name}]"):
            life = _life_named(name, model)
            rival = point.lives[name] if point and life.n_draws else None
            plan = call(life, point=None if rival is None or rival.n_draws else rival)
        yield name, plan


def _life_named(name: str, model: Model) -> build.Life:
    if name in model.fitted and name not in model.lives:
        raise DataError(
            f"The fit {name!r} is not one life. Name one of its components, fit it without by, or "
            "read one group's rows with where."
        )
    return model.lives[choose(name, model.lives, "life", DataError)]


def stated_ages(study: Study, model: Model) -> Replaced:
    """The replacements that the study fixes itself."""
    replaced: Replaced = {}
    for name, table in study.replacement.items():
        if table.at is not None:
            with within(f"[replacement.{name}]"):
                _life_named(name, model)
                replaced[name] = {"replace_at": build.duration(table.at, model.time_unit, "at")}
    return replaced


def report_maintenance(
    found: Findings, study: Study, model: Model, point: Model | None
) -> Replaced:
    """A section and a decision for each plan. Returns what the rest of the study is to follow."""
    replaced = stated_ages(study, model)
    for name, plan in plans_of(study, model, point):
        kind = "Inspection" if plan.policy == "inspection" else "Replacement"
        _add_evidence(found, f"{kind} of {name}", plan)
        found.maintenance.append(_decision(name, plan))
        if plan.policy == "inspection" or np.isinf(plan.time):
            continue
        if plan.policy != "block":
            replaced[name] = {"replace_at": plan.time, "restores": plan.component.restores}
        elif study.repairs or study.plans_stock:
            warn(
                f"The spares and the availability are for {name} run to failure, since they cannot "
                'follow a block plan. For figures that do, use policy = "age".'
            )
    for name, changes in replaced.items():
        found.assumptions.append(
            f"Spares and availability are for {name} replaced at an age of "
            f"{roughly(changes['replace_at'], model.time_unit)}, which takes no time. Any "
            "reliability without repair is for its first life."
        )
    return replaced


def _add_evidence(found: Findings, title: str, plan: MaintenancePlan) -> None:
    section = found.section(title)
    rates = per(plan.time_unit)
    section.words.append(f"Every cost is an average {rates} in the long run, for one unit.")
    section.add_table(title, "The plan beside the others", plan.summary().rename_axis("policy"))
    estimates = {x.name: x for x in (plan.cost_rate, plan.baseline, plan.saving)}
    section.add_table(f"{title} costs", "Its cost and its saving", estimate_rows(estimates))
    section.add_table(f"{title} curve", "", plan.curve)
    section.add_figure("The cost against the interval", plan.plot)
    found.saved[title] = plan


def _decision(name: str, plan: MaintenancePlan) -> Decision:
    action, instead, _ = WORDS[plan.policy]
    time = partial(roughly, unit=plan.time_unit)
    rate = per(plan.time_unit)
    cost = f"Expect a cost of {number(plan.cost_rate.mean(), 3)} {rate} for each unit."
    if np.isinf(plan.time):
        headline = f"{name}: {instead}"
        sentences = ["No interval is expected to save anything.", cost]
    else:
        headline = f"{name}: {action} {time(plan.time)}"
        low, high = plan.near_best
        until = "upwards" if np.isinf(high) else f"to {time(high)}"
        near = f"Anything from {time(low)} {until} costs at most 1% more."
        sentences = [cost, _saving_in_words(plan, instead, rate), near]
    rows = plan.summary()
    if "point estimate" in rows.index:
        rival = rows.loc["point estimate"]
        choice = instead if np.isinf(rival["time"]) else f"{action} {time(rival['time'])}"
        sentences.append(
            f"A point estimate would {choice}, at a true cost of {number(rival['cost rate'], 3)}."
        )
    if plan.cost_rate.has_draws:
        worth = number(plan.value_of_information, 2)
        sentences.append(f"Knowing the life exactly would save a further {worth} {rate}.")
    if plan.cost_rate.note:
        sentences.append(f"Note that {plan.cost_rate.note}.")
    return Decision(headline, " ".join(sentences))


def _saving_in_words(plan: MaintenancePlan, instead: str, rate: str) -> str:
    saving = plan.saving
    chance = f" The chance that it saves at all is {share(plan.probability_better)}."
    if has_no_mean(np.atleast_1d(plan.baseline.values)):
        words = f"To {instead} instead could cost ever more."
    else:
        words = (
            f"That is {percent(plan.share_saved)} less than to {instead}: a saving of "
            f"{spoken(saving, partial(number, digits=2))} {rate}."
        )
    return words + chance if saving.has_draws else words
