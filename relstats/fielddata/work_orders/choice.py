"""The argument where=, which chooses some of the assets or some of the jobs."""

import numpy as np

from relstats.fielddata.tables import selection
from relstats.fielddata.tables.layout import as_text
from relstats.fielddata.tables.table import Table
from relstats.fielddata.tables.words import fold


def choose_rows(orders: Table, register: Table | None) -> np.ndarray:
    """Keep the chosen assets in both tables, and return which of their jobs count."""
    of_jobs = {}
    for name, wanted in orders.given.get("where", {}).items():
        if register is not None and _is_in_register(orders, register, name, wanted):
            _drop_assets(orders, selection.keep_assets(register, name, wanted), register)
            orders.selecting.update(orders.called(name))
        elif selection.describes_assets(orders, name):
            others = selection.keep_assets(orders, name, wanted)
            if register is not None:
                _drop_assets(register, others, orders)
                if not register.text("asset").map(fold).isin(orders.text("asset").map(fold)).all():
                    said = f"assets= has no column {name!r}, so its assets with no order at all "
                    orders.note(said + "were kept. Add that column to it.", True)
        else:
            of_jobs[name] = wanted
    counts = np.ones(len(orders), bool)
    for name, wanted in of_jobs.items():
        counts &= orders.matches(name, wanted)
        orders.note(f"Only the jobs whose {name!r} is {selection.shown(wanted)} count.")
    return counts


def _is_in_register(orders: Table, register: Table, name: str, wanted: object) -> bool:
    """Both tables may have a status, say, each in its own sense."""
    if not register.called(name) or "asset" not in register:
        return False
    cells = as_text(register.cells[register.place(name, "where")]).unique()
    values = wanted if isinstance(wanted, list | tuple | set) else [wanted]
    return not orders.called(name) or not set(map(fold, cells)).isdisjoint(map(fold, values))


def _drop_assets(table: Table, names: set[str], chosen_in: Table) -> None:
    if "asset" in table:
        assets = table.text("asset")
        folded = set(map(fold, names))
        gone = [name for name in assets.unique() if fold(name) in folded]
        table.keep(~assets.isin(gone).to_numpy(), f"of the assets chosen in {chosen_in.name}")
