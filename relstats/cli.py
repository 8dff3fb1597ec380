"""The relstats command."""

import argparse
import shutil
import sys
import textwrap
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from relstats import examples
from relstats._version import __version__
from relstats.core.display import rounded
from relstats.core.errors import DataError, ModelError
from relstats.study.findings import Findings, plain
from relstats.study.run import run


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "relstats", description="Reliability studies from field records."
    )
    parser.add_argument("--version", action="version", version=f"relstats {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    study = commands.add_parser("run", help="run a study, and write its report and tables")
    study.add_argument("study", type=Path, help="the study's TOML file, or its folder")
    study.add_argument("--out", type=Path, default=Path("out"), metavar="DIR", help="default: out")
    study.add_argument("--seed", type=int, help="overrides the study's seed")
    study.add_argument("--workers", type=int, metavar="N", help="threads; default: every core")
    study.add_argument("--scheduler", metavar="ADDRESS", help="run simulations on a Dask cluster")
    study.set_defaults(command=_run)
    example = commands.add_parser("example", help="copy a bundled study to edit")
    example.add_argument("name", help=", ".join(examples.NAMES))
    example.add_argument("folder", type=Path, metavar="DIR", help="where to put the copy")
    example.set_defaults(command=_example)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        options.command(options)
    except KeyboardInterrupt:
        print("relstats: interrupted.", file=sys.stderr)
        return 130
    except (DataError, ModelError, OSError) as error:
        print(f"relstats: {error}", file=sys.stderr)
        return 1
    except Exception as error:
        if sys.flags.dev_mode:
            raise
        hint = "This is a fault in relstats; PYTHONDEVMODE=1 shows where."
        print(f"relstats: {type(error).__name__}: {error}. {hint}", file=sys.stderr)
        return 70
    return 0


def _run(options: argparse.Namespace) -> None:
    start, path = time.monotonic(), options.study

    def progress(stage: str) -> None:
        print(f"[{time.monotonic() - start:4.0f} s] {stage}", file=sys.stderr, flush=True)

    with _cluster(options.scheduler) as executor:
        path = path / "study.toml" if path.is_dir() else path
        found = run(
            path, options.out, options.seed, progress, workers=options.workers, executor=executor
        )
    report = options.out / "report.html"
    text = f"{_summary(found)}\n\nThe report is {report}, with the tables beside it."
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client

        return Client(address, timeout=10, set_as_default=False)
    except ImportError:
        raise DataError(
            "--scheduler needs Dask. Install relstats with its extra, [dask]."
        ) from None
    except (OSError, ValueError) as error:
        raise DataError(f"No Dask scheduler answers at {address}: {error}") from None


def _summary(found: Findings) -> str:
    def indented(words: str) -> str:
        return textwrap.fill(words, 96, initial_indent="  ", subsequent_indent="  ")

    parts = ["\n" + found.study.get("title", found.path.stem)]
    for decision in found.orders + found.decisions:
        lines = [decision.headline, indented(decision.words)]
        if decision.table is not None:
            table = rounded(plain(decision.table)).to_string(index=False, max_rows=12)
            lines.append(textwrap.indent(table, "  "))
        parts.append("\n".join(lines))
    return "\n\n".join(parts + [f"Warning\n{indented(warning)}" for warning in found.warnings])


def _example(options: argparse.Namespace) -> None:
    files = [file for file in examples.example(options.name).iterdir() if file.is_file()]
    for file in files:
        if (options.folder / file.name).exists():
            raise DataError(f"{options.folder / file.name} exists already. Choose another folder.")
    options.folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, options.folder / file.name)
    print(f"Now try: relstats run {options.folder / 'study.toml'} --out {options.folder / 'out'}")
