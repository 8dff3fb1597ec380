"""Runs those of a study's stages that it has data for."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from relstats.core.errors import DataError, RelstatsWarning, whole
from relstats.core.random import settle
from relstats.study import evidence, orders, output, systems
from relstats.study.findings import Findings
from relstats.study.schema import read_study, within


def run(
    path: Path, out: Path, seed: int | None, progress: Callable[[str], None], **parallel: Any
) -> Findings:
    """Work through the study, and write its files to `out`."""
    if out.exists() and not out.is_dir():
        raise DataError(f"{out} is a file. Give --out a folder.")
    with within(str(path)), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", RelstatsWarning)
        study = read_study(path)
        whole(study.get("draws", 4000), "draws", 100, 100_000)
        found = Findings(path, study, settle(study.get("seed") if seed is None else seed), parallel)
        progress("Reading the data")
        evidence.read(found)
        progress("Fitting, and testing the fits")
        evidence.fit_process(found)
        evidence.fit_lives(found)
        evidence.describe_operation(found)
        systems.assemble(found)
        if found.system:
            progress("Solving and simulating")
            systems.assess(found)
        if "optimize" in study:
            progress("Optimising the operating profile")
            systems.replan(found)
        if study["spares"]:
            progress("Planning spares")
            orders.plan_spares(found)
        found.warnings = list(dict.fromkeys(str(warning.message) for warning in caught))
        progress("Writing the report")
        output.write(found, out)
    return found
