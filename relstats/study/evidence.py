"""The first stages: read the data, fit them, and test the fits."""

from functools import partial
from typing import Any

import pandas as pd

from relstats import bayes, gof, mle
from relstats.analysis.operation import mean_sojourns, state_shares
from relstats.core import units
from relstats.core.display import number
from relstats.core.errors import DataError, ModelError, UnsupportedError, choose, listing, warn
from relstats.fielddata import Counts, DemandHistory, Lifetimes, Operations, Renewals
from relstats.fielddata.records import by_names
from relstats.study import describe
from relstats.study.findings import Decision, Findings, Section, share
from relstats.study.schema import READERS, within

_LIFE_DATA = Lifetimes | Renewals | Counts
_MOST_TESTED = 24  # groups of one fit
_FAMILIES = ["exponential", "weibull", "lognormal", "gamma", "power_law"]


def read(found: Findings) -> None:
    tables = found.study["data"]
    for name in sorted(tables, key=lambda name: tables[name]["read"] == "failures"):
        with within(f"[data.{name}]"):
            options = dict(tables[name])
            kind, file = options.pop("read"), found.path.parent / options.pop("file")
            if kind == "failures":
                options["operations"] = chosen(found, options.get("operations"), Operations)
            found.records[name] = READERS[kind](file, **options)
    timed = {name: x for name, x in found.records.items() if not isinstance(x, DemandHistory)}
    stated = (x.time_unit for x in sorted(timed.values(), key=lambda x: isinstance(x, Operations)))
    found.unit = units.canonical(found.study.get("time_unit")) or next(filter(None, stated), None)
    for name, records in found.records.items():
        with within(f"[data.{name}]"):
            if name in timed:
                if records.time_unit is None and "time_unit" not in found.study and found.unit:
                    raise DataError(
                        f"Other data are in {found.unit!r}. Give these a time_unit too."
                    )
                records = found.records[name] = records.to_unit(found.unit)
        section = found.section(f"Data: {name}")
        unit = f" Times are in {units.plural(records.time_unit)}." * bool(records.time_unit)
        section.words += [f"{records._title()}.{unit}", *records.notes]
        section.tables.append((f"data {name}", "What the records hold", records.summary()))
        if len(records.dropped):
            section.tables.append(
                (f"dropped {name}", "Rows left out", records.dropped.reset_index(drop=True))
            )
        if isinstance(records, Operations):
            section.figures.append(("The start of the log", partial(_timeline, records)))


def _timeline(log: Operations, ax: Any) -> None:
    rows = log.to_frame()
    assets = rows["asset"].unique()[:12]
    end = rows.loc[rows["asset"] == assets[0], "end"].head(60).max()
    Operations(rows[rows["asset"].isin(assets) & (rows["start"] < end)], log.time_unit).plot(ax)


def chosen(found: Findings, name: str | None, kind: Any) -> Any:
    """The named records, or the only ones of this kind."""
    suitable = [key for key, records in found.records.items() if isinstance(records, kind)]
    if name is None and len(suitable) != 1:
        hint = f"Name one of {listing(suitable)}." if suitable else "Add a [data.NAME] table."
        raise DataError(f"It is not clear which data to use. {hint}")
    return found.records[choose(name or suitable[0], suitable, "data for this purpose:", DataError)]


def fit_process(found: Findings) -> None:
    table = found.study.get("process", {})
    if not table and not any(isinstance(x, Operations) for x in found.records.values()):
        return
    section = found.section("Operation process")
    with within("[process]"):
        if "transitions" in table:
            found.process = describe.process(table, found.unit)
            found.assumptions.append("The operation process is as the study states it.")
        elif stray := sorted({"sojourns", "initial"} & set(table)):
            raise DataError(
                f"{stray[0]} belongs to a stated process, which also needs transitions."
            )
        else:
            _fit_log(found, section, chosen(found, table.get("data"), Operations), table)
    process = found.process
    section.tables.append(("sojourns", "Mean sojourns", mean_sojourns(process).summary()))
    section.figures.append(("Which state follows which", process.plot))
    try:
        shares = state_shares(process)
    except UnsupportedError as reason:
        section.words.append(str(reason))
    else:
        section.tables.append(("state shares", "Long-run shares of time", shares.summary()))


