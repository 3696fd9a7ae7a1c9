"""Figures in a notebook. `make notebooks` runs the notebooks themselves."""

import pytest


def test_our_figure_shows_once_and_leaves_the_users_own_showing(monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND")
    cells = [
        "from bayes_regime.plots.style import new_figure, plt, styled\n"
        "styled(lambda: new_figure(2).add_subplot().figure)()",
        "plt.plot([1, 2]);",
        "assert plt.rcParams['axes.spines.top']",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook).execute()
    shown = [sum("data" in output for output in cell.outputs) for cell in notebook.cells]
    assert shown == [1, 1, 0]
