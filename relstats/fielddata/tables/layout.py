"""Where the data are on a sheet: the header, and the rows around it that are no records."""

import datetime
import numbers
import re
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from relstats.core.errors import DataError, listing
from relstats.fielddata.tables.dates import MONTHS
from relstats.fielddata.tables.words import Vocabulary, fold, tidy, unit_named

SEARCHED = 60  # the header is among this many rows
_VALUE = re.compile(r"[-+]?\d[-+\d.,:/ TZ]*")
_NUMBER = re.compile(r"[-+]?(\d{1,3}([ ,.']\d{3})+|\d*)[.,]?\d+([eE][-+]?\d+)? ?\+?")
_DATED_NUMBER = re.compile(r"(19|20)\d\d(\d\d){0,2}|[345]\d{4}")  # as 2024, 202401 and 45292
_WORD, _CODE, _FIGURES, _PLAIN_NUMBER = range(4)  # as "pump", "P7", "2024-01" and "12.5" are
_COMPARED = 5  # a row is compared with this many below it
_TOTAL = (
    r"(grand |sub[- ]?)?(totals?|totale|totaal|totalt|sum|summe|suma|somme|gesamt|gesamtsumme"
    r"|razem|average|mean|итого|всего|合计|合計|总计|합계)( ?\(.*\))? ?:?"
)
_SUBTOTAL = r"sub[- ]?total.*|zwischensumme.*"


@dataclass
class Sheet:
    """A table's cells under their headers. The index holds the source's own row numbers.

    A column holds text, numbers or timestamps, or a mix of text and numbers. Blank text is "".
    Each note is its text, and whether it deserves a warning.
    """

    cells: pd.DataFrame
    headers: list[str]
    notes: list[tuple[str, bool]] = field(default_factory=list)
    separator: str | None = None
    overfull: Any = ()  # the rows with cells beyond the last header
    serial_shift: int = 0  # the days to add to a bare date serial: 1,462 in a 1904 workbook


