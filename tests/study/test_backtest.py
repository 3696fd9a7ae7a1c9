import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_regime as br
from bayes_regime.study.scores import crps, pool_weights
from tests.samples import autoregression, drifting, monthly, threshold

AUTO = {"transform": br.Transform(boxcox="auto", diff="auto"), "seasonal": "auto"}


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_nothing_after_an_origin_reaches_its_forecast(method):
    y, models = (
        10 + autoregression(90),
        [br.MSAR(regimes=1, **AUTO), br.SETAR(**AUTO), br.TVP(**AUTO)],
    )
    changed = y.where(np.arange(90) < 78, 7 * y.cumsum())
    options = {
        "horizon": 3,
        "start": 72,
        "step": 6,
        "refit_every": 2,
        "method": method,
        "random_seed": 1,
    }
    first, second = (br.backtest(models, series, **options).forecasts for series in (y, changed))
    early, columns = (
        first["origin"] <= y.index[77],
        ["model", "time", "mean", "median", "lower_90", "naive_error"],
    )
    assert first.loc[early, "model"].nunique() == 6
    pd.testing.assert_frame_equal(
        first.loc[early, columns], second.loc[early, columns], check_exact=True
    )
    assert (first.loc[~early, "median"] != second.loc[~early, "median"]).all()


def test_scores_follow_their_definitions():
    y = 10 + autoregression(120)
    test = br.backtest([br.MSAR(regimes=1)], y, horizon=2, start=100, refit_every=10, random_seed=1)
    rows = test.forecasts.query("model == 'AR(1)' and step == 2")
    error, score = rows["actual"] - rows["median"], test.scores().loc["AR(1)", 2]
    assert rows["actual"].tolist() == y.iloc[101:].tolist()
    scale = [np.abs(y.to_numpy()[12:n] - y.to_numpy()[: n - 12]).mean() for n in range(100, 119)]
    expected = {
        "mae": error.abs().mean(),
        "rmse": np.sqrt((error**2).mean()),
        "mape": 100 * (error / rows["actual"]).abs().mean(),
        "rmspe": 100 * np.sqrt(((error / rows["actual"]) ** 2).mean()),
        "mase": (error.abs() / scale).mean(),
        "coverage_90": rows["pit"].between(0.05, 0.95).mean(),
    }
    assert score[list(expected)].to_dict() == pytest.approx(expected)
    assert score["mape_band"] == ("under 10%" if expected["mape"] < 10 else "10% to 20%")
    seasonal = test.forecasts.query("model == 'seasonal naive' and step == 1")
    np.testing.assert_allclose(seasonal["median"], y.iloc[88:107], atol=0.25)
    assert len(test.plot().axes) == 2


def test_crps_of_a_normal():
    paths, z = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[:, None], np.array([0.0, 1.3])
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    np.testing.assert_allclose(crps(paths, z), exact, atol=1e-4)


def test_weights_recover_a_mixture():
    rng = np.random.default_rng(0)
    actual = rng.normal(size=2000) + np.where(rng.random(2000) < 0.7, -2, 2)
    paths = rng.normal(size=(3, 200, 2000)) + np.array([-2, 2, 9])[:, None, None]
    np.testing.assert_allclose(pool_weights(paths, actual), [0.7, 0.3, 0], atol=0.04)


def test_the_true_model_wins_and_mape_is_withheld_near_zero():
    models = {"true": br.SETAR(delay=2), "level": br.TVP(), "too big": br.SETAR(order=80)}
    test = br.backtest(models, threshold(260), horizon=1, start=200, refit_every=60, random_seed=1)
    table = test.scores(by="model")
    assert table["crps"].idxmin() == "true"
    assert test.weights()["true"] > 0.8
    assert table["mape"].isna().all()
    assert "near zero" in table["mape_band"].iloc[0]
    assert set(test.failures["model"]) == {"too big"}
    assert "too big failed" in repr(test)


def test_realised_regressors_are_labelled():
    y, x, _ = drifting(80)
    test = br.backtest([br.TVP()], y, x, horizon=2, start=70, step=4, random_seed=1)
    assert test.conditional
    assert test.scores()["conditional"].all()
    assert "conditional on" in repr(test)


def test_a_gap_is_not_scored_and_workers_change_nothing():
    y = monthly(np.where(np.arange(60) == 55, np.nan, autoregression(60)))
    one, two = (
        br.backtest([br.TVP()], y, horizon=2, start=50, n_jobs=n, random_seed=1) for n in (1, 2)
    )
    assert one.forecasts.equals(two.forecasts)
    assert np.isfinite(one.scores()["crps"]).all()
