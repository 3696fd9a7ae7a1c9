"""The examples in the README and the manual run, and print what they show."""

import contextlib
import io
import re
from pathlib import Path

import pytest

import bayes_regime as br
from tests.samples import any_trouble

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"```python\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"-?\d[\d,]*\.?\d*")
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if "```python" in page.read_text()
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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
        *(m.__family__.fit for m in (br.MSAR, br.SETAR, br.TVP)),
    ]
    names = [
        *br.__all__,
        *br.stats.__all__,
        *br.datasets.__all__,
        *(n for kind in results for n in dir(kind)),
    ]
    assert [n for n in names if not n.startswith("_") and not re.search(rf"\b{n}\b", manual)] == []
    assert all(getattr(br, name).__doc__ for name in br.__all__)
