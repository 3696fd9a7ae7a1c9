"""Answers from other programs.

Those on the bundled datasets are in recorded.json. The rest need series that may not be
redistributed: they are read from beside the checkout, and their tests skip where they are absent.
"""

import json
from pathlib import Path

import pandas as pd
import pytest

import bayes_regime as br

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "reference"
BUNDLED = json.loads(Path(__file__).with_name("recorded.json").read_text())


def path(name):
    if not FOLDER.is_dir():
        pytest.skip("its data are not bundled; docs/validation.md names their source")
    return FOLDER / name


def recorded(file="expected.json"):
    return json.loads(path(file).read_text())


def case(name):
    """Its ``model``, ``provenance``, ``expected`` answer, and any figures ``derived`` from that."""
    return BUNDLED.get(name) or (recorded()["cases"] | recorded("extensions.json")["cases"])[name]


def expected(name):
    return case(name)["expected"]


def table(name):
    if name in br.datasets.names():
        return br.datasets.load(name)
    frame = pd.read_csv(path(f"data/{name}.csv"), index_col=0)
    if frame.index.name == "date":
        frame.index = pd.to_datetime(frame.index)
    return frame
