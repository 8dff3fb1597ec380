"""Turns a plain case into relstats objects, through public names and what fits return."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

import relstats as rs
from tests.oracle import families
from tests.oracle.cases import Links
from tests.oracle.families import EMPIRICAL_VALUES, WEIBULL_SHIFT


def modes(scale, shape, time_unit):
    from relstats.distributions.competing import Modes

    early_shape = families.SHAPE_RATIO * shape
    early_scale = scale * families.EARLY_HAZARD ** (-1 / early_shape)
    lives = {"early": (early_shape, early_scale), "late": (shape, scale)}
    return Modes({x: rs.Weibull(*lives[x], time_unit=time_unit) for x in lives}).unit_life


def two_populations(name, *params, time_unit):
    from relstats.distributions.family import FAMILIES

    return FAMILIES[name](*params, time_unit=time_unit)


def in_doubt(scale, shape, time_unit):
    from relstats.distributions.by_draw import ByDraw

    lives = {x: DISTRIBUTIONS[x](scale, shape, time_unit=time_unit) for x in ("gamma", "weibull")}
    choice = (np.asarray(shape) >= families.GAMMA_BELOW).astype(int)
    return ByDraw(lives, time_unit, choice) if choice.ndim else list(lives.values())[choice]


# Each takes the scale, the shape and the time unit.
DISTRIBUTIONS = {
    "exponential": lambda scale, _, **unit: rs.Exponential(mean=scale, **unit),
    "weibull": lambda scale, shape, **unit: rs.Weibull(shape, scale, **unit),
    "power law": lambda scale, shape, **unit: rs.PowerLaw(shape, scale, **unit),
    "gamma": lambda scale, shape, **unit: rs.Gamma(shape, 1 / scale, **unit),
    "regular gamma": lambda scale, shape, **unit: rs.Gamma(shape, 1 / scale, **unit),
    "lognormal": lambda scale, sigma, **unit: rs.LogNormal(np.log(scale), sigma, **unit),
    "loglogistic": lambda scale, shape, **unit: rs.LogLogistic(shape, scale, **unit),
    "normal": lambda scale, sd, **unit: rs.Normal(scale, sd * scale, **unit),
    "uniform": lambda scale, low, **unit: rs.Uniform(low * scale, (2 - low) * scale, **unit),
    "shifted weibull": lambda scale, shape, **_: stats.weibull_min(
        shape, loc=WEIBULL_SHIFT * scale, scale=scale
    ),
    "modes": modes,
    "bathtub": lambda scale, shape, **unit: two_populations(
        "competing weibulls", families.SHAPE_RATIO, families.EARLY_HAZARD, shape, scale, **unit
    ),
    "mixture": lambda scale, shape, **unit: two_populations(
        "weibull mixture", families.WEAK_SHARE, shape, families.WEAK_SCALE, shape, scale, **unit
    ),
    "in doubt": in_doubt,
    "fixed": lambda scale, _, **unit: rs.Fixed(scale, **unit),
    "empirical": lambda scale, _, **unit: rs.Empirical(scale * np.array(EMPIRICAL_VALUES), **unit),
    "standby": lambda scale, switch, **unit: rs.standby(
        rs.Exponential(mean=scale, **unit), rs.Exponential(mean=scale, **unit), switch=switch
    ),
}
WITHOUT_DRAWS = {"shifted weibull", "empirical", "standby"}
PER_DAY = {None: 1, "day": 1, "hour": 24, "second": 86_400}


@dataclass(frozen=True)
class Wording:
    """A way to state a case, which must not change the answer. A case's own times are in days."""

    time_unit: str | None = None
    process_unit: str | None = None
    backwards: bool = False  # states, components and members in the opposite order
    copies: int = 1  # of each draw

    def time(self, days):
        return PER_DAY[self.time_unit] * np.asarray(days)

    def order(self, items):
        return list(items)[::-1] if self.backwards else list(items)

    def law(self, law, time_unit):
        if law is None:
            return None
        copies = 1 if law.family in WITHOUT_DRAWS else self.copies
        scale = PER_DAY[time_unit] * parameter(law.scales, copies)
        return DISTRIBUTIONS[law.family](scale, parameter(law.shapes, copies), time_unit=time_unit)

    def life_in(self, part, state, level):
        if part.harm_of_change and part.law(state) is not None:
            return lambda changes: self.law(part.law(state, level, changes), self.time_unit)
        return self.law(part.law(state, level), self.time_unit)

    def life(self, part, level):
        if not part.by_state:
            return self.life_in(part, None, level)
        lives = {state: self.life_in(part, state, level) for state in self.order(part.life)}
        return rs.ByState(lives, part.clock)

    def component(self, part):
        lives = [self.life(part, level) for level in range(1, len(part.levels) + 1)]
        life = lives[0] if len(lives) == 1 else rs.MultiState(lives)
        if part.replace_at:
            replace_at = float(self.time(part.replace_at))
            return rs.Component(life, restores=part.restores, replace_at=replace_at)
        return life if part.restores is None else rs.Component(life, restores=part.restores)

    def structure(self, structure):
        if isinstance(structure, str):
            return structure
        if isinstance(structure, dict):
            return {state: self.structure(structure[state]) for state in self.order(structure)}
        if isinstance(structure, Links):
            return rs.network(self.order(structure.links), "in", "out")
        members = [self.structure(member) for member in self.order(structure.members)]
        if structure.needed == len(members):
            return rs.series(*members)
        if structure.needed == 1:
            return rs.parallel(*members)
        return rs.k_of_n(structure.needed, *members)

    def process(self, process):
        if process is None:
            return None
        moves = {}
        sojourns = {}
        for state in self.order(process.moves):
            moves[state] = dict(self.order(process.moves[state].items()))
            if row := process.sojourns[state]:
                sojourns[state] = {to: self.law(row[to], self.process_unit) for to in row}
        return rs.OperationProcess(moves, sojourns, process.initial)

    def system(self, system):
        components = {name: self.component(system.parts[name]) for name in self.order(system.parts)}
        return rs.System(
            components,
            self.structure(system.structure),
            self.process(system.process),
            time_unit=self.time_unit,
        )

    def ages(self, case):
        """The `ages` argument of a `LifeCase`, as keywords."""
        if case.ages is None:
            return {}
        return {"ages": {name: float(self.time(age)) for name, age in case.ages.items()}}

    def demand(self, case, samples=None):
        """The package's answer to a `SparesCase`."""
        if case.system.process is None and case.stores == {"A": "A"}:
            model = self.component(case.system.parts["A"])  # a bare life is one position
            parts = None
        else:
            model = self.system(case.system)
            parts = case.stores
        return rs.spares.demand(
            model,
            float(self.time(case.horizon)),
            fleet=case.fleet,
            ages=self.time(case.ages) if case.ages not in (None, "steady") else case.ages,
            replace=case.replace,
            seed=1,
            usage=case.usage,
            parts=parts,
            level=case.level,
            samples=samples,
            workers=1,
        )


PLAINLY = Wording()


def parameter(values, copies):
    return values[0] if len(values) * copies == 1 else np.tile(values, copies)