def as_cell(value: Any) -> str | int | float:
    """Numbers stay numbers. All else becomes text that has only one reading."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode().strip()
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value) if abs(int(value)) < 2**53 else str(value)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        return float(value)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():.6f} s"
    return str(value)


def as_text(column: pd.Series) -> pd.Series:
    """Any column as text, with 7.0 as "7" and a missing value as ""."""
    if column.dtype != object and pd.api.types.is_string_dtype(column):
        return column
    codes, values = pd.factorize(column)
    words = [str(int(v)) if isinstance(v, float) and v.is_integer() else str(v) for v in values]
    return pd.Series([*words, ""], dtype=str).take(codes).set_axis(column.index)


def in_threads(work: Callable[[Any], Any], columns: list[Any], rows: int) -> list[Any]:
    """Do the same to each column; at once if they are long, as Arrow and NumPy allow."""
    if len(columns) < 2 or rows < 50_000:
        return list(map(work, columns))
    with ThreadPoolExecutor(min(len(columns), 4)) as pool:
        return list(pool.map(work, columns))


def find_header(rows: list[list[Any]], vocabulary: Vocabulary) -> int:
    """Which of these rows, none of them empty, holds the column names."""
    filled = [sum(cell != "" for cell in row) for row in rows]
    usual = Counter(reversed(filled)).most_common(1)[0][0]

    rows = rows[: SEARCHED + _COMPARED]
    records = _records(rows, vocabulary)

    def score(at: int) -> tuple[Any, ...]:
        named, obvious = vocabulary.hits(rows[at][:200])
        has_values = any(_VALUE.fullmatch(str(cell)) for cell in rows[at])
        wide = filled[at] >= min(usual, max(2, usual / 3))
        if records[at]:  # whatever words it holds are data
            return wide, named, False, -at
        return wide, named, True, max(obvious - has_values, 0), _extent(rows[at]), obvious, -at

    return max(range(min(len(rows), SEARCHED)), key=score)


def _records(rows: list[list[Any]], vocabulary: Vocabulary) -> list[bool]:
    """Which rows hold values, and in no column stand out from the rows below as a name would."""
    shapes = [{at: _shape(cell) for at, cell in enumerate(row[:200]) if cell != ""} for row in rows]
    records = []
    for at, shape in enumerate(shapes):
        has_values = any(kind >= _FIGURES for kind in shape.values())
        records.append(has_values and not _stands_out(shape, shapes[at + 1 : at + 1 + _COMPARED]))
    if "period" in vocabulary.obvious:  # only a table of periods has values for headers
        for at in _rows_of_periods(rows):
            records[at] = False
    return records


def _rows_of_periods(rows: list[list[Any]]) -> Iterator[int]:
    """The rows whose numbers may be periods, though they look like the counts below them."""
    most = 0
    for at, row in enumerate(rows):
        cells = [str(cell).removesuffix(".0") for cell in row[:200] if cell != ""]
        numbers = [cell for cell in cells if _shape(cell) >= _FIGURES]
        dated = len(numbers) > 1 and all(map(_DATED_NUMBER.fullmatch, numbers))
        counted = len(numbers) > 2 and numbers == [str(n + 1) for n in range(len(numbers))]
        if dated or counted or len(numbers) > most:
            yield at
        most = max(most, sum(_shape(cell) != _WORD or fold(cell) in MONTHS for cell in cells))


def _shape(cell: Any) -> int:
    text = str(cell)[:40]
    if _NUMBER.fullmatch(text):
        return _PLAIN_NUMBER
    if text[0].isdigit():
        return _FIGURES
    return _CODE if any(map(str.isdigit, text)) else _WORD


def _stands_out(shape: dict[int, int], below: list[dict[int, int]]) -> bool:
    """Whether some cell is less like a number than most of the values under it."""
    for column, kind in shape.items():
        under = [row[column] for row in below if column in row]
        if 2 * sum(other > kind and other >= _FIGURES for other in under) > len(under):
            return True
    return False


def _extent(row: list[Any]) -> int:
    return max(at for at, cell in enumerate(row) if cell != "") + 1


def lay_out(grid: pd.DataFrame, vocabulary: Vocabulary, header_row: int | None) -> Sheet:
    """Find the header in a grid of cells, and take what lies below it."""
    blank = _blanks(grid)
    grid, empty = grid.loc[:, ~blank.all(axis=0)], blank.all(axis=1)
    grid = grid[~empty] if empty.any() else grid
    if grid.empty:
        raise DataError("it is empty.")
    top = grid.head(2 * SEARCHED).to_numpy().tolist()
    if header_row is not None and header_row not in grid.index:
        raise DataError(f"header_row={header_row} is empty or past the end. Rows count from 1.")
    at = find_header(top, vocabulary) if header_row is None else grid.index.get_loc(header_row)
    headers = [tidy(name) for name in as_text(grid.iloc[at].astype(object))]
    sheet = Sheet(grid.iloc[at + 1 :], headers)
    if at:
        # A title is harmless, but a row shaped like the records may be one.
        shapes = [[bool(_VALUE.fullmatch(str(cell))) for cell in row] for row in top[: at + 2]]
        alike = header_row is None and any(shapes[-1]) and shapes[-1] in shapes[:at]
        remedy = " If that is wrong, pass header_row=." * alike
        said = f"The header is row {grid.index[at]}; the rows above it were skipped.{remedy}"
        sheet.notes.append((said, alike))
    last = max(at for at, name in enumerate(["", *headers]) if name or not at)
    sheet.overfull = sheet.cells.index[~_blanks(sheet.cells.iloc[:, last:]).all(axis=1)].to_numpy()
    _take_units(sheet)
    return sheet


def _take_units(sheet: Sheet) -> None:
    """Move a row of units, just below the header, into the header."""
    cells = [str(cell) for cell in sheet.cells.head(1).to_numpy().ravel()]
    bare = [cell.strip("()[]-") for cell in cells]
    dashes = "-" in cells and not any(bare)
    if dashes or (any(map(unit_named, bare)) and not any(re.search(r"\d", cell) for cell in cells)):
        sheet.headers = [
            f"{name} ({unit})" if name and unit else name
            for name, unit in zip(sheet.headers, bare, strict=True)
        ]
        _skip(sheet, np.arange(len(sheet.cells)) == 0, "units")


def trim(sheet: Sheet) -> None:
    """Skip the empty rows, repeated headers, remarks and totals among the records."""
    blank = _blanks(sheet.cells)
    if len(sheet.headers) > 1 and (empty := blank.all(axis=1)).any():
        sheet.cells, blank = sheet.cells[~empty], blank[~empty]
    if sheet.cells.empty:
        return
    lead = _leading(sheet.cells, blank)
    worded = lead
    if lead.iloc[len(lead) // 2][:1].isdigit():  # spares a million distinct timestamps
        worded = lead[(lead < "0") | (lead > "9~")]
    words = worded.unique().tolist()
    alone = blank.view(np.int8).sum(axis=1, dtype=np.int16) == len(sheet.headers) - 1

    def matching(pattern: str) -> np.ndarray:
        found = list(filter(re.compile(pattern, re.IGNORECASE | re.DOTALL).fullmatch, words))
        return np.array(lead.isin(found)) if found else np.zeros(len(lead), bool)

    again = matching(re.escape(sheet.headers[0])) & ~alone
    for at in np.flatnonzero(again):
        again[at] = list(map(fold, sheet.cells.iloc[at, :2])) == list(map(fold, sheet.headers[:2]))
    remark = alone & matching(r"(#\s|//|```).*")
    prose = alone & (len(sheet.headers) > 1) & matching(r"\D{3,}:.*|end of .*|(\S+ ){3}.*")
    total, subtotal = matching(_TOTAL), matching(_SUBTOTAL)
    below = total | matching(r"(grand )?totals? .*") | prose | remark
    footer = np.logical_and.accumulate(below[::-1])[::-1] if below[-1] else np.zeros_like(below)
    if (inner := total & ~footer & ~subtotal).any():  # it may be a name, as in a total loss
        said = f"Rows {listing(sheet.cells.index[total])} read like totals, but stand among the "
        said += f"records, so {lead[inner].iloc[0]!r} was taken for a name."
        sheet.notes.append((said + " Delete them if they are totals.", True))
        footer &= ~total
    doubtful = footer & matching("average|mean|totals? .*") & ~alone
    doubtful = doubtful.any() and not blank[doubtful].any()
    _skip(sheet, again | remark | footer | subtotal, "totals, remarks or the header", doubtful)


def _blanks(cells: pd.DataFrame) -> np.ndarray:
    blank = np.empty(cells.shape, bool, order="F")
    for at, (_, column) in enumerate(cells.items()):
        blank[:, at] = column.array == "" if column.dtype.kind == "O" else column.array.isna()
    return blank


def _leading(cells: pd.DataFrame, blank: np.ndarray) -> pd.Series:
    """Each row's first filled cell, unless its column is one of numbers or timestamps."""
    lead, waiting = None, np.ones(len(cells), bool)
    for at, (_, column) in enumerate(cells.items()):
        rows, waiting = waiting & ~blank[:, at], waiting & blank[:, at]
        if column.dtype.kind == "O" and rows.any():
            text = as_text(column)
            lead = text if rows.all() else text.where(rows, "" if lead is None else lead)
    return pd.Series("", cells.index) if lead is None else lead


def _skip(sheet: Sheet, marked: np.ndarray, what: str, warning: bool = False) -> None:
    if marked.any():
        rows = f"row{'s' * int(marked.sum() > 1)} {listing(sheet.cells.index[marked])}"
        sheet.notes.append((f"Skipped {rows}: {what}, not data.", warning))
        sheet.cells = sheet.cells[~marked]
