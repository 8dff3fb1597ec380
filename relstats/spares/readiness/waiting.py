"""How many of one system's positions are waiting for a part, for each stock of it.

The number on order is a birth-and-death chain, whose births slow as positions stop. Backorders are
served in turn, so their spread over the fleet has a product form (Baskett and others, 1975).
"""

from functools import lru_cache

import numpy as np
from scipy import special

from relstats.core.draws import Array, blocks
from relstats.core.errors import ModelError

_REACH = 8  # standard deviations above the mean on order, and as many parts
_NEGLIGIBLE = 1e-11  # a chance of waiting
_LONGEST_QUEUE = 300  # of spares that are tried for a shop that is nearly or wholly overloaded
_MOST_CELLS = 3e8


def waiting_chances(
    running: tuple[float, ...], fleet: int, loads: Array, weights: Array, servers: int | None
) -> Array:
    """The chance that 0, 1, ... of a system's positions wait, by stock, averaged over the loads.

    A load is one running position's demand in a lead time. `running[k]` is how many of a system's
    positions run while k wait.
    """
    with_all = fleet * running[0] * loads.max()
    stocks = int(with_all + _REACH * (np.sqrt(with_all) + 1))
    most_waiting = min(fleet * len(running), 2 ** stocks.bit_length())
    if servers:
        busy = min(max(with_all / servers, _NEGLIGIBLE), 1 - _NEGLIGIBLE)
        stocks += int(min(np.log(_NEGLIGIBLE) / np.log(busy), _LONGEST_QUEUE))
        most_waiting = fleet * len(running)
    if stocks * most_waiting * len(loads) > _MOST_CELLS:
        raise ModelError(
            f"Under some draws {with_all:,.0f} of one part are on order, too many to try every "
            "stock. Check the units of its life and its lead time, or use rs.spares.allocate."
        )
    log_ways, in_one_system = _spread(running, fleet, most_waiting)
    stock = np.arange(stocks + 1)
    waiting = np.arange(most_waiting + 1)
    under_way = np.minimum(np.arange(1, stocks + most_waiting + 1), servers or np.inf)
    log_deaths = np.append(0, np.log(under_way).cumsum())
    on_order = stock[:, None] + waiting
    fixed = stock[:, None] * np.log(fleet * running[0]) + log_ways - log_deaths[on_order]
    chances = np.zeros(on_order.shape)
    for rows in blocks(len(loads), chances.size):
        log_load = np.log(np.maximum(loads[rows], 1e-300))[:, None, None]
        logs = fixed + on_order * log_load
        logs[..., 0] = np.logaddexp.accumulate(logs[..., 0], axis=1)  # with any number on the shelf
        chances += np.tensordot(weights[rows], special.softmax(logs, axis=2), 1)
    chances = chances @ in_one_system
    return chances[: np.count_nonzero(chances[:, 1:].sum(axis=1) > _NEGLIGIBLE) + 1]


@lru_cache(maxsize=64)
def _spread(running: tuple[float, ...], fleet: int, most: int) -> tuple[Array, Array]:
    """For each number waiting in the fleet: the log weight of all its queues, and one's share."""
    own = np.arange(len(running) + 1)
    of_one = np.append(0, np.log(running).cumsum()) - special.gammaln(own + 1)
    rest = np.arange(most + 1)[:, None] - own
    of_all = np.where(rest[:, 0] == 0, 0.0, -np.inf)
    for _ in range(fleet):
        terms = of_one + np.where(rest >= 0, of_all[rest.clip(0)], -np.inf)
        of_all = np.logaddexp.reduce(terms, axis=1)
    return of_all + special.gammaln(rest[:, 0] + 1), special.softmax(terms, axis=1)
