"""Random structures and processes for the property tests."""

import numpy as np
from hypothesis import strategies as st

import relstats as rs

generators = st.integers(0, 10**6).map(np.random.default_rng)


def random_structure(rng, names, depth=3):
    """A structure with shared components, and a plain function of the working set to check it."""
    if depth == 0 or (depth < 3 and rng.random() < 0.3):
        name = str(rng.choice(list(names)))
        return name, lambda up: name in up
    size = int(rng.integers(2, 5))
    if rng.random() < 0.3:
        return _random_network(rng, [random_structure(rng, names, depth // 2) for _ in range(7)])
    parts = [random_structure(rng, names, depth - 1) for _ in range(size)]
    k = int(rng.integers(1, size + 1))
    return rs.k_of_n(k, *(p for p, _ in parts)), lambda up: sum(f(up) for _, f in parts) >= k


def _random_network(rng, parts):
    ends = [(0, 2), (2, 3), (3, 1), *(tuple(rng.integers(0, 5, 2).tolist()) for _ in parts[3:])]
    directed = bool(rng.integers(2))

    def connected(up):
        arcs = [pair for pair, (_, works) in zip(ends, parts, strict=True) if works(up)]
        arcs += [] if directed else [(b, a) for a, b in arcs]
        reached = {0}
        for _ in range(5):
            reached |= {b for a, b in arcs if a in reached}
        return 1 in reached

    edges = [(*pair, part) for pair, (part, _) in zip(ends, parts, strict=True)]
    return rs.network(edges, 0, 1, directed=directed), connected


def random_time(rng, mean, continuous=False):
    families = [
        rs.Exponential(mean=mean),
        rs.Gamma(rng.uniform(0.5, 8), mean=mean),
        rs.Weibull(rng.uniform(0.7, 4), mean),
        rs.LogNormal(np.log(mean), rng.uniform(0.2, 1)),
        rs.Uniform(0.5 * mean, 1.5 * mean),
        rs.Normal(mean, 0.2 * mean),
        rs.Fixed(mean),
        rs.Empirical(rng.exponential(mean, 6)),
    ]
    return families[rng.integers(6 if continuous else 8)]


def random_process(rng):
    states = list("abcd"[: rng.integers(2, 5)])
    moves, sojourns = {}, {}
    for state in states:
        others = [other for other in states if other != state]
        moves[state] = dict(zip(others, rng.dirichlet(np.full(len(others), 2)), strict=True))
        sojourns[state] = {other: random_time(rng, rng.uniform(0.3, 2)) for other in others}
    start = dict(zip(states, rng.dirichlet(np.ones(len(states))), strict=True))
    return rs.OperationProcess(moves, sojourns, start)


def random_rates(rng, process):
    """Exponential lives by state; the last state is sometimes harmless."""
    lives = {state: rs.Exponential(rng.uniform(0.05, 0.6)) for state in process.states}
    return rs.ByState(lives | ({process.states[-1]: None} if rng.random() < 0.3 else {}))
