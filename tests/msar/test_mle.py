import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayes_regime as br
from bayes_regime.chain import search
from bayes_regime.chain.starts import Starts
from bayes_regime.core.problem import pose
from bayes_regime.msar import mle
from bayes_regime.msar.em import EM
from bayes_regime.series.observations import observe
from benchmarks.search import world
from tests.samples import B_MODEL, B_PARAMS, any_trouble, autoregression, gnp, switching


@pytest.mark.parametrize("form", ["mean", "intercept"])
@pytest.mark.parametrize(
    "options",
    [
        {"switching": "level", "order": 3},
        {"switching": ("ar", "beta"), "order": 2, "seasonal": 4},
        {"switching": ("level", "ar", "beta", "sigma"), "regimes": 3},
        {"errors": "student", "order": 0},
        {"transition_exog": "z", "regimes": 3},
    ],
)
def test_em_never_lowers_the_likelihood(form, options):
    y, rng = gnp(), np.random.default_rng(0)
    y.iloc[60] = np.nan
    exog = pd.DataFrame(rng.normal(size=(len(y), 2)), y.index, ["x", "z"])
    problem = pose(br.MSAR(form=form, **options), observe(y, exog))
    space = problem.parameters.space
    for _ in range(3):
        start = space.from_raw(space.constrain(0.7 * rng.normal(size=space.size)))
        history = EM(problem.model, problem.sample).run(start, 40, -np.inf)[1]
        assert np.diff(history).min() > -1e-9
        assert history[-1] > history[0] + 1


def test_em_alone_reaches_hamiltons_maximum():
    problem = br.MSAR(order=4, switching="level").fit(gnp(), method="mle")._problem
    start = problem.parameters.space.pack(
        {
            "level": np.array([0, 1.0]),
            "ar": np.zeros(4),
            "sigma": np.array(1.0),
            "transition": 0.1 + 0.8 * np.eye(2),
        }
    )
    assert EM(problem.model, problem.sample).run(start, 500, 1e-9)[1][-1] == pytest.approx(
        -181.263, abs=0.01
    )


def test_history_rises_to_the_estimate():
    fit = br.MSAR(order=2, transform=br.Transform(boxcox=0)).fit(
        np.exp(switching()[0]), method="mle"
    )
    assert fit.history["stage"].iloc[0] == "EM"
    assert fit.history["loglik"].is_monotonic_increasing
    assert fit.history["loglik"].iloc[-1] == pytest.approx(fit.loglik)


def test_one_regime_is_least_squares():
    y = autoregression()
    ols = sm.OLS(y[2:], sm.add_constant(np.c_[y[1:-1], y[:-2]])).fit()
    fit = br.MSAR(regimes=1, order=2, form="intercept").fit(y, method="mle")
    table = fit.summary().iloc[:3]
    np.testing.assert_allclose(table["mean"], ols.params, atol=1e-7)
    np.testing.assert_allclose(table["sd"], ols.bse * np.sqrt(195 / 198), rtol=1e-4)
    assert [fit.loglik, fit.aic, fit.bic] == pytest.approx(
        [ols.llf, ols.aic + 2, ols.bic + np.log(198)]
    )
    assert fit.aicc == pytest.approx(fit.aic + 2 * 4 * 5 / (198 - 5))
    assert fit.summary().loc["sigma", ["t", "p_value"]].isna().all()


def test_student_errors_find_their_tails():
    model = br.MSAR(order=1, errors="student")
    y = model.simulate(3000, B_PARAMS | {"nu": 4}, random_seed=0)["y"]
    row = model.fit(y, method="mle").summary().loc["nu"]
    assert abs(row["mean"] - 4) < 3 * row["sd"] < 2


