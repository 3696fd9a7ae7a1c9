"""Answers from other programs. They live outside the project; tests skip where they are absent."""

import json
from pathlib import Path

import pandas as pd
import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "reference"


def path(name):
    if not FOLDER.is_dir():
        pytest.skip("the reference cases (../shared/reference) are not beside this checkout")
    return FOLDER / name


def recorded():
    return json.loads(path("expected.json").read_text())


def expected(case):
    return recorded()["cases"][case]["expected"]


def table(name):
    frame = pd.read_csv(path(f"data/{name}.csv"), index_col=0)
    if frame.index.name == "date":
        frame.index = pd.to_datetime(frame.index)
    return frame
