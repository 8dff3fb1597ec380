"""The priors of a regression's effects, and the numbers of its model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from relstats.bayes import model_inputs
from relstats.bayes.priors import LifePriors
from relstats.core.display import number
from relstats.core.draws import Array
from relstats.core.errors import ModelError
from relstats.core.stored import stored
from relstats.distributions.covariates import Covariates
from relstats.distributions.family import Family
from relstats.inference.design import Design

# Of the log of a ratio: between two levels, or over one standard deviation of a number. It allows
# a factor of 50 either way, and has no unit.
_DEFAULT_WIDTH = 2.0
_Z = 1.959964  # the 97.5% point of a normal distribution


@stored("effect priors", "centre", "width", "given")
@dataclass(frozen=True, eq=False)
class EffectPriors:
    """Normal priors on the log of each column's ratio. Those `given` came from the user."""

    centre: Array
    width: Array
    given: tuple[str, ...]

    def describe(self, covariates: Covariates, ratio: str) -> dict[str, str]:
        """Each prior in words."""
        words = {}
        if len(self.given) < len(self.centre):
            most = number(np.exp(_Z * _DEFAULT_WIDTH), 2)
            words[f"each {ratio}"] = (
                f"lognormal, 95% from 1/{most} to {most} for a level or for a standard deviation "
                "(default)"
            )
        for label in self.given:
            at = covariates.labels.index(label)
            logs = (self.centre[at] + np.array([-_Z, _Z]) * self.width[at]) / covariates.spreads[at]
            low, high = (number(end, 3) for end in np.exp(logs))
            words[f"the {ratio} of {label}"] = f"lognormal, 95% from {low} to {high}"
        return words


def effect_priors(prior: object, covariates: Covariates) -> tuple[EffectPriors, object]:
    """The effects' priors, and what is left of `prior=` for the family's own parameters."""
    labels = covariates.labels
    centre = np.zeros(len(labels))
    width = np.full(len(labels), _DEFAULT_WIDTH)
    if not isinstance(prior, Mapping):
        if prior is not None:
            raise ModelError("With covariates, prior= is a dict. An earlier fit cannot serve.")
        return EffectPriors(centre, width, ()), None
    for label in prior.keys() & set(labels):
        at = labels.index(label)
        centre[at], width[at] = _log_normal(label, prior[label]) * covariates.spreads[at]
    given = tuple(label for label in labels if label in prior)
    rest = {name: value for name, value in prior.items() if name not in given}
    return EffectPriors(centre, width, given), rest or None


def _log_normal(label: str, prior: object) -> Array:
    """The mean and the standard deviation of a ratio's logarithm, which must be normal."""
    if isinstance(prior, Family) and not prior.n_draws and not prior.is_fixed:
        low, median, high = np.log(np.maximum(prior.quantile([0.025, 0.5, 0.975]), 1e-300))
        if np.isclose(high - median, median - low):
            return np.array([median, (high - median) / _Z])
    raise ModelError(f"The prior for the ratio of {label!r} must be rs.between(low, high).")


def of_regression(
    priors: LifePriors, effects: EffectPriors, design: Design, group: Array | None, of_rates: bool
) -> tuple[model_inputs.Form, dict[str, Array]]:
    """The form and the numbers of the model. `group` numbers each row's, if they are pooled."""
    sample = design.sample
    own = np.zeros(len(sample.time), int) if group is None else group
    # Rows with the same group and covariates share their parameters.
    patterns, pattern = np.unique(
        np.column_stack([own, design.matrix]), axis=0, return_inverse=True
    )
    rows = [np.flatnonzero(own == each) for each in range(own.max() + 1)]
    samples = [sample.take(each) for each in rows]
    form, data = model_inputs.of_lives(priors, samples, pattern.ravel()[np.concatenate(rows)])
    data["design"] = patterns[:, 1:].ravel()
    data["effect_centre"] = effects.centre
    data["effect_width"] = effects.width
    if group is not None:
        data["pattern_group"] = patterns[:, 0].astype(int)
        data["group_design"] = np.ravel([design.matrix[each].mean(axis=0) for each in rows])
    return form._replace(effects="rates" if of_rates else "times"), data