def test_initvals_can_only_help(monkeypatch):
    y = switching()[0]
    best = B_MODEL.fit(y, method="mle").loglik
    poor = {"level": [0, 0.1], "sigma": [3, 3]}
    assert B_MODEL.fit(y, method="mle", initvals=poor).loglik == pytest.approx(best)
    # From identical regimes no climb can part them, so only initvals leads to the maximum.
    monkeypatch.setattr(Starts, "fresh", lambda self, count: [self._fitted(np.ones((2, len(y))))])
    with any_trouble():
        assert B_MODEL.fit(y, method="mle").loglik < best - 20
    assert B_MODEL.fit(y, method="mle", initvals=B_PARAMS).loglik == pytest.approx(best)


def test_moves_reach_a_maximum_that_the_first_starts_miss(monkeypatch):
    model, y, _ = world(4, 2)
    problem = pose(model, observe(y))
    found = mle.local_optima(problem.model, problem.sample)[0].merit
    monkeypatch.setattr(search, "_MOVES", 0)
    assert found > mle.local_optima(problem.model, problem.sample)[0].merit + 0.5


def test_rows_that_line_up_by_chance_are_no_regime():
    # The likelihood is 6 higher where six scattered rows have a sigma of 0.01 to themselves.
    model, y, truth = world(3, 20)
    with any_trouble():
        assert model.fit(y, method="mle").params["sigma"].min() > truth["sigma"].min() / 3


def test_a_narrow_regime_of_scattered_rows_is_found_if_it_is_real():
    rng = np.random.default_rng(0)
    regime = np.where(rng.random(300) < 0.1, 1, np.arange(300) // 50 % 2 * 2)
    level, sigma = np.array([-2, 0.5, 2]), np.array([1, 0.02, 1])
    y = level[regime] + sigma[regime] * rng.normal(size=300)
    with any_trouble():
        fit = br.MSAR(regimes=3, order=0, order_by="level").fit(y, method="mle")
    np.testing.assert_allclose(fit.params["sigma"], sigma, rtol=0.3)


@pytest.mark.parametrize("form", ["mean", "intercept"])
@pytest.mark.parametrize("levels", [(0, 100), (0, 4, 1000)])
def test_levels_far_apart_and_of_unequal_shares_are_found(form, levels):
    regime = np.repeat([0, 1, 0, 2, 1, 0], [120, 4, 60, 6, 3, 30]) % len(levels)
    y = np.array(levels)[regime] + np.random.default_rng(0).normal(size=len(regime))
    model = br.MSAR(regimes=len(levels), form=form, switching="level", errors="student")
    with any_trouble():
        fit = model.fit(y, method="mle")
    assert fit.params["sigma"] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("regimes", [2, 3])
def test_one_wild_value_does_not_decide_the_starts(regimes):
    level = 3.0 * np.arange(regimes)
    y = level[np.arange(240) // 20 % regimes] + np.random.default_rng(0).normal(size=240)
    y[110] = 2500
    model = br.MSAR(regimes=regimes, order=0, switching="level", errors="student")
    with any_trouble():
        np.testing.assert_allclose(model.fit(y, method="mle").params["level"], level, atol=0.4)


def test_three_regimes_give_three_tests():
    with any_trouble():
        table = br.MSAR(regimes=3, order=0).linearity_test(
            switching(80)[0], n_boot=2, random_seed=1
        )
    assert table.index.tolist() == ["1v2", "1v3", "2v3"]
    assert table.loc["1v3", "statistic"] == pytest.approx(table["statistic"].iloc[[0, 2]].sum())


def test_stability_is_of_the_whole_process():
    def stable(stay):
        params = {
            "level": 0,
            "ar": [[0.2], [1.2]],
            "sigma": 1,
            "transition": [[0.9, 0.1], [1 - stay, stay]],
        }
        return br.MSAR(switching="ar").fix(autoregression(), params).probability_stable

    # At order 1 the process is stable if P diag(ar^2) has no eigenvalue of one or more.
    for stay in (0.3, 0.68, 0.70, 0.95):
        p = np.array([[0.9, 0.1], [1 - stay, stay]])
        assert stable(stay) == (np.abs(np.linalg.eigvals(p * [0.04, 1.44])).max() < 1)
    assert [stable(0.3), stable(0.95)] == [1, 0]
