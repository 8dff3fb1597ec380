"""What a workbook's XML says and calamine leaves out: errors, ODS merges and the first day."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_USUAL_DAY_ZERO = datetime.date(1899, 12, 30)
_MAC_DAY_ZERO = datetime.date(1904, 1, 1)

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"

# Walking the XML is slow, so it is done only where a search finds something to walk for.
_XLSX_ERROR = re.compile(rb"""t=["']e["']""")
_XLSX_NO_VALUE = re.compile(rb"f(?:>|(?: [^<>]*)?/>)\s*<(?:/(?:\w+:)?c>|(?:\w+:)?v ?(?:/>|></))")
_ODS_OF_INTEREST = re.compile(
    rb""":(?:formula=|value-type=["']error|number-rows-spanned=.(?!1\D))"""
)
_ODS_ERROR_TEXT = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")


class Area(NamedTuple):
    """A rectangle of cells. Rows and columns count from 0."""

    rows: range
    columns: range


@dataclass
class Markup:
    """One sheet's cells that have no value, each with text that says why, and its merges."""

    errors: list[tuple[Area, str]] = field(default_factory=list)
    merges: list[Area] = field(default_factory=list)


def read(archive: zipfile.ZipFile, names: list[str]) -> tuple[dict[str, Markup], int]:
    """These sheets' markup, and by how many days the workbook's day zero is later than usual."""
    members = archive.namelist()
    if "xl/workbook.xml" in members:
        sheets, day_zero = _xlsx(archive, names)
    elif "content.xml" in members:
        sheets, day_zero = _ods(archive.read("content.xml"))
    else:
        sheets, day_zero = {}, _USUAL_DAY_ZERO
    return sheets, (day_zero - _USUAL_DAY_ZERO).days


def _xlsx(archive: zipfile.ZipFile, names: list[str]) -> tuple[dict[str, Markup], datetime.date]:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    members = {member.lower(): member for member in archive.namelist()}
    sheets = {}
    for sheet in book.iterfind("{*}sheets/{*}sheet"):
        if (name := sheet.get("name", "")) in names:
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            path = "xl/" + targets[link].lower().removeprefix("/").removeprefix("xl/")
            sheets[name] = Markup(errors=list(_xlsx_errors(archive.read(members[path]))))
    mac = any(about.get("date1904") in ("1", "true") for about in book.iterfind("{*}workbookPr"))
    return sheets, _MAC_DAY_ZERO if mac else _USUAL_DAY_ZERO


def _xlsx_errors(xml: bytes) -> Iterator[tuple[Area, str]]:
    if not _XLSX_ERROR.search(xml) and not _XLSX_NO_VALUE.search(xml):
        return
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        # A row or a cell that gives no address follows the one before it.
        row = int(element.get("r", row + 2)) - 1
        column = -1
        namespace = element.tag.removesuffix("row")
        for cell in element:
            letters = cell.get("r", "").rstrip("0123456789")
            column = column_number(letters) - 1 if letters else column + 1
            if text := _xlsx_error(cell, namespace):
                yield Area(range(row, row + 1), range(column, column + 1)), text
        element.clear()


def _xlsx_error(cell: Element, namespace: str) -> str | None:
    kind = cell.get("t")
    value = cell.findtext(namespace + "v")
    formula = cell.findtext(namespace + "f")
    if kind == "e":
        return value or "#ERROR!"
    stores_text = kind == "inlineStr" or (kind == "str" and value is not None)
    if formula is None or value or stores_text:
        return None
    return "=" + (formula or "formula")  # a shared formula is spelt out in its first cell only


def column_number(letters: str) -> int:
    """Column A is 1, and AA is 27."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _ods(xml: bytes) -> tuple[dict[str, Markup], datetime.date]:
    stated = re.search(rb":null-date [^>]*date-value=.(\d{4}-\d\d-\d\d)", xml)
    day_zero = datetime.date.fromisoformat(stated[1].decode()) if stated else _USUAL_DAY_ZERO
    sheets: dict[str, Markup] = {}
    if not _ODS_OF_INTEREST.search(xml):
        return sheets, day_zero
    markup, rows = Markup(), range(0)
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if element.tag == _TABLE + "table-row":
            rows = range(rows.stop, rows.stop + _count(element, "rows-repeated"))
            _take_ods_row(element, rows, markup)
            element.clear()
        elif element.tag == _TABLE + "table":
            sheets[element.get(_TABLE + "name", "")] = markup
            markup, rows = Markup(), range(0)
    return sheets, day_zero


def _take_ods_row(row: Element, rows: range, markup: Markup) -> None:
    columns = range(0)
    for cell in row:
        columns = range(columns.stop, columns.stop + _count(cell, "columns-repeated"))
        if text := _ods_error(cell):
            markup.errors.append((Area(rows, columns), text))
        if (height := _count(cell, "rows-spanned")) > 1:
            markup.merges.append(Area(range(rows.start, rows.start + height), columns))


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _ods_error(cell: Element) -> str | None:
    formula = cell.get(_TABLE + "formula")
    marked = cell.get(_CALC + "value-type") == "error"
    if formula is None and not marked:
        return None
    paragraph = cell.find("{*}p")
    shown = None if paragraph is None else "".join(paragraph.itertext())
    # Some programs store an error as the number 0, and only its text gives it away.
    if marked or _ODS_ERROR_TEXT.fullmatch(shown or ""):
        return "#" + (shown or "ERROR!").removeprefix("#")
    if cell.get(_OFFICE + "value-type") or shown == "":
        return None
    return "=" + str(formula).split("=", 1)[-1]
