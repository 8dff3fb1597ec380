"""Shows a fit, and tests it against its records."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

import relstats as rs
from relstats.bayes.demand_fit import DemandFit
from relstats.core.display import facts_of, number, percent
from relstats.core.errors import DataError, ModelError, warn
from relstats.fielddata import Counts, Renewals
from relstats.gof import FitTest
from relstats.inference.design import kinds_of
from relstats.study.drivers import parts_of, report_drivers
from relstats.study.findings import Findings
from relstats.study.fits import LifeFit, LifeRequest

Row: TypeAlias = dict[str, Any]

_SIGNIFICANCE = 0.05
_MOST_TESTED = 24  # groups of one fit; each test takes a bootstrap


def report_history(found: Findings, name: str, fit: DemandFit) -> None:
    """The section on a demand history's fit."""
    found.section(f"Fit: {name}").add_table(f"fit {name}", "Demand by item", fit.summary())
    found.assumptions.append(f"In {name!r}, demand stays as lumpy and drifting as before.")


def report_fit(found: Findings, name: str, request: LifeRequest, fit: LifeFit, seed: int) -> None:
    """The section on a fit of failure records."""
    records = request.records
    family = request.family
    section = found.section(f"Fit: {name}")
    section.words += [f"{label}: {fact}" for label, fact in facts_of(fit).items()]
    if fit.seed != seed:
        section.words.append(
            f"Seed: {fit.seed}, since the study's would repeat the draws of an earlier fit."
        )
    section.add_table(f"fit {name}", _caption(request), fit.summary())
    found.assumptions.append(f"In the fit {name!r}, {_assumption(request)}.")
    if family is None or not request.is_plain:
        report_drivers(found, section, name, fit)
        rows = [_checked_row(label, part, seed) for label, part in parts_of(fit, name).items()]
        section.add_table(f"tests {name}", "Tests of the fit, at 5%", pd.DataFrame(rows))
        _warn_if_rejected(name, family.label if family else "best", rows, len(rows))
        return
    if request.is_a_rate:
        # The fit has given the warnings that hold, and if pooled it needs no group's own exposure.
        with warnings.catch_warnings(action="ignore"):
            closed_form = rs.mle.intensity(records, request.by or None)
        section.add_table(f"closed form {name}", "Closed-form estimates", closed_form.summary())
    section.add_figure("The fit", fit.plot)
    if isinstance(records, Renewals) and not request.by and not family.repaired_as_old:
        section.add_figure("Replacements for each asset", rs.mle.mean_cumulative(records).plot)

    if isinstance(records, Counts) or family.repaired_as_old:
        rows = [_predictive_row(fit, family.name, seed)]
    else:
        rows = _rows_by_group(request, family.name, seed)
    section.add_table(f"tests {name}", "Tests of the fit, at 5%", pd.DataFrame(rows))
    _warn_if_rejected(name, family.label, rows, max(1, len(rows) // 2))  # a group has two tests


def _caption(request: LifeRequest) -> str:
    if request.family is None and isinstance(request.families, str):
        return "Each family's weight, and how well it predicts records that it has not seen"
    return "Posterior medians and 95% intervals"


def verdict_row(group: object, family: str, test: Callable[[], FitTest]) -> Row:
    """A test's outcome, or why it cannot be made."""
    row = {"group": group, "family": family}
    try:
        result = test()
    except (DataError, ModelError) as reason:
        return row | {"verdict": f"not tested: {reason}"}
    return row | {
        "test": result.name,
        "p-value": result.pvalue,
        "misfit": result.misfit,
        "verdict": _verdict(result.rejected),
    }


def _verdict(rejected: bool) -> str:
    return "rejected" if rejected else "not rejected"


def _predictive_row(fit: LifeFit, family: str, seed: int) -> Row:
    pvalue = fit.check(seed=seed).pvalue
    return {
        "family": family,
        "test": "posterior predictive",
        "p-value": pvalue,
        "verdict": _verdict(pvalue < _SIGNIFICANCE),
    }


def _checked_row(label: str, fit: Any, seed: int) -> Row:
    """Of several families, the one with the most weight is checked."""
    has_several = isinstance(fit, rs.bayes.AutoFit)
    family = fit.weights.idxmax() if has_several else getattr(fit, "family", rs.Exponential.name)
    try:
        return {"group": label} | _predictive_row(fit, family, seed)
    except (DataError, ModelError) as reason:
        return {"group": label, "family": family, "verdict": f"not tested: {reason}"}


def _rows_by_group(request: LifeRequest, family: str, seed: int) -> list[Row]:
    groups = list(request.records.groups(request.by).items())
    rows = []
    for key, records in groups[:_MOST_TESTED]:
        group = ", ".join(map(str, key)) or "all"
        rows.append(verdict_row(group, family, partial(rs.gof.chi_square, records, family)))
        rows.append(verdict_row(group, family, partial(rs.gof.test, records, family, seed=seed)))
    if untested := len(groups[_MOST_TESTED:]):
        verdict = f"not tested: only the first {_MOST_TESTED} groups are"
        rows.append({"group": f"{untested:,} more", "family": family, "verdict": verdict})
    return rows


def _warn_if_rejected(name: str, family: str, rows: list[Row], groups: int) -> None:
    least = min((row["p-value"] for row in rows if "p-value" in row), default=1)
    if least * groups < _SIGNIFICANCE:  # Bonferroni's allowance for several
        warn(
            f"The {family} fit {name!r} is rejected (p = {number(least, 2)}), so figures that "
            "rest on it may be off. Try another family, or group the records."
        )


def _assumption(request: LifeRequest) -> str:
    if request.family is None:
        words = "one of the families that were fitted is the right one"
    elif request.of_repairs:
        words = f"repair times are {request.family.label}"
    elif request.family.is_memoryless:
        words = "the failure rate is constant"
    elif request.family.repaired_as_old:
        words = "a repair leaves the unit as old as it was"
    else:
        words = f"lives are {request.family.label}"
    if request.by:
        words += f", for each {' and '.join(request.by)}"
    if request.covariates:
        words += f", with {' and '.join(kinds_of(request.covariates))} stretching all ages alike"
    if request.restores is not None:
        outcomes = {1.0: "leaves the unit as new", 0.0: "leaves the unit as old"}
        partly = f"takes away {percent(request.restores)} of the age gained since the last"
        words += f"; from now on, a repair {outcomes.get(request.restores, partly)}"
    return words
