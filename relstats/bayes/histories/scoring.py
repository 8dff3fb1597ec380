"""The weights of signs under which some forecasts score best."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from relstats.core.draws import Array

_PRECISION = 5.0  # of each weight's normal prior, which a small history hardly leaves
_NUDGE = 1e-5
_ROUNDS = (4, 5, 9)  # the steps that follow each fresh estimate of the curvature
_FLAT = 0.2  # a slope, for each standard error of a weight


def corrections(signs: Mapping[str, Array], weights: Mapping[str, Array]) -> dict[str, Array]:
    """Each correction of each forecast."""
    return {name: rows @ weights[name] for name, rows in signs.items()}


def best_weights(
    log_score: Callable[..., Array], signs: Mapping[str, Array], worth: Array
) -> dict[str, Array]:
    """`log_score` scores each forecast, given its `corrections`. Each counts for its `worth`."""
    posterior = _Posterior(log_score, signs, worth)
    point = np.zeros(sum(rows.shape[1] for rows in signs.values()))
    for steps in _ROUNDS:
        point = posterior.climbed(point, steps)
    return posterior.by_name(point)


@dataclass(frozen=True)
class _Posterior:
    log_score: Callable[..., Array]
    signs: Mapping[str, Array]
    worth: Array

    def by_name(self, point: Array) -> dict[str, Array]:
        ends = np.cumsum([rows.shape[1] for rows in self.signs.values()])
        return dict(zip(self.signs, np.split(point, ends[:-1]), strict=True))

    def climbed(self, start: Array, steps: int) -> Array:
        """Some steps of L-BFGS, along axes on which the posterior is about round."""
        from scipy.optimize import minimize

        axes = np.linalg.inv(np.linalg.cholesky(self._information(start))).T

        def loss(move: Array) -> tuple[float, Array]:
            point = start + axes @ move
            scores, slopes = self._scored(point)
            total = self.worth @ scores - _PRECISION * point @ point / 2
            by_weight = [(self.worth * slopes[name]) @ rows for name, rows in self.signs.items()]
            return -total, (_PRECISION * point - np.concatenate(by_weight)) @ axes

        options = {"maxiter": steps, "maxfun": 2 * steps, "gtol": _FLAT, "ftol": 0}
        found = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options=options)
        return start + axes @ found.x

    def _scored(self, point: Array) -> tuple[Array, dict[str, Array]]:
        """Each forecast's score, and its slope along each correction."""
        at = corrections(self.signs, self.by_name(point))
        scores = self.log_score(**at)
        nudged = {name: self.log_score(**at | {name: x + _NUDGE}) for name, x in at.items()}
        return scores, {name: (x - scores) / _NUDGE for name, x in nudged.items()}

    def _information(self, point: Array) -> Array:
        """From the outer products of the slopes (Berndt, Hall, Hall and Hausman, 1974)."""
        _, slopes = self._scored(point)
        each = np.hstack([rows * slopes[name][:, None] for name, rows in self.signs.items()])
        return (each.T * self.worth) @ each + _PRECISION * np.eye(len(point))
