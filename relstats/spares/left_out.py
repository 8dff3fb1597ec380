"""Planning with a grouped fit in which some groups could not be fitted."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import pandas as pd

from relstats.core.errors import ModelError, listing, warn
from relstats.spares import arguments


def warn_of_left_out(keys: Collection[Hashable]) -> None:
    """Say that a plan has nothing for these keys."""
    if keys:
        warn(
            "What could not be fitted is left out of the plan, which has no spares for "
            f"{listing(keys)}. The fit's summary gives the reasons."
        )


def without(keys: Collection[Hashable], given: Any) -> Any:
    """An argument that may be given by key, less its entries for these keys."""
    names = set(map(str, keys))  # a study's keys are always text
    if names and isinstance(given, Mapping):
        return {key: value for key, value in given.items() if str(key) not in names}
    if isinstance(given, pd.Series) and arguments.is_labelled(given, keys):
        return given[~given.index.map(str).isin(names)]
    return given


def refuse_lists_by_group(groups: int, size: object, **given: Any) -> None:
    """A list with an entry for each of a fit's groups would pass for a fleet of that many."""
    for name, value in given.items():
        is_list = pd.api.types.is_list_like(value) and not isinstance(value, Mapping)
        if is_list and len(value) == groups and arguments.is_one(size):
            raise ModelError(
                f"{name} could be one for each of the fit's groups, or a fleet's for every group. "
                f"For the first, give {name} as a dict by key; for the second, fleet={groups}."
            )
