import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import bayes_regime as br
from bayes_regime.msar import linearity
from bayes_regime.msar.em import EM
from bayes_regime.series.observations import observe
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
    problem = br.MSAR(form=form, **options)._problem(observe(y, exog))
    space = problem.default_space
    for _ in range(3):
        start = space.from_raw(space.constrain(0.7 * rng.normal(size=space.size)))
        history = EM(problem).run(start, 40, -np.inf)[1]
        assert np.diff(history).min() > -1e-9
        assert history[-1] > history[0] + 1


def test_em_alone_reaches_hamiltons_maximum():
    problem = br.MSAR(order=4, switching="level").fit(gnp(), method="mle")._problem
    start = problem.default_space.pack(
        {
            "level": np.array([0, 1.0]),
            "ar": np.zeros(4),
            "sigma": np.array(1.0),
            "transition": 0.1 + 0.8 * np.eye(2),
        }
    )
    assert EM(problem).run(start, 500, 1e-9)[1][-1] == pytest.approx(-181.263, abs=0.01)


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


def test_initvals_can_only_help():
    y = switching()[0]
    poor = {"level": [0, 0.1], "sigma": [3, 3]}
    assert B_MODEL.fit(y, method="mle", initvals=poor).loglik == pytest.approx(
        B_MODEL.fit(y, method="mle").loglik
    )


def test_bootstrap_likelihood_ratio_keeps_its_size_and_has_power():
    # One replicate for each null series: if the bootstrap is right, the observed statistic beats
    # it half the time, and the two samples have the same upper tail.
    model, pairs = br.MSAR(order=1, switching="level"), []
    for seed in range(100):
        problem = model._problem(observe(autoregression(80, seed)))
        null = linearity.null_estimate(problem, 1)
        drawn = linearity.replicates(
            model, problem.design, null, 1, 2, 2, np.random.default_rng(seed)
        )
        pairs.append([linearity.statistic(problem, 1, 2), *drawn])
    observed, drawn = np.array(pairs)[:, 0], np.array(pairs)[:, 1:]
    assert (observed > np.quantile(drawn, 0.9)).mean() <= 0.1 + 3 * np.sqrt(0.09 / 100 + 0.09 / 200)
    table = B_MODEL.linearity_test(switching(150)[0], n_boot=19, random_seed=1)
    assert table.loc["1v2", "p_value"] == 0.05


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
