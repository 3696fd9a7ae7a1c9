from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from bayes_regime.series.observations import observe
from bayes_regime.study import choices
from bayes_regime.study.noise import with_noise
from tests.samples import any_trouble, autoregression, monthly, threshold
from tests.test_cli import command

QUICK = {"method": "mle", "random_seed": 1}
NAME = '=1+1 <script>alert("$x^$")</script>'


@pytest.fixture(scope="module")
def trending():
    noise = np.random.default_rng(0).normal(size=180)
    logs = 5 + np.cumsum(0.02 + 0.04 * noise) + 0.2 * (np.arange(180) % 12 == 11)
    y = monthly(np.exp(logs), name=NAME)
    with any_trouble():
        return y, br.analyze(y, **QUICK)


def decisions(study):
    return study.steps.set_index("step")["decision"]


def test_it_finds_the_log_the_difference_and_the_season(trending):
    y, study = trending
    assert decisions(study)[["Box-Cox", "Differences", "Seasonality"]].tolist() == [
        "log",
        "first",
        "period 12",
    ]
    assert study.steps["reason"].str.len().min() > 10
    median = study.forecast.quantile(0.5)
    assert median.iloc[-1] == pytest.approx(y.iloc[-1] * np.exp(0.24), rel=0.1)
    assert study.comparison["weight"].sum() == pytest.approx(1)


def test_finalists_are_chosen_without_the_rows_that_score_them(trending):
    y, study = trending
    scored = y.index >= study.backtest.forecasts["time"].min()
    with any_trouble():
        other = br.analyze(
            y.mask(scored, y * np.random.default_rng(1).lognormal(size=180)), **QUICK
        )
    assert {k: fit.model for k, fit in other.fits.items()} == {
        k: fit.model for k, fit in study.fits.items()
    }
    assert other.selection["aicc"].equals(study.selection["aicc"])


def test_it_says_when_a_linear_model_is_as_good_and_when_not():
    with any_trouble():
        linear, nonlinear = (
            br.analyze(y, horizon=1, **QUICK) for y in (autoregression(300), threshold(400))
        )
    assert "A linear model is as good" in " ".join(linear.answer)
    assert "SETAR beats the linear AR" in " ".join(nonlinear.answer)


def test_the_report_is_self_contained_and_text_stays_text(trending, tmp_path):
    class Page(HTMLParser):
        tags, text, sources = set(), [], []

        def handle_starttag(self, tag, attributes):
            self.tags.add(tag)
            self.sources += [value for key, value in attributes if key in ("src", "href")]

        def handle_data(self, data):
            self.text.append(data)

    trending[1].to_html(tmp_path / "report.html")
    page = Page()
    page.feed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert not page.tags & {"script", "link", "iframe"}
    assert f"Forecast of {NAME}" in page.text
    assert len(page.sources) >= 6
    assert all(source.startswith("data:image/png") for source in page.sources)


def test_the_recipe_makes_the_forecast_again(trending, tmp_path):
    study = trending[1]
    study.to_recipe(tmp_path / "again.toml")
    assert (tmp_path / "again_data.csv").read_text().startswith("date,\"'=1+1")
    command("run", tmp_path / "again.toml", "--out", tmp_path)
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "forecast.csv", index_col=0), study.forecast.summary(), rtol=1e-9
    )


def test_a_family_that_fails_does_not_stop_the_rest():
    rng = np.random.default_rng(0)
    with any_trouble():
        study = br.analyze(
            np.where(rng.random(120) < 0.08, rng.exponential(size=120), 0.0), horizon=2, **QUICK
        )
    assert decisions(study)["SETAR"] == "failed"
    assert np.isfinite(study.forecast.draws).all()


def test_a_bayesian_study_with_a_regressor_and_a_gap():
    coal = br.datasets.load("coal")
    y = coal["sales"].iloc[:-3].drop(coal.index[20])
    with pytest.raises(br.InputError, match="'price' for 2018-01-01"):
        br.analyze(y, coal[["price"]], horizon=4)
    with any_trouble():
        study = br.analyze(y, coal[["price"]], horizon=3, random_seed=1)
    assert {"linear AR", "MSAR", "SETAR", "TVP"} <= set(study.fits)
    assert study.comparison["elpd"][list(study.fits)].notna().all()
    assert "conditional" in " ".join(study.answer)
    assert study.forecast.quantile(0.5).between(5e5, 3e6).all()


def noise_tried(y):
    observations = observe(y)
    base = choices.groundwork(observations, shift=None)
    models, step = with_noise({"TVP": br.TVP(constant="intercept")}, observations, base)
    return {(model.volatility, model.errors) for model in models.values()}, step.decision


def test_changing_variance_and_heavy_tails_each_bring_their_candidate():
    rng, plain = np.random.default_rng(0), ("constant", "normal")
    calmed = rng.uniform(-1, 1, 300) * np.repeat([2.0, 1.0], 150)
    assert noise_tried(calmed) == ({plain, ("stochastic", "normal")}, "changing variance")
    assert noise_tried(rng.standard_t(3, 300)) == ({plain, ("constant", "student")}, "heavy tails")
    # Two tests at 1% each: three false alarms in 30 would have a chance of 2%.
    assert sum(noise_tried(rng.normal(size=60))[0] != {plain} for _ in range(30)) < 3
