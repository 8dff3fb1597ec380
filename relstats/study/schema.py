"""What a study file may hold. It is read as data, and checked before any work starts."""

import datetime
import inspect
import math
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin

from relstats import fielddata
from relstats.core.errors import DataError, ModelError, choose

VERSION = 1
MOST_BYTES = 5_000_000
MOST_DEPTH = 100

READERS: dict[str, Any] = {
    "lifetimes": fielddata.read_lifetimes,
    "renewals": fielddata.read_renewals,
    "counts": fielddata.read_counts,
    "operations": fielddata.read_operations,
    "trips": fielddata.read_trips,
    "failures": fielddata.join,
    "demand": fielddata.read_demand,
}

_TIME = float | str  # a number in the study's unit, or such as "2 years"
_EACH = float | dict[str, float]  # one for all the items, or one for each
_TOP = {
    "version": int,
    "title": str,
    "about": str,
    "time_unit": str,
    "seed": int,
    "draws": int,
    "data": dict[str, dict],
    "fits": dict[str, dict],
    "lives": dict[str, dict],
    "structures": dict[str, dict],
    "process": dict,
    "system": dict,
    "optimize": dict,
    "spares": dict | list[dict],
}
_FIT = {"data": str, "family": str, "by": str | list[str], "pool": bool, "prior": dict}
_SECTIONS: dict[str, dict[str, Any]] = {
    "process": {
        "data": str,
        "family": str | dict[str, str],
        "allow": bool | list[list[str]],
        "transitions": dict[str, dict[str, float]],
        "sojourns": dict[str, dict],
        "initial": str | dict[str, float],
    },
    "system": {
        "components": dict[str, str],
        "structure": str | dict,
        "by_state": dict[str, str | dict],
        "mission": _TIME,
        "level": int,
        "lifetimes": int,
        "permitted_risk": float,
    },
    "optimize": {
        "bounds": dict[str, list[float]],
        "constraints": dict[str, list],
        "objective": str,
        "cvar": float,
        "fix": dict[str, float | dict[str, float]],
    },
}
_SPARES = {
    "title": str,
    "of": str,
    "horizon": _TIME,
    "fleet": int | dict[str, int],
    "service": float,
    "measure": str,
    "ages": float | str | list[float] | dict[str, float | list[float]],
    "usage": float | list[float] | dict[str, float],
    "replace": bool,
    "parts": str | dict[str, str],
    "periods": int,
    "on_hand": _EACH,
    "prices": _EACH,
    "budget": float,
    "target": float,
    "shortage_cost": _EACH,
    "holding_cost": _EACH,
    "lead_time": _TIME | dict,
    "backtest": bool | int | str | datetime.date,
    "required": str,
}
_WORDS = {str: "text in quotes", int: "a whole number", float: "a number", bool: "true or false"}


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where in the study an error arose."""
    try:
        yield
    except (DataError, ModelError) as error:
        error.args = (f"{place}: {error}",)
        raise


def checked(table: Any, kinds: Mapping[str, Any], *required: str) -> dict[str, Any]:
    """A table whose keys are all known and of the right kind."""
    if not isinstance(table, dict):
        raise DataError(f"A table such as {{ key = value }} is needed, not {table!r}.")
    for key, value in table.items():
        if not _fits(value, kind := kinds[choose(key, kinds, "key", DataError)]):
            raise DataError(f"{key} must be {_in_words(kind)}, not {str(value)[:60]!r}.")
    for key in required:
        if key not in table:
            raise DataError(f"The key {key!r} is missing.")
    return table


def _fits(value: Any, kind: Any) -> bool:
    outer, inner = get_origin(kind), get_args(kind)
    if outer is UnionType:
        return any(_fits(value, option) for option in inner)
    if outer:
        items = value.values() if isinstance(value, dict) else value
        return isinstance(value, outer) and all(_fits(item, inner[-1]) for item in items)
    if kind in (int, float):
        return type(value) in (int, kind) and abs(value) < 1e300 and math.isfinite(value)
    return isinstance(value, kind)


def _in_words(kind: Any) -> str:
    if get_origin(kind) is UnionType:
        return ", or ".join(dict.fromkeys(map(_in_words, get_args(kind))))
    outer = {list: "a list", dict: "a table", datetime.date: "a date"}.get(get_origin(kind) or kind)
    each = f" with {_in_words(get_args(kind)[-1])} in each place" if get_origin(kind) else ""
    return f"{outer}{each}" if outer else _WORDS[kind]


def read_study(path: Path) -> dict[str, Any]:
    """The study's tables, with `spares` always a list."""
    study = checked(_parse(path), _TOP)
    if study.get("version", VERSION) != VERSION:
        raise DataError(f"This release reads version {VERSION} only. Upgrade relstats.")
    for name, table in study.setdefault("data", {}).items():
        with within(f"[data.{name}]"):
            _check_data(table)
    for name, table in study.get("fits", {}).items():
        with within(f"[fits.{name}]"):
            checked(table, _FIT)
    for name, kinds in _SECTIONS.items():
        with within(f"[{name}]"):
            checked(study.get(name, {}), kinds)
    spares = study.get("spares", [])
    study["spares"] = [spares] if isinstance(spares, dict) else spares
    for table in study["spares"]:
        with within("[spares]"):
            checked(table, _SPARES, "horizon")
    if not any(study.get(part) for part in ("data", "lives", "process")):
        raise DataError("There is nothing to study. Add a [data.NAME] table with read and file.")
    return study


def _check_data(table: dict[str, Any]) -> None:
    own = {"read": str, "file": str}
    checked({key: table[key] for key in own if key in table}, own, *own)
    reader = READERS[choose(table["read"], READERS, "kind of data in read:", DataError)]
    arguments = list(inspect.signature(reader).parameters)[1:-1]
    known = dict.fromkeys([*arguments, *fielddata.ReadOptions.__annotations__], object)
    checked(table, known | own | ({"operations": str} if "operations" in known else {}))


def _parse(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise DataError("There is no such file. `relstats example ferry DIR` makes one to edit.")
    if path.stat().st_size > MOST_BYTES:
        raise DataError(f"A study file is limited to {MOST_BYTES:,} bytes. Put data in data files.")
    raw = path.read_bytes()
    try:
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        study = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        level: list[Any] = [study]
        for _ in range(MOST_DEPTH):
            inner = (x.values() if isinstance(x, dict) else x for x in level)
            level = [item for items in inner for item in items if isinstance(item, dict | list)]
        if level:
            raise RecursionError
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise DataError(f"Line {line} is not UTF-8. Save the file as UTF-8.") from None
    except RecursionError:
        raise DataError(
            f"Nesting is limited to {MOST_DEPTH} levels. Use [structures.NAME]."
        ) from None
    except ValueError as error:
        hint = " Write a path with / or in single quotes." * (
            "\\" in str(error) or "hex" in str(error)
        )
        raise DataError(f"This is not valid TOML: {error}.{hint}") from None
    return study
