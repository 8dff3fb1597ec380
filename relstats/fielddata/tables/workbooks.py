"""Excel and ODS workbooks: which sheet holds the data, and what its cells mean."""

import io
import re
import zipfile
from typing import Any

import pandas as pd

from relstats.core.errors import DataError, choose, listing
from relstats.fielddata.tables.layout import SEARCHED, Sheet, as_cell, find_header, lay_out
from relstats.fielddata.tables.limits import check_size
from relstats.fielddata.tables.words import Vocabulary, fold

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Whether a file begins as a workbook does."""
    return data.startswith((_ZIP, _OLD_EXCEL))


def load(data: bytes, given: dict[str, Any], vocabulary: Vocabulary) -> Sheet:
    grids = _grids(data, given.get("sheet"))

    def hits(name: str) -> tuple[int, int]:
        rows = [row for row in grids[name][:SEARCHED] if any(cell != "" for cell in row)]
        return vocabulary.hits(rows[find_header(rows, vocabulary)]) if rows else (-1, 0)

    scores = {name: hits(name) for name in grids}
    best = [name for name in grids if scores[name] == max(scores.values())]
    if len(best) > 1 and scores[best[0]] >= (0, 0):
        raise DataError(f"the data could be on sheet {listing(best)}. Say which with sheet=.")
    grid = pd.DataFrame(grids[best[0]] if best else [], dtype=object)
    sheet = lay_out(grid.set_axis(grid.index + 1), vocabulary, given.get("header_row"))
    if others := [name for name in grids if name != best[0] and scores[name] >= (0, 0)]:
        said = f"Read sheet {best[0]!r}, and not {listing(others)}. Pass sheet= to choose."
        sheet.notes.append((said, any(sum(scores[name]) > 1 for name in others)))
    return sheet


def _grids(data: bytes, wanted: str | int | None) -> dict[str, list[list[Any]]]:
    """The cells of the sheet that was asked for, or of every visible one."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        if data.startswith(_ZIP):
            _check_unpacked(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        names = [about.name for about in sheets if about.visible == SheetVisibleEnum.Visible]
        if wanted is not None:
            known: dict[Any, str] = {at: about.name for at, about in enumerate(sheets)}
            known |= {fold(name): name for name in known.values()}
            name = known.get(wanted) or known.get(fold(wanted))
            names = [name or choose(wanted, book.sheet_names, "sheet", DataError)]
        return {name: _unmerged(book.get_sheet_by_name(name)) for name in names}
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in calamine is no Exception
        raise DataError(
            f"it is not a workbook that can be opened ({error}). Save it again, without a password."
        ) from None


def _check_unpacked(archive: zipfile.ZipFile) -> None:
    check_size(sum(member.file_size for member in archive.infolist()))
    # One stray cell far from the rest makes a small file a vast grid.
    for name in archive.namelist():
        with archive.open(name) as member:
            corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', member.read(2000))
        if corner:
            width = sum((letter - 64) * 26**at for at, letter in enumerate(corner[1][::-1]))
            check_size(cells=width * int(corner[2]))


def _unmerged(sheet: Any) -> list[list[Any]]:
    """A cell merged down several rows belongs to each of them."""
    rows = [list(map(as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for row in rows[top + 1 : bottom + 1]:
            if left < len(row) and isinstance(rows[top][left], str):
                row[left] = rows[top][left]
    return rows
