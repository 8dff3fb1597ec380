"""The columns that a reader has no part for, which may still be groups or covariates."""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relstats.fielddata.tables.layout import as_text, in_threads
from relstats.fielddata.tables.words import tidy

_MOST_LABELS = 10_000
_PLAIN = r"(-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?)?"
_WITH_COMMA = r"(-?([1-9][0-9]{0,2}(\.[0-9]{3})+|[0-9]+)(,[0-9]+)?)?"


def typed_as_labels(source: Any) -> tuple[str, ...]:
    """A DataFrame's categorical columns; and its text ones, unless it holds all numbers as text."""
    if not isinstance(source, pd.DataFrame):
        return ()
    has_numbers = any(dtype.kind in "iuf" for dtype in source.dtypes)
    return tuple(
        tidy(str(name))
        for name, column in source.items()
        if isinstance(column.dtype, pd.CategoricalDtype)
        or (has_numbers and pd.api.types.is_string_dtype(column.head(50)))
    )


def natural(column: pd.Series, decimal: str | None, may_group: bool) -> pd.Series:
    """A spare column as numbers if it plainly holds numbers, which 007 is not.

    Where a point `may_group` thousands, a column that could be read either way stays as text.
    """
    if column.dtype.kind != "O":
        return column
    text = as_text(column)
    if decimal == "," and _all_match(text, _WITH_COMMA):
        pointed = text.str.replace(".", "", regex=False).str.replace(",", ".")
        numbers = _plain_numbers(pointed)
        return text if numbers is None else numbers
    if may_group and _all_match(text, _WITH_COMMA) and _looks_grouped(text):
        return text
    numbers = _plain_numbers(text)
    return text if numbers is None else numbers


def _looks_grouped(text: pd.Series) -> bool:
    """Whoever writes 950 without decimals would not write 1.200 for 1.2."""
    return bool(text.str.contains(r"\...0$").any() and text.str.fullmatch("[0-9]+").any())


def _all_match(text: pd.Series, pattern: str) -> bool:
    def matches(part: pd.Series) -> bool:
        return bool(part.str.fullmatch(pattern).all())

    halves = [text.iloc[: len(text) // 2], text.iloc[len(text) // 2 :]]
    return matches(text.head(20)) and all(in_threads(matches, halves, len(text)))


def _plain_numbers(text: pd.Series) -> pd.Series | None:
    if not _all_match(text, _PLAIN):
        return None
    cells = pa.array(text.where(text != ""), pa.large_string())
    whole = not cells.null_count and not text.str.contains(".", regex=False).any()
    numbers = pc.cast(cells, pa.int64() if whole else pa.float64())
    values = pd.Series(numbers.to_numpy(zero_copy_only=False), text.index)
    # 1.1 and 1.10 may be two versions. Among very many values, they are amounts.
    if whole or values.head(_MOST_LABELS).nunique() > _MOST_LABELS / 2:
        return values
    return values if values.nunique(dropna=False) == text.nunique() else None
