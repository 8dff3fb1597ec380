"""The bridge to PyMC 5 and 6, ArviZ 0.x and 1.x, and the nutpie sampler."""

import math
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from relstats.bayes.caches import somewhere_to_cache
from relstats.bayes.diagnostics import NUTS, Diagnostics
from relstats.bayes.model_inputs import Form
from relstats.bayes.variables import Axes, Variables
from relstats.core.draws import Array
from relstats.core.errors import ModelError

with warnings.catch_warnings(), somewhere_to_cache():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.x announces 1.x once a day
    import arviz as az
    import nutpie
    import pymc as pm
    import pytensor.tensor as pt
    import xarray as xr
    from nutpie.compiled_pyfunc import from_pyfunc
    from pymc.pytensorf import rewrite_pregrad
    from pytensor.graph import graph_replace


class _Effort(NamedTuple):
    tuning_steps: int
    acceptance: float
    thinning: int


_ARVIZ_0 = az.__version__.startswith("0.")
_CHAINS = 4
_SHORTEST = 500  # a shorter chain cannot show that it has converged, so it is thinned instead
_EFFORTS = (_Effort(200, 0.92, 1), _Effort(800, 0.985, 2))  # quick; careful, if that falls short
_SAFE_R_HAT = 1.007  # leaves a margin for the parameters that are derived from those sampled
_STATS = {"diverging": "diverging", "energy": "energy", "lp": "logp", "tree_depth": "depth"}

# PyTensor changes its global settings while it builds and compiles, and then puts back what it
# found. Two threads at once would put back each other's changes.
_PYTENSOR = threading.RLock()


@contextmanager
def new_model(check_bounds: bool = True) -> Iterator[Any]:
    """An empty PyMC model, apart from any that the user has open."""
    with _PYTENSOR, pm.Model(model=None, check_bounds=check_bounds) as model:
        yield model


@lru_cache(maxsize=64)
def compiled(define: Callable[..., Any], form: Form, inputs: tuple[Any, ...]) -> Any:
    """A model's log-density and gradient as a function of its data, so any data can reuse it.

    Its first argument is every free variable on PyMC's unconstrained scale, in the order
    defined. A vector is as long as the input named after it with "_centre", or else comes last.
    """
    data = {name: pt.vector(name, dtype=dtype) for name, dtype in inputs}
    with new_model(check_bounds=False) as model:
        define(form, data)
        x = pt.dvector("x")
        slots = _slots(model.value_vars, x, data)
        logp = rewrite_pregrad(graph_replace(model.logp(), slots))
        # Numba needs no C compiler, and PyTensor keeps what it compiles on disk.
        outputs = [logp, pt.grad(logp, x)]
        function = pm.compile([x, *data.values()], outputs, mode="NUMBA", on_unused_input="ignore")
    # The bare Numba function, as nutpie takes it. It is why pyproject.toml bounds PyMC.
    return function.vm.jit_fn


def _slots(variables: list[Any], x: Any, data: dict[str, Any]) -> dict[Any, Any]:
    """Each variable's part of `x`."""
    slots = {}
    start: Any = 0
    for variable in variables:
        centre = data.get(f"{variable.name}_centre")
        if centre is None:
            slots[variable] = x[start:] if variable.ndim else x[start]
            start += 1
        else:
            slots[variable] = x[start : start + centre.shape[0]]
            start += centre.shape[0]
    return slots


