"""Runs the notebooks and stores their outputs, without timings or this computer's paths."""

import re
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat

for path in map(Path, sys.argv[1:] or sorted(Path(__file__).parent.glob("*.ipynb"))):
    notebook = nbformat.read(path, 4)
    with tempfile.TemporaryDirectory() as folder:
        nbclient.execute(notebook, cwd=folder, timeout=600, record_timing=False)
    for cell in notebook.cells:
        for output in list(cell.get("outputs", [])):
            if output.get("name") == "stderr":
                warnings = re.findall(r"\w+Warning: .*\n", output.text)
                output.text = "".join(warnings)
                if not warnings:  # a progress bar
                    cell.outputs.remove(output)
    nbformat.write(notebook, path)
    print(path.name)
