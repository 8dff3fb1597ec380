"""Parameters that are each a number or a vector of posterior draws."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relstats.core.errors import ModelError

Array: TypeAlias = NDArray[Any]
Param: TypeAlias = float | Array

_BLOCK = 2**16  # values in one block of work: they stay in the processor's cache


def parameter(
    value: Any, name: str, sign: Literal["positive", "non-negative", "finite"] = "positive"
) -> Param:
    """Check a parameter, and return it as a float or a read-only copy of its draws."""
    try:
        values = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{name} must be a number or a vector of draws, not {value!r}.") from None
    if values.ndim > 1 or values.size == 0:
        raise ModelError(
            f"{name} must be a number or a 1-D vector of draws, not an array of shape "
            f"{values.shape}. Flatten chains with .ravel()."
        )
    good = np.isfinite(values)
    if sign != "finite":
        good &= values > 0 if sign == "positive" else values >= 0
    if not good.all():
        where = f" (draw {np.argmin(good)})" if values.ndim else ""
        wanted = "finite" if sign == "finite" else f"{sign} and finite"
        raise ModelError(f"{name} must be {wanted}, not {values[~good].flat[0]:g}{where}.")
    values.flags.writeable = False
    return values if values.ndim else float(values)


def draws_in(value: Param) -> int | None:
    """The number of draws in a parameter; None for a plain number."""
    return len(value) if isinstance(value, np.ndarray) else None


def joint_draws(counts: Iterable[int | None]) -> int | None:
    """The number of draws of a model made from parts with these numbers of draws."""
    return max((count for count in counts if count), default=None)


def pick(value: Param, draw: Any) -> Any:
    """A parameter under the given draws. A shorter vector starts again from its first draw."""
    return value.take(draw, axis=0, mode="wrap") if isinstance(value, np.ndarray) else value


def blocks(n: int, width: int = 1, size: int = _BLOCK) -> Iterator[Array]:
    """Split range(n) so that a block of rows, each `width` values wide, stays near `size`."""
    step = max(1, size // max(1, width))
    for start in range(0, n, step):
        yield np.arange(start, min(n, start + step))
