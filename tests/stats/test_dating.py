"""Bai and Perron's dating, against strucchange and against every possible split."""

import itertools
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bayes_regime as br
from bayes_regime import stats
from tests import reference
from tests.samples import any_trouble, monthly


def test_strucchanges_breaks_in_the_nile():
    table, known = stats.breaks(br.datasets.load("nile")["flow"]), reference.expected("breaks_nile")
    assert table["dates"].tolist() == [[1871 + k for k in ks] for ks in known["breaks_by_count"]]
    assert table["rss"].round().tolist() == known["rss"]
    assert table["bic"].round().tolist() == known["bic"]


@pytest.mark.parametrize("seed", range(3))
def test_no_admissible_split_does_better(seed, monkeypatch):
    monkeypatch.setattr("bayes_regime.stats.segments._BLOCK_CELLS", 100)
    y = np.random.default_rng(seed).normal(size=21)
    with any_trouble():
        table = stats.breaks(y, max_breaks=9, trim=0.2)
    assert table.index.tolist() == [0, 1, 2, 3, 4]  # five segments of four rows are all that fit
    for m, row in table.iterrows():
        splits = [c for c in itertools.combinations(range(21), m) if min(np.diff([0, *c, 21])) >= 4]
        rss = [sum(len(part) * part.var() for part in np.split(y, c)) for c in splits]
        assert row["rss"] == pytest.approx(min(rss))
        assert row["dates"] == list(splits[np.argmin(rss)])


def test_gaps_units_and_order_keep_the_dates():
    y = monthly(np.random.default_rng(0).normal(size=80) + 6 * (np.arange(80) >= 50))
    y.iloc[[0, 10, 49]] = np.nan
    table = stats.breaks(y)
    assert table.loc[1, "dates"] == [pd.Timestamp("2004-03-01")]
    for variant in (1e6 + y * 1e-3, y * 1e-30, y.iloc[::-1]):
        other = stats.breaks(variant)
        assert other["dates"].equals(table["dates"])
        np.testing.assert_allclose(np.diff(other["bic"]), np.diff(table["bic"]), atol=1e-4)


def test_an_exact_step_is_one_break():
    assert stats.breaks(np.repeat([0.1, 0.7], [33, 40]))["bic"].idxmin() == 1


def test_memory_is_linear_in_the_rows():
    y = np.random.default_rng(0).normal(size=10_000) + 10 * (np.arange(10_000) >= 6000)
    tracemalloc.start()
    table, peak = stats.breaks(y), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table.loc[1, "dates"] == [6000]
    assert peak < 10e6  # a table of all segments would take 400 MB


def test_persistence_that_passes_for_breaks_is_named():
    y = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=200))
    with pytest.warns(br.RegimeWarning, match="takes the errors as independent"):
        stats.breaks(y)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.arange(50), {"trim": 0.6}, "trim must"),
        (np.arange(50), {"trim": 0.01}, "trim more"),
        (np.arange(50), {"max_breaks": -1}, "max_breaks must"),
        (np.ones(50), {}, "constant"),
        (np.arange(500_000), {}, "would take minutes"),
    ],
)
def test_refusals(y, options, message):
    with pytest.raises(br.InputError, match=message):
        stats.breaks(y, **options)
