"""Warnings that are owed, and some that are not."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayes_regime as br
from tests.samples import BRIEF, any_trouble, autoregression, kinds, switching, threshold

MLE = {"method": "mle", "random_seed": 1}
STEPS = br.Transform(diff=1)


@pytest.mark.parametrize(
    "model", [br.MSAR(order=3), br.SETAR(), br.TVP(), br.MSAR(regimes=1, order=0, transform=STEPS)]
)
def test_a_wild_last_row_is_named_after_an_update(model):
    y = autoregression()
    with any_trouble():
        fit = model.fit(y, **MLE)
        calm, wild = (fit.update([value]).forecast(3, draws=200) for value in (1.0, 40.0))
    assert br.OutlierWarning not in kinds(calm)
    assert any("2016-09-01" in str(w) for w in wild.warnings if isinstance(w, br.OutlierWarning))


def test_a_wild_row_that_no_forecast_carries_is_not():
    fit = br.MSAR(regimes=1).fit(autoregression(), **MLE)
    assert not fit.update([40.0, 20.0, 10.5, 5.0]).forecast(3).warnings


def test_a_mean_outside_its_band():
    params = {"level": [0, 1e4], "sigma": [1, 1], "transition": [[0.995, 0.005], [0.5, 0.5]]}
    y = np.r_[1e4, autoregression(ar=0)]
    with pytest.warns(br.ExplosiveWarning, match="outside its own 95% band"):
        br.MSAR(order=0).fix(y, params).forecast(1, random_seed=1)


@pytest.mark.parametrize(
    ("model", "series"),
    [
        (br.MSAR(regimes=3, form="intercept"), lambda seed: switching(200, seed)[0]),
        (br.SETAR(regimes=3, delay=2), lambda seed: threshold(200, seed)),
        (br.SETAR(), lambda seed: autoregression(seed=seed)),
    ],
    ids=["MSAR 3", "SETAR 3", "SETAR 2"],
)
def test_a_regime_too_many_is_doubted(model, series):
    with any_trouble():
        found = [kinds(model.fit(series(seed), **MLE)) for seed in range(6)]
    assert sum(bool(k & {br.IdentificationWarning, br.EmptyRegimeWarning}) for k in found) >= 5


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_a_refit_keeps_the_labels_though_the_levels_cross(method):
    rng, wild = np.random.default_rng(0), np.tile(np.repeat([0, 1], [60, 40]), 8) == 1
    level = np.where(np.arange(800) < 200, 2.5, -3.0) * wild
    y = pd.Series(level + np.where(wild, 3, 0.5) * rng.normal(size=800))
    with any_trouble():
        old = br.MSAR(order=0).fit(y[:200], method=method, **BRIEF)
        new, afresh = old.update(y[200:], refit=True), br.MSAR(order=0).fit(y, **MLE)
    assert old.params["sigma"].argmax() == new.params["sigma"].argmax() == 1
    assert afresh.params["sigma"].argmax() == 0
    assert new.regime_probabilities()[1][wild].mean() > 0.9
    if method == "bayes":
        assert new.cross_check()["difference"].abs().max() < 1


def co2():
    return sm.datasets.co2.load_pandas().data["co2"].resample("MS").mean().loc["1965":]


@pytest.mark.parametrize(
    "model",
    [
        br.MSAR(regimes=1, order=2, form="intercept", seasonal=12),
        br.MSAR(form="intercept", seasonal=12),
        br.SETAR(order=2, seasonal=12),
    ],
    ids=repr,
)
def test_a_steady_trend_does_not_run_away(model):
    with any_trouble():
        fit = model.fit(co2(), **MLE)
        forecast = fit.forecast(60, random_seed=1)
    assert br.ExplosiveWarning not in kinds(fit) | kinds(forecast)
    assert 372 < forecast.quantile(0.5).iloc[-1] < 385  # it was 382 in December 2006


def test_compound_growth_does():
    y = 1.06 ** np.arange(100) + np.random.default_rng(0).normal(size=100)
    with pytest.warns(br.ExplosiveWarning, match="run away"):
        br.MSAR(regimes=1, form="intercept").fit(y, **MLE)


@pytest.mark.parametrize("tail", [[np.nan, 9.0], [9.0, np.nan]])
def test_a_wild_value_beside_a_gap_is_named_and_moves_no_parameter(tail):
    fit = br.MSAR(regimes=1, order=2).fit(autoregression(60), **MLE).update(tail)
    with pytest.warns(br.OutlierWarning, match="starts from a wild value"):
        medians = [fit.forecast(1, random_seed=seed).quantile(0.5).item() for seed in range(3)]
    assert np.ptp(medians) < 0.25


def test_an_outliers_echo_in_a_seasonal_difference_is_not_named():
    y = autoregression(ar=0) + 40 * (np.arange(200) == 184)
    with any_trouble():
        fit = br.MSAR(regimes=1, order=0, transform=br.Transform(seasonal_diff=12)).fit(y, **MLE)
    assert not fit.forecast(3).warnings


def test_a_seasonal_difference_across_a_holiday():
    y = autoregression(99).set_axis(pd.bdate_range("2024", periods=100).delete(50))
    with pytest.warns(br.RegimeWarning, match="Use seasonal=5"):
        br.TVP(transform=br.Transform(seasonal_diff=5)).fix(
            y, {"sigma": 1, "state_sigma": [1]}
        ).forecast(1)


def test_a_close_fit_is_no_fault():
    x = 100 + 30 * autoregression(seed=1).rename("x")
    assert not br.MSAR(regimes=1).fit(2 * x + autoregression(), x, **MLE).warnings
