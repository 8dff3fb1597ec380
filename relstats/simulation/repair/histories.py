"""Runs the event simulator in chunks, on threads or on the user's executor."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import UnsupportedError
from relstats.core.random import stream
from relstats.model.plant import Plant
from relstats.simulation import chunks
from relstats.simulation.chunks import Executor
from relstats.simulation.repair import layout, tables
from relstats.simulation.repair.layout import Model, Results

_JOB = 1_000_000  # events, which take about a tenth of a second
_MOST_IN_A_HISTORY = 200_000_000
_TRIAL_HISTORIES = 16
_TRIAL_STEPS = 200_000
_SCAN = 50  # a fleet or a system of this size makes an event cost twice as much
_CAUSES = len(layout.CAUSES)


class Span(NamedTuple):
    """What a history covers. In a `long_run`, the units start at any age."""

    end: float
    start: float = 0.0
    jitter: float = 0.0
    long_run: bool = False
    until_failure: bool = False
    calendar_step: float = 0.0
    calendar_steps: float = 0.0
    times: tuple[float, ...] = ()  # sorted, at which the state is noted


class Workers(NamedTuple):
    """Where the chunks run."""

    threads: int | None = None
    executor: Executor | None = None


class _Job(NamedTuple):
    first: int  # the place of its first cell among those asked for
    draws: Array
    cells: Array
    repeats: tuple[int, int]


@dataclass(frozen=True)
class _Task:
    """All that a worker needs."""

    model: Model
    ships: int
    span: Span
    seed: int

    def __call__(self, job: _Job) -> tuple[_Job, Results, int]:
        from relstats.simulation.repair import events  # loading Numba takes a second

        span = self.span
        results = empty_results(self.model, self.ships, span, len(job.cells))
        stated = span._asdict() | {"most_steps": _MOST_IN_A_HISTORY}
        spans = np.array([tuple(stated[name] for name in layout.SPAN.names or ())], layout.SPAN)
        fleet = tables.workspace(self.model, self.ships)
        times = np.array(span.times, float)
        # Arrays that come back from a pickle may be read-only, which Numba would compile for anew.
        model = Model(*(np.require(array, requirements=["C", "W"]) for array in self.model))
        draws, cells = (np.array(x, np.int64) for x in (job.draws, job.cells))
        seed = np.uint64(self.seed)
        steps = events.histories(
            model, fleet, results, spans, times, seed, draws, cells, job.repeats
        )
        if steps == layout.NONE:
            raise UnsupportedError(
                f"One history takes over {_MOST_IN_A_HISTORY:,} events, too many to simulate. The "
                "system may hardly ever fail, or a unit that is not restored may fail without end."
            )
        return job, results, steps


def empty_results(model: Model, ships: int, span: Span, cells: int) -> Results:
    """Tallies of nothing yet."""
    tallies = np.zeros((cells, layout.PROBES + 2 * len(span.times)))
    tallies[:, layout.FIRST_FAILURE] = np.inf if span.until_failure else 0
    units = len(model.components)
    by_ship = np.zeros((cells, ships, 2))
    return Results(
        tallies, by_ship, np.zeros((units, _CAUSES)), np.zeros((units, len(layout.USES)))
    )


class Histories:
    """The histories of a plant under its first `draws`.

    A history's luck depends only on the seed, its cell's number and its own number in that cell.
    """

    def __init__(self, plant: Plant, span: Span, draws: int, seed: int, workers: Workers):
        laws = tables.Laws(np.arange(draws))
        self.plant = plant
        self.draws = draws
        self._task = _Task(
            tables.model_of(plant, laws, may_cruise=not span.times),
            plant.fleet,
            span,
            int(stream(seed, "histories").integers(2**63)),
        )
        self._workers = workers
        self.note = "some lives are interpolated in tables" if laws.is_tabulated else ""

    @cached_property
    def cost(self) -> float:
        """About how many simple events one history is worth."""
        steps = []
        for cell in range(_TRIAL_HISTORIES):
            job = _Job(0, np.array([cell % self.draws]), np.array([-1 - cell]), (0, 1))
            steps.append(self._task(job)[2])
            if sum(steps) > _TRIAL_STEPS:
                break
        size = self.plant.fleet + len(self.plant.units)
        launch = self.plant.fleet * len(self.plant.units) + len(self._task.span.times)
        return float(np.mean(steps)) * (1 + size / _SCAN) + launch

    def run(self, draws: Array, cells: Array, repeats: range) -> Results:
        """Each cell's histories with these numbers, added up. Cell i is under `draws[i]`."""
        task = self._task
        total = empty_results(task.model, task.ships, task.span, len(cells))
        jobs = list(self._jobs(draws, cells, repeats))
        for job, part, _ in chunks.run(task, jobs, *self._workers, progress="Simulating"):
            rows = slice(job.first, job.first + len(job.cells))
            if task.span.until_failure:
                total.tallies[rows] = part.tallies
                continue
            total.tallies[rows] += part.tallies
            total.by_ship[rows] += part.by_ship
            total.causes[:] += part.causes
            total.use[:] += part.use
        return total

    def _jobs(self, draws: Array, cells: Array, repeats: range) -> Iterator[_Job]:
        in_a_job = max(1, int(_JOB / self.cost))
        width = max(1, in_a_job // len(repeats))
        for first in range(0, len(cells), width):
            rows = slice(first, first + width)
            for start in repeats[::in_a_job]:
                some = (start, min(start + in_a_job, repeats.stop))
                yield _Job(first, draws[rows], cells[rows], some)
