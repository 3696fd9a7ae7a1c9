"""MSVAR through PyMC, the studies and the command line."""

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from bayes_regime.inference import graph
from tests.msvar import plain
from tests.samples import QUIET, any_trouble
from tests.test_cli import command

TWO_LAGS = plain.PARAMS | {"ar": np.array([plain.PARAMS["ar"][0], -0.15 * np.eye(3)])}
Y, REGIMES = plain.simulate(250, params=TWO_LAGS)
LINEAR = br.MSVAR(regimes=1)


@pytest.fixture(scope="module")
def posterior():
    return br.MSVAR(order=2, order_by="level").fit(Y, cores=1, **QUIET)


def test_default_settings_converge_on_the_truth(posterior):
    assert posterior.summary()["r_hat"].max() <= 1.01
    for name, truth in TWO_LAGS.items():
        draws = posterior.idata.posterior[name]
        assert (abs(draws.mean(("chain", "draw")) - truth) < 4 * draws.std(("chain", "draw"))).all()
    assert posterior.idata.posterior["ar"].dims[2:] == ("lag", "equation", "series")
    assert (posterior.regime_path() == REGIMES[2:]).mean() > 0.9
    assert posterior.cross_check()["difference"].abs().max() < 1.5
    again = posterior.model.from_idata(posterior.idata, Y)
    np.testing.assert_allclose(again.params["covariance"], posterior.params["covariance"])


def test_the_pymc_model_scores_and_draws_a_ragged_table_by_the_named_parameters():
    import pymc as pm

    y = Y[:60].copy()
    y.iloc[[20, 59], 1] = np.nan
    with any_trouble():
        built = br.MSVAR().build(y)
    assert {v.name for v in built.deterministics} == set(plain.PARAMS)
    assert [v.name for v in built.observed_RVs] == ["y"]
    with graph.without_c():
        given = pm.do(built, plain.PARAMS)
        rows = graph.evaluate(given.logp(given["y"], sum=False))[0]
        assert pm.draw(given["y"], mode="FAST_COMPILE").shape == (58, 3)
    np.testing.assert_allclose(rows, br.MSVAR().fix(y, plain.PARAMS).log_density())


def test_select_and_compare_agree_on_shared_dates(posterior):
    table = br.select([LINEAR, br.MSVAR(order=2), br.MSAR()], Y)
    assert table.index.tolist() == ["MS(2)-VAR(2)", "VAR(1)", "MS(2)-AR(1)"]
    assert table["parameters"].iloc[:2].tolist() == [6 + 18 + 12 + 2, 3 + 9 + 6]
    assert "a model of one series" in table["note"].iloc[2]
    fits = {"switching": posterior, "linear": LINEAR.fit(Y[["c", "b", "a"]], method="mle")}
    compared = br.compare(fits)
    assert compared["nobs"].tolist() == [248, 248]
    assert compared["aic"].iloc[0] == pytest.approx(table["aic"].iloc[0])
    assert compared["elpd"].iloc[0] == pytest.approx(-table["aic"].iloc[0] / 2, abs=5)


def test_a_backtest_scores_each_series_and_sees_nothing_after_its_origin():
    y = Y[:90].assign(b=Y["a"].shift(fill_value=0)[:90] + Y["b"][:90] / 20)  # `a` leads `b`
    models = {"VAR": LINEAR, "AR": br.MSAR(regimes=1)}
    options = {"horizon": 1, "start": 80, "step": 2, "refit_every": 5, **QUIET}
    test = br.backtest(models, y, **options)
    crps = test.scores(by="model")["crps"]
    assert crps["b", "VAR"] < 0.3 * crps["b", "AR"]
    assert test.weights().loc["b", "VAR"] > 0.9
    assert isinstance(test["a"], br.Backtest)
    assert test.failures.empty
    assert "Backtest of c" in str(test)
    changed = br.backtest([LINEAR], y[:81].mask(y[:81] == y.iloc[80], 9.0), **options).forecasts
    np.testing.assert_array_equal(
        changed.query("model == 'VAR(1)'")["median"],
        test.forecasts.query("model == 'VAR'").groupby("series")["median"].first(),
    )


def test_a_recipe_runs_on_a_file_and_its_fit_takes_a_ragged_new_month(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = Y.assign(a=Y["a"].cumsum(), other=1.5).rename_axis("date")
    table[:-2].to_csv("old.csv")
    table.iloc[-1, 1] = np.nan
    table[-3:].to_csv("new.csv")
    candidate = '[[candidates]]\nfamily = "MSVAR"\nregimes = {}\ntransform.a = {{ diff = 1 }}\n'
    head = 'horizon = 3\nmethod = "mle"\n[data]\nfile = "old.csv"\ncolumns = ["a", "b"]\n'
    (tmp_path / "r.toml").write_text(head + candidate.format(1) + candidate.format(2))
    command("run", "r.toml", "--column", "a", "--column", "b", "--column", "c")
    model = br.MSVAR(transform={"a": br.Transform(diff=1)})
    assert br.load("out/fit.nc").loglik == pytest.approx(
        model.fit(table[:-2][[*Y]], method="mle").loglik
    )
    assert len(pd.read_csv("out/impulse_responses.csv")) == 2 * 9 * 21
    command("forecast", "out/fit.nc", "--data", "new.csv", "--horizon", "2")
    forecast = pd.read_csv("out/forecast.csv")
    assert forecast["series"].tolist() == [*"aabbcc"]
    assert forecast["date"][0] == "2010-11-01"
    assert br.load("out/updated.nc").nobs == 248
