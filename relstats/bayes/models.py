"""The PyMC models. Each function adds its variables to the model that is being defined.

`data` holds arrays in a fit's own model, and placeholders in the one that is compiled.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relstats.bayes.backend import pm, pt
from relstats.bayes.forms import Form, group_lives
from relstats.bayes.priors import log_life, population_beta
from relstats.mle.likelihood import steepness

# Nodes and weights of the double-exponential rule for an integral from 0 to infinity.
_STEPS = np.arange(-3.0, 3.7, 0.15)
_NODES = np.exp(_STEPS - np.exp(-_STEPS))
_WEIGHTS = 0.15 * _NODES * (1 + np.exp(-_STEPS))


def _prior(name: str, kind: str, numbers: Any, **options: Any) -> Any:
    if kind == "fixed":
        return pt.as_tensor(numbers[0])
    if kind == "jeffreys":
        value = pm.HalfFlat(name, **options)
        pm.Potential(f"{name}_prior", -pt.log(value) / 2)
        return value
    if kind == "normal":
        return pm.TruncatedNormal(name, mu=numbers[0], sigma=numbers[1], lower=0, **options)
    family = {"gamma": pm.Gamma, "lognormal": pm.LogNormal, "uniform": pm.Uniform}
    return family.get(kind, pm.Weibull)(name, numbers[0], numbers[1], **options)


def _priors(form: Form, data: Mapping[str, Any], names: Mapping[str, str]) -> dict[str, Any]:
    return {role: _prior(names.get(role, role), kind, data[role]) for role, kind in form.priors}


def _derived(name: str, value: Any, **options: Any) -> Any:
    """A named figure, unless it is itself a free variable."""
    model = pm.modelcontext(None)
    taken = model.name_for(name) in model.named_vars
    return model[name] if taken else pm.Deterministic(name, value, **options)


def add_axes(axes: Mapping[str, Any]) -> tuple[str, ...] | None:
    """Add labelled axes, and return them as a variable's dims."""
    pm.modelcontext(None).add_coords(axes)
    return tuple(axes) or None


def logpdf(family: str, x: Any, shape: Any) -> Any:
    """The log-density of x, the log of an age over the life, up to a constant."""
    if family == "weibull":
        return pt.log(shape) + shape * x - pt.exp(shape * x)
    if family == "lognormal":
        return -pt.log(shape) - (x / shape) ** 2 / 2
    return shape * (x + pt.log(shape) - pt.exp(x)) - pt.gammaln(shape)


def logsf(family: str, x: Any, shape: Any) -> Any:
    """The log of the chance of passing x. It and its gradient stay finite far into the tail."""
    if family == "weibull":
        return -pt.exp(shape * x)
    # Find the nearer tail in log space, and take the other as its complement.
    if family == "lognormal":
        upper = x > 0
        z = pt.switch(upper, x, -x) / shape
        tail = pt.log(pt.erfcx(z / np.sqrt(2)) / 2) - z**2 / 2
    else:  # PyTensor's incomplete gamma function underflows, and its gradient is slow to compile
        events = shape * pt.exp(x)
        upper = events > shape + 1
        span = 1 / (pt.abs(events - shape) + pt.sqrt(pt.minimum(events, shape**2) + 1e-30))
        away = pt.switch(upper, span, -span)[:, None] * _NODES
        heights = pt.exp(shape * away - events[:, None] * pt.expm1(away))
        tail = logpdf(family, x, shape) + pt.log(span * (heights * _WEIGHTS).sum(axis=1))
    return pt.switch(upper, tail, pt.log1p(-pt.exp(pt.minimum(tail, -1e-12))))


