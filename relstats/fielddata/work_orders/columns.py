"""The columns of an export: which is which, and what each line says."""

import re

import numpy as np
import pandas as pd

from relstats.fielddata.tables import dates, unused
from relstats.fielddata.tables.clock import Clock
from relstats.fielddata.tables.labels import ASSET, LABELS, ORDER, assets, names
from relstats.fielddata.tables.layout import as_text
from relstats.fielddata.tables.quantities import Lengths, cleaned, parse, plain_digits
from relstats.fielddata.tables.table import Table
from relstats.fielddata.tables.words import keys, spaced
from relstats.fielddata.work_orders import kinds, side_tables
from relstats.fielddata.work_orders.jobs import fill_from_first_lines
from relstats.fielddata.work_orders.side_tables import METER, Register

OBVIOUS = {
    "order": ORDER,
    "asset": ASSET.replace("| id ", "") + " | functionallocation functionalloc floc",
    "date": "actualstart actstart actualstartdate | start started startdate bscstartdate "
    "basicstartdate basstartdate bscstart | reportdate reported datereported failuredate "
    "| orderdate opened createdon timestamp | starttime",
    "meter": METER,
    "kind": "ordertype worktype jobtype pmtype maintenancetype auart auftragsart | type event",
    "component": LABELS["component"] + " | partnumber partno material itemnum item",
    "quantity": "qty quantityissued qtyissued quantityused menge",
    "finished": "actualfinish actfinish actualfinishdate actualend | finish finishdate "
    "completed completedon datecompleted completiondate end enddate | finishtime endtime",
    "position": "",
}
_MOST_LABOUR = 500  # hours. A column of hours that stays below this is no meter


def find(table: Table, sides: list[Table]) -> None:
    """Give each role its column, where the table has one."""
    table.find("order", "date", "component", "quantity", "position", "finished", "meter")
    if "date" not in table and "date" not in table.given:
        dated = [at for at, _ in unused.dated_columns(table)]
        if len(dated) == 1:
            table.roles["date"] = dated[0]
    if "date" in table and "meter" in table and "meter" not in table.given:
        hours = parse(table, table.column("meter").head(1000), table.header("meter"))[0]
        if keys(table.header("meter"))[0] == "hours" and not (hours > _MOST_LABOUR).any():
            del table.roles["meter"]
    if "date" not in table and "meter" not in table:
        raise table.error("no column plainly dates the jobs. Name it with date=, or give meter=.")
    if "finished" in table and "date" not in table:
        raise table.error("finished= needs the jobs' starts. Name that column with date=.")
    for role in ("date", "finished"):
        if role in table:
            _add_time_of_day(table, role)
    side_tables.find_assets(table, sides)


def _add_time_of_day(table: Table, role: str) -> None:
    """SAP, for one, gives "Start date" and "Start time" a column each."""
    wanted = spaced(table.header(role)).replace("date", "").split()
    for at in table.unused():
        words = spaced(table.headers[at]).split()
        if "time" not in words or [word for word in words if word != "time"] != wanted:
            continue
        times = cleaned(table.cells[at])
        if times.str.fullmatch(f"({dates.TIME_OF_DAY})?").all():
            days = cleaned(table.column(role)).str.replace(r"[T ]00:00(:00)?$", "", regex=True)
            table.cells[table.roles[role]] = (days + " " + times).str.strip().where(days != "", "")
            table.roles[f"{role}'s time"] = at
            return


def read_lines(
    table: Table, clock: Clock, lengths: Lengths, register: Register | None
) -> tuple[pd.DataFrame, dict[str, pd.Index]]:
    """Each row as codes and numbers, and the labels that the codes stand for."""
    order = _order_numbers(table)
    kinds.find_column(table)
    fill_from_first_lines(table, order)
    kinds.drop_cancelled(table)
    lines = {"order": order, "kind": kinds.read_kinds(table)}
    labels = {}
    lines["asset"], labels["asset"] = _assets(table, register, lines["kind"])
    for role in ("component", "position"):
        lines[role], labels[role] = _labels(table, role)
    # A job that names a part ends the service of that part at most.
    lines["kind"][(lines["kind"] > kinds.OTHER) & (lines["component"] >= 0)] = kinds.OTHER
    lines["date"], lines["finished"] = _dates(table, clock, lines["kind"])
    lines["meter"] = np.full(len(table), np.nan)
    if "meter" in table:
        lines["meter"] = lengths.read("meter", blank=True)
    lines["quantity"] = _quantities(table)
    kinds.account_for_columns(table, lines["kind"])
    return pd.DataFrame(lines, copy=False), labels


def _order_numbers(table: Table) -> np.ndarray:
    if "order" not in table:
        return np.full(len(table), -1)
    if (digits := plain_digits(table.column("order"))) is not None:
        return pd.factorize(digits)[0]
    text = cleaned(table.column("order"))
    codes, numbers = pd.factorize(text)
    return np.where(np.asarray(numbers == "")[codes], -1, codes)


def _assets(
    table: Table, register: Register | None, kind: np.ndarray
) -> tuple[np.ndarray, pd.Index]:
    unused.find_asset_by_ends(table, kind > kinds.OTHER)
    named = assets(table)
    if register is None:
        return named.codes.astype(int), named.categories
    if "asset" not in table:
        return named.codes.astype(int), register.names
    places = side_tables.places_among(named, register.names)
    side_tables.flag_unregistered(table, named, places, register.names)
    return places, register.names


def _labels(table: Table, role: str) -> tuple[np.ndarray, pd.Index]:
    if role not in table:
        return np.full(len(table), -1), pd.Index([], dtype=str)
    (named,) = names(table, role, blank=True)
    blank = cleaned(pd.Series(named.categories)) == ""  # "N/A" is no part
    named = named.remove_categories(named.categories[blank]).reorder_categories(
        named.categories[~blank]
    )
    return named.codes.astype(int), named.categories


def _dates(table: Table, clock: Clock, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nothing = np.full(len(table), np.nan)
    if "date" not in table:
        return nothing, nothing
    roles = [role for role in ("date", "finished") if role in table]
    start, *finish = clock.read(*roles, blank=("date", "finished"))
    if not clock.dated:
        raise table.error(
            f"{table.header('date')!r} holds numbers, not dates. Name it with meter=."
        )
    undated = np.isnan(start) & table.ok
    table.flag_cells(undated & (kind != kinds.OTHER), "date", "which is no date")
    table.flag(undated & (kind == kinds.OTHER), "it has no date", harmless=True)
    if not finish:
        return start, nothing
    end = clock.past_midnight("finished", start, finish[0])
    cause = "a finish that has no time of day, or two columns the wrong way round"
    table.flag((end < start) & (kind < kinds.OTHER), "it finishes before it starts", cause=cause)
    return start, end


def _quantities(table: Table) -> np.ndarray:
    if "quantity" not in table:
        return np.full(len(table), np.nan)
    column = table.column("quantity")
    values, blank = parse(table, column, table.header("quantity"))
    if (unread := np.isnan(values) & ~blank).any():  # SAP writes a return as 3-
        text = as_text(column[unread]).map(lambda cell: re.sub(r"^(.+)-$", r"-\1", cell))
        values[unread] = parse(table, text, table.header("quantity"))[0]
    table.flag_cells(~(np.abs(values) < 2**53) & ~blank, "quantity", "which is not a number")
    return values
