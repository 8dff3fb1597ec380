"""What databases write where an end is still open: 9999-12-31, a date of zeros, or a star."""

import numpy as np
import pandas as pd

from relstats.fielddata.tables import dates
from relstats.fielddata.tables.layout import as_text
from relstats.fielddata.tables.table import Table

_NO_DAY = (
    r"\*|(0+([-/. ]0+){0,2}|9999[-/.]?99[-/.]?99|99[-/.]99[-/.]9999"
    r"|0001-01-01|1900-01-00|00?[-/.]0?1[-/.]1900|0?1/00?/1900)([T ][0:.]+( ?AM|Z|\+00:?00)?)?"
    r"|10000-01-01 .*"  # the end of 9999, in a zone east of Greenwich
)
# Only the ends of these years, since 2999-03-14 is more likely a slip for 1999.
_FAR_DAYS = np.array(
    [f"{year}-{day}" for year in (2999, 4712, 9999) for day in ("01-01", "12-31")], "M8[D]"
).astype(float)
_YEAR_9999 = np.datetime64("9999-01-01", "D").astype(float)


def are_placeholders(cells: pd.Series, serial_shift: int = 0) -> np.ndarray:
    """Which cells stand for no date. A bare 0 does, so leave out cells that read as numbers."""
    codes, distinct = pd.factorize(as_text(cells))
    text = pd.Series(distinct, dtype=str)
    found = text.str.fullmatch(_NO_DAY).to_numpy(bool)
    far = text.where(text.str.contains("2999|4712|9999"), "")
    if (far != "").any():
        for dayfirst in (True, False):
            days = dates.parse(far, dayfirst).wall // dates.DAY
            found = found | np.isin(days, _FAR_DAYS) | (days >= _YEAR_9999)
    serials = np.floor(pd.to_numeric(text, errors="coerce").to_numpy(float))
    for shift in {0, serial_shift}:
        found = found | np.isin(serials + shift - dates.SERIAL_OF_1970, _FAR_DAYS)
    return found[codes]


def open_ends(table: Table, role: str, unread: np.ndarray) -> np.ndarray:
    """Which of a column's unread cells are placeholders. A note says that they count as blank."""
    found = np.zeros(len(table), bool)
    if unread.any():
        found[unread] = are_placeholders(table.column(role)[unread], table.serial_shift)
    if found.any():
        example = as_text(table.column(role)[found].head(1)).iloc[0]
        said = f"In {table.header(role)!r}, a placeholder such as {example!r} was read as a blank"
        table.note_rows(found, said + ": {}.")
    return found
