"""An analyst's own posterior, as a model."""

from typing import Any

import numpy as np

from relstats.core.errors import ModelError, choose
from relstats.distributions import Distribution
from relstats.mle.likelihood import CLASSES, family_named

_PARAMETERS = {
    "exponential": ("rate",),
    "weibull": ("shape", "scale"),
    "power law": ("shape", "scale"),
    "gamma": ("shape", "rate"),
    "lognormal": ("mu", "sigma"),
    "normal": ("mean", "sd"),
    "uniform": ("low", "high"),
}


def from_posterior(
    idata: Any,
    family: str,
    *,
    where: dict[str, Any] | None = None,
    time_unit: str | None = None,
    **variables: Any,
) -> Distribution:
    """Turn the result of ``pm.sample`` into a distribution with draws.

    Parameters
    ----------
    idata : InferenceData, DataTree or xarray Dataset
        The posterior, with dimensions "chain" and "draw".
    family : str
        A family's name, as in `rs.mle.lifetime`, or "power law".
    where : dict, optional
        A label for each further dimension, such as ``{"ship": "A"}``.
    time_unit : str, optional
        The unit that the posterior is in.
    **variables : str or float
        The variable that holds a parameter, where its name differs (``shape="alpha"``), or a
        known value. An exponential or a gamma takes ``mean=`` in place of its rate.

    Returns
    -------
    Distribution
    """
    family, posterior = family_named(family, CLASSES), getattr(idata, "posterior", idata)
    if not hasattr(posterior, "data_vars"):
        raise ModelError(f"Give the result of pm.sample, not {type(idata).__name__}.")
    names = ["mean" if n == "rate" and "mean" in variables else n for n in _PARAMETERS[family]]
    params = {name: name for name in names} | variables
    for name, variable in params.items():
        choose(name, names, f"{family} parameter")
        if isinstance(variable, str):
            values = posterior[choose(variable, posterior.data_vars, f"variable for {name}=:")]
            for dim in [dim for dim in where or {} if dim in values.dims]:
                label = choose((where or {})[dim], values[dim].values.tolist(), dim)
                values = values.sel({dim: label})
            if set(values.dims) != {"chain", "draw"}:
                raise ModelError(
                    f"{variable!r} has the dimensions {values.dims}, not just chain and draw. "
                    "Choose a label on each of the others with where={dimension: label}."
                )
            params[name] = np.ravel(values.transpose("chain", "draw"))
    return CLASSES[family](**params, time_unit=time_unit)
