"""Turns things into a list of JSON entries and flat arrays, and back.

An entry is [kind, content]. Content is plain JSON in which {"at": i} is the earlier entry i,
so an object that is used twice is stored once and is still one object after loading.
"""

import datetime
from dataclasses import fields
from typing import Any

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import DataError
from relstats.distributions.frozen import SciPyLife
from relstats.model.lives import NEVER
from relstats.model.structure import Structure, from_steps, to_steps
from relstats.storage import tables
from relstats.storage.kinds import CLASSES, KINDS


def encode(thing: Any) -> tuple[dict[str, Any], dict[str, Array]]:
    """The manifest, and the arrays by name."""
    entries: list[Any] = []
    arrays: dict[str, Array] = {}
    seen: dict[int, tuple[int, Any]] = {}  # holding each object keeps its id from being reused

    def refer(value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if id(value) not in seen:
            if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
                name = f"array{len(arrays)}" if value.size else None
                if name:
                    arrays[name] = value.ravel().view(
                        np.uint8 if value.dtype == bool else value.dtype
                    )
                entries.append(["array", [name, value.dtype.name, *value.shape]])
            else:
                kind, parts = _taken_apart(value)
                entries.append([kind, [refer(part) for part in parts]])
            seen[id(value)] = len(entries) - 1, value
        return {"at": seen[id(value)][0]}

    return {"root": refer(thing), "entries": entries}, arrays


def _taken_apart(value: Any) -> tuple[str, Any]:
    if value is NEVER:
        return "never", []
    if type(value) in (tuple, list, set, frozenset):
        return type(value).__name__, value
    if isinstance(value, dict):
        return "dict", [part for pair in value.items() for part in pair]
    if isinstance(value, Structure):
        steps = to_steps(value)
        return "structure", [(KINDS[item] if given else item, given) for item, given in steps]
    if isinstance(value, SciPyLife):
        _scipy(value.frozen.dist.name, type(value.frozen.dist))
        frozen = value.frozen
        return "scipy", [frozen.dist.name, frozen.args, frozen.kwds, value.factor, value.time_unit]
    if type(value) in KINDS:
        return KINDS[type(value)], [{x.name: getattr(value, x.name) for x in fields(value)}]
    if type(value) is datetime.date:
        return "date", [value.isoformat()]
    if found := tables.taken_apart(value):
        return found
    if callable(value):
        raise DataError(
            "A life that is a function of the number of changes is code, and files hold only data. "
            "Save the distributions that it is made from."
        )
    raise DataError(f"rs.save cannot store a {type(value).__name__}.")


def decode(manifest: dict[str, Any], arrays: dict[str, Array]) -> Any:
    """The inverse of `encode`. Only the classes in the table of kinds can be made."""
    built: list[Any] = []

    def follow(value: Any) -> Any:
        return built[value["at"]] if isinstance(value, dict) else value

    for kind, content in manifest["entries"]:
        if kind == "array":
            name, dtype, *shape = content
            built.append(np.asarray(arrays[name] if name else [], dtype).reshape(shape))
        else:
            built.append(_put_together(kind, [follow(part) for part in content]))
    return follow(manifest["root"])


def _put_together(kind: str, parts: list[Any]) -> Any:
    containers = {"tuple": tuple, "list": list, "set": set, "frozenset": frozenset}
    if kind in containers:
        return containers[kind](parts)
    if kind in CLASSES:
        thing = object.__new__(CLASSES[kind])
        if set(parts[0]) != {field.name for field in fields(thing)}:
            raise ValueError(f"a {kind} with the fields {sorted(parts[0])}")
        thing.__dict__.update(parts[0])
        return thing
    match kind:
        case "never":
            return NEVER
        case "dict":
            return dict(zip(parts[::2], parts[1::2], strict=True))
        case "structure":
            return from_steps((CLASSES[item] if given else item, given) for item, given in parts)
        case "scipy":
            name, args, keywords, *rest = parts
            return SciPyLife(_scipy(name)(*args, **keywords), *rest)
        case "date":
            return datetime.date.fromisoformat(parts[0])
    return tables.put_together(kind, parts)


def _scipy(name: str, kind: type | None = None) -> Any:
    from scipy import stats

    family = getattr(stats, name, None)
    if not isinstance(family, stats.rv_continuous) or kind not in (None, type(family)):
        raise DataError(f"Only SciPy's own distributions can be stored, and {name!r} is not one.")
    return family
