"""Candidates that a test calls for."""

import pytest

import bayes_regime as br
from tests.samples import autoregression
from tests.star.plain import smooth


def test_select_proposes_a_smooth_transition_only_where_its_test_points_to_one():
    assert isinstance(br.select("auto", smooth(200))["model"].iloc[0], br.STAR)
    table = br.select("auto", autoregression(100))
    assert not table.index.str.startswith("STAR").any()
    assert table["nobs"].nunique() == 1


def test_select_proposes_nothing_for_a_short_series():
    with pytest.raises(br.InputError, match="takes 30 values"):
        br.select("auto", autoregression(20))
