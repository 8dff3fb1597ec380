"""How everything shows itself, as text and in a notebook. Rounding happens only here."""

import html
import math
import numbers
from typing import Any

import pandas as pd

_MOST_ROWS = 24


def number(value: Any, digits: int = 4) -> str:
    """A figure rounded for reading. A probability just short of 1 never shows as 1."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "" if value is None or value is pd.NA else str(value)
    if isinstance(value, numbers.Integral):
        return f"{int(value):,}"
    x = float(value)
    if math.isnan(x):
        return ""
    if 0.99 < x < 1:
        digits = max(digits, min(12, 2 - math.ceil(math.log10(1 - x))))
    return f"{x:,.0f}" if 999.5 <= abs(x) < 1e9 else f"{x:.{digits}g}"


def percent(share: float) -> str:
    """A share as a percentage: 95%, 97.5%, 0.05%."""
    return (
        f"{number(100 * share, 3) if share <= 0.99 else f'{100 * float(number(share, 3)):.10g}'}%"
    )


def rounded(table: pd.DataFrame) -> pd.DataFrame:
    """The table as text cells."""
    return table.astype(object).map(number)


class Display:
    """Gives a class its text and notebook forms from a title, a few facts and a table."""

    def summary(self) -> pd.DataFrame:
        """The figures as a tidy table, unrounded."""
        raise NotImplementedError

    def _title(self) -> str:
        return type(self).__name__

    def _facts(self) -> dict[str, Any]:
        """Short lines under the title, such as the unit and the method. Empty ones are hidden."""
        return {}

    def _table(self) -> pd.DataFrame:
        return self.summary()

    def _parts(self) -> tuple[dict[str, str], pd.DataFrame, dict[str, Any]]:
        facts = {name: text for name, fact in self._facts().items() if (text := number(fact))}
        table = self._table()
        if len(table) > _MOST_ROWS:
            facts["Shown"] = f"{_MOST_ROWS} of {len(table):,} rows; .summary() has them all"
        labelled = any(table.index.names) or not pd.api.types.is_integer_dtype(table.index)
        return facts, rounded(table.head(_MOST_ROWS)), {"index": labelled}

    def __repr__(self) -> str:
        facts, table, options = self._parts()
        lines = [self._title(), *(f"  {name}: {text}" for name, text in facts.items())]
        return "\n".join(lines if table.empty else [*lines, table.to_string(**options)])

    def _repr_html_(self) -> str:
        facts, table, options = self._parts()
        lines = [f"<strong>{html.escape(self._title())}</strong>"]
        lines += [html.escape(f"{name}: {text}") for name, text in facts.items()]
        body = "" if table.empty else table.to_html(border=0, **options)
        # The classes keep Jupyter's MathJax away from a user's dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join(lines)}</p>{body}</div>'
