"""MSVAR's likelihood, its gradient and its priors, against plain answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_regime as br
from bayes_regime.msvar import covariance
from bayes_regime.msvar.mle import MSVARStarts
from bayes_regime.results.fit import solution_of
from tests.msvar import plain
from tests.samples import B_PARAMS, any_trouble, switching

Y = plain.simulate(160)[0]
EXOG = pd.DataFrame(np.random.default_rng(1).normal(size=(170, 2)), columns=["x", "z"]).set_axis(
    pd.date_range(Y.index[0], periods=170, freq="MS")
)
RAGGED = Y.mask(np.random.default_rng(2).random(Y.shape) < 0.05)
RICH = br.MSVAR(
    order=2,
    switching=("ar", "beta", "covariance"),
    errors="student",
    seasonal=3,
    transition_exog="z",
)


@pytest.mark.parametrize("errors", ["normal", "student"])
@pytest.mark.parametrize(
    "chain", [{}, {"initial": [0.3, 0.7]}, {"transition": [[np.nan, np.nan], [0.06, 0.94]]}]
)
def test_a_small_ragged_case_is_the_sum_over_all_paths(errors, chain):
    y, x = Y.to_numpy()[:12].copy(), EXOG.to_numpy()[:12]
    y[4, 1] = y[7] = y[11, [0, 2]] = np.nan
    params = plain.SWITCHING_AR | {"beta": np.arange(6).reshape(3, 2) / 7}
    params |= {"nu": 4.5} if errors == "student" else {}
    model = br.MSVAR(switching=("level", "ar", "covariance"), errors=errors, **chain)
    fit = model.fix(y, params, x)
    total, smoothed = plain.all_paths(params, y, 1, x, chain.get("initial"))
    assert fit.loglik == pytest.approx(total, abs=1e-10)
    np.testing.assert_allclose(fit.regime_probabilities(), smoothed, atol=1e-12)
    assert fit.log_density().index.tolist() == [1, 2, 3, 4, 6, 9, 10, 11]
    assert fit.residuals().isna().to_numpy().sum() == 3


@pytest.mark.parametrize("model", [br.MSVAR(switching="level"), RICH])
def test_the_gradient_is_that_of_finite_differences(model):
    with any_trouble():
        problem = solution_of(model.fit(RAGGED, EXOG, method="mle")).problem
    space, likelihood = problem.parameters.space, problem.likelihood
    theta = space.from_raw(space.constrain(0.2 * np.random.default_rng(0).normal(size=space.size)))
    steps = 1e-6 * np.eye(space.size)
    slope = (likelihood.values(theta + steps) - likelihood.values(theta - steps)) / 2e-6
    np.testing.assert_allclose(likelihood.value_and_gradient(theta)[1], slope, 1e-5, 1e-5)


@pytest.mark.parametrize("model", [br.MSVAR(), br.MSVAR(switching=("ar", "beta"))])
def test_em_never_descends_and_ends_at_the_mle(model):
    with any_trouble():
        fit = model.fit(RAGGED, EXOG, method="mle")
    problem = solution_of(fit).problem
    starts = MSVARStarts(model, problem.sample)
    for start in list(starts.fresh(12))[::4]:
        assert np.diff(starts.improved(start, 30)[1]).min() > -1e-8
    near = problem.parameters.space.pack(problem.parameters.unnamed(fit.params))
    assert starts.improved(0.9 * near + 0.1 * start, 200)[1][-1] == pytest.approx(
        fit.loglik, abs=0.05
    )


def test_one_series_is_msar():
    y = switching(200)[0]
    options = {"order": 1, "errors": "student", "seasonal": 4, "transform": br.Transform(shift=1)}
    ours, theirs = br.MSVAR(**options), br.MSAR(form="intercept", **options)
    with any_trouble():
        a, b = ours.fit(y.to_frame(), method="mle"), theirs.fit(y, method="mle")
    assert (a.loglik, a.aicc) == pytest.approx((b.loglik, b.aicc), abs=1e-6)
    np.testing.assert_allclose(np.sqrt(a.params["covariance"].ravel()), b.params["sigma"], 1e-4)
    np.testing.assert_allclose(a.regime_probabilities(), b.regime_probabilities(), atol=1e-4)
    np.testing.assert_allclose(a.residuals("quantile")["y"], b.residuals("quantile"), atol=1e-4)
    for name, prior in b.priors.items():
        for key, value in prior.arguments.items():
            np.testing.assert_allclose(np.ravel(a.priors[name].arguments[key]), np.ravel(value))
    given = {"level": [[-1], [2]], "ar": [0.4], "covariance": [0.25, 2.25]}
    fixed = br.MSVAR().fix(y, given | {"transition": B_PARAMS["transition"]})
    assert fixed.loglik == pytest.approx(br.MSAR(form="intercept").fix(y, B_PARAMS).loglik)


def test_the_order_and_the_units_of_the_columns_change_nothing():
    units = pd.Series({"a": 1e6, "b": 1e-4, "c": 3.0})
    moved = ((RAGGED + 50) * units)[["c", "a", "b"]]
    model = br.MSVAR(order=2, switching=("level", "ar", "covariance"))
    with any_trouble():
        a, b = model.fit(RAGGED, method="mle"), model.fit(moved, method="mle")
    seen = a.residuals().notna().sum()
    assert b.loglik == pytest.approx(a.loglik - seen @ np.log(units), abs=1e-6)
    np.testing.assert_allclose(b.regime_probabilities(), a.regime_probabilities(), atol=1e-5)
    np.testing.assert_allclose(b.residuals()[[*Y]] / units, a.residuals(), atol=1e-5)
    ratio = b.summary()["sd"]["ar[1, 2, c, a]"] / a.summary()["sd"]["ar[1, 2, c, a]"]
    assert ratio == pytest.approx(3e-6, rel=1e-3)
    spreads = [np.array(fit.priors["ar"].arguments["sigma"]) for fit in (a, b)]
    assert spreads[1][1, 0, 1] == pytest.approx(3e-6 * spreads[0][1, 2, 0])


def test_the_prior_on_correlations_is_lkj_and_so_treats_all_pairs_alike():
    y = Y.assign(d=EXOG["x"])
    model = br.MSVAR(regimes=1, order=0, priors={"correlation": br.Prior("LKJCorr", eta=2)})
    drawn = model.prior_predictive(y[:30], draws=1500, random_seed=1).prior["covariance"][0]
    unit = covariance.correlations(drawn.to_numpy())[:, *np.tril_indices(4, -1)]
    shape = 2 - 1 + 4 / 2  # each correlation's margin is Beta(eta - 1 + series / 2)
    assert stats.kstest((1 + unit) / 2, stats.beta(shape, shape).cdf).pvalue.min() > 0.001


def test_standard_errors_of_a_covariance_are_wisharts():
    fit = br.MSVAR(regimes=1, order=0).fit(Y, method="mle")
    s, sd = fit.params["covariance"], fit.summary()["sd"]
    np.testing.assert_allclose(s, Y.cov(ddof=0), 1e-6)
    expected = np.sqrt((s**2 + np.outer(np.diag(s), np.diag(s))) / len(Y))
    np.testing.assert_allclose(sd.filter(like="covariance"), expected[np.tril_indices(3)], 1e-4)


def test_regimes_that_differ_only_in_a_correlation_are_sorted_on_it():
    shapes = np.array([[[1, 0, 0], [0, 1, r], [0, r, 1]] for r in (0.8, -0.6)])
    params = {"level": np.zeros(3), "covariance": shapes, "transition": plain.PARAMS["transition"]}
    y, regimes = plain.simulate(400, params=params)
    fit = br.MSVAR(order=0, switching="covariance").fit(y, method="mle")
    assert "in order of correlation[c, b]" in str(fit)
    assert (fit.regime_path() == 1 - regimes).mean() > 0.85


def test_p_values_count_the_parameters_of_one_equation():
    y = np.random.default_rng(0).normal(size=(45, 6))
    table = br.MSVAR(regimes=1).fit(y, method="mle").summary().filter(like="ar[", axis=0)
    df = 44 - (7 + 3.5)  # in all, there are more parameters than rows
    np.testing.assert_allclose(table["p_value"], 2 * stats.t(df).sf(table["t"].abs()))
