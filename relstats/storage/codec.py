"""Turns things into a list of JSON entries and flat arrays, and back.

An entry is [kind, content]. Content is a list of plain JSON values in which {"at": i} is the
earlier entry i, so an object that is used twice is stored once and is still one object after
loading. The content of a dict, or of a class of ours, is each name followed by its value.
"""

import datetime
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.core.stored import KIND_NAMED, KIND_OF
from relstats.distributions import Distribution
from relstats.distributions.competing import Modes
from relstats.distributions.frozen import SciPyLife
from relstats.model.lives import NEVER
from relstats.storage import tables

_CONTAINERS = {"tuple": tuple, "list": list, "set": set, "frozenset": frozenset}


def encode(thing: object) -> tuple[dict[str, Any], dict[str, Array]]:
    """The manifest, and the arrays by name."""
    entries: list[Any] = []
    arrays: dict[str, Array] = {}
    places: dict[int, int] = {}
    # Holding each object keeps its id from being reused.
    opened: dict[int, tuple[object, str, list[Any]]] = {}

    def reference(value: object) -> Any:
        return value if _is_json(value) else {"at": places[id(value)]}

    # A stack and not recursion, since structures nest to any depth.
    root = _plain(thing)
    stack = [root]
    while stack:
        value = stack.pop()
        if _is_json(value) or id(value) in places:
            continue
        if id(value) not in opened:
            kind, parts = _taken_apart(value, arrays)
            parts = [_plain(part) for part in parts]
            opened[id(value)] = value, kind, parts
            stack += [value, *reversed(parts)]
            continue
        _, kind, parts = opened[id(value)]
        if not all(_is_json(part) or id(part) in places for part in parts):
            raise DataError(f"rs.save cannot store a {type(value).__name__} that contains itself.")
        places[id(value)] = len(entries)
        entries.append([kind, [reference(part) for part in parts]])
    return {"root": reference(root), "entries": entries}, arrays


def _plain(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    is_scalar = isinstance(value, np.generic) and value.dtype.kind in "biufU"
    return value.item() if is_scalar else value


def _is_json(value: object) -> bool:
    """Whether strict JSON can hold the value, which it cannot for infinity or NaN."""
    if isinstance(value, float):
        return math.isfinite(value)
    return value is None or isinstance(value, bool | int | str)


def _taken_apart(value: Any, arrays: dict[str, Array]) -> tuple[str, list[Any]]:
    """A value's kind and content. The numbers of an array go into `arrays`."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        name = None
        if value.size:
            name = f"array{len(arrays)}"
            arrays[name] = value.ravel().view(np.uint8 if value.dtype == bool else value.dtype)
        return "array", [name, value.dtype.name, *value.shape]
    if value is NEVER:
        return "never", []
    if isinstance(value, float):
        return "float", [str(value)]
    if type(value) in _CONTAINERS.values():
        return type(value).__name__, list(value)
    if isinstance(value, dict):
        return "modes" if isinstance(value, Modes) else "dict", _flattened(value)
    if type(value) in KIND_OF:
        kind = KIND_OF[type(value)]
        return kind.name, _flattened(kind.contents(value))
    if isinstance(value, SciPyLife):
        frozen = value.frozen
        _scipy_family(frozen.dist.name, type(frozen.dist))
        return "scipy", [frozen.dist.name, frozen.args, frozen.kwds, value.factor, value.time_unit]
    if type(value) is datetime.date:
        return "date", [value.isoformat()]
    if found := tables.taken_apart(value):
        return found
    if isinstance(value, Distribution):
        raise DataError(
            f"rs.save cannot store a {type(value).__name__}, since its formulae are code and files "
            "hold only data. Save its parameters."
        )
    if callable(value):
        raise DataError(
            "A life that is a function of the number of changes is code, and files hold only data. "
            "Save the distributions that it is made from."
        )
    raise DataError(f"rs.save cannot store a {type(value).__name__}.")


def _flattened(pairs: Mapping[Any, Any]) -> list[Any]:
    return [part for pair in pairs.items() for part in pair]


def _paired(parts: list[Any]) -> dict[Any, Any]:
    return dict(zip(parts[::2], parts[1::2], strict=True))


def decode(manifest: dict[str, Any], arrays: dict[str, Array]) -> Any:
    """The inverse of `encode`. Of classes, only those that state what they store can be made."""
    built: list[Any] = []

    def follow(value: Any) -> Any:
        return built[value["at"]] if isinstance(value, dict) else value

    for kind, content in manifest["entries"]:
        built.append(_put_together(kind, [follow(part) for part in content], arrays))
    return follow(manifest["root"])


def _put_together(kind: str, parts: list[Any], arrays: dict[str, Array]) -> Any:
    if kind in _CONTAINERS:
        return _CONTAINERS[kind](parts)
    if kind in KIND_NAMED:
        return KIND_NAMED[kind].restore(_paired(parts))
    match kind:
        case "array":
            name, dtype, *shape = parts
            return np.asarray(arrays[name] if name else [], dtype).reshape(shape)
        case "never":
            return NEVER
        case "float":
            return float(parts[0])
        case "dict":
            return _paired(parts)
        case "modes":
            return Modes(_paired(parts))
        case "scipy":
            name, args, keywords, factor, time_unit = parts
            return SciPyLife(_scipy_family(name)(*args, **keywords), factor, time_unit)
        case "date":
            return datetime.date.fromisoformat(parts[0])
    return tables.put_together(kind, parts)


def _scipy_family(name: str, kind: type | None = None) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous) or kind not in (None, type(family)):
        raise DataError(f"Only SciPy's own distributions can be stored, and {name!r} is not one.")
    return family
