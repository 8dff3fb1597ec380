"""pandas objects as plain parts, with their types, labels and time zones kept."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

_MISSING = {"NA": pd.NA, "NaT": pd.NaT}


def taken_apart(value: Any) -> tuple[str, list[Any]] | None:
    """The kind and the parts of a pandas object or a non-numeric array; otherwise None."""
    if value is pd.NA or value is pd.NaT:
        return "missing", ["NA" if value is pd.NA else "NaT"]
    if isinstance(value, pd.DataFrame):
        return "frame", [value.index, value.columns, *(_column(x) for _, x in value.items())]
    if isinstance(value, pd.Series):
        return "series", [value.index, value.name, _column(value)]
    if isinstance(value, pd.RangeIndex):
        return "range", [value.start, value.stop, value.step, value.name]
    if isinstance(value, pd.MultiIndex):
        return "levels", [value.get_level_values(i) for i in range(value.nlevels)]
    if isinstance(value, pd.Index):
        return "index", [value.name, _column(value)]
    if isinstance(value, np.ndarray):
        return "objects", [value.dtype.str, value.shape, value.astype(object).ravel().tolist()]
    if isinstance(value, datetime.datetime | datetime.timedelta | pd.Period):
        return "moment", [_column(pd.Series([value]))]
    if isinstance(value, datetime.time):
        return "time", [value.isoformat()]
    return None


def put_together(kind: str, parts: list[Any]) -> Any:
    """The inverse of `taken_apart`."""
    match kind, parts:
        case "missing", [name]:
            return _MISSING[name]
        case "frame", [index, names, *columns]:
            frame = pd.DataFrame(dict(enumerate(map(_values, columns))), pd.RangeIndex(len(index)))
            return frame.set_axis(index).set_axis(names, axis=1)
        case "series", [index, name, column]:
            return _values(column).set_axis(index).rename(name)
        case "range", [start, stop, step, name]:
            return pd.RangeIndex(start, stop, step, name=name)
        case "levels", levels:
            return pd.MultiIndex.from_arrays(levels)
        case "index", [name, column]:
            values = _values(column)
            return pd.Index(values, dtype=values.dtype, tupleize_cols=False).rename(name)
        case "objects", [dtype, shape, values]:
            return np.fromiter(values, object, len(values)).astype(dtype).reshape(shape)
        case "moment", [column]:
            return _values(column)[0]
        case "time", [text]:
            return datetime.time.fromisoformat(text)
    raise ValueError(f"an entry of the kind {kind!r}")


def _column(values: Any) -> tuple[Any, ...]:
    dtype, array = values.dtype, values.array
    if isinstance(dtype, pd.CategoricalDtype):
        return "categories", array.codes, dtype.categories, dtype.ordered
    if isinstance(dtype, pd.PeriodDtype):
        return "periods", array.asi8, array.freqstr
    if isinstance(array, pd.arrays.DatetimeArray | pd.arrays.TimedeltaArray):
        return (
            "ticks",
            array.asi8,
            f"{dtype.kind}8[{array.unit}]",
            _zone(getattr(dtype, "tz", None)),
        )
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return "numbers", values.to_numpy()
    if (
        pd.api.types.is_object_dtype(dtype)
        and pd.api.types.infer_dtype(values, skipna=False) != "string"
    ):
        return "labels", np.arange(len(values)), list(values), "object"  # 1 and True stay apart
    codes, labels = pd.factorize(values)
    return "labels", codes.astype(np.int32), list(labels), str(dtype)


def _zone(zone: datetime.tzinfo | None) -> float | str | None:
    """A time zone as its fixed offset in seconds, or else as its name."""
    if zone is None:
        return None
    if offset := zone.utcoffset(None):
        return offset.total_seconds()
    return getattr(zone, "key", None) or getattr(zone, "zone", "UTC")


def _values(column: tuple[Any, ...]) -> pd.Series:
    match column:
        case "categories", codes, labels, ordered:
            return pd.Series(pd.Categorical.from_codes(codes, labels, ordered))
        case "periods", ordinals, frequency:
            return pd.Series(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))
        case "ticks", ticks, dtype, zone:
            if isinstance(zone, float):
                zone = datetime.timezone(datetime.timedelta(seconds=zone))
            times = pd.Series(ticks.view(dtype))
            return times if zone is None else times.dt.tz_localize("UTC").dt.tz_convert(zone)
        case "labels", codes, labels, dtype:
            return pd.Series(np.fromiter([*labels, None], object)[codes], dtype=dtype)
    return pd.Series(column[1])