def sample(
    define: Callable[..., Any],
    form: Form,
    data: dict[str, Array],
    start: Array,
    draws: int,
    rng: np.random.Generator,
) -> tuple[Array, Diagnostics]:
    """Draws on the unconstrained scale, chain after chain, and their diagnostics."""
    inputs = tuple((name, values.dtype.name) for name, values in data.items())
    arrays = [np.array(values, order="C") for values in data.values()]
    with _PYTENSOR, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(BLAS|Cannot cache|object mode)")
        # mypy takes the classes in a Form for unhashable.
        function = compiled(define, form, inputs)  # type: ignore[arg-type]
        function(start.copy(), *arrays)  # Numba compiles here, where Ctrl-C can reach it

    def logp(x: Array) -> tuple[float, Array]:
        value, gradient = function(x, *arrays)
        return float(value), gradient

    target = from_pyfunc(
        len(start),
        lambda: logp,
        lambda *_: lambda x: {"x": x.copy()},
        [np.dtype(float)],
        [start.shape],
        ["x"],
        make_initial_point_fn=lambda s: start + np.random.default_rng(s).uniform(-1, 1, len(start)),
    )
    length = math.ceil(draws / _CHAINS)
    for tuning_steps, acceptance, thinning in _EFFORTS:
        thin = thinning * math.ceil(_SHORTEST / length)
        # One thread, since each step holds Python's lock; and no process, so no main guard.
        running = nutpie.sample(
            target,
            draws=length * thin,
            tune=tuning_steps,
            chains=_CHAINS,
            cores=1,
            target_accept=acceptance,
            seed=int(rng.integers(2**31)),
            progress_bar=False,
            save_warmup=False,
            blocking=False,  # or nutpie answers Ctrl-C with the draws so far
        )
        try:
            trace = running.wait()
        except RuntimeError as error:
            raise ModelError(
                "The sampler found no place where both the prior and the data are possible. "
                "Check the prior's unit, or widen it."
            ) from error
        except KeyboardInterrupt:
            running.cancel()
            raise
        x = trace.posterior["x"].values
        stats = {ours: trace.sample_stats[theirs].values for ours, theirs in _STATS.items()}
        diagnostics = _diagnose(x, stats, thin, draws)
        if diagnostics.ok and diagnostics.r_hat < _SAFE_R_HAT:
            break
    return x.reshape(-1, len(start))[::thin][:draws], diagnostics


def _diagnose(x: Array, stats: dict[str, Array], thin: int, draws: int) -> Diagnostics:
    chains = xr.Dataset({"x": (("chain", "draw", "parameter"), x)})
    with np.errstate(all="ignore"):
        r_hat = float(az.rhat(chains)["x"].values.max())
        bulk = az.ess(chains, method="bulk")["x"].values
        tail = az.ess(chains, method="tail", prob=(0.05, 0.95))["x"].values
    kept = {name: values.ravel()[::thin][:draws] for name, values in stats.items()}
    kept["diverging"] = stats["diverging"].reshape(-1, thin)[:draws].max(axis=1)
    ess = float(np.min([bulk, tail], initial=draws))
    return Diagnostics(NUTS, draws, r_hat, ess, int(stats["diverging"].sum()), kept)


if _ARVIZ_0:

    class InferenceData(az.InferenceData):
        """Lets PyMC 5 replace the log-likelihood that a fit comes with, as PyMC 6 does."""

        def add_groups(self, group_dict: Any = None, *args: Any, **groups: Any) -> Any:
            if "log_likelihood" in (group_dict or {}) and "log_likelihood" in self.groups():
                del self.log_likelihood
            return super().add_groups(group_dict, *args, **groups)


def to_arviz(groups: dict[str, Variables]) -> Any:
    """ArviZ's own container. Draws that do not divide into four chains are shown as one."""

    def variable(values: Array, axes: Axes) -> xr.DataArray:
        chains = 1 if len(values) % _CHAINS else _CHAINS
        coords = {"chain": np.arange(chains), "draw": np.arange(len(values) // chains)} | axes
        return xr.DataArray(np.array(values).reshape(chains, -1, *values.shape[1:]), coords)

    datasets = {
        group: xr.Dataset({name: variable(*pair) for name, pair in variables.items()})
        for group, variables in groups.items()
    }
    return InferenceData(**datasets) if _ARVIZ_0 else xr.DataTree.from_dict(datasets)


def loo(logliks: Array) -> tuple[Array, Array]:
    """Each column's leave-one-out log score by Pareto-smoothed importance sampling, and its k."""
    scores = logliks[0].copy()
    k = np.zeros(logliks.shape[1])
    # A record that no draw affects, such as one with no exposure, has no tail to smooth.
    varies = np.ptp(logliks, axis=0) > 1e-9
    if varies.any():
        rows = {"y": (logliks[:, varies], {"row": list(range(varies.sum()))})}
        idata = to_arviz({"posterior": rows, "log_likelihood": rows})
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # compare() reports a large k in its own words
            result = az.loo(idata, pointwise=True, reff=1)
        scores[varies] = (result.loo_i if _ARVIZ_0 else result.elpd_i).values
        k[varies] = result.pareto_k.values
    return scores, k
