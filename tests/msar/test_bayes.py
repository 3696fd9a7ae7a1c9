import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_regime as br
from tests.samples import (
    B_MODEL,
    B_PARAMS,
    BRIEF,
    QUIET,
    any_trouble,
    autoregression,
    gnp,
    kinds,
    switching,
)

THREE = {
    "level": [-3, 0, 3],
    "ar": [0.2],
    "sigma": [0.6, 0.4, 0.8],
    "transition": [[0.9, 0.1, 0.0], [0.0, 0.95, 0.05], [0.2, 0.0, 0.8]],
}


def test_hamiltons_model_converges_at_default_settings():
    with any_trouble():
        fits = [
            br.MSAR(order=4, switching="level").fit(gnp(), random_seed=s, progressbar=False)
            for s in range(5)
        ]
    assert sum(not fit.warnings for fit in fits) >= 4
    for fit in fits:
        table = fit.summary()
        assert table["r_hat"].max() <= 1.01
        assert table[["ess_bulk", "ess_tail"]].min().min() >= 400
    recession = fits[0].cross_check().loc["level[0]"]
    assert recession["mle"] < recession["posterior_mean"] < 0.1
    assert "wider" in recession["note"]
    assert not recession["agree"]


def test_a_long_series_returns_its_parameters_and_regimes_and_the_two_methods_agree():
    y, regimes = switching(2000)
    fit = B_MODEL.fit(y, draws=500, **QUIET)
    truth = np.concatenate([np.ravel(value) for value in B_PARAMS.values()])
    table = fit.summary()
    assert (abs(table["mean"] - truth) < 3.5 * table["sd"]).all()
    assert (fit.regime_path() == regimes[1:]).mean() > 0.97
    assert fit.cross_check()["agree"].all()
    assert fit.probability_stable == 1


def test_posterior_matches_quadrature():
    y = autoregression(25).to_numpy()
    priors = {"level": br.Prior("Laplace", mu=1, b=0.3), "sigma": br.Prior("HalfNormal", sigma=0.7)}
    table = br.MSAR(regimes=1, order=0, priors=priors).fit(y, **QUIET).summary()
    level, sigma = np.meshgrid(np.linspace(-2, 3, 400), np.linspace(0.3, 3, 300))
    weight = stats.laplace(1, 0.3).pdf(level) * stats.halfnorm(0, 0.7).pdf(sigma)
    weight *= stats.norm(level[..., None], sigma[..., None]).pdf(y).prod(axis=-1)
    for name, grid in (("level", level), ("sigma", sigma)):
        row = table.loc[name]
        assert abs(row["mean"] - np.average(grid, weights=weight)) < 4 * row["sd"] / np.sqrt(
            row["ess_bulk"]
        )


def test_labels_follow_the_scale_when_the_means_are_equal():
    y = switching(level=[0, 0], sigma=[0.5, 2])[0]
    for fit in (B_MODEL.fit(y, **QUIET), B_MODEL.fit(y, method="mle")):
        assert fit.params["sigma"] == pytest.approx([0.5, 2], rel=0.25)
        assert "order of sigma" in repr(fit)
    assert fit._solution.posterior.convergence["r_hat"].max() <= 1.01


def test_three_regimes_come_in_one_order_with_both_axes_permuted():
    (y, regimes), model = switching(600, **THREE), br.MSAR(regimes=3, form="intercept")
    moves = pd.crosstab(regimes[:-1], regimes[1:], normalize="index")
    for seed in range(5):
        for options in ({"method": "mle"}, BRIEF):
            with any_trouble():
                params = model.fit(y, **options | {"random_seed": seed}).params
            np.testing.assert_allclose(params["level"], THREE["level"], atol=0.4)
            np.testing.assert_allclose(params["transition"], moves, atol=0.1)


def test_priors_that_tell_regimes_apart_set_the_labels():
    priors = {"level": br.Prior("Normal", mu=[2, -1], sigma=0.5)}
    fit = br.MSAR(form="intercept", priors=priors).fit(switching()[0], draws=500, **QUIET)
    assert fit.params["level"] == pytest.approx([2, -1], abs=0.4)
    assert fit.params["sigma"] == pytest.approx([1.5, 0.5], abs=0.3)
    assert fit.cross_check()["difference"].abs().max() < 1.5
    assert "labelled by your priors" in repr(fit)


def test_prior_draws_are_sorted_draws_of_the_printed_prior():
    model, y = br.MSAR(regimes=3, order=0), switching(300, **THREE)[0]
    with any_trouble():
        priors = model.fit(y, method="mle").priors
    prior = model.prior_predictive(y, draws=2000, random_seed=1).prior
    level, given = prior["level"].to_numpy()[0], priors["level"].arguments
    assert (np.diff(level) > 0).all()
    assert stats.kstest(level.ravel(), stats.norm(given["mu"], given["sigma"]).cdf).pvalue > 0.001
    a = np.array(priors["transition"].arguments["a"])
    for i, j in ((0, 0), (0, 2), (2, 1)):
        marginal = stats.beta(a[i, j], a[i].sum() - a[i, j])
        assert stats.kstest(prior["transition"].to_numpy()[0, :, i, j], marginal.cdf).pvalue > 0.001


def test_the_default_logit_prior_treats_three_regimes_alike():
    y = switching(300, **THREE)[0]
    exog = pd.DataFrame({"z": np.random.default_rng(0).normal(size=300)}, y.index)
    prior = (
        br.MSAR(regimes=3, order=0, transition_exog="z")
        .prior_predictive(y, exog, draws=2000, random_seed=1)
        .prior
    )
    slopes = prior["transition_coef"].to_numpy()[0, :, 0, :, 1]
    against_last, between = slopes.std(axis=0), (slopes[:, 0] - slopes[:, 1]).std()
    np.testing.assert_allclose(against_last, between, rtol=0.08)


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_regimes_in_a_linear_series_are_doubted(method):
    doubted = 0
    for seed in range(4):
        with any_trouble():
            fit = br.MSAR().fit(autoregression(seed=seed), method=method, **BRIEF)
        doubted += bool(kinds(fit) & {br.IdentificationWarning, br.EmptyRegimeWarning})
    assert doubted >= 3


def test_a_poor_run_says_what_is_wrong_and_what_to_do():
    with any_trouble() as caught:
        fit = br.MSAR(order=4).fit(gnp(), draws=30, tune=30, target_accept=0.1, **QUIET)
    text = " ".join(str(w.message) for w in caught if w.category is br.ConvergenceWarning)
    assert all(
        word in text for word in ("R-hat", "ESS", "divergences", "target_accept", "Raise draws")
    )
    assert len(fit.warnings) == sum(issubclass(w.category, br.RegimeWarning) for w in caught)
