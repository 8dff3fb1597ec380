"""Open a path, a file or a DataFrame, whatever its format, as a sheet of cells."""

import gzip
import io
import json
import os
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from relstats.core.errors import DataError, near_miss
from relstats.fielddata.tables import delimited, workbooks
from relstats.fielddata.tables.layout import Sheet, as_cell, lay_out, trim
from relstats.fielddata.tables.limits import check_size
from relstats.fielddata.tables.words import Vocabulary, tidy

_CHUNK = 1 << 20


def name_of(source: Any) -> str:
    """What messages call a source."""
    path = source if isinstance(source, str | os.PathLike) else None
    if not isinstance(source, pd.DataFrame):
        path = path or getattr(source, "name", None)
    return Path(path).name[:100] if isinstance(path, str | os.PathLike) else "the table"


def load(source: Any, given: dict[str, Any], vocabulary: Vocabulary) -> Sheet:
    """The source's records under their headers. The format is told from the content."""
    source = _in_pandas(source)
    data = source if isinstance(source, pd.DataFrame) else _content(source)
    if isinstance(data, bytes) and workbooks.is_workbook(data):
        sheet = workbooks.load(data, given, vocabulary)
    elif "sheet" in given:
        raise DataError("sheet= was given, but this is not a workbook.")
    elif isinstance(data, pd.DataFrame):
        sheet = _frame(data)
    elif isinstance(data, bytes) and data.startswith(b"PAR1"):
        sheet = _frame(_parquet(data), first_row=1)
    else:
        sheet = _text(data, given, vocabulary)
    trim(sheet)
    return sheet


def _in_pandas(source: Any) -> Any:
    """A structured array, or a frame of Arrow's or Polars', as a DataFrame. All else as it is."""
    if isinstance(source, pd.DataFrame | pd.Series):
        return source
    if isinstance(source, np.ndarray) and source.dtype.names:
        return pd.DataFrame({name: _field(source, name) for name in source.dtype.names})
    if hasattr(type(source), "collect"):
        raise DataError("this frame is lazy. Pass the result of its .collect().")
    if not hasattr(source, "to_arrow") and not hasattr(source, "__arrow_c_stream__"):
        return source
    try:
        table = pa.table(source.to_arrow() if hasattr(source, "to_arrow") else source)
        return table.to_pandas(integer_object_nulls=True)  # a float would round a long identifier
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise DataError(f"it is not a table of named columns ({error}).") from None


def _field(array: np.ndarray, name: str) -> pd.Series:
    values = np.atleast_1d(array[name])
    if values.ndim != 1:
        raise DataError(f"the field {name!r} has several values in a row. Give each its own field.")
    if values.dtype.kind == "S":
        text = pd.Series(values.astype(object))
        return text.map(lambda cell: cell.decode(errors="replace"), na_action="ignore")
    return pd.Series(values.astype(values.dtype.newbyteorder("=")))


def _content(source: Any) -> bytes | str:
    try:
        if isinstance(source, str | os.PathLike):
            with (path := _path(source)).open("rb") as file:
                data = _bounded(file, max(path.stat().st_size, _CHUNK))
        elif hasattr(source, "read"):
            data = _bounded(source)
        else:
            kind = type(source).__name__
            raise DataError(f"give a path, an open file or a DataFrame, not a {kind}.")
        if isinstance(data, bytes) and data.startswith(b"\x1f\x8b"):
            return _bounded(gzip.GzipFile(fileobj=io.BytesIO(data)))
        return data
    except DataError:
        raise
    except UnicodeError as error:
        raise DataError(f"{error}. Pass its path, or open it in binary mode.") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise DataError(f"it cannot be read ({getattr(error, 'strerror', 0) or error}).") from None


def _path(source: str | os.PathLike[str]) -> Path:
    if re.match(r"\w{2,}://", str(source)):
        raise DataError("only local files are read. Download it, and pass its path.")
    if "\n" in str(source):
        raise DataError("this is text, not a path. Wrap it in io.StringIO.")
    path = Path(os.path.expanduser(source))
    if not path.exists():
        hint = near_miss(path.name, os.listdir(path.parent)) if path.parent.is_dir() else ""
        raise DataError(f"there is no file {str(path)!r}. {hint * hint.startswith('Did')}".strip())
    check_size(path.stat().st_size)
    return path


