"""The study on counts, regressors, seasons and holidays."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from bayes_regime.series.observations import observe
from bayes_regime.study import choices
from tests.samples import any_trouble, autoregression, monthly

QUICK = {"method": "mle", "random_seed": 1, "progressbar": False}


def groundwork(y, exog=None, shift=None):
    return choices.groundwork(observe(y, exog), shift=shift)


@pytest.mark.parametrize(
    ("noise", "expected"),
    [(lambda e: e, None), (np.cumsum, br.Transform(diff=1, diff_exog=True))],
    ids=["stays near", "wanders off"],
)
def test_a_relation_between_levels_is_kept(noise, expected):
    rng = np.random.default_rng(0)
    x = monthly(np.cumsum(0.3 + rng.normal(size=150)), name="x")
    y = (3 * x + noise(rng.normal(size=150))).rename("y")
    linear = groundwork(y, x).linear
    assert linear.transform == expected
    with any_trouble():
        assert linear.fit(y, x, method="mle").params["beta"] == pytest.approx([3], abs=0.2)


def test_a_cause_of_growth_stays_in_levels():
    x = autoregression(seed=1).rename("x")
    y = (1 + 2 * x + autoregression(seed=2, ar=0)).cumsum()
    assert groundwork(y, x).linear.transform == br.Transform(diff=1)


def test_seasons_pass_neither_for_nonlinearity_nor_for_a_log():
    found = bent = 0
    for seed in range(20):
        y = 20 + autoregression(120, seed) + np.tile([0, 0, 1, 0, -1, 0, 1, 2, 0, 0, 3, 9.0], 10)
        z = choices.adjusted(observe(y), None)
        found += br.stats.terasvirta(z).p_value < 0.05
        bent += choices._bend(observe(y), 0.0)[0] != br.Transform()
    assert max(found, bent) <= 3
    assert br.stats.terasvirta(y).p_value < 0.001


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    x = pd.DataFrame(
        {"price": rng.normal(size=123), "promo": np.arange(123) >= 108},
        monthly(np.zeros(123)).index,
    )
    y = monthly(rng.poisson(np.where(x["promo"], 2.0, 0.7))[:120])
    with any_trouble():
        return br.analyze(
            y, x.astype(float).mask(np.arange(123)[:, None] < [10, 0]), horizon=3, **QUICK
        )


def test_a_count_is_never_forecast_below_zero(counts):
    assert counts.forecast.draws.min() == 0
    assert counts.backtest.forecasts["lower_95"].min() == 0
    assert "Lower bound" in counts.steps["step"].tolist()


def test_regressors_that_start_late_stop_nothing(counts):
    assert counts.backtest.failures.empty
    assert counts.fits["linear AR"].params["beta"][1] > 0
    assert any("starts at 2000-11-01" in sentence for sentence in counts.answer)


def test_a_study_can_be_pickled_and_copied(counts):
    assert repr(pickle.loads(pickle.dumps(counts))) == repr(copy.deepcopy(counts)) == repr(counts)


def test_each_forecast_meets_the_outcome_of_its_own_date_across_holidays():
    days = pd.bdate_range("2023-01-02", periods=160).delete([30, 131, 143, 144])
    x = pd.Series(np.random.default_rng(1).normal(size=len(days)), days, name="x")
    y = 10.0 * days.day_of_week + 0.1 * x + np.random.default_rng(0).normal(0, 0.1, len(days))
    model = br.MSAR(regimes=1, order=0, seasonal=5)
    test = br.backtest({"week": model}, y, x, horizon=6, start=120, step=4, **QUICK)
    rows = test.forecasts.query("model in ['week', 'seasonal naive']")
    assert (rows["median"] - y[rows["time"]].to_numpy()).abs().max() < 1
    assert rows["naive_error"].max() < 1


def test_a_backtest_reports_warnings_by_origin():
    y = autoregression(120).mask(np.arange(120) == 105, 40)
    test = br.backtest({"ar": br.MSAR(regimes=1)}, y, horizon=1, start=100, step=10, **QUICK)
    ours = test.warnings.query("model == 'ar'")
    assert ours[["origin", "warning"]].to_numpy().tolist() == [[y.index[109], "OutlierWarning"]]
    assert "ar, OutlierWarning" in repr(test)


def test_weights_need_an_outcome():
    y = autoregression(110).mask(np.arange(110) >= 100)
    test = br.backtest([br.MSAR(regimes=1)], y, horizon=2, start=100, step=4, **QUICK)
    with pytest.raises(br.InputError, match="nothing to weigh"):
        test.weights()


def test_new_rows_read_from_a_file_keep_their_time(tmp_path):
    hours = pd.date_range("2024-01-10", periods=60, freq="h", tz="Asia/Jakarta", name="time")
    y = autoregression(60).set_axis(hours)
    y.iloc[50:].tz_convert("UTC").to_csv(tmp_path / "new.csv")
    fit = br.MSAR(regimes=1).fit(y.iloc[:50], **QUICK).update(br.read_series(tmp_path / "new.csv"))
    assert fit.fitted().index.equals(hours[1:])


def test_a_dummy_for_december_stops_no_study():
    xmas = pd.DataFrame({"xmas": 1.0 * (np.arange(72) % 12 == 11)}, monthly(np.zeros(72)).index)
    y = (20 + 9 * xmas["xmas"] + autoregression(72, ar=0)).iloc[:60].rename("y")
    with any_trouble():
        median = br.analyze(y, xmas, **QUICK).forecast.quantile(0.5)
    np.testing.assert_allclose(median, 20 + 9 * xmas["xmas"].iloc[60:], atol=1.5)


def test_late_categories_and_late_constants_lose_no_origin():
    y, t = autoregression(90), np.arange(90)
    promo = np.where(t >= 80, "email", np.where(t % 5, "none", "tv"))
    x = pd.DataFrame({"promo": pd.Categorical(promo), "tax": 1.0 * (t >= 72)}, y.index)
    models = [br.MSAR(regimes=1), br.TVP(constant="tax")]
    assert br.backtest(models, y, x, horizon=1, start=65, step=10, **QUICK).failures.empty


def test_the_naive_walk_goes_on_through_a_gap():
    y = autoregression(100, ar=1).mask(np.arange(100) // 10 == 8)
    test = br.backtest([br.TVP()], y, horizon=1, start=80, step=10, **QUICK)
    before, after = test.forecasts.query("model == 'naive'").eval("upper_80 - lower_80")
    assert after / before == pytest.approx(np.sqrt(11), rel=0.15)


def test_small_counts_are_sent_to_a_model_of_counts_and_gaps_are_named():
    rng = np.random.default_rng(0)
    y = monthly(rng.poisson(np.repeat([0.3, 4, 0.3, 4], 30)).astype(float))
    y.iloc[50] = np.nan
    with any_trouble():
        study = br.analyze(y, horizon=3, **QUICK)
        linear = br.MSAR(regimes=1)
        plain, large = (str(linear.fit(v, method="mle").forecast(6)) for v in (y, y + 100))
    assert "dist.HiddenMarkov" in " ".join(study.answer)
    assert f"no value at {y.index[50]:%Y-%m-%d}" in " ".join(study.answer)
    assert "dist.HiddenMarkov" in plain
    assert "dist.HiddenMarkov" not in large
    collapsed = [name for name, fit in study.fits.items() if "floor" in str(fit.warnings)]
    assert collapsed
    assert study.comparison["aicc"][collapsed].isna().all()
