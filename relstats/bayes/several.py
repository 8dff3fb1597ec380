"""A Bayesian fit that is made of several whole fits, such as one for each failure mode."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relstats.bayes import checks
from relstats.bayes.diagnostics import worst
from relstats.bayes.fit import STORED, Bayesian
from relstats.bayes.variables import Variables, axis, stacked
from relstats.core.random import Seed
from relstats.core.stored import stored
from relstats.fielddata.records import Records
from relstats.inference import fit, modes_fit, separate_fits
from relstats.inference.groups import Key
from relstats.inference.modes import by_mode


def prior_by_mode(prior: object, records: Records, column: str) -> Callable[[Hashable], Any]:
    """From a mode to its prior. An earlier fit of the same modes gives each its own."""
    if isinstance(prior, ModesFit):
        prior = {mode: prior[mode] for mode in prior}
    return by_mode(prior, records, column, "prior")


def fields_of(fits: Mapping[Any, Bayesian]) -> dict[str, Any]:
    """The priors, diagnostics, notes and seed of them all."""
    priors: dict[str, dict[str, list[str]]] = {}
    for key, each in fits.items():
        for name, words in each.priors.items():
            priors.setdefault(name, {}).setdefault(words, []).append(_label(key))
    listed = {}
    for name, users in priors.items():
        for words, labels in users.items():
            listed[name if len(labels) == len(fits) else f"{name} ({', '.join(labels)})"] = words
    return {
        "priors": listed,
        "diagnostics": worst(each.diagnostics for each in fits.values()),
        "notes": tuple(dict.fromkeys(note for each in fits.values() for note in each.notes)),
        "seed": next(iter(fits.values())).seed,
    }


def _label(key: Any) -> str:
    return " ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def variables_of(fits: Mapping[str, Bayesian]) -> Variables:
    """Each fit's draws, under the names that they have in the model that `define` makes."""
    variables: Variables = {}
    for prefix, each in fits.items():
        for name, (draws, axes) in (each._variables() | each._free_variables()).items():
            own = {(f"{prefix}::{x}" if x.endswith("_dim_0") else x): y for x, y in axes.items()}
            variables[f"{prefix}::{name}"] = draws, own
    return variables


def define(fits: Mapping[str, Bayesian]) -> None:
    """Add each fit's model, under its prefix, to the PyMC model that is being defined."""
    from relstats.bayes import models

    for prefix, each in fits.items():
        with models.pm.Model(prefix):
            each._define()


@stored("bayesian separate fits", *STORED, **fit.STORED)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SeparateFits(Bayesian, separate_fits.SeparateFits):
    """``fit[key]`` is a group's own fit. Its figures are here too, by group."""

    @classmethod
    def of(cls, **fields: Any) -> Any:
        """From the fields that the groups have under either way of fitting."""
        return cls(**fields, **fields_of(fields["_all"]))

    def check(self, kind: str = "posterior", seed: Seed = None) -> checks.PredictiveCheck:
        """Every group's own predictive check, as one.

        Parameters
        ----------
        kind : {"posterior", "prior"}
            Which draws to replicate the data under.
        seed : int, optional
            By default, the fit's.
        """
        cells: dict[Key, checks.Cells] = {}
        for key, each in self._groups.items():
            own = each.check(kind, seed)
            cells[key] = checks.Cells(own.cells, own.observed, own.replicated)
        return checks.gathered(kind, cells)

    @property
    def _by_prefix(self) -> dict[str, Bayesian]:
        return {f"group_{i}": each for i, each in enumerate(self._groups.values())}

    def _variables(self) -> Variables:
        """A parameter that a group's family lacks is NaN there."""
        own = [each.posterior for each in self._groups.values()]
        shapes = {name: x.shape for draws in own for name, x in draws.items() if x.ndim == 1}
        axes = axis(self.by, self._groups)
        return {
            name: stacked([draws.get(name, np.full(shape, np.nan)) for draws in own], axes)
            for name, shape in shapes.items()
        }

    def _free_variables(self) -> Variables:
        return variables_of(self._by_prefix)

    def _define(self) -> None:
        define(self._by_prefix)


@stored("bayesian modes fit", "mode_column", *STORED, **fit.STORED)
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModesFit(SeparateFits, modes_fit.ModesFit):
    """Failure modes, each with a posterior of its own: see `rs.mle.ModesFit`."""
