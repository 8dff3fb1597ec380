import json
from types import SimpleNamespace

import pandas as pd
import pytest

from relstats.cli import main


@pytest.fixture
def run(tmp_path, capsys):
    """Runs the command on a study's text, with data files given as name=text."""

    def run(text, *flags, **files):
        for name, content in files.items():
            (tmp_path / f"{name}.csv").write_text(content, "utf-8")
        (tmp_path / "study.toml").write_text(text, "utf-8")
        out = tmp_path / "out"
        status = main(["run", str(tmp_path / "study.toml"), "--out", str(out), *flags])
        printed = capsys.readouterr()
        return SimpleNamespace(
            status=status,
            out=out,
            summary=" ".join(printed.out.split()),
            error=printed.err.partition("relstats: ")[2],
            table=lambda name: pd.read_csv(out / f"{name}.csv", index_col=0),
            record=lambda: json.loads((out / "run.json").read_text("utf-8")),
        )

    return run
