"""A [spares] table, without the groups that could not be fitted."""

from collections.abc import Hashable

from relstats.spares.left_out import warn_of_left_out, without
from relstats.study import build
from relstats.study.model import Model
from relstats.study.schema import SparesTable

_BY_LIFE = ("fleet", "ages", "usage", "parts")
_BY_ITEM = ("shortage_cost", "holding_cost", "prices", "on_hand")


def for_fitted_groups(table: SparesTable, model: Model) -> SparesTable:
    """The table less what it says of groups that have no life, with a warning that names them."""
    lives = _left_out(table.of, model)
    if not lives:
        return table
    warn_of_left_out(lives)
    kept = {key: without(lives, given) for key, given in table.stated(*_BY_LIFE).items()}

    # A part is still needed if a life that was fitted uses it too.
    parts = table.parts if isinstance(table.parts, dict) else {}
    items = {parts.get(str(name), str(name)) for name in lives}
    items -= set(without(lives, parts).values())
    items -= {str(name) for name in _fitted(table.of, model) if str(name) not in parts}
    kept |= {key: without(items, given) for key, given in table.stated(*_BY_ITEM).items()}
    return table.model_copy(update=kept)


def _fit_named(of: str | None, model: Model) -> str | None:
    """The fit whose groups are planned for, if the table is of one."""
    if of is None and len(model.fitted) == 1 and not model.lives:
        return next(iter(model.fitted))
    return of if of in model.fitted and of not in model.lives else None


def _left_out(of: str | None, model: Model) -> list[Hashable]:
    if fit := _fit_named(of, model):
        return list(model.left_out.get(fit, {}))
    if of in (None, "parts"):
        # The system may have given a position of that name another life.
        return [name for name in model.unfitted_lives if name not in model.types]
    build.require_fitted([of], model.unfitted_lives)
    return []


def _fitted(of: str | None, model: Model) -> list[Hashable]:
    fit = _fit_named(of, model)
    return list(model.fitted[fit] if fit else model.lives)
