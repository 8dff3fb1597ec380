"""The papers' worked examples, which several tests and benchmarks share."""

import numpy as np

import relstats as rs

STATES = ["z1", "z2", "z3", "z4"]
MOVES = [[0, 0.22, 0.32, 0.46], [0.2, 0, 0.3, 0.5], [0.12, 0.16, 0, 0.72], [0.48, 0.22, 0.3, 0]]
MEANS = [[0, 192, 480, 200], [96, 0, 81, 55], [870, 480, 0, 300], [325, 510, 438, 0]]
RATES = [0.00206667, 0.00144001, 0.00261069, 0.00393887]
START = [0.21, 0.10, 0.29, 0.40]
BOUNDS = {"z1": (0.201, 0.351), "z2": (0.03, 0.105), "z3": (0.245, 0.395), "z4": (0.309, 0.459)}


def four_states(means=MEANS, wobble=lambda value: value):
    """Kuligowska's object under four operation states, in days."""

    def table(rows, make):
        return {
            a: {b: make(x) for b, x in zip(STATES, row, strict=True) if x}
            for a, row in zip(STATES, rows, strict=True)
        }

    process = rs.OperationProcess(
        table(MOVES, float),
        table(means, lambda mean: rs.Exponential(mean=wobble(mean))),
        dict(zip(STATES, START, strict=True)),
    )
    lives = {s: rs.Exponential(wobble(rate)) for s, rate in zip(STATES, RATES, strict=True)}
    return rs.System(rs.ByState(lives), process=process)


FERRY_RATES = {"load": 2e-6, "manoeuvre": 1.2e-5, "sea": 4e-6, "layup": 2e-7}


def ferry_process():
    """A ferry that changes state about 2.5 times an hour."""
    return rs.OperationProcess(
        {
            "load": {"manoeuvre": 1},
            "manoeuvre": {"sea": 1},
            "sea": {"load": 0.95, "layup": 0.05},
            "layup": {"load": 1},
        },
        {
            "load": rs.Gamma(4, mean=0.3),
            "manoeuvre": rs.Uniform(0.1, 0.2),
            "sea": rs.Gamma(100, mean=0.5),
            "layup": rs.Exponential(mean=5),
        },
    )


def ferry(speed=1.0, life=rs.Exponential):
    """One of its components, with every failure rate multiplied by `speed`."""
    lives = {state: life(rate * speed) for state, rate in FERRY_RATES.items()}
    return rs.System(rs.ByState(lives), process=ferry_process())


SOJOURNS = {
    "O1": (rs.Exponential(mean=290), rs.Exponential(mean=71)),
    "O2": (rs.Normal(290, 10), rs.Normal(71, 5)),
    "O3": (rs.Uniform(270, 305), rs.Uniform(62, 80)),
    "O4": (rs.Uniform(0, 575), rs.Uniform(0, 142)),
}


def alternating(first, second, start=0.4):
    moves = {"a": {"b": 1}, "b": {"a": 1}}
    return rs.OperationProcess(moves, {"a": first, "b": second}, {"a": start, "b": 1 - start})


def two_states(sojourns, lives, start=0.4):
    """Kuligowska's two-state system, whose lives shorten with the number of changes."""

    def life(rate, wear):
        if lives == "R1":
            return lambda k: rs.Exponential(rate * (2 * k + 1) / (k + 1))
        return lambda k: rs.Weibull(2, wear**-0.5 * (k + 1) / (2 * k + 1))

    by_state = {"a": life(0.00206667, 3.35e-6), "b": life(0.00144001, 1.63e-6)}
    return rs.System(rs.ByState(by_state, "reset"), process=alternating(*SOJOURNS[sojourns], start))


def block_diagram(wobble=lambda value: value):
    """Jirgl's (A in series with B) in parallel with C, in hours."""
    lives = {
        "A": rs.Exponential(mean=wobble(40_000)),
        "B": rs.Weibull(2.5, wobble(20_000)),
        "C": rs.Exponential(wobble(1e-4)),
    }
    return rs.System(lives, rs.parallel(rs.series("A", "B"), "C"))


PATHS = [["A", "D"], ["B", "D"], ["B", "E"], ["C", "E"]]
STRUCTURAL = [(40_000, 4000)] * 5
FUNCTIONAL = [
    (39487.66, 4184.33),
    (39901.59, 3479.14),
    (41061.69, 4174.01),
    (35403.23, 3948.09),
    (39476.73, 3731.43),
]


def interconnected(means):
    """Pokorádi's five components, given each one's mean life in hours."""
    lives = {name: rs.Exponential(mean=mean) for name, mean in zip("ABCDE", means, strict=True)}
    return rs.System(lives, rs.path_sets(PATHS))


def noisy(draws, spread=0.1, seed=0):
    """A function that turns a number into that many draws around it."""
    rng = np.random.default_rng(seed)
    return lambda value: value * rng.lognormal(0, spread, draws)


def bridge(names="ABCDE"):
    """The five-link bridge, whose third link crosses over."""
    ends = [("s", "x"), ("s", "y"), ("x", "y"), ("x", "t"), ("y", "t")]
    return rs.network(dict(zip(names, ends, strict=True)), "s", "t")


def with_chances(structure, reliabilities):
    """A system whose components have these reliabilities at t = 1."""
    chances = np.broadcast_to(reliabilities, len(structure.names))
    lives = zip(structure.names, -np.log(chances), strict=True)
    return rs.System({name: rs.Exponential(rate) for name, rate in lives}, structure)
