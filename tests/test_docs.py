"""The examples in the README and the manual run, and print what they show."""

import contextlib
import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import bayes_regime as br
from bayes_regime.families import FAMILIES
from tests.samples import any_trouble
from tests.test_cli import command

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*")
COMMAND = re.compile(r"```toml\n((?s:.*?))```|^bayes-regime (.*)", re.MULTILINE)


def pages_with(pattern):
    pages = (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    found = [page for page in pages if pattern.search(page.read_text())]
    return pytest.mark.parametrize("page", found, ids=lambda page: page.name)


@pages_with(BLOCK)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for code, shown in BLOCK.findall(page.read_text()):
        with contextlib.redirect_stdout(io.StringIO()) as printed, any_trouble():
            exec(compile(code, page.name, "exec"), namespace)
        if shown:  # draws differ between machines in their last digits, and so do their summaries
            assert NUMBER.sub("", printed.getvalue()).split() == NUMBER.sub("", shown).split()
            ours, theirs = (
                [float(n.replace(",", "")) for n in NUMBER.findall(text)]
                for text in (printed.getvalue(), shown)
            )
            assert ours == pytest.approx(theirs, rel=0.1, abs=0.15)


@pages_with(COMMAND)
def test_recipes_and_commands_run(page, tmp_path, monkeypatch):
    """By maximum likelihood, for speed. `recipe.toml` is the last recipe that the page showed."""
    monkeypatch.chdir(tmp_path)
    Path("models").symlink_to(ROOT / "models")
    coal = br.datasets.load("coal")
    coal["sales"].to_excel("sales.xlsx")
    store = coal.assign(sales=coal["sales"].iloc[:-3])  # the last prices are still to come
    pd.concat({"north": store, "south": store / 2}, names=["store"]).to_csv("stores.csv")
    for recipe, line in COMMAND.findall(page.read_text()):
        if recipe:
            Path("recipe.toml").write_text(recipe)
        if words := shlex.split(line or "run recipe.toml" * ("[data]" in recipe), comments=True):
            command(*words, *["--method", "mle"] * (words[0] in ("run", "analyze")))


def test_links_lead_somewhere():
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs/api.md").read_text()
    results = [
        br.Model,
        br.Forecast,
        br.Backtest,
        br.Analysis,
        *(model.__family__.fit for model in FAMILIES.values()),
    ]
    names = [
        *br.__all__,
        *br.stats.__all__,
        *br.datasets.__all__,
        *(n for kind in results for n in dir(kind)),
    ]
    assert [n for n in names if not n.startswith("_") and not re.search(rf"\b{n}\b", manual)] == []
    assert all(getattr(br, name).__doc__ for name in br.__all__)