def _fit_log(found: Findings, section: Section, log: Operations, table: dict[str, Any]) -> None:
    family, allow = table.get("family", "empirical"), table.get("allow", False)
    allow = allow if isinstance(allow, bool) else [tuple(pair) for pair in allow]
    fit = bayes.process(log, family, found.seed_for("process"), allow=allow, **_draws(found))
    found.process_fit, found.process = fit, fit.model
    section.tables.append(("process", "Fitted parameters", fit.summary()))
    rows = []
    for state, name in fit.families.items():
        tested = "exponential" if name == "empirical" else name
        rows.append(
            _tested(state, partial(gof.chi_square, log, tested, where={"state": state}), tested)
        )
    tests = pd.DataFrame(rows)
    section.tables.append(("process tests", "Chi-square tests of the sojourns", tests))
    # A long log rejects any family, even for its rounding, so only a real misfit is a warning.
    rejected = [x for x in rows if x["verdict"] == "rejected" and x["misfit"] > 0.05]
    if misfits := [x["group"] for x in rejected if x["family"] == fit.families[x["group"]]]:
        warn(f'The sojourns in {listing(misfits)} misfit their family. Try family = "empirical".')
    families = ", ".join(dict.fromkeys(fit.families.values()))
    found.assumptions.append(
        f"Operation goes on as in the log, with {families} sojourns, and the next state depends "
        "only on the present one."
    )


def _tested(group: Any, test: Any, family: str) -> dict[str, Any]:
    row = {"group": group, "family": family}
    try:
        result = test()
    except (DataError, ModelError) as reason:
        return row | {"verdict": f"not tested: {reason}"}
    verdict = "rejected" if result.rejected else "not rejected"
    return row | {
        "test": result.name,
        "p-value": result.pvalue,
        "misfit": result.misfit,
        "verdict": verdict,
    }


def _draws(found: Findings) -> dict[str, Any]:
    return {"draws": found.study["draws"]} if "draws" in found.study else {}


def fit_lives(found: Findings) -> None:
    """The fits asked for, and a constant rate for any failure records that none of them uses."""
    tables = dict(found.study.get("fits", {}))
    kinds = _LIFE_DATA | DemandHistory
    for name, table in tables.items():
        with within(f"[fits.{name}]"):
            default = name if name in found.records else None
            found.sources[name] = chosen(found, table.get("data", default), kinds)
    for name, records in found.records.items():
        if isinstance(records, kinds) and records not in found.sources.values():
            found.sources[name], tables[name] = records, {}
    for name, table in tables.items():
        with within(f"[fits.{name}]"):
            _fit(found, name, table, found.sources[name])
    for name, table in found.study.get("lives", {}).items():
        with within(f"[lives.{name}]"):
            life = describe.life(table, found.lives, found.unit)
            _add_life(found, name, life, describe.life(table, found.point_lives, found.unit))
            found.assumptions.append(f"The life of {name} is as the study states it: {life}.")


def _add_life(found: Findings, name: str, life: Any, point: Any) -> None:
    if name in found.lives:
        raise DataError(f"There are two lives named {name!r}. Rename one, or fit those data once.")
    found.lives[name], found.point_lives[name] = life, life if point is None else point


