"""From a study's tables to distributions, lives, structures and processes."""

import inspect
from collections.abc import Mapping
from typing import Any

from relstats.bayes import between, handbook
from relstats.core import units
from relstats.core.errors import DataError, choose
from relstats.distributions import Empirical, Fixed, PowerLaw
from relstats.distributions.family import FAMILIES
from relstats.distributions.standby import standby
from relstats.model.lives import ByState, MultiState
from relstats.model.network import network
from relstats.model.process import OperationProcess
from relstats.model.structure import k_of_n, parallel, path_sets, series
from relstats.model.truth_table import from_truth_table
from relstats.study.schema import MOST_DEPTH, checked, within

_FAMILIES = FAMILIES | {"fixed": Fixed, "empirical": Empirical, "power_law": PowerLaw}
_STRUCTURES: dict[str, dict[str, Any]] = {
    "series": {"series": list[str | dict]},
    "parallel": {"parallel": list[str | dict]},
    "k": {"k": int, "of": list[str | dict]},
    "paths": {"paths": list[list[str | dict]]},
    "network": {"network": list[list[str | dict]], "source": str, "sink": str, "directed": bool},
    "truth_table": {"truth_table": dict[str, list[bool | int | str]]},
}


def duration(value: float | str, unit: str | None) -> float:
    """A number in the study's unit, or text such as "2 years"."""
    if not isinstance(value, str):
        return float(value)
    try:
        amount, word = value.split()
        length = float(amount)
    except ValueError:
        raise DataError(f'Write a time as a number, or as "2 years", not {value!r}.') from None
    if unit is None:
        raise DataError(f"{value!r} needs the unit of the data. Set time_unit at the top.")
    return length * units.factor(units.canonical(word), unit)


def distribution(table: Any, unit: str | None) -> Any:
    """{family = "weibull", shape = 2, scale = 900}, brought to the study's unit."""
    if not isinstance(table, dict) or "family" not in table:
        raise DataError('Write a distribution as { family = "weibull", shape = 2, scale = 900 }.')
    make = _FAMILIES[choose(table["family"], _FAMILIES, "family", DataError)]
    arguments = inspect.signature(make).parameters
    kinds = dict.fromkeys(arguments, float | list[float]) | {"family": str, "time_unit": str}
    checked(table, kinds, *(name for name, x in arguments.items() if x.default is x.empty))
    return make(**{key: value for key, value in table.items() if key != "family"}).to_unit(unit)


def prior(name: str, given: Any) -> Any:
    """A fixed number, {between = [low, high]}, {handbook = rate, ...} or a distribution."""
    with within(f"prior.{name}"):
        if not isinstance(given, dict):
            return checked({name: given}, {name: float})[name]
        if "between" in given:
            checked(given, {"between": list[float], "time_unit": str})
            if len(given["between"]) != 2:
                raise DataError("between needs two numbers, [low, high].")
            low, high = given["between"]
            return between(low, high, time_unit=given.get("time_unit"))
        if "handbook" in given:
            checked(
                given, {"handbook": float, "error_factor": float, "time_unit": str}, "error_factor"
            )
            return handbook(
                given["handbook"], given["error_factor"], time_unit=given.get("time_unit")
            )
        return distribution(given, None)


def life(given: Any, known: Mapping[str, Any], unit: str | None) -> Any:
    """A distribution, the name of an earlier life, or states, levels or a standby of such."""
    if isinstance(given, str):
        return None if given == "never" else known[choose(given, known, "life", DataError)]
    if isinstance(given, dict) and "states" in given:
        checked(given, {"states": dict, "clock": str})
        lives = {state: life(each, known, unit) for state, each in given["states"].items()}
        return ByState(lives, given.get("clock", "damage"))
    if isinstance(given, dict) and "levels" in given:
        return MultiState(
            [life(x, known, unit) for x in checked(given, {"levels": list})["levels"]]
        )
    if isinstance(given, dict) and "standby" in given:
        checked(given, {"standby": list, "switch": float})
        return standby(
            *(life(x, known, unit) for x in given["standby"]), switch=given.get("switch", 1)
        )
    return distribution(given, unit)


def process(table: dict[str, Any], unit: str | None) -> OperationProcess:
    """A process that is stated rather than fitted."""
    checked(table, dict.fromkeys(["transitions", "sojourns", "initial"], object), "sojourns")
    sojourns = {
        state: distribution(given, unit)
        if "family" in given
        else {following: distribution(each, unit) for following, each in given.items()}
        for state, given in table["sojourns"].items()
    }
    return OperationProcess(table["transitions"], sojourns, table.get("initial"))


class Structures:
    """Builds structures, in which a name may stand for one of the study's [structures]."""

    def __init__(self, named: Mapping[str, Any]):
        self.named, self.built = named, dict[str, Any]()

    def __call__(self, given: Any, depth: int = 0) -> Any:
        if depth > MOST_DEPTH:
            raise DataError(f"A structure contains itself, or is nested over {MOST_DEPTH} deep.")
        if isinstance(given, str):
            if given in self.named and given not in self.built:
                self.built[given] = self(self.named[given], depth + 1)
            return self.built.get(given, given)
        kinds = [key for key in given if key in _STRUCTURES] or [next(iter(given), "")]
        kind = choose(kinds[0], _STRUCTURES, "kind of structure", DataError)
        checked(given, _STRUCTURES[kind], *(key for key in _STRUCTURES[kind] if key != "directed"))

        def parts(items: list[Any]) -> list[Any]:
            return [self(item, depth + 1) for item in items]

        match kind:
            case "series" | "parallel":
                return (series if kind == "series" else parallel)(*parts(given[kind]))
            case "k":
                return k_of_n(given["k"], *parts(given["of"]))
            case "paths":
                return path_sets([parts(path) for path in given["paths"]])
            case "network":
                edges = [
                    row[:2] + parts(row[2:]) if len(row) > 2 else parts(row) for row in given[kind]
                ]
                return network(
                    edges, given["source"], given["sink"], directed=given.get("directed", False)
                )
        if len({len(column) for column in given[kind].values()}) > 1:
            raise DataError("The columns of truth_table must be equally long.")
        return from_truth_table(given[kind])
