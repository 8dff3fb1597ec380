"""Lays a system out as the plain arrays that the Numba kernels read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.distributions import (
    Distribution,
    Exponential,
    Fixed,
    Gamma,
    LogNormal,
    Normal,
    Uniform,
    Weibull,
)
from relstats.distributions.family import Family
from relstats.model.lives import NEVER, ByState, counts_changes
from relstats.model.structure import Gate, Structure, graph_of
from relstats.model.system import System
from relstats.simulation.engine import Outcome
from relstats.simulation.paths import Stepper

# In the order of the kernels' family codes: each family's two numbers, from its parameters.
_LAYOUTS: dict[type[Family], Any] = {
    Exponential: lambda rate: (np.divide(1, rate), 0),
    Weibull: lambda shape, scale: (scale, 1 / shape),
    Gamma: lambda shape, rate: (1 / rate, shape),
    LogNormal: lambda mu, sigma: (mu, sigma),
    Normal: lambda mean, sd: (mean, sd),
    Uniform: lambda low, high: (low, high - low),
    Fixed: lambda value: (value, 0),
}
_WIDEST_VOTE = 16  # the kernels count votes in quadratic time


class Compiled:
    """One of the kernels, with its arrays.

    They hold the draws in the order that they take turns, so memory is read straight through.
    """

    def __init__(self, kernel: str, order: Array, *arrays: Array):
        self.turn = np.argsort(order).astype(np.uint32)
        self.kernel, self.arrays = kernel, [np.ascontiguousarray(array) for array in arrays]

    def __call__(self, rng: np.random.Generator, draw: Array) -> Outcome:
        from relstats.simulation import kernels

        bits = np.random.SFC64(rng.integers(2**63, size=4)).state["state"]["state"]
        lifetimes, cause = getattr(kernels, self.kernel)(rng, bits, self.turn[draw], *self.arrays)
        return lifetimes[None], cause


def kernel_for(system: System, draw: Array) -> Compiled:
    """The kernel that simulates this system, or an UnsupportedError that says why none does."""
    if system.levels > 1:
        raise UnsupportedError("The kernels take one reliability level only.")
    if system.process is None:
        gates, inputs = _gates([system.structure_in()], list(system.lives))
        lives = list(system.at_level(1).lives.values())
        return Compiled("independent", draw, *_table(lives, draw), gates[0], inputs)
    stepper, states = Stepper(system.process), system.process.states
    dists, clocks = list(stepper.sojourns), []
    wear = np.zeros((len(draw), len(states), len(system.lives), 2))
    for c, life in enumerate(system.lives.values()):
        if isinstance(life, Distribution):
            clocks.append(len(dists))
            dists.append(life)
            continue
        if not isinstance(life, ByState) or counts_changes(life):
            raise UnsupportedError(
                "The kernels take no lives that depend on the number of changes."
            )
        clocks.append(-1 if life.clock == "damage" else -2)
        for b, dist in enumerate(map(life.at, states)):
            if not isinstance(dist, Exponential | Weibull):
                raise UnsupportedError("The kernels take exponential and Weibull lives by state.")
            wear[:, b, c, 0] = 1 / dist.age_at(1, draw)
            wear[:, b, c, 1] = 1 / dist._at(draw)[0] if isinstance(dist, Weibull) else 1
    process = stepper.cumulative.take(draw, axis=0, mode="wrap"), stepper.kind
    gates, inputs = _gates([system.structure_in(state) for state in states], list(system.lives))
    table = _table(dists or [NEVER], draw)
    return Compiled("walk", draw, *table, gates, inputs, *process, wear, np.array(clocks))


def _table(dists: Sequence[Any], draw: Array) -> tuple[Array, Array]:
    families, params = np.empty(len(dists), int), np.empty((len(dists), 2, len(draw)))
    for i, dist in enumerate(dists):
        for code, (family, layout) in enumerate(_LAYOUTS.items()):
            if isinstance(dist, family):
                with np.errstate(divide="ignore"):
                    params[i, 0], params[i, 1] = layout(*dist._at(draw))
                families[i] = code
                break
        else:
            raise UnsupportedError("The kernels take the built-in families only.")
    return families, params


def _gates(structures: list[Structure], names: list[Any]) -> tuple[Array, Array]:
    """Each structure's gates, padded to one length by repeating the top gate."""
    programs, inputs = [], list[int]()
    for structure in structures:
        slots, program = {name: i for i, name in enumerate(names)}, []
        for gate in (item for item in graph_of(structure).items if isinstance(item, Structure)):
            if not isinstance(gate, Gate) or 1 < gate.k < len(gate.parts) > _WIDEST_VOTE:
                raise UnsupportedError("The kernels take neither networks nor wide votes.")
            program.append((gate.k, len(inputs), len(inputs) + len(gate.parts)))
            inputs += [slots[part] for part in gate.parts]
            slots[gate] = len(slots)
        programs.append(program)
    longest = max(map(len, programs))
    return np.array([p + p[-1:] * (longest - len(p)) for p in programs]), np.array(inputs)
