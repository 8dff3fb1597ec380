"""What a study has worked out so far, and what it will tell its readers."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from relstats.core import units
from relstats.core.display import number
from relstats.core.estimate import Estimate
from relstats.core.random import stream


@dataclass
class Decision:
    """One answer in plain words, and the table that it refers to."""

    headline: str
    words: str
    table: pd.DataFrame | None = None


@dataclass
class Section:
    """Evidence. A table is (file name, caption, rows); a figure is (caption, its plot method)."""

    title: str
    words: list[str] = field(default_factory=list)
    tables: list[tuple[str, str, pd.DataFrame]] = field(default_factory=list)
    figures: list[tuple[str, Callable[[Any], Any]]] = field(default_factory=list)


@dataclass
class Findings:
    """Each stage reads what the earlier ones found, and adds its own."""

    path: Path
    study: dict[str, Any]
    seed: int
    parallel: dict[str, Any]
    unit: str | None = None
    records: dict[str, Any] = field(default_factory=dict)
    fits: dict[str, Any] = field(default_factory=dict)
    sources: dict[str, Any] = field(default_factory=dict)  # each fit's records
    lives: dict[str, Any] = field(default_factory=dict)
    point_lives: dict[str, Any] = field(default_factory=dict)
    process: Any = None
    process_fit: Any = None
    system: Any = None
    types: dict[str, str] = field(default_factory=dict)  # each component's life, by name
    plan: Any = None
    orders: list[Decision] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def section(self, title: str) -> Section:
        self.sections.append(Section(title))
        return self.sections[-1]

    def seed_for(self, *purpose: str) -> int:
        """Its own seed for each job, so that adding one to a study changes no other."""
        return int(stream(self.seed, *purpose).integers(2**62))

    def span(self, time: float | str) -> str:
        """A time with its unit. One that the study gives in words stays as it is."""
        if isinstance(time, str):
            return time
        unit = self.unit if time == 1 else units.plural(self.unit)
        return f"{number(time)} {unit or 'time units'}"

    def roughly(self, time: float) -> str:
        """An estimated time, to three digits."""
        return self.span(float(f"{time:.3g}"))


def share(value: float) -> str:
    """A probability as a manager would say it."""
    if 0 < value < 0.001 or 0.999 < value < 1:
        return "under 0.1%" if value < 0.5 else "over 99.9%"
    return f"{value:.0%}" if value == 0 or 0.0995 <= value <= 0.9 else f"{value:.1%}"


def spoken(estimate: Estimate, form: Callable[[Any], str]) -> str:
    """A median, with its interval if it has one."""
    if not estimate.has_draws:
        return form(float(estimate))
    low, high = estimate.interval(0.95)
    return f"{form(estimate.median())} (95% interval: {form(low)} to {form(high)})"


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """The table with any meaningful index as ordinary columns."""
    counted = not any(table.index.names) and np.array_equal(table.index, np.arange(len(table)))
    if counted or all(label is None for label in table.index):
        return table.reset_index(drop=True)
    names = [name or "figure" for name in table.index.names]
    return table.rename_axis(names).reset_index(allow_duplicates=True)
