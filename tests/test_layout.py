"""Rules of docs/architecture.md that the import linter cannot see."""

import ast
from pathlib import Path

import numpy as np
import pytest

import bayes_regime as br
from bayes_regime.core.chance import Given
from bayes_regime.series.design import Design
from bayes_regime.series.observations import observe
from bayes_regime.tvp.options import TVPOptions
from bayes_regime.tvp.process import TVPProcess
from bayes_regime.tvp.sample import sample_of

PACKAGE = Path(br.__file__).parent
FLOORS = {
    path.stem: [
        node
        for file in ([path] if path.is_file() else path.rglob("*.py"))
        for node in ast.walk(ast.parse(file.read_text()))
    ]
    for path in PACKAGE.iterdir()
    if path.suffix == ".py" or (path / "__init__.py").exists()
}


def private(names):
    return {name for name in names if name.startswith("_") and not name.endswith("__")}


def defined(floor):
    return private(
        getattr(node, "name", None) or getattr(node, "id", None) or node.attr
        for node in FLOORS[floor]
        if isinstance(node, ast.FunctionDef | ast.ClassDef)
        or (isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store))
    )


@pytest.mark.parametrize("floor", FLOORS)
def test_no_floor_uses_anothers_private_members(floor):
    nodes = [node for node in FLOORS[floor] if isinstance(node, ast.Attribute | ast.alias)]
    used = private(getattr(node, "attr", None) or node.name for node in nodes)
    assert not (used - defined(floor)) & set().union(*map(defined, FLOORS))


@pytest.mark.parametrize("floor", ["model", "results", "core", "series", "inference", "filters"])
def test_nothing_below_the_families_names_their_parameters(floor):
    theirs = {"nu", "threshold", "delay"}
    theirs |= {"state_sigma", "state_mean", "persistence"}
    assert not theirs & {node.value for node in FLOORS[floor] if isinstance(node, ast.Constant)}


def test_a_part_works_without_a_model_or_a_fit():
    options = TVPOptions()
    process = TVPProcess(options, sample_of(options, Design(observe([3.0, 5.0]), br.Transform())))
    draws = {"sigma": np.ones(1), "state_sigma": np.zeros((1, 1))}
    assert process.last_state(draws, np.zeros(1, int), Given()).b.item() == pytest.approx(4)
