"""Lives that do end, but so late at times that their mean or their variance is infinite."""

from collections.abc import Callable

import numpy as np

from relstats.core.draws import Array
from relstats.distributions import Distribution
from relstats.model.lives import distributions_in
from relstats.model.system import System, structures_of

_RARE = 1e-3  # a share of the draws too small to move a stated 95%
_SLIGHT = 1e-9  # a cumulative hazard that even a life with few weak units reaches


def lacks(moment: Callable[[Distribution], Array], system: System) -> bool:
    """Whether components that lack this moment, in every state, can keep the system working.

    Several in series may have a moment that each lacks, so this errs on the side of yes.
    """
    lasting = {}
    any_long_tail = False
    for name, life in system.lives.items():
        failing = [x for x in distributions_in(life) if np.isfinite(x.age_at(_SLIGHT)).any()]
        lasting[name] = all(_is_long_tailed(each, moment) for each in failing)
        any_long_tail |= lasting[name] and bool(failing)
    return any_long_tail and all(each.works(lasting) for each in structures_of(system).values())


def _is_long_tailed(life: Distribution, moment: Callable[[Distribution], Array]) -> bool:
    if life.power_hazard(np.zeros((), int)) is not None:  # any infinity is only an overflow
        return False
    return bool(np.mean(np.isinf(moment(life))) > _RARE)
