"""One self-contained page: decisions, warnings, evidence, assumptions."""

import base64
from importlib.resources import files
from typing import Any

import pandas as pd

from relstats.core.display import rounded
from relstats.core.errors import DataError, ModelError
from relstats.study.findings import Findings, plain

_MOST_ROWS = 30


def render(found: Findings, run: dict[str, Any]) -> str:
    import jinja2

    pages = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    template = pages.from_string(files(__package__).joinpath("report.html").read_text("utf-8"))
    return template.render(found=found, run=run, cells=_cells, picture=_picture)


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    table = plain(table)
    return {
        "header": [str(name).replace("_", " ") for name in table],
        "numeric": [
            kind.kind in "iuf" or str(first).endswith("%")
            for kind, first in zip(table.dtypes, table.head(1).to_numpy().ravel(), strict=False)
        ],
        "rows": rounded(table.head(_MOST_ROWS)).to_numpy().tolist(),
        "hidden": max(0, len(table) - _MOST_ROWS),
    }


def _picture(draw: Any) -> dict[str, str]:
    """A figure as a data address, or the reason why there is none."""
    from relstats.plots.style import detached
    from relstats.plots.svg import to_svg

    try:
        with detached() as made:
            draw(None)
    except (DataError, ModelError) as reason:
        return {"reason": str(reason)}
    return {"source": "data:image/svg+xml;base64," + base64.b64encode(to_svg(made[0])).decode()}
