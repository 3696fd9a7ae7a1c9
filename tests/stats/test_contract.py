"""What every function promises: units, trimming, untouched input and clear refusals."""

import dataclasses
from decimal import Decimal
from functools import partial

import numpy as np
import pandas as pd
import pytest

from bayes_regime import InputError, stats

DATES = pd.date_range("2000-01", periods=80, freq="MS")
Y = pd.Series(np.random.default_rng(1).gamma(5, size=80), DATES)
X = pd.Series(np.random.default_rng(2).normal(size=80), DATES)

TESTS = [
    stats.adf,
    stats.boxcox,
    stats.durbin_watson,
    stats.jarque_bera,
    stats.kolmogorov_smirnov,
    stats.kpss,
    stats.ljung_box,
    stats.permutation_entropy,
    stats.structural_break,
    stats.terasvirta,
    partial(stats.breusch_pagan, regressors=X),
    partial(stats.correlation, b=X),
    partial(stats.smooth_transition, lags=1, delay=2),
]
FUNCTIONS = [*TESTS, stats.acf, stats.pacf]


def name(function):
    return getattr(function, "func", function).__name__


def figures(result):
    if isinstance(result, stats.TestResult):
        return np.array([result.statistic, result.p_value])
    return result.to_numpy()


@pytest.mark.parametrize("function", FUNCTIONS, ids=name)
def test_units_and_missing_ends_change_nothing(function):
    padded = Y.reindex(pd.date_range("1999-06", periods=95, freq="MS"))
    variants = [Y * 1e-5, Y * 1e6, padded, Y.tolist(), Y.astype("Float64")]
    if function is not stats.boxcox:
        variants.append(Y + 1e6)
    expected = figures(function(Y))
    for variant in variants:
        assert figures(function(variant)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("test", TESTS, ids=name)
def test_the_result_is_frozen_and_the_input_untouched(test):
    values = Y.mask(DATES == "2001-01-01").to_numpy(copy=True)
    before = values.copy()
    result = test(values)
    np.testing.assert_array_equal(values, before)
    assert type(result.statistic) is type(result.p_value) is float
    assert result.conclusion in repr(result)
    assert ("no evidence" in result.conclusion) == (result.p_value >= 0.05)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.p_value = 0


@pytest.mark.parametrize("function", [*FUNCTIONS, stats.describe], ids=name)
def test_bad_series_are_refused(function):
    for bad, message in [
        (Y.astype(object).mask(DATES == "2000-03-01", "n/a"), "2000-03-01.*'n/a'"),
        (Y.mask(DATES == "2000-03-01", np.inf), "infinite at 2000-03-01"),
        (Y * 0 + 0.1, "constant"),
        (Y.iloc[:1], "Too few"),
        (Y * np.nan, "Too few"),
        ([], "Too few|0 rows"),
        (np.ones((80, 2)), r"shape \(80, 2\)"),
        ([1, [2, 3]], "not a number at 1"),
        (DATES, "not a number"),
        (Y + 1j, "not a number"),
        ("sales", "one series"),
        (None, "one series"),
    ]:
        with pytest.raises(InputError, match=message):
            function(bad)


def test_other_numbers_and_missing_values_are_read():
    summary = stats.describe([Decimal(1), None, pd.NA, 3.0])
    assert summary[["n", "missing", "mean"]].tolist() == [2, 2, 2]
    assert stats.describe(np.ma.masked_equal([1, 99, 3], 99))["mean"] == 2


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (stats.acf, {"lags": 80}, "fewer lags"),
        (stats.pacf, {"lags": 0}, "lags must"),
        (stats.adf, {"trend": "n"}, "not valid for trend"),
        (stats.adf, {"lags": 38}, "fewer lags"),
        (stats.kpss, {"lags": 80}, "fewer lags"),
        (stats.boxcox, {"lags": 100}, "fewer lags"),
        (stats.terasvirta, {"kind": "t"}, "not valid for kind"),
        (stats.terasvirta, {"lags": 6}, "fewer lags"),
        (stats.structural_break, {"trim": 0.5}, "trim must"),
        (stats.structural_break, {"trim": 0.01}, "trim more"),
        (stats.permutation_entropy, {"dimension": 2.5}, "dimension must"),
        (stats.permutation_entropy, {"normalize": True}, "not valid for normalize"),
        (stats.ljung_box, {"fitted": 10}, "more lags"),
        (stats.durbin_watson, {"alternative": "both"}, "not valid for alternative"),
        (stats.breusch_pagan, {"regressors": np.ones(80)}, "regressors that vary"),
        (stats.breusch_pagan, {"regressors": np.arange(79)}, "80 rows"),
        (stats.breusch_pagan, {"regressors": X.reset_index(drop=True)}, "share no label"),
        (stats.breusch_pagan, {"regressors": pd.concat([X, X])}, "repeats"),
        (stats.breusch_pagan, {"regressors": X, "studentize": "no"}, "studentize must"),
        (stats.correlation, {"b": np.ones((80, 2))}, "one series"),
    ],
)
def test_bad_options_are_refused(function, options, message):
    with pytest.raises(InputError, match=message):
        function(Y, **options)


def test_boxcox_names_the_dates_that_are_not_positive():
    with pytest.raises(InputError, match="2000-03-01"):
        stats.boxcox(Y.mask(DATES == "2000-03-01", 0))


@pytest.mark.parametrize(
    "test",
    [stats.adf, partial(stats.kpss, trend="ct"), stats.terasvirta, stats.structural_break],
    ids=name,
)
def test_a_straight_line_is_refused(test):
    with pytest.raises(InputError, match="fitted exactly"):
        test(np.arange(50))


def test_adf_refuses_collinear_lags():
    with pytest.raises(InputError, match="collinear"):
        stats.adf([1] * 40 + [2])
