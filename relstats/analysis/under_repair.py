"""The life of a system that repair or standby prolongs: the time until it first fails."""

from typing import NamedTuple

import numpy as np

from relstats.analysis.accuracy import Figure
from relstats.core.errors import ModelError, UnsupportedError, whole
from relstats.distributions import Distribution
from relstats.distributions.derived import Sampled
from relstats.exact.repair.first_failure import FirstFailure
from relstats.model.plant import Plant
from relstats.simulation.repair.histories import Histories, Span, Workers
from relstats.simulation.repair.layout import FIRST_FAILURE
from relstats.simulation.repair.ratios import MOST_EFFORT, USUAL_EFFORT

_FEWEST_EACH = 100
_USUAL_EACH = 1000
_USUAL_TOTAL = 200_000
_MOST_LIFETIMES = 10_000_000
_MOST_UNASKED = 20 * USUAL_EFFORT


class Found(NamedTuple):
    life: Distribution
    method: str
    note: str = ""


def first_failure(
    plant: Plant, method: str, seed: int, n: int | None, figure: Figure | None, draws: int
) -> Found:
    """Exactly if it can be; else simulated under the first `draws`, as far as the figure needs."""
    if method not in ("auto", "exact", "simulation"):
        raise ModelError(f"method={method!r} knows nothing of repair or standby. Leave it out.")
    system = plant.system
    if method != "simulation":
        try:
            plant.require_new_and_unplanned()
            return Found(FirstFailure(plant, figure is not None and figure.kind == "mean"), "exact")
        except UnsupportedError:
            if method == "exact":
                raise
    up_to_a_time = figure is not None and figure.kind in ("R", "Q", "from Q")
    end = float(figure.at.max()) if figure is not None and up_to_a_time else np.inf
    histories = Histories(plant, Span(end, until_failure=True), draws, seed, Workers())
    if n is None:
        affordable = int(USUAL_EFFORT / histories.cost / draws)
        each = max(_FEWEST_EACH, min(max(_USUAL_EACH, _USUAL_TOTAL // draws), affordable))
    else:
        each = whole(n, "n", _FEWEST_EACH, _MOST_LIFETIMES // draws)
    if (events := each * draws * histories.cost) > (_MOST_UNASKED if n is None else MOST_EFFORT):
        raise UnsupportedError(
            f"Simulating these lives would take about {events:.1g} events. Ask for fewer draws=, "
            "for rs.reliability at a time, or for rs.mean_up_time."
        )
    cells = np.arange(each * draws)
    lifetimes = histories.run(cells // each, cells, range(1)).tallies[:, FIRST_FAILURE]
    counted = f"{each:,} lifetimes for each draw" if system.n_draws else f"{each:,} lifetimes"
    note = "; ".join(filter(None, [counted, histories.note]))
    return Found(Sampled(lifetimes.reshape(draws, each), system.time_unit), "simulation", note)
