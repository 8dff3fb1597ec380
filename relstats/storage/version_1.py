"""The migration from format version 1, which stored each class's fields under the class's name."""

from typing import Any

_KINDS = {
    "bayes.PredictiveCheck": "predictive check",
    "bayes.DemandFit": "demand fit",
    "bayes.Diagnostics": "diagnostics",
    "bayes.IntensityFit": "bayesian intensity fit",
    "bayes.Rate": "posterior rate",
    "bayes.LifetimeFit": "bayesian lifetime fit",
    "bayes.Posterior": "posterior life",
    "bayes.Priors": "life priors",
    "bayes.ProcessFit": "bayesian process fit",
    "core.Estimate": "estimate",
    "distributions.Empirical": "empirical",
    "distributions.Standby": "standby",
    "fielddata.Counts": "counts",
    "fielddata.DemandHistory": "demand history",
    "fielddata.Lifetimes": "lifetimes",
    "fielddata.Operations": "operations",
    "fielddata.Renewals": "renewals",
    "gof.ChiSquareTest": "chi-square test",
    "gof.FitTest": "fit test",
    "mle.Curve": "curve",
    "mle.IntensityFit": "intensity fit",
    "mle.Tally": "departures",
    "mle.LifetimeFit": "lifetime fit",
    "mle.Maximum": "maximum",
    "mle.Log": "log summary",
    "mle.ProcessFit": "process fit",
    "mle.Sample": "sample",
    "mle.TrendTest": "trend test",
    "model.DemandModel": "demand model",
    "model.ByState": "life by state",
    "model.MultiState": "life by level",
    "model.Network": "network",
    "model.OperationProcess": "operation process",
    "model.Gate": "gate",
    "model.System": "system",
    "optimize.Plan": "operating plan",
    "simulation.Moments": "moments",
    "simulation.Simulation": "simulation",
    "simulation.SimulationSummary": "simulation summary",
    "spares.Allocation": "allocation",
    "spares.Counts": "demand counts",
    "spares.Fleet": "fleet",
    "spares.Backtest": "backtest",
    "spares.Demand": "demand",
    "spares.Prediction": "prediction",
    "spares.RequiredSpares": "required spares",
    "spares.StockPlan": "stock plan",
    "distributions.Exponential": "family exponential",
    "distributions.Fixed": "family fixed",
    "distributions.Gamma": "family gamma",
    "distributions.LogNormal": "family lognormal",
    "distributions.Normal": "family normal",
    "distributions.PowerLaw": "family power law",
    "distributions.Uniform": "family uniform",
    "distributions.Weibull": "family weibull",
}
# Other private fields only lose their underscore.
_RENAMED = {
    "_all": "groups",
    "_frame": "rows",
    "_priors": "prior_distributions",
    "tally": "departures",
}


def _converted(kind: str, fields: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """An object's kind and contents in version 2."""
    fields = {_RENAMED.get(name, name.lstrip("_")): value for name, value in fields.items()}
    if kind == "bayes.Priors" and fields["family"] == "population":
        del fields["family"]
        return "rate population priors", fields
    if kind == "mle.Tally":
        fields["stopped_at_failure"] = not fields["running"]
    return _KINDS[kind], fields


def _upgraded(entries: list[Any]) -> tuple[list[Any], list[int]]:
    """The entries of a version-1 manifest as version 2 has them, and where each has moved to."""
    upgraded: list[Any] = []
    places: list[int] = []

    def add(kind: str, content: list[Any]) -> dict[str, int]:
        upgraded.append([kind, content])
        return {"at": len(upgraded) - 1}

    def moved(part: Any) -> Any:
        return {"at": places[part["at"]]} if isinstance(part, dict) else part

    def content_of(reference: dict[str, int]) -> list[Any]:
        return entries[reference["at"]][1]

    def fields_of(reference: dict[str, int]) -> dict[str, Any]:
        pairs = content_of(reference)
        return dict(zip(pairs[::2], pairs[1::2], strict=True))

    def add_object(kind: str, fields: dict[str, Any]) -> dict[str, int]:
        kind, contents = _converted(kind, fields)
        return add(kind, [part for pair in contents.items() for part in pair])

    def add_structure(steps: list[Any]) -> None:
        """A structure was a list of steps: a component's name, or a gate over earlier steps."""
        built: list[Any] = []
        for step in steps:
            item, given = content_of(step)
            if given is None:
                built.append(moved(item))
                continue
            fields = fields_of(given)
            parts = add("tuple", [built[place] for place in content_of(fields.pop("parts"))])
            others = {name: moved(value) for name, value in fields.items()}
            built.append(add_object(item, others | {"parts": parts}))

    for kind, content in entries:
        if kind == "structure":
            add_structure(content)
        elif kind in _KINDS:
            add_object(kind, {name: moved(value) for name, value in fields_of(content[0]).items()})
        else:
            add(kind, [moved(part) for part in content])
        places.append(len(upgraded) - 1)
    return upgraded, places


def migrate(manifest: dict[str, Any]) -> dict[str, Any]:
    """A version-1 manifest as version 2."""
    entries, places = _upgraded(manifest["entries"])
    root = manifest["root"]
    if isinstance(root, dict):
        root = {"at": places[root["at"]]}
    return {"root": root, "entries": entries}