def _fit(found: Findings, name: str, table: dict[str, Any], records: Any) -> None:
    section, seed = found.section(f"Fit: {name}"), found.seed_for("fit", name)
    if isinstance(records, DemandHistory):
        if stray := [key for key in table if key != "data"]:
            raise DataError(
                f"A demand history learns its own model, so {listing(stray)} cannot apply."
            )
        found.fits[name] = fit = bayes.demand(records, seed=seed)
        section.tables.append((f"fit {name}", "Demand by item", fit.summary()))
        found.assumptions.append(f"In {name!r}, demand stays as lumpy and drifting as before.")
        return
    family = choose(table.get("family", "exponential").lower(), _FAMILIES, "family", DataError)
    columns = records.to_frame()
    labels = [
        x
        for x in ("component", "state", "level")
        if x in columns and columns[x].nunique() > (x == "level")
    ]
    by = by_names(table.get("by", labels))
    priors = {key: describe.prior(key, given) for key, given in table.get("prior", {}).items()}
    pool = table.get("pool", not {"component", "state", "level"} & set(by))
    make: Any = {"exponential": bayes.intensity, "power_law": bayes.power_law}.get(family)
    make = make or partial(bayes.lifetime, family=family)
    options = {"by": by or None, "pool": pool, "prior": priors or None, "seed": seed}
    found.fits[name] = fit = make(records, **options, **_draws(found))
    if [x for x in by if x not in ("state", "level")] == ["component"]:
        for component, life in fit.model.items():
            _add_life(found, component, life, (fit.point_model or {}).get(component))
    elif not isinstance(fit.model, dict):
        _add_life(found, name, fit.model, fit.point_model)
    section.words += [f"{key}: {fact}" for key, fact in fit._shown()[0].items() if key != "Shown"]
    section.tables.append((f"fit {name}", "Posterior medians and 95% intervals", fit.summary()))
    if family == "exponential":
        closed = mle.intensity(records, by or None).summary()
        section.tables.append((f"closed form {name}", "Closed-form estimates", closed))
    section.figures.append(("The fit", fit.plot))
    if isinstance(records, Renewals) and not by and family != "power_law":
        section.figures.append(("Replacements for each asset", mle.mean_cumulative(records).plot))
    _test(found, section, name, family, by)
    story = {
        "exponential": "the failure rate is constant",
        "power_law": "a repair leaves the unit as old as it was",
    }
    kind = story.get(family, f"lives are {family.capitalize() if family == 'weibull' else family}")
    found.assumptions.append(
        f"In the fit {name!r}, {kind}" + f", for each {' and '.join(by)}" * bool(by) + "."
    )


def _test(found: Findings, section: Section, name: str, family: str, by: list[str]) -> None:
    records, seed = found.sources[name], found.seed_for("test", name)
    if isinstance(records, Counts) or family == "power_law":
        check = found.fits[name].check(seed=seed)
        verdict = "rejected" if check.pvalue < 0.05 else "not rejected"
        rows = [
            {
                "family": family,
                "test": "posterior predictive",
                "p-value": check.pvalue,
                "verdict": verdict,
            }
        ]
    else:
        groups = list(records.groups(by).items())[:_MOST_TESTED]
        rows = [
            _tested(", ".join(map(str, key)) or "all", partial(test, part, family), family)
            for key, part in groups
            for test in (gof.chi_square, partial(gof.test, seed=seed))
        ]
    section.tables.append((f"tests {name}", "Tests of the fit, at 5%", pd.DataFrame(rows)))
    least = min((row["p-value"] for row in rows if "p-value" in row), default=1)
    if least * max(1, len(rows) // 2) < 0.05:  # Bonferroni's allowance for several groups
        warn(
            f"The {family} fit {name!r} is rejected (p = {number(least, 2)}), so figures that "
            "rest on it may be off. Try another family, or group the records."
        )


def describe_operation(found: Findings) -> None:
    """With nothing to decide, the log's own figures are the result."""
    for name, log in found.records.items():
        if isinstance(log, Operations) and not found.lives:
            table = log.summary()
            busiest = table["share"].idxmax()
            words = f"The largest share of time, {share(table['share'].max())}, goes to {busiest}."
            found.decisions.append(Decision(f"How {name} was run", words, table))
