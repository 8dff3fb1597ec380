"""Exact R(t) of large structures, compiling included, each checked against simulation."""

import sys
from contextlib import suppress
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from harness import best, table

import relstats as rs

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.models import bridge, with_chances


def nested_chain(n):
    return rs.series(*(bridge([(i, x) for x in "ABCDE"]) for i in range(n)))


def network_chain(n):
    """The same chain as one network, which hides its modules."""
    edges = []
    for i in range(n):
        x, y = (i, "x"), (i, "y")
        edges += [(i, x), (i, y), (x, y), (x, i + 1), (y, i + 1)]
    return rs.network(dict(enumerate(edges)), 0, n)


def grid(n):
    across = [((r, c), (r, c + 1)) for r, c in product(range(n), range(n - 1))]
    down = [((r, c), (r + 1, c)) for r, c in product(range(n - 1), range(n))]
    return rs.network(dict(enumerate(across + down)), (0, 0), (n - 1, n - 1))


def fault_tree(buses):
    """Fifteen 2-of-4 functions. Each train needs its own parts, one that it shares with the next
    function, and two of the support systems that all the functions share."""
    rng = np.random.default_rng(0)
    supports = [rs.parallel(f"bus {i}", f"bus {(i + 1) % buses}") for i in range(buses)]

    def train(f, i):
        needs = [supports[j] for j in rng.choice(buses, 2, replace=False)]
        own = [f"pump {f}.{i}", f"valve {f}.{i}", f"pipe {f}.{i}", f"pipe {(f + 1) % 15}.{i}"]
        return rs.series(*own, *needs)

    return rs.series(*(rs.k_of_n(2, *(train(f, i) for i in range(4))) for f in range(15)))


def shared_leaves():
    """Alternating gates of three. Two leaves in five come from a pool of 40, at random."""
    rng = np.random.default_rng(0)
    layer = [f"shared {rng.integers(40)}" if rng.random() < 0.4 else i for i in range(3**5)]
    for gate in (rs.series, rs.parallel, rs.series, rs.parallel, rs.series):
        layer = [gate(*layer[i : i + 3]) for i in range(0, len(layer), 3)]
    return layer[0]


def solve(make, low, high):
    structure = make()
    system = with_chances(structure, np.linspace(low, high, len(structure.names)))
    with suppress(rs.ModelError):
        return system, float(rs.reliability(system, 1))
    return system, None


def rows():
    chains = {"nested": nested_chain, "one network": network_chain}
    cases = {
        f"{n} bridges, {how}": (partial(make, n), 0.95, 0.99)
        for how, make in chains.items()
        for n in (100, 200, 400)
    }
    cases["50 of 100"] = (lambda: rs.k_of_n(50, *range(100)), 0.3, 0.7)
    cases["6 x 6 grid"] = (partial(grid, 6), 0.6, 0.9)
    cases["Five-deep tree, 40% of leaves shared"] = (shared_leaves, 0.7, 0.9)
    for buses in (12, 20):
        cases[f"60 trains on {buses} shared buses"] = (partial(fault_tree, buses), 0.9, 0.99)
    for name, case in cases.items():
        seconds, (system, r) = best(partial(solve, *case), repeats=1)
        simulated = rs.simulate(system, 20_000, seed=1).reliability(1)
        if r and abs(simulated - r) > 4 * np.sqrt(r * (1 - r) / 20_000):
            raise SystemExit(f"{name}: exact {r}, simulated {simulated}")
        yield name, len(system.components), seconds, f"{r:.6f}" if r else "refused", simulated


if __name__ == "__main__":
    table(["Structure", "Components", "Seconds", "Exact R", "Simulated"], rows())
