"""Run every notebook with this Python, and save the results. Usage: python run.py FOLDER"""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

os.environ["PATH"] = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
os.environ.pop("MPLBACKEND", None)
folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
for path in sorted(Path(__file__).parent.glob("*.ipynb")):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=900, record_timing=False).execute()
    nbformat.write(notebook, folder / path.name)
    print(path.name, "ran")
