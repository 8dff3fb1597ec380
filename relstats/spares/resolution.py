"""Whether there are enough posterior draws to place a stock far out in the tail."""

import numpy as np

from relstats.core.draws import Array
from relstats.core.errors import warn
from relstats.spares.counts import Counts

# A shortage that rests on fewer draws than this is not known to within a factor of two.
_DRAWS_BEYOND = 3
_ADVISED_DRAWS_BEYOND = 30


def warn_if_unresolved(
    counts: Counts, stock: Array, draws: int | None, *, together: bool = False
) -> None:
    """Warn if the few worst draws alone set an item's stock; or `together`, the whole list's.

    Where chance decides, every draw has a share in the shortage, and the batches agree on it.
    """
    if not draws:
        return
    last_short = stock - 1
    shortage = counts.shortage(last_short, np.arange(len(stock)))
    if together:
        shortage = shortage[stock > 0].sum(keepdims=True)
    rare = draws * shortage < _DRAWS_BEYOND
    if not rare.any():
        return
    error = counts.error(last_short)
    if together:
        error = np.sqrt((error**2).sum(keepdims=True))
    unresolved = rare & (error > shortage / _DRAWS_BEYOND**0.5)
    if unresolved.any():
        _warn(draws, max(shortage[unresolved].min(), 1 / (_ADVISED_DRAWS_BEYOND * draws)))


def warn_if_beyond(draws: int | None, service: float) -> None:
    """Warn if not even one of a horizon's draws lies beyond the service level."""
    if draws and draws * (1 - service) < 1:
        _warn(draws, 1 - service)


def _warn(draws: int, shortage: float) -> None:
    advised = 10 ** int(np.ceil(np.log10(_ADVISED_DRAWS_BEYOND / shortage)))
    warn(
        f"{draws:,} draws cannot locate so high a service level: the worst few set the stock, "
        f"which may well be too low. Fit with {advised:,} draws or more."
    )
