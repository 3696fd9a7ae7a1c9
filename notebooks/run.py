"""Run notebooks with this Python, and save them. Usage: python run.py FOLDER [NOTEBOOK ...]"""

import os
import re
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from bayes_regime import RegimeWarning

KINDS = "|".join(kind.__name__ for kind in (RegimeWarning, *RegimeWarning.__subclasses__()))


def tidied(output):
    """Of standard error, only statistical warnings are kept. The rest is about this machine."""
    if output.get("name") == "stderr":
        output.text = "".join(re.findall(rf"\b(?:{KINDS}): .*\n", output.text))
    return output if output.get("text") != "" else None


os.environ["PATH"] = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
os.environ.pop("MPLBACKEND", None)
folder, *chosen = map(Path, sys.argv[1:])
folder.mkdir(parents=True, exist_ok=True)
for path in chosen or sorted(Path(__file__).parent.glob("*.ipynb")):
    notebook, start = nbformat.read(path, as_version=4), time.perf_counter()
    NotebookClient(notebook, timeout=900, record_timing=False).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        cell.outputs = list(filter(None, map(tidied, cell.outputs)))
    nbformat.write(notebook, folder / path.name)
    if not any("image/png" in output.get("data", {}) for output in cells[-1].outputs):
        sys.exit(f"{path.name} does not end in a figure.")
    print(f"{path.name} ran in {time.perf_counter() - start:.0f} s")
