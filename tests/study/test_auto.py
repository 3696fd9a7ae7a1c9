"""The "auto" mixture: its importance sampler, its choices, and its place in a study."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.results.forecast import Forecast
from bayes_regime.series.observations import observe
from bayes_regime.study import verdict
from bayes_regime.study.importance import integrate
from tests.samples import QUIET, any_trouble, lynx, monthly, switching, threshold
from tests.test_cli import command

NOISE = np.random.default_rng(0).normal(size=400)
DECEMBER = 40.0 * (np.arange(400) % 12 == 11)


def auto(y, horizon=12, **options):
    many = br.forecast_many("auto", y.to_frame("y"), horizon=horizon, **options, **QUIET)
    assert many.failures.empty, many.failures["reason"].iloc[0]
    return many.forecasts


@pytest.mark.parametrize("trend", [None, "damped"])
def test_importance_sampling_matches_draws_from_the_prior(trend):
    scales = {"sigma": 1.5, "state_sigma": 0.8} | ({"slope_sigma": 0.3} if trend else {})
    priors = {name: br.Prior("HalfNormal", sigma=scale) for name, scale in scales.items()}
    priors |= {"damping": br.Prior("Beta", alpha=8, beta=2)} if trend else {}
    y = np.cumsum(0.3 + 0.5 * NOISE[:25]) + NOISE[25:50]
    problem, rng = pose(br.TVP(trend=trend, priors=priors), observe(y)), np.random.default_rng(1)
    theta = np.abs(rng.normal(size=(20_000, len(scales)))) * list(scales.values())
    theta = np.c_[theta, rng.beta(8, 2, len(theta))][:, : len(priors)]
    heights = problem.likelihood.values(theta)
    found = integrate(problem, rng, enough=np.inf)
    assert found.evidence == pytest.approx(special.logsumexp(heights) - np.log(20_000), abs=0.15)
    np.testing.assert_allclose(found.weights @ found.theta, special.softmax(heights) @ theta, 0.12)


def test_a_long_series_gets_intervals_of_the_right_width():
    rng = np.random.default_rng(2)
    table = auto(pd.Series(np.cumsum(0.1 * rng.normal(size=3000)) + rng.normal(size=3000)), 1)
    steady = np.sqrt(1 + (0.01 + np.sqrt(0.01**2 + 0.04)) / 2)
    width = (table["upper_80"] - table["lower_80"]).item()
    assert width == pytest.approx(2 * stats.norm.ppf(0.9) * steady, rel=0.08)


def test_it_follows_a_trend_from_seven_rows_and_no_fewer():
    y = pd.Series(100 + 10 * np.arange(7) + NOISE[:7])
    table, line = auto(y, 3), np.array([170, 180, 190])
    # Seven rows cannot tell a line from steady growth, so the forecast spans the two.
    assert table["median"].between(line, 160 * 1.08 ** np.arange(1, 4)).all()
    assert (table["lower_95"] < line).all()
    many = br.forecast_many("auto", y.head(6).to_frame(), horizon=1)
    assert "minimum of 7" in many.failures["reason"].item()


def test_a_season_is_used_from_two_cycles():
    y = monthly(100 + DECEMBER + 2 * NOISE)
    table = auto(y.head(24))
    assert table["median"].to_numpy() == pytest.approx(100 + DECEMBER[:12], abs=8)
    assert "period 12" in table["model"].iloc[0]
    assert "period" not in auto(y.head(23))["model"].iloc[0]
    assert "period" not in auto(monthly(100 + NOISE[:120]))["model"].iloc[0]


def test_a_month_that_is_never_seen_costs_the_season_and_says_so():
    table = auto(monthly(100 + DECEMBER + NOISE).head(60).mask(np.arange(60) % 12 == 3))
    assert "period" not in table["model"].iloc[0]
    assert "RegimeWarning" in table["warnings"].iloc[0]


def test_a_steady_rise_rules_out_the_level_alone():
    table = auto(monthly(300 + np.cumsum(0.13 + 0.2 * NOISE)), 60)
    assert "level" not in table["model"].iloc[0]


def test_a_day_of_quarter_hours_is_found():
    day = 20 - 10 * np.cos(2 * np.pi * np.arange(480) / 96)
    dates = pd.date_range("2024-01-01", periods=384, freq="15min")
    table = auto(pd.Series(day[:384] + NOISE[:384], dates), 96)
    assert np.abs(table["median"] - day[384:]).max() < 1.5


@pytest.mark.parametrize("shocks", ["model", "resampled"])
def test_regressors_gaps_and_quantiles(shocks):
    x = pd.DataFrame({"price": NOISE[100:166], "never": 0.0}, monthly(NOISE[:66]).index)
    y = (50 + 0.5 * np.arange(66) - 4 * x["price"] + 0.3 * NOISE[:66]).rename("y")
    seen = y.head(60).mask(np.isin(np.arange(60), [5, 30, 58]))
    table = auto(seen, 6, exog=x, quantiles=[0.1], shocks=shocks)
    np.testing.assert_allclose(table["median"], y.tail(6), atol=1.2)
    np.testing.assert_allclose(table["q0.1"], table["lower_80"])
    assert "without never" in table["model"].iloc[0]


def test_counts_constants_and_exact_patterns():
    counts = auto(monthly(np.random.default_rng(1).poisson(0.4, 60).astype(float)))
    assert counts["lower_95"].min() == 0
    assert counts["upper_95"].between(1, 4).all()
    assert (auto(monthly(np.zeros(30)))["upper_95"] == 0).all()
    np.testing.assert_allclose(auto(monthly(np.arange(30.0)), 2)["median"], [30, 31], atol=1e-3)
    np.testing.assert_allclose(auto(monthly(5 + DECEMBER[:36]))["median"], 5 + DECEMBER[:12], 1e-3)


def test_regimes_take_part_only_on_evidence():
    assert "SETAR" in auto(threshold())["model"].iloc[0]
    assert "MS(2)" in auto(switching()[0])["model"].iloc[0]
    assert "AR" in auto(lynx())["model"].iloc[0]
    assert "AR" not in auto(monthly(np.cumsum(0.3 * NOISE[:200]) + NOISE[200:]))["model"].iloc[0]


def test_a_series_has_one_forecast_whatever_the_method_and_its_neighbours():
    table = pd.DataFrame({"a": 20 + np.cumsum(NOISE[:30]), "y": 9 + NOISE[30:60]})
    both = br.forecast_many("auto", table, horizon=2, method="bayes", **QUIET).forecasts
    pd.testing.assert_frame_equal(both.tail(2).reset_index(drop=True), auto(table["y"], 2))
    with pytest.raises(br.InputError, match="'auto'"):
        br.forecast_many("best", table, horizon=2)


def test_a_recipe_may_ask_for_auto(tmp_path):
    table = pd.DataFrame({"a": 20 + np.cumsum(NOISE[:30]), "b": 9 + NOISE[30:60]})
    table.set_axis(monthly(NOISE[:30]).index.rename("date")).to_csv(tmp_path / "d.csv")
    (tmp_path / "r.toml").write_text('seed = 1\n[data]\nfile = "d.csv"\n[model]\nfamily = "auto"')
    command("run", tmp_path / "r.toml", "--all-columns", "--out", tmp_path / "many")
    assert pd.read_csv(tmp_path / "many/forecasts.csv")["model"].str.contains("trend").all()
    command("run", tmp_path / "r.toml", "--column", "b", "--out", tmp_path / "one")
    assert pd.read_csv(tmp_path / "one/forecast.csv")["median"].between(7, 11).all()


@pytest.mark.parametrize(("rows", "method"), [(7, "bayes"), (8, "mle"), (26, "mle")])
def test_a_short_study_answers_and_says_what_it_could_not_check(rows, method, tmp_path):
    truth = 100 + 3 * np.arange(400) + DECEMBER * (rows > 24)
    with any_trouble():
        study = br.analyze(monthly(truth + NOISE).head(rows), horizon=3, method=method, **QUIET)
    np.testing.assert_allclose(study.forecast.quantile(0.5), truth[rows:][:3], atol=6)
    unchecked = [sentence for sentence in study.answer if "could not be checked" in sentence]
    assert len(unchecked) == (3 if rows < 24 else 1)
    assert (study.backtest is None) == (rows < 10)
    assert "could not be checked" in str(study).replace("\n", " ")
    study.to_html(tmp_path / "report.html")
    study.to_recipe(tmp_path / "again.toml")
    command("run", tmp_path / "again.toml", "--out", tmp_path)
    again = pd.read_csv(tmp_path / "forecast.csv", index_col=0)
    np.testing.assert_allclose(again, study.forecast.summary(), rtol=1e-9)


@pytest.mark.parametrize("rows", [30, 38])
def test_a_study_of_under_three_years_keeps_december(rows):
    y = monthly(100 + DECEMBER + 2 * NOISE).head(rows)
    with any_trouble():
        median = br.analyze(y, method="mle", **QUIET).forecast.quantile(0.5)
    np.testing.assert_allclose(median, 100 + DECEMBER[rows:][:12], atol=8)


def test_a_short_backtest_moves_the_weights_less_than_a_long_one():
    forecast = Forecast(np.zeros((10, 1)), pd.Index([1]), pd.Series([0.0]), "")
    crps = pd.Series({"linear AR": 1.0, "MSAR": 1.1, "SETAR": 2.0, "auto": 1.4})
    short, long = (
        verdict.combination(crps, dict.fromkeys(crps.index, forecast), windows)[0]
        for windows in (2, 40)
    )
    assert list(short) == ["linear AR", "MSAR", "auto"]
    assert 0.1 <= long["auto"] < 0.15 < 0.3 < short["auto"]
