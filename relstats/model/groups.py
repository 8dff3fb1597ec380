"""The fits of several groups, put together as the model that they describe."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from relstats.core.errors import ModelError, listing
from relstats.distributions import Distribution
from relstats.model.lives import ByState, MultiState

WITHIN_A_LIFE = ("level", "state")


def life_of(by: Sequence[str], key: tuple[Hashable, ...]) -> tuple[Hashable, ...]:
    """Those of a group's labels that say which life it is part of: all but state and level."""
    return tuple(label for name, label in zip(by, key, strict=True) if name not in WITHIN_A_LIFE)


def assemble(by: Sequence[str], lives: Mapping[tuple[Hashable, ...], Distribution]) -> Any:
    """Nest lives keyed by `by`: states in a ByState, levels in a MultiState, the rest in a dict.

    So ``by=["component", "state"]`` gives the ``components`` of a System.
    """
    if not by:
        return lives[()]
    outer = [name for name in by if name not in WITHIN_A_LIFE]
    if not outer:
        outer = ["level"] if "level" in by else ["state"]
    inner = [name for name in by if name not in outer]
    nested: dict[Any, dict[tuple[Hashable, ...], Distribution]] = {}
    for key, life in lives.items():
        labels = dict(zip(by, key, strict=True))
        head = tuple(labels[name] for name in outer)
        group = nested.setdefault(head if len(head) > 1 else head[0], {})
        group[tuple(labels[name] for name in inner)] = life
    parts = {head: assemble(inner, group) for head, group in nested.items()}
    if outer == ["state"]:
        return ByState(parts)
    if outer == ["level"]:
        if sorted(parts) != list(range(1, len(parts) + 1)):
            raise ModelError(
                f"A multi-state model needs every level from 1 up, but the records have "
                f"{listing(sorted(parts))}. Take one level's model with fit[level].model."
            )
        return MultiState([parts[level] for level in sorted(parts)])
    return parts
