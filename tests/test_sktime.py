"""The forecaster gives sktime what the library's own verbs give."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.model_evaluation import evaluate
from sktime.performance_metrics.forecasting.probabilistic import CRPS, PinballLoss
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

import bayes_regime as br
from bayes_regime.sktime import RegimeForecaster
from tests.samples import BRIEF, any_trouble, autoregression, drifting, switching, threshold

AR = br.MSAR(regimes=1, order=1)
LEVELS = [0.1, 0.5, 0.9]


def forecaster(model=AR, **options):
    return RegimeForecaster(model, random_state=1, **options)


def own(fit, horizon, exog=None):
    """The library's quantiles, under the seed that the forecaster would use."""
    return fit.forecast(horizon, exog, draws=2000, random_seed=1).quantile(LEVELS).to_numpy()


def test_importing_the_library_leaves_sktime_alone():
    code = "import sys, bayes_regime as br; br.TVP, br.analyze; sys.exit('sktime' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.slow
def test_sktimes_own_checks():
    with any_trouble():
        results = check_estimator(RegimeForecaster, verbose=False)
    assert len(results) > 700
    assert {name: result for name, result in results.items() if result != "PASSED"} == {}


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (br.MSAR(form="intercept"), switching()[0]),
        (br.SETAR(delay=2), threshold().to_period("M")),
        (br.TVP(), br.datasets.load("nile")["flow"]),
        (AR, autoregression().reset_index(drop=True)),
    ],
    ids=["dates", "periods", "years", "rows"],
)
def test_every_kind_of_prediction_reads_the_fits_own_paths(model, y):
    fit, ours, steps = model.fit(y, method="mle", random_seed=1), forecaster(model).fit(y), [1, 4]
    forecast = fit.forecast(4, draws=2000, random_seed=1)
    expected = forecast.quantile(LEVELS).iloc[[0, 3]]
    assert ours.predict(steps).index.equals(expected.index)
    np.testing.assert_allclose(ours.predict(steps), expected[0.5])
    np.testing.assert_allclose(ours.predict_quantiles(steps, alpha=LEVELS), expected)
    np.testing.assert_allclose(ours.predict_interval(steps, coverage=0.8), expected[[0.1, 0.9]])
    np.testing.assert_allclose(
        ours.predict_var(steps).squeeze(), forecast.draws[:, [0, 3]].var(axis=0)
    )
    np.testing.assert_allclose(ours.predict([-1, 0]), fit.fitted().iloc[-2:])


def test_the_distribution_is_that_of_the_paths():
    y = switching()[0]
    ours = forecaster(br.MSAR(form="intercept"), paths=300).fit(y)
    paths = ours.fit_.forecast(2, draws=300, random_seed=1).draws.to_numpy()
    found = ours.predict_proba([1, 2])
    at = pd.DataFrame([0.5, -1.0], found.index, found.columns)
    np.testing.assert_allclose(found.mean()["y"], paths.mean(axis=0))
    np.testing.assert_allclose(found.cdf(at)["y"], (paths <= at["y"].to_numpy()).mean(axis=0))
    assert found.quantile([0.9]).to_numpy().T[0] == pytest.approx(
        np.quantile(paths, 0.9, 0), abs=0.1
    )
    spread = np.abs(paths[:, None] - paths).mean(axis=(0, 1))
    crps = np.abs(paths - at["y"].to_numpy()).mean(axis=0) - spread / 2
    assert CRPS()(at, found) == pytest.approx(crps.mean())


@pytest.mark.parametrize("columns", [["unemp", "infl"], ["infl"]])
def test_an_msvar_fits_the_columns_together(columns):
    y, model = br.datasets.load("us_macro")[columns].dropna(), br.MSVAR(regimes=1)
    with any_trouble():
        fit = model.fit(y[:150], method="mle", random_seed=1).update(y[150:160])
        ours = forecaster(model).fit(y[:150]).update(y[150:160], update_params=False)
    forecast = fit.forecast(2, draws=2000, random_seed=1)
    found = ours.predict_quantiles([1, 2], alpha=LEVELS)
    for name in columns:
        np.testing.assert_allclose(found[name], forecast[name].quantile(LEVELS))
    np.testing.assert_allclose(ours.predict_proba([1, 2]).mean(), forecast.draws.mean("sample"))
    np.testing.assert_allclose(ours.predict([0]), fit.fitted().tail(1))


