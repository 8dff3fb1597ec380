"""The argument where= in a log, whose rows also say how long each asset was observed.

A condition on an asset, such as its depot, chooses assets with all their rows. A condition on a
job, such as its part, chooses jobs, and every asset stays under observation.
"""

from typing import Any

import pandas as pd

from relstats.core.errors import listing
from relstats.fielddata.tables.layout import as_text
from relstats.fielddata.tables.table import Table
from relstats.fielddata.tables.unused import is_grouping

_OF_JOBS = ("component", "level", "position", "kind", "event", "quantity", "status")
_TELLING_ROWS = 10  # beyond each asset's first, for a value that never changes to be no chance


def describes_assets(table: Table, name: str) -> bool:
    """Whether a column never changes for an asset, and not by chance."""
    at = table.place(name, "where")
    if "asset" not in table or any(table.roles.get(role) == at for role in _OF_JOBS):
        return False
    rows = pd.DataFrame({"asset": table.text("asset"), "value": as_text(table.cells[at])})
    rows = rows[rows["value"] != ""]
    assets = rows["asset"].nunique()
    if len(rows.drop_duplicates()) > assets:
        return False
    plainly = at == table.roles["asset"] or is_grouping(table.headers[at])
    return plainly or len(rows) - assets >= _TELLING_ROWS


def keep_assets(table: Table, name: str, wanted: Any) -> set[str]:
    """Keep every row of the assets that match, and return the names of the others."""
    assets = table.text("asset")
    kept = assets.isin(assets[table.matches(name, wanted)].unique()).to_numpy()
    others = set(assets[~kept].unique())
    table.keep(kept, f"of the assets whose {name!r} is {shown(wanted)}")
    return others


def shown(wanted: Any) -> str:
    """The value or the values of a condition."""
    return listing(wanted if isinstance(wanted, list | tuple | set) else [wanted])
