"""Writes a study's files. All are made aside first, so a failed run leaves earlier ones whole."""

import hashlib
import json
import platform
import re
import tempfile
import unicodedata
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from relstats._version import __version__
from relstats.core.errors import DataError
from relstats.storage import save
from relstats.study import report
from relstats.study.findings import Findings, plain

_RECORD = "run.json"
_PACKAGES = ("numpy", "scipy", "pandas", "numba", "pymc", "nutpie")


def write(found: Findings, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".relstats-", dir=out) as scratch:
        aside = Path(scratch)
        for name, _, table in (table for section in found.sections for table in section.tables):
            _inert(plain(table)).to_csv(_free(aside, name, ".csv"), index=False, encoding="utf-8")
        fits = {f"fit {name}": fit for name, fit in found.fits.items()}
        for name, fit in (fits | {"process": found.process_fit}).items():
            if fit is not None:
                save(fit, _free(aside, name, ".nc"))
        run = _record(found)
        (aside / "report.html").write_text(report.render(found, run), "utf-8")
        names = sorted(file.name for file in aside.iterdir())
        (aside / _RECORD).write_text(json.dumps(run | {"outputs": names}, indent=2) + "\n", "utf-8")
        earlier = _earlier(out)
        for name in [*names, _RECORD]:
            if (out / name).exists() and name not in earlier:
                raise DataError(
                    f"{out / name} is not from an earlier run. Move it, or change --out."
                )
        # Listing both runs' files first means that a later run can tidy up after a crash here.
        (aside / ".both").write_text(json.dumps({"outputs": sorted({*names, *earlier})}))
        (aside / ".both").replace(out / _RECORD)
        for name in names:
            (aside / name).replace(out / name)
        for name in earlier - {*names, _RECORD}:
            (out / name).unlink()
        (aside / _RECORD).replace(out / _RECORD)


def _earlier(out: Path) -> set[str]:
    """The files here that an earlier run wrote. No others are ever replaced or removed."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        listed = {_RECORD, *json.loads((out / _RECORD).read_text("utf-8"))["outputs"]}
        return {file.name for file in out.iterdir() if file.name in listed and file.is_file()}
    return set()


def _free(folder: Path, name: str, suffix: str) -> Path:
    """A safe file name from a user's words, unlike any in the folder."""
    stem = re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold())[:50].strip("_")
    candidates = (folder / f"{stem}{f'_{n}' * (n > 1)}{suffix}" for n in range(1, 10**6))
    return next(path for path in candidates if not path.exists())


def _inert(table: pd.DataFrame) -> pd.DataFrame:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def quoted(cell: Any) -> Any:
        return "'" + cell if isinstance(cell, str) and re.match(r"\s*[=+\-@]", cell) else cell

    return table.astype(object).map(quoted).rename(columns=quoted)


def _record(found: Findings) -> dict[str, Any]:
    def checksum(path: Path) -> str:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    files = [found.path.name, *(table["file"] for table in found.study["data"].values())]
    versions = {"relstats": __version__, "python": platform.python_version()}
    return {
        "title": found.study.get("title", found.path.stem),
        "study": found.path.name,
        "seed": found.seed,
        "versions": versions | {name: metadata.version(name) for name in _PACKAGES},
        "sha256": {name: checksum(found.path.parent / name) for name in files},
        "warnings": found.warnings,
    }
