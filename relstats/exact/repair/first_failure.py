"""The time until a repaired system of constant rates first fails."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from relstats.core.draws import Array, Param, pick
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution
from relstats.exact.repair.chain import Chain, Moves, draws_at_once
from relstats.exact.repair.exploring import Explorer
from relstats.exact.repair.under_process import UnderProcess
from relstats.model.plant import Plant


class FirstFailure(Distribution):
    """A phase-type time. Under sojourns that are not exponential, only its mean is known."""

    def __init__(self, plant: Plant, only_mean: bool):
        self._n_draws = plant.system.n_draws
        self.time_unit = plant.system.time_unit
        self._draw = np.arange(self._n_draws or 1)
        explorer = Explorer(plant, plant.units, plant.structures, len(self._draw), at_failure=True)
        self._solvable = explorer.solvable()
        if not only_mean:
            self._logsf(np.zeros(1), self._draw)  # what cannot be afforded is refused now
        _ = self._means

    @property
    def n_draws(self) -> int | None:
        return self._n_draws

    @property
    def _chain(self) -> Chain:
        if isinstance(self._solvable, UnderProcess):
            raise UnsupportedError(
                "With sojourns that are not exponential, only the mean is exact."
            )
        return self._solvable

    @cached_property
    def _means(self) -> Array:
        """If it starts again after each failure, its mean life is its mean time up."""
        solvable = self._solvable
        restarting = solvable if isinstance(solvable, UnderProcess) else _restarting(solvable)
        up, _, frequency = restarting.long_run(self._draw)
        with np.errstate(divide="ignore"):
            return up / frequency

    def mean(self, draw: ArrayLike | None = None) -> Array:
        return self._call(lambda _, draw: pick(self._means, draw), 0, draw)

    def _typical(self, draw: Array) -> Param:
        return pick(np.where(np.isfinite(self._means), self._means, 1.0), draw)

    @cached_property
    def _integrated(self) -> tuple[Array, Array]:
        chain = self._chain
        up = np.flatnonzero(chain.down == 0)
        variance = np.full(len(self._draw), np.inf)
        finite = self._draw[np.isfinite(self._means)]
        for rows in draws_at_once(len(finite), len(chain)):
            draw = finite[rows]
            rates = chain.matrix(draw)[:, up]
            leaving = np.eye(len(up)) * rates.sum(axis=2)[:, None] - rates[:, :, up]
            visits = np.linalg.solve(
                leaving.transpose(0, 2, 1), pick(chain.start, draw)[:, up, None]
            )
            ahead = np.linalg.solve(leaving, np.ones((len(draw), len(up), 1)))
            ratio = 2 * (visits * ahead).sum(axis=(1, 2)) / visits.sum(axis=(1, 2)) ** 2
            variance[draw] = (ratio - 1) * self._means[draw] ** 2
        return self._means, variance

    def _curves(self, t: Array, draw: Array) -> Array:
        """The reliability, the unreliability and the density."""
        t, draw = np.broadcast_arrays(t, draw)
        shape = t.shape
        shared = t.ndim > 0 and bool((draw == draw[..., :1]).all())
        t = np.nan_to_num(t.reshape(-1, shape[-1] if shared else 1)).clip(0)
        draw = draw.reshape(t.shape)[:, 0] % len(self._draw)
        chain = self._chain
        rewards = np.stack(
            np.broadcast_arrays(1 - chain.down, chain.down, chain.failure_rates(draw))
        )
        return chain.expected(rewards, t, draw).reshape(3, *shape)

    def _logsf(self, t: Array, draw: Array) -> Array:
        alive, failed, _ = self._curves(t, draw)
        with np.errstate(divide="ignore"):
            return np.where(failed < 0.5, np.log1p(-np.minimum(failed, 1)), np.log(alive))

    def _logpdf(self, t: Array, draw: Array) -> Array:
        return np.log(self._curves(t, draw)[2])


def _restarting(chain: Chain) -> Chain:
    ended = np.flatnonzero(chain.down)
    first = np.flatnonzero(chain.start.any(axis=0))
    source, place = (x.ravel() for x in np.meshgrid(ended, np.arange(len(first))))
    again = Moves(
        source,
        first[place],
        chain.rates.shape[1] + place,
        np.ones(len(source)),
        np.zeros(len(source)),
    )
    moves = Moves(*map(np.concatenate, zip(chain.moves, again, strict=True)))
    return replace(chain, moves=moves, rates=np.hstack([chain.rates, chain.start[:, first]]))