def _bounded(file: Any, step: int = _CHUNK) -> bytes | str:
    chunks, size = [file.read(0)], 0
    while chunk := file.read(step):
        chunks.append(chunk)
        check_size(size := size + len(chunk))
    return chunks[0].join(chunks[1:])


def _text(data: bytes | str, given: dict[str, Any], vocabulary: Vocabulary) -> Sheet:
    if isinstance(data, str):
        data, guessed = data.lstrip("\ufeff").encode(errors="replace"), None
    else:
        data, guessed = delimited.to_utf8(data, given.get("encoding"), vocabulary.named)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:2000])) > 10 or data.startswith(b"%PDF"):
        raise DataError("it is not a table. Give CSV, TSV, Excel, ODS, Parquet or JSON.")
    if re.match(rb'\s*(\[\s*[{\[\]]|\{\s*["}])', data):
        sheet = _frame(_json(data.decode()), first_row=1)
    else:
        grid, separator = delimited.split(data, given.get("separator"), vocabulary)
        sheet = lay_out(grid, vocabulary, given.get("header_row"))
        sheet.separator = separator
    if guessed and (word := re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", data.decode())):
        said = f"The file is not UTF-8, and was read as {guessed}. If {word[0]!r} is misspelt, "
        sheet.notes.append((said + "pass the right encoding=.", True))
    return sheet


def _json(text: str) -> pd.DataFrame:
    try:
        try:
            records = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            records = [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise DataError(f"it is not valid JSON ({error}).") from None
    if isinstance(records, dict):
        lists = [value for value in records.values() if isinstance(value, list)]
        if len(lists) == 1 and all(isinstance(record, dict) for record in lists[0]):
            records = lists[0]
        elif len(lists) == len(records) and len(set(map(len, lists))) == 1:
            return pd.DataFrame(records, dtype=object)
        elif all(isinstance(value, dict) for value in records.values()):
            return pd.DataFrame(records, dtype=object).reset_index(drop=True)
        else:
            records = [records]
    if not all(isinstance(record, dict) for record in records):
        raise DataError('JSON must be a list of records, such as [{"time": 120, "event": 1}].')
    return pd.DataFrame(records, dtype=object)


def _parquet(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(data))
        about = file.metadata
        unpacked = sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
        check_size(unpacked, about.num_rows * about.num_columns)
        return file.read(use_threads=False).to_pandas()
    except DataError:
        raise
    except Exception as error:  # damage shows as errors of many kinds
        raise DataError(f"it is a damaged Parquet file ({error}).") from None


def _frame(frame: pd.DataFrame, first_row: int | None = None) -> Sheet:
    """A DataFrame's rows are known by its own index, if that is of distinct whole numbers."""
    rows = frame.index
    if first_row or rows.dtype.kind not in "iu" or not rows.is_unique:
        rows = pd.RangeIndex(len(frame)) + (first_row or 0)
    named = [name for name in frame.index.names if name not in (None, "row", *frame.columns)]
    if named or frame.index.dtype.kind in "OM":
        frame = frame.reset_index(named or None, allow_duplicates=True)
    cells = {at: _column(frame.iloc[:, at].set_axis(rows)) for at in range(frame.shape[1])}
    return Sheet(pd.DataFrame(cells, rows), [tidy(str(name)) for name in frame.columns])


def _column(column: pd.Series) -> pd.Series:
    dtype = column.dtype
    if isinstance(dtype, pd.DatetimeTZDtype) or (
        dtype.kind in "iufM" and not isinstance(dtype, pd.api.extensions.ExtensionDtype)
    ):
        return column
    if dtype.kind == "O" and pd.api.types.infer_dtype(column) == "string":
        return column.fillna("").astype(str).str.strip()
    if pd.api.types.is_object_dtype(dtype):
        return pd.Series([as_cell(value) for value in column], column.index, dtype=object)
    codes, values = pd.factorize(column)
    cells = pd.Series([*map(as_cell, values), ""], dtype=object)
    cells = cells.astype(str) if pd.api.types.infer_dtype(cells) == "string" else cells
    return cells.take(codes).set_axis(column.index)