def test_an_outside_trigger_comes_from_x():
    x = autoregression(201, seed=1).to_frame("z")
    y = (autoregression(201) + 4 * (x["z"] > 0))[:200]
    ours = forecaster(br.SETAR(threshold_exog="z", delay=0)).fit(y, x[:200])
    low, high = (ours.predict(1, x[200:] * 0 + z).item() for z in (-2, 2))
    assert high - low == pytest.approx(4, abs=1)


def test_auto_is_the_choice_of_forecast_many():
    y = br.datasets.load("us_macro")["unemp"]
    many = br.forecast_many("auto", y.to_frame(), horizon=3, random_seed=1).forecasts
    ours = forecaster("auto").fit(y)
    assert ours.chosen_ == many["model"][0]
    np.testing.assert_allclose(ours.predict([1, 2, 3]), many["median"])


def test_regressors_reach_the_fit_the_update_and_the_forecast():
    y, x, _ = drifting(120)
    model = br.TVP(intercept=False, constant="x2")
    fit = model.fit(y[:100], x[:100], method="mle", random_seed=1)
    ours = forecaster(model).fit(y[:100], x[:100])
    np.testing.assert_allclose(
        ours.predict_quantiles([1, 2], x[100:102], LEVELS), own(fit, 2, x[100:102])
    )
    ours.update(y[100:110], x[100:110], update_params=False)
    np.testing.assert_allclose(
        ours.predict_quantiles([1, 2], x[110:112], LEVELS),
        own(fit.update(y[100:110], x[100:110]), 2, x[110:112]),
    )
    with pytest.raises(br.InputError, match="x1"):
        ours.predict([1, 2])


def test_an_update_fits_again_on_revised_rows():
    y = autoregression()
    revised = y[140:] + 0.5
    ours = forecaster().fit(y[:150]).update(revised)
    fit = AR.fit(pd.concat([y[:140], revised]), method="mle", random_seed=1)
    np.testing.assert_allclose(ours.predict_quantiles([1, 2], alpha=LEVELS), own(fit, 2))


def test_a_skipped_date_is_a_gap():
    y = autoregression().drop(pd.Timestamp("2016-06-01"))
    ours = forecaster().fit(y)
    assert ours.fit_.nobs == 197
    assert ours.predict([2]).index.tolist() == [pd.Timestamp("2016-10-01")]


def test_a_posterior():
    options = {name: BRIEF[name] for name in ("draws", "tune", "chains")}
    with any_trouble():
        ours = forecaster(br.TVP(), method="bayes", fit_options=options)
        fit = ours.fit(br.datasets.load("nile")["flow"]).fit_
    assert fit.idata["sample_stats"]["diverging"].shape == (2, 100)


def test_evaluate_scores_the_distribution():
    """An AR with unit normal errors has a one-step CRPS of 1 / sqrt(pi)."""
    y = autoregression(340).to_period("M")
    folds = ExpandingWindowSplitter(fh=1, initial_window=300)
    table = evaluate(
        forecaster(paths=500),
        folds,
        y,
        strategy="no-update_params",
        scoring=[CRPS(), PinballLoss(alpha=LEVELS)],
        error_score="raise",
    )
    crps = table["test_CRPS"]
    assert len(crps) == 40
    assert crps.mean() == pytest.approx(np.pi**-0.5, abs=3 * crps.sem())
    assert table["test_PinballLoss"].corr(crps) > 0.95


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({"model": "best"}, autoregression(), "auto"),
        ({"paths": 0}, autoregression(), "paths"),
        ({}, autoregression(50).set_axis(range(1900, 2000, 2)), "label after 1998"),
    ],
)
def test_refusals(options, y, message):
    with pytest.raises(br.InputError, match=message):
        forecaster(**options).fit(y)
