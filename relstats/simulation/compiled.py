"""Lays a system out as the plain arrays that the Numba kernels read."""

from collections.abc import Hashable, Sequence

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.distributions import Distribution
from relstats.model.ageing import resets
from relstats.model.lives import NEVER, ByState, counts_changes, in_state
from relstats.model.structure import Gate, Structure, gates_of
from relstats.model.system import System, process_of
from relstats.simulation.engine import Outcome
from relstats.simulation.layout import DAMAGE_CLOCK, POWER, RESET_CLOCK, SPEED
from relstats.simulation.paths import Stepper

_WIDEST_VOTE = 16  # the kernels count votes in quadratic time


class Compiled:
    """One of the kernels, with its arrays.

    They hold the draws in the order that they take turns, so memory is read straight through.
    """

    def __init__(self, kernel: str, order: Array, *arrays: Array):
        self.kernel = kernel
        self.turn = np.argsort(order).astype(np.uint32)
        self.arrays = [np.ascontiguousarray(array) for array in arrays]

    def __call__(self, rng: np.random.Generator, draw: Array) -> Outcome:
        from relstats.simulation import kernels  # loading Numba takes a second

        bits = np.random.SFC64(rng.integers(2**63, size=4)).state["state"]["state"]
        lifetimes, cause = getattr(kernels, self.kernel)(rng, bits, self.turn[draw], *self.arrays)
        return Outcome(lifetimes[None], cause)


def kernel_for(system: System, order: Array) -> Compiled:
    """The kernel that simulates this system, or an UnsupportedError that says why none does."""
    if system.levels > 1:
        raise UnsupportedError("The kernels take one reliability level only.")
    system = system.at_level(1)
    if system.process is not None:
        return _walk(system, order)
    gates, inputs = _gates([system.structure_in()], list(system.lives))
    lives = [in_state(life, None) for life in system.lives.values()]
    return Compiled("independent", order, *_recipes(lives, order), gates[0], inputs)


def _walk(system: System, order: Array) -> Compiled:
    process = process_of(system)
    stepper = Stepper(process)
    sampled = list(stepper.sojourns)
    clocks = []
    ageing = np.zeros((len(order), len(process.states), len(system.lives), 2))
    for c, life in enumerate(system.lives.values()):
        if isinstance(life, ByState):
            clocks.append(RESET_CLOCK if resets(life) else DAMAGE_CLOCK)
            ageing[:, :, c] = _ageing(life, process.states, order)
        else:
            clocks.append(len(sampled))
            sampled.append(in_state(life, None))
    structures = [system.structure_in(state) for state in process.states]
    return Compiled(
        "walk",
        order,
        *_recipes(sampled or [NEVER], order),
        *_gates(structures, list(system.lives)),
        stepper.cumulative.take(order, axis=0, mode="wrap"),
        stepper.sojourn_of,
        ageing,
        np.array(clocks),
    )


def _ageing(life: ByState, states: Sequence[Hashable], draw: Array) -> Array:
    """The speed and the power of the life, by draw and state."""
    if counts_changes(life):
        raise UnsupportedError("The kernels take no lives that depend on the number of changes.")
    table = np.empty((len(draw), len(states), 2))
    for i, state in enumerate(states):
        power_hazard = life.at(state).power_hazard(draw)
        if power_hazard is None:
            raise UnsupportedError(
                "By state, the kernels take only lives whose hazard is a power of age, such as "
                f"the exponential and the Weibull, and not {life.at(state)}."
            )
        shape, scale = power_hazard
        table[:, i, SPEED] = 1 / scale
        table[:, i, POWER] = 1 / shape
    return table


def _recipes(distributions: Sequence[Distribution], draw: Array) -> tuple[Array, Array]:
    """Each distribution's variate, and its two numbers under each draw."""
    variates = np.empty(len(distributions), int)
    numbers = np.empty((len(distributions), 2, len(draw)))
    for i, distribution in enumerate(distributions):
        recipe = distribution.recipe(draw)
        if recipe is None:
            raise UnsupportedError(f"The kernels cannot sample {distribution}.")
        variates[i], numbers[i, 0], numbers[i, 1] = recipe
    return variates, numbers


def _gates(structures: list[Structure], names: list[Hashable]) -> tuple[Array, Array]:
    """Each structure's gates, padded to one length by repeating the top gate, and their inputs."""
    programs = []
    inputs: list[int] = []
    for structure in structures:
        rows = {name: i for i, name in enumerate(names)}
        program = []
        for gate in gates_of(structure):
            width = len(gate.parts)
            if not isinstance(gate, Gate) or (1 < gate.k < width and width > _WIDEST_VOTE):
                raise UnsupportedError("The kernels take neither networks nor wide votes.")
            program.append((gate.k, len(inputs), len(inputs) + width))
            inputs += [rows[part] for part in gate.parts]
            rows[gate] = len(rows)
        programs.append(program)
    longest = max(map(len, programs))
    padded = [program + program[-1:] * (longest - len(program)) for program in programs]
    return np.array(padded), np.array(inputs)
