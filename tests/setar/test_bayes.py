"""The marginal likelihood and the exact draws, against dense Gaussians and quadrature."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.series.observations import observe
from tests.oracles import finite_differences
from tests.samples import QUIET, threshold

PRIORS = {
    "level": br.Prior("Normal", mu=0.2, sigma=1.5),
    "ar": br.Prior("Normal", mu=0.1, sigma=0.6),
    "sigma": br.Prior("HalfNormal", sigma=1),
}


def splits(y, regimes, least, prior=None):
    """(delay, lower ends, prior weight, design, regime) for delays 1 and 2, order 1."""
    for delay in (1, 2):
        delayed, found = y[2 - delay : -delay], []
        values = np.unique(delayed)
        for at in itertools.combinations(range(len(values) - 1), regimes - 1):
            regime = np.searchsorted(values[list(at)], delayed)
            if np.bincount(regime).min() >= least:
                inside = np.eye(regimes)[regime]
                mass = prior and np.prod(
                    [prior.cdf(values[i + 1]) - prior.cdf(values[i]) for i in at]
                )
                found.append(
                    (values[list(at)], mass, np.c_[inside, inside * y[1:-1, None]], regime)
                )
        for low, mass, design, regime in found:
            yield delay, low, 1 / len(found) if prior is None else mass, design, regime


def marginal(design, sd):
    mean, scale = (np.repeat(pair, design.shape[1] // 2) for pair in ([0.2, 0.1], [1.5, 0.6]))
    return (
        stats.multivariate_normal(design @ mean, (design * scale**2) @ design.T + np.diag(sd**2)),
        mean,
        scale,
    )


@pytest.mark.parametrize("regimes", [2, 3])
@pytest.mark.parametrize("switching_sigma", [False, True])
@pytest.mark.parametrize("seasonal", [None, 4])
def test_likelihood_and_gradient(regimes, switching_sigma, seasonal):
    y = threshold(32).to_numpy()
    model = br.SETAR(
        regimes=regimes,
        delay=(1, 2),
        trim=0.25,
        priors=PRIORS,
        seasonal=seasonal,
        switching_sigma=switching_sigma,
    )
    problem, season = pose(model, observe(y)), np.array([0.3, -0.1, 0.2, -0.4]) * bool(seasonal)
    sigma = np.array([0.5, 0.8, 1.1])[:regimes] if switching_sigma else np.array(0.7)
    target, every = y[2:] - season[np.arange(2, 32) % 4], list(splits(y, regimes, 8))
    logs = [marginal(d, np.broadcast_to(sigma, regimes)[r])[0].logpdf(target) for *_, d, r in every]
    theta = problem.parameters.sampled.pack({"sigma": sigma, "season": season})
    value, gradient = problem.likelihood.value_and_gradient(theta)
    assert value == pytest.approx(special.logsumexp(logs, b=[s[2] / 2 for s in every]), abs=1e-9)
    np.testing.assert_allclose(
        gradient, finite_differences(problem.likelihood.value, theta), rtol=1e-5, atol=1e-6
    )


@pytest.mark.parametrize("given", [False, True])
def test_posterior_of_delay_threshold_and_coefficients_matches_quadrature(given):
    y = threshold(26, seed=3).to_numpy() + 0.6 * np.random.default_rng(0).normal(size=26)
    every, weights, slopes = list(splits(y, 2, 6, stats.norm(0.3, 0.4) if given else None)), [], []
    grid = np.linspace(0.2, 2.5, 50)
    for _, _, prior, design, _ in every:
        for sigma in grid:
            normal, mean, scale = marginal(design, np.full(24, sigma))
            weights.append(prior * normal.pdf(y[2:]) * stats.halfnorm.pdf(sigma))
            slopes.append(
                (mean + scale**2 * (design.T @ np.linalg.solve(normal.cov, y[2:] - normal.mean)))[
                    2:
                ]
            )
    weights = np.array(weights) / np.sum(weights)

    priors = PRIORS | ({"threshold": br.Prior("Normal", mu=0.3, sigma=0.4)} if given else {})
    with pytest.warns(br.IdentificationWarning):  # so few rows leave every split in doubt
        fit = br.SETAR(delay=(1, 2), trim=0.25, priors=priors).fit(y, draws=4000, **QUIET)
    delay, cut = (fit.idata.posterior[name].to_numpy().ravel() for name in ("delay", "threshold"))
    for (d, low, *_), chance in zip(every, weights.reshape(-1, 50).sum(axis=1), strict=True):
        delayed = y[2 - d : -d]
        drawn = (delay == d) & (cut >= low[0]) & (cut < delayed[delayed > low[0]].min())
        assert abs(drawn.mean() - chance) < 4.5 * np.sqrt(chance / 10_000) + 1e-4
    np.testing.assert_allclose(
        fit.idata.posterior["ar"].mean(("chain", "draw"))[:, 0], weights @ slopes, atol=0.015
    )
    assert (
        fit.summary().loc["P(delay=2)", "mean"]
        == fit.delay_probabilities()[2]
        == (delay == 2).mean()
    )


def test_separate_modes_of_the_scales_get_their_true_weights():
    # The regime that is calm under one delay is the wild one under the other.
    y = br.datasets.load("us_macro")["infl"].diff()
    priors = {"sigma": br.Prior("LogNormal", mu=0.7, sigma=1)}
    fit = br.SETAR(order=2, switching_sigma=True, priors=priors).fit(y, **QUIET)
    grid = np.stack(np.meshgrid(*[np.linspace(-0.2, 1.8, 100)] * 2), axis=-1).reshape(-1, 2)
    log_weight = fit._problem.likelihood.values(np.exp(grid)) + stats.norm.logpdf(grid, 0.7).sum(
        axis=1
    )
    expected = special.softmax(log_weight) @ (grid[:, 0] < grid[:, 1])
    drawn = fit.idata.posterior["sigma"].diff("regime") > 0
    assert 0.02 < expected < 0.98
    np.testing.assert_allclose(drawn.mean(("draw", "regime")), expected, atol=0.06)


def test_sunspots_converge_at_default_settings():
    y = 2 * (np.sqrt(1 + br.datasets.load("sunspots")["sunspots"]) - 1)
    fit = br.SETAR(order=11, delay=range(1, 5)).fit(y, **QUIET)
    assert fit.summary()["r_hat"].max() <= 1.01
    assert fit.delay_probabilities()[[2, 3]].min() > 0.1


def test_on_a_long_series_the_two_methods_agree():
    fit = br.SETAR(delay=(1, 2)).fit(threshold(2000), **QUIET)
    assert fit.cross_check()["agree"].all()
    assert fit.params["delay"] == 2
    assert fit.params["threshold"] == pytest.approx([0.2], abs=0.02)
    np.testing.assert_allclose(fit.params["ar"][:, 0], [0.5, -0.3], atol=0.06)


def test_another_family_for_a_coefficient_is_refused_with_the_reason():
    with pytest.raises(br.InputError, match="integrated out"):
        br.SETAR(priors={"ar": br.Prior("Laplace", mu=0, b=1)})


def test_a_threshold_prior_away_from_the_data_is_refused():
    with pytest.raises(br.InputError, match="no weight"):
        br.SETAR(priors={"threshold": br.Prior("Uniform", lower=50, upper=60)}).fit(threshold())
