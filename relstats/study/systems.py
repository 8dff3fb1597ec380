"""The middle stages: the system's reliability, its simulation, and how to run it instead."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from relstats import gof, optimize
from relstats.analysis.importance import importance
from relstats.analysis.levels import time_in_levels, time_to_risk
from relstats.analysis.life import life_quantile, mean_life, reliability
from relstats.analysis.sensitivity import uncertainty_shares
from relstats.core import units
from relstats.core.display import number
from relstats.core.errors import DataError, ModelError, choose
from relstats.core.estimate import Estimate
from relstats.model.lives import by_states
from relstats.model.system import System
from relstats.simulation import simulate
from relstats.study import describe
from relstats.study.findings import Decision, Findings, Section, share, spoken
from relstats.study.schema import within

_QUICK = 500  # posterior draws that suffice for a picture or a ranking


def assemble(found: Findings) -> None:
    """The system that the study describes; or, with one life, that life alone."""
    table = found.study.get("system", {})
    if not ({"system", "optimize"} & set(found.study) or len(found.lives) == 1):
        return
    with within("[system]"):
        if {"structure", "by_state"} <= set(table):
            raise DataError("Give structure, or by_state, but not both.")
        build, structure = describe.Structures(found.study.get("structures", {})), None
        stated = table.get("by_state") or {None: table.get("structure")}
        parts = {state: build(given) for state, given in stated.items() if given is not None}
        if parts:
            structure = parts if "by_state" in table else parts[None]
        named = [name for part in parts.values() for name in getattr(part, "names", [part])]
        types = table.get("components", {})
        types = {name: name for name in named or ([] if types else found.lives)} | types
        found.types = {
            name: choose(life, found.lives, "life", DataError) for name, life in types.items()
        }
        lives = {name: found.lives[life] for name, life in found.types.items()}
        if table or found.process or not any(any(by_states(x)) for x in lives.values()):
            found.system = System(lives, structure, found.process, time_unit=found.unit)
            found.unit = found.system.time_unit


def assess(found: Findings) -> None:
    system, table = found.system, found.study.get("system", {})
    section, level = found.section("Reliability"), table.get("level", 1)
    with within("[system]"):
        mean, b10 = mean_life(system, level), life_quantile(system, 0.1, level)
        typical = float(mean.median() if np.isfinite(mean.median()) else b10.median())
        if not np.isfinite(typical):
            raise ModelError("The system almost never fails, so it has no life to assess.")
        stated = table.get("mission", float(f"{typical / 2:.1g}"))
        mission = describe.duration(stated, found.unit)
        survives = reliability(system, mission, level)
        answers = {
            "mean life": mean,
            "B10 life": b10,
            f"reliability at {number(mission)}": survives,
        }
        if "permitted_risk" in table:
            answer = time_to_risk(system, table["permitted_risk"], level)
            answers[answer.name] = answer
        rows = [x.summary().set_axis([name]).assign(method=x.method) for name, x in answers.items()]
        section.tables.append(("reliability", f"Life, in {_unit(found)}", pd.concat(rows)))
        section.words += [f"Method: {x.method} ({x.note})." for x in [survives] if x.note]
        curve = reliability(
            system, np.linspace(0, max(2.5 * typical, mission), 41), level, draws=_QUICK
        )
        section.tables.append(("reliability curve", "", curve.summary()))
        section.figures.append(("The chance of still working, without repair", curve.plot))
        if system.levels > 1:
            section.tables.append(
                ("levels", "Mean time in each level", time_in_levels(system).summary())
            )
        advice = _components(found, section, mission, level) if len(system.components) > 1 else ""
        _simulate(found, section, table.get("lifetimes", 100_000))
    subject = "the system" if len(system.components) > 1 else "a new unit"
    words = (
        f"Without repair, {subject} lasts {found.span(stated)} with probability "
        f"{spoken(survives, share)}. Its mean life is {spoken(mean, found.roughly)}.{advice}"
    )
    found.decisions.append(Decision(f"Expect a mean life of about {found.roughly(typical)}", words))
    if len(system.components) > 1:
        found.assumptions.append("Components fail independently, given how the system is run.")


def _unit(found: Findings) -> str:
    return units.plural(found.unit) or "the data's unit of time"


def _components(found: Findings, section: Section, mission: float, level: int) -> str:
    system, words = found.system, ""
    if len(system.components) <= 40:
        by_state = (
            system.structure if isinstance(system.structure, dict) else {"": system.structure}
        )
        for state, structure in by_state.items():
            section.figures.append(("Block diagram" + f" in {state}" * bool(state), structure.plot))
    try:
        critical = importance(system, mission, "criticality", level, draws=_QUICK)
    except ModelError as reason:
        section.words.append(str(reason))
        return words
    section.tables.append(
        ("importance", "The share of the risk that perfecting each removes", critical.summary())
    )
    if len(system.components) <= 40:
        section.figures.append(("Which components matter most", critical.plot))
    words += f" Improving {_leader(found, critical)} would help most."
    if (system.n_draws or 0) >= 100:
        doubt = uncertainty_shares(system, mission, level, draws=_QUICK)
        section.tables.append(
            (
                "uncertainty",
                "Where the uncertainty comes from",
                doubt.summary().set_axis(["share"], axis=1),
            )
        )
        words += f" More data on {_leader(found, doubt)} would narrow these intervals most."
    return words


def _leader(found: Findings, estimate: Estimate) -> str:
    """The type of component with the largest total."""
    return str(
        pd.Series(estimate.median(), list(found.types.values())).groupby(level=0).sum().idxmax()
    )


def _simulate(found: Findings, section: Section, n: int) -> None:
    sim = simulate(found.system, n, found.seed_for("simulate"), **found.parallel)
    section.tables.append(("simulation", f"{sim.n:,} simulated lifetimes", sim.summary()))
    section.words += [f"Method of the simulated lifetimes: {sim.method} ({sim.note})."] * bool(
        sim.note
    )
    if len(found.system.components) > 1:
        section.tables.append(
            ("causes", "What ended the simulated lives", sim.cause_shares().to_frame())
        )
    try:
        test = gof.chi_square(sim, "exponential")
    except (DataError, ModelError):  # too few lifetimes, or some that never end
        return
    section.words.append(
        f"A chi-square test {'rejects' if test.rejected else 'does not reject'} one constant rate "
        f"for the simulated lifetimes. It would misstate R(t) by up to {number(test.misfit, 2)}."
    )
    section.figures.append(
        ("Simulated lifetimes, beside a constant rate", partial(sim.plot, fit=test.model))
    )


def replan(found: Findings) -> None:
    with within("[optimize]"):
        level = found.study.get("system", {}).get("level", 1)
        found.plan = plan = optimize.profile(found.system, **found.study["optimize"], level=level)
    table, section = plan.summary(), found.section("Operating plan")
    shown = table[["sojourn today", "sojourn planned"]].add_suffix(f" ({_unit(found)})")
    for when in ("today", "planned"):
        if found.unit in units.SECONDS:
            shown[f"hours a year {when}"] = table[f"share {when}"] * units.factor("year", "hour")
        else:
            shown[f"share {when}"] = table[f"share {when}"]
    gains = {
        "true mean life today": plan.before,
        "true mean life planned": plan.after,
        "true gain": plan.gain,
    }
    rows = [x.summary().set_axis([name]).assign(method=x.method) for name, x in gains.items()]
    section.words.append(
        f"The {plan.method} objective, an approximation, claims {found.span(plan.objective)}. "
        "The true figures below are worked out for the planned process itself."
    )
    section.tables.append(
        ("plan", "", table.iloc[:, :2].join(shown.drop(columns=table.columns[:2], errors="ignore")))
    )
    section.tables.append(
        ("plan gain", f"Mean life, in {_unit(found)}, and its gain", pd.concat(rows))
    )
    section.figures.append(("The operating profile", plan.plot))
    section.figures.append(
        ("Reliability under each profile", partial(plan.plot, kind="reliability"))
    )
    found.decisions.insert(0, _advice(found, table, shown))
    found.assumptions.append(
        "Under the plan, states follow each other as today, and each keeps its failure rates."
    )


def _advice(found: Findings, table: pd.DataFrame, shown: Any) -> Decision:
    plan, change = found.plan, table["share planned"] - table["share today"]
    if change.abs().max() < 1e-4:
        return Decision("Keep today's operating profile", "No allowed profile does better.", shown)
    words = f"This changes the true mean life by {spoken(plan.gain, lambda x: f'{x:+.1%}')}"
    words += (
        f", from {found.roughly(plan.before.median())} to {found.roughly(plan.after.median())}."
    )
    if plan.gain.has_draws:
        chance = min(plan.probability_better, 0.9995)  # a finite sample never shows certainty
        words += f" The chance that it beats today's profile is {share(chance)}."
    return Decision(
        f"Shift operating time from {change.idxmin()} to {change.idxmax()}", words, shown
    )
