"""How many parts each line takes from the store, or gives back."""

import numpy as np

from relstats.fielddata.tables.event_words import word_of
from relstats.fielddata.tables.quantities import parse
from relstats.fielddata.tables.table import Table
from relstats.fielddata.tables.unused import distinct

# The words of Maximo, and SAP's movement types for an order, a cost centre and a project.
_ISSUES = {"issue", "issued", "261", "201", "221"}
_RETURNS = {"return", "returned", "262", "202", "222"}


def signed_quantities(table: Table) -> np.ndarray:
    """Each line's quantity: negative for a return, and NaN where it is blank."""
    if "quantity" not in table:
        return np.full(len(table), np.nan)
    values = _numbers(table)
    for at in table.unused():
        words = {cell: word_of(cell) for cell in distinct(table, at) if cell}
        if words and set(words.values()) <= _ISSUES | _RETURNS:
            table.roles["movement"] = at
            returned = table.text("movement").isin([x for x in words if words[x] in _RETURNS])
            return np.where(returned, -1, 1) * np.abs(values)
    if (values < 0).sum() > (values > 0).sum():
        table.note(
            f"Most of {table.header('quantity')!r} is negative, so those were taken for the issues "
            "from the store, and the positive ones for returns.",
            True,
        )
        return -values
    return values


def _numbers(table: Table) -> np.ndarray:
    values, blank = parse(table, table.column("quantity"), table.header("quantity"))
    table.flag_cells(~(np.abs(values) < 2**53) & ~blank, "quantity", "which is not a number")
    return values