def lives(form: Form, data: Mapping[str, Any], names: Mapping[str, str] = {}) -> tuple[Any, Any]:
    """Censored lives, in groups with one shape if pooled. Returns the shape and each log life."""
    free = _priors(form, data, names)
    shape, (place, log_reference) = free["shape"], (data["constants"][i] for i in range(2))
    life = log_life(form.family, form.anchor, place, free["anchor"], shape, log_reference, pt)
    if pooled := "spread" in free:
        offset = pm.Flat("offset", shape=data["failures"].shape)
        population = pm.Normal.dist(life, free["spread"])
        tensors = {name: pt.as_tensor(data[name]) for name in ("centre", "wear", "failures")}
        steep = steepness(form.family, shape)
        life, width = group_lives(tensors, offset, life, free["spread"], steep)
        pm.Potential("population", pm.logp(population, life) + pt.log(width))

    def relative(ages: str, rows: str) -> Any:
        return pt.as_tensor(data[ages]) - (life[data[f"{rows}_group"]] if pooled else life)

    terms = {
        "failed": logpdf(form.family, relative("failed", "failed"), shape),
        "survived": logsf(form.family, relative("survived", "survived"), shape),
    }
    if form.inspected:
        since = logsf(form.family, relative("since", "until"), shape) * data["since_known"]
        until = logsf(form.family, relative("until", "until"), shape)
        terms["until"] = pt.log(-pt.expm1(until - since))
    for name, term in terms.items():
        pm.Potential(name, (term * data[f"{name}_count"]).sum())
    return shape, life + log_reference


def life_parameters(family: str, shape: Any, log_life: Any) -> dict[str, Any]:
    """The family's own parameters."""
    if family == "lognormal":
        return {"mu": log_life, "sigma": shape}
    if family == "exponential":
        return {"rate": pt.exp(-log_life)}
    life = {"rate": shape / pt.exp(log_life)} if family == "gamma" else {"scale": pt.exp(log_life)}
    return {"shape": shape} | life


def name_parameters(groups: list[dict[str, Any]], dims: Any, apart: bool) -> None:
    """Name each parameter, stacking those of groups that were defined `apart`."""
    for name in groups[0]:
        value = pt.stack([group[name] for group in groups]) if apart else groups[0][name]
        _derived(name, value, dims=dims if value.ndim else None)


def population(form: Form, data: Mapping[str, Any]) -> None:
    """A gamma population of rates, with the rates integrated out: two dimensions, no funnel."""
    free = _priors(form, data, {})
    alpha, beta = free["shape"], population_beta(form.anchor, free["anchor"], free["shape"])
    count, exposure = data["count"], data["exposure"]
    ways = pt.gammaln(alpha + count) - pt.gammaln(alpha)
    chance = alpha * pt.log1p(exposure / beta) + count * pt.log(beta + exposure)
    pm.Potential("departures", (ways - chance).sum())


def pooled_rates(
    form: Form, data: Mapping[str, Any], levels: Any, dims: Any, level_dims: Any
) -> None:
    """The same population with its rates, and one population for each reliability level."""
    kinds = dict(form.priors)
    alpha = _prior("alpha", kinds["shape"], data["shape"], dims=level_dims)
    name = "beta" if form.anchor == "beta" else f"population_{form.anchor}"
    anchor = _prior(name, kinds["anchor"], data["anchor"], dims=level_dims)
    beta = _derived("beta", population_beta(form.anchor, anchor, alpha), dims=level_dims)
    if level_dims:
        alpha, beta = alpha[levels], beta[levels]
    _departures(pm.Gamma("rate", alpha, beta, dims=dims), data, dims)


def separate_rates(form: Form, data: Mapping[str, Any], name: str, place: float, dims: Any) -> None:
    """Rates that are each alone with their prior."""
    kind = dict(form.priors)["anchor"]
    if kind == "jeffreys":  # stated for the expected count, which has no unit
        rate = _prior("expected", kind, None, dims=dims) / data["exposure"]
    else:
        value = _prior(name, kind, data["anchor"], dims=dims)
        rate = pt.exp(-log_life("weibull", form.anchor, place, value, 1.0, 0.0, pt))
    _departures(_derived("rate", rate, dims=dims), data, dims)


def _departures(rate: Any, data: Mapping[str, Any], dims: Any) -> None:
    pm.Poisson("departures", rate * data["exposure"], observed=data["count"], dims=dims)


def shares(name: str, counts: Any, concentration: float) -> Any:
    """The probabilities of some outcomes that were seen so many times."""
    if len(counts) == 1:
        return pt.ones(1)
    p = pm.Dirichlet(name, np.full(len(counts), concentration))
    pm.Multinomial(f"{name}_seen", n=sum(counts), p=p, observed=counts)
    return p
