"""A component: a life, and what a failure leads to."""

from copy import copy
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self

import pandas as pd

from relstats.core import units
from relstats.core.display import Display
from relstats.core.errors import ModelError
from relstats.core.stored import stored
from relstats.model.lives import Life, LifeLike, as_life, distributions_in, has_constant_rates

AS_NEW = 1.0
AS_OLD = 0.0


@stored("component", "life", "repair", restores="_restores")
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Component(Display):
    """A life, and what a failure leads to.

    A bare life stands for ``Component(life)`` wherever a component is asked for.

    Parameters
    ----------
    life : distribution, ByState, MultiState or fit
        The time to the first failure.
    repair : None or 0
        How long a repair takes: 0 is instant. With None, a system does not repair the component.
    restores : {1, 0}, optional
        The share of its age that a repair or a replacement takes away: 1 leaves the unit as new,
        and 0 as old. It is 1 by default, but a `PowerLaw` stands for a Weibull with 0.

    Examples
    --------
    >>> import relstats as rs
    >>> rs.Component(rs.Weibull(2, 500)).restores
    1.0
    >>> rs.Component(rs.PowerLaw(2, 500)).restores
    0.0
    """

    life: Life
    repair: float | None
    _restores: float | None  # None if the life is ambiguous

    def __init__(
        self, life: LifeLike, repair: float | None = None, *, restores: float | None = None
    ):
        if isinstance(life, Component):
            raise ModelError("A Component cannot hold another. Pass its .life.")
        checked = as_life(life, "A component's life")
        self.__dict__.update(
            life=checked,
            repair=_checked_repair(repair),
            _restores=_checked_restores(restores, checked),
        )

    @property
    def restores(self) -> float:
        """The share of its age that a repair takes away: 1 is as new, and 0 as old."""
        if self._restores is None:
            raise ModelError(
                f"It is unclear what a failure leads to: this life ({self.life}) mixes a PowerLaw, "
                "which is repaired as old, with an ageing family that is renewed. For repair as "
                "old, pass rs.Component(life, restores=0). For renewal, write the PowerLaw as a "
                "Weibull."
            )
        return self._restores

    @property
    def time_unit(self) -> str | None:
        """The unit that times are measured in."""
        return self.life.time_unit

    @property
    def n_draws(self) -> int | None:
        """The number of posterior draws; None when every parameter is a plain number."""
        return self.life.n_draws

    def to_unit(self, time_unit: str | None) -> Self:
        """The same component measured in another unit."""
        return self._with_life(self.life.to_unit(time_unit))

    def _with_life(self, life: Life) -> Self:
        if life is self.life:
            return self
        changed = copy(self)
        changed.__dict__.update(life=life)
        return changed

    def summary(self) -> pd.DataFrame:
        """The summary of its life."""
        return self.life.summary()

    def _outcome(self) -> str:
        words = {AS_NEW: "as new", AS_OLD: "as old", None: "as new or as old, not stated"}
        return words[self._restores]

    def _facts(self) -> dict[str, Any]:
        return {
            "Life": str(self.life),
            "Repair": None if self.repair is None else "instant",
            "After a failure": self._outcome(),
            "Times in": units.plural(self.time_unit),
            "Posterior draws": self.n_draws,
        }

    def __str__(self) -> str:
        action = "restored" if self.repair is None else "repaired at once"
        return f"{self.life}, {action} {self._outcome()}"


def as_component(given: Life | Component) -> Component:
    """A component as it is, or a checked life as a component."""
    if isinstance(given, Component):
        return given
    # The life has been checked, and checking it again would repeat any warning.
    component = object.__new__(Component)
    component.__dict__.update(life=given, repair=None, _restores=_checked_restores(None, given))
    return component


def with_life(component: Component, life: Life) -> Component:
    """The component with another life. A failure leads to what it did before."""
    return component._with_life(life)


def may_be_as_old(component: Component) -> bool:
    """Whether it ages, and is not known to be renewed by a failure."""
    return component._restores != AS_NEW and not has_constant_rates(component.life)


def _checked_repair(repair: object) -> float | None:
    if repair is None:
        return None
    length = units.as_time(repair, units.implied([repair], None), "repair")
    if not _is_number(length) or length != 0:
        raise ModelError(
            f"repair must be None (not repaired) or 0 (instant), not {repair}. "
            "Repairs that take time are not supported."
        )
    return 0.0


def _checked_restores(restores: float | None, life: Life) -> float | None:
    """What a failure leads to. Constant rates have no say, since age makes no difference there."""
    ageing = [each for each in distributions_in(life) if not each.is_memoryless]
    as_old = [each.repaired_as_old for each in ageing]
    if restores is None:
        if not any(as_old):
            return AS_NEW
        return AS_OLD if all(as_old) else None
    if not _is_number(restores) or restores not in (AS_NEW, AS_OLD):
        raise ModelError(
            f"restores must be 1 (as new) or 0 (as old), not {restores!r}. "
            "Partial repair is not supported."
        )
    if restores == AS_NEW and any(as_old):
        raise ModelError(
            "A PowerLaw is repaired as old, which contradicts restores=1. Leave restores out, or "
            "write the life as a Weibull of the same shape and scale."
        )
    return float(restores)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
