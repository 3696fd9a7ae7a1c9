"""STAR's maximum, its posterior, and what it says of its two limits."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import bayes_regime as br
from bayes_regime.core.chance import Chance
from bayes_regime.core.problem import pose
from bayes_regime.series.observations import observe
from tests.samples import QUIET, any_trouble, autoregression, kinds, lynx, threshold
from tests.star.plain import smooth


def said(fit):
    return " ".join(map(str, fit.warnings))


def mle(model, y, **options):
    with any_trouble():
        return model.fit(y, method="mle", random_seed=1, **options)


def regressors(y, delay, cut, speed):
    """Order 1, after two rows."""
    z, x = y[2 - delay : -delay], np.column_stack([np.ones(len(y) - 2), y[1:-1]])
    w = special.expit(speed * (z - cut) / z.std())[:, None]
    return np.hstack([(1 - w) * x, w * x])


@pytest.mark.parametrize("series", [smooth, threshold, autoregression])
@pytest.mark.parametrize("seed", [0, 1])
def test_no_point_of_a_fine_grid_beats_the_mle(series, seed):
    y = series(102, seed).to_numpy()
    least = min(
        np.linalg.lstsq(regressors(y, delay, cut, speed), y[2:])[1][0]
        for delay, speed in itertools.product((1, 2), np.geomspace(0.5, 100, 15))
        for cut in np.quantile(y[2 - delay : -delay], np.linspace(0.1, 0.9, 120))
    )
    assert np.sum(mle(br.STAR(delay=(1, 2)), y).residuals() ** 2) <= least * (1 + 1e-9)


def test_the_mle_does_not_depend_on_units_or_on_its_start():
    y, model = smooth(), br.STAR(delay=(1, 2))
    fit, other = mle(model, y), mle(model, 1e6 * y + 1e9)
    assert other.params["speed"] == pytest.approx(fit.params["speed"], rel=1e-4)
    np.testing.assert_allclose(other.regime_probabilities(), fit.regime_probabilities(), atol=1e-4)
    started = mle(model, y, initvals={"speed": 500, "threshold": 40, "delay": 1})
    assert started.loglik == pytest.approx(fit.loglik)


def test_student_errors_see_through_wild_shocks():
    y = smooth(600, noise=lambda rng, size: rng.standard_t(2.5, size))
    table = mle(br.STAR(delay=2, errors="student"), y).summary(0.99)
    truth = {"nu": 2.5, "sigma": 0.5, "threshold": 0.3, "speed": 2.5 * y.std(), "ar[0, 1]": 0.9}
    for label, value in truth.items():
        assert table.loc[label, "lower"] < value < table.loc[label, "upper"]
    assert table.loc["nu", "upper"] < 5


def test_the_speeds_interval_spans_the_likelihood_ratio_set_and_little_more():
    y = smooth().to_numpy()
    fit = mle(br.STAR(delay=2), y)
    for speed in fit.summary().loc["speed", ["lower", "upper"]]:
        fits = (np.linalg.lstsq(regressors(y, 2, c, speed), y[2:]) for c in np.linspace(0, 1, 300))
        ratio = 298 * np.log(min(each[1][0] for each in fits) / np.sum(fit.residuals() ** 2))
        assert stats.chi2.ppf(0.89, 1) < ratio < stats.chi2.ppf(0.93, 1)


@pytest.mark.parametrize(
    ("series", "words"),
    [(threshold, "from a sharp threshold"), (autoregression, "over one regime"), (smooth, None)],
)
def test_a_fit_says_which_limit_the_data_do_not_exclude(series, words):
    found = [said(mle(br.STAR(delay=2), series(200, seed))) for seed in range(20)]
    assert sum(words in text if words else not text for text in found) >= 17


def test_a_speed_on_its_limit_is_named_and_keeps_its_doubt():
    fit = mle(br.STAR(delay=2), threshold())
    assert fit.params["speed"] == pytest.approx(100)
    assert kinds(fit) == {br.BoundaryWarning, br.IdentificationWarning}
    assert "speed = 100" in said(fit)
    lower, upper = fit.summary().loc["speed", ["lower", "upper"]]
    assert lower < 90 < upper == pytest.approx(100)


def test_a_wild_value_that_sets_the_unit_of_speed_is_named_even_under_student_errors():
    y = smooth(100)
    y.iloc[50] = 1e4
    assert "weight at 1804-05-01, decide" in said(mle(br.STAR(delay=2, errors="student"), y))


PRIORS = {
    "level": br.Prior("Normal", mu=0, sigma=1),
    "ar": br.Prior("Normal", mu=0, sigma=0.5),
    "sigma": br.Prior("LogNormal", mu=0, sigma=0.5),
    "threshold": br.Prior("Normal", mu=0, sigma=0.8),
    "speed": br.Prior("LogNormal", mu=1.5, sigma=0.8),
}


def by_quadrature(y):
    """Under `PRIORS`: the means and sds of the delay, threshold, log speed, sigma and level[1]."""
    sigma, root = np.geomspace(0.5, 1.6, 25), np.array([1, 0.5, 1, 0.5])
    rows, heights, within = [], [], []
    for delay, cut, speed in itertools.product(
        (1, 2), np.linspace(-3, 3, 91), np.linspace(-1.5, 4.5, 21)
    ):
        u, sizes, v = np.linalg.svd(regressors(y, delay, cut, np.exp(speed)) * root, False)
        variance, seen = sizes**2 + sigma[:, None] ** 2, y[2:] @ u
        rest = (y[2:] @ y[2:] - seen @ seen) / sigma**2 + 2 * (len(y) - 6) * np.log(sigma)
        prior = (cut / 0.8) ** 2 + ((speed - 1.5) / 0.8) ** 2 + (np.log(sigma) / 0.5) ** 2
        heights.append(-((seen**2 / variance + np.log(variance)).sum(axis=1) + rest + prior) / 2)
        level = (seen * sizes / variance) @ v[:, 2]
        within.append((sigma[:, None] ** 2 / variance) @ v[:, 2] ** 2)
        rows.append(np.column_stack(np.broadcast_arrays(delay, cut, speed, sigma, level)))
    rows, weights = np.vstack(rows), special.softmax(np.ravel(heights))
    squares = (rows - weights @ rows) ** 2
    squares[:, -1] += np.ravel(within)
    return weights @ rows, np.sqrt(weights @ squares)


def features(draws):
    columns = draws["delay"], draws["threshold"], np.log(draws["speed"]), draws["sigma"]
    return np.column_stack([*map(np.ravel, columns), np.ravel(draws["level"][..., 1])])


def test_the_posterior_agrees_with_quadrature_and_jumps_alone_restore_its_modes():
    y, model = autoregression(62, seed=3).to_numpy(), br.STAR(delay=(1, 2), priors=PRIORS)
    mean, sd = by_quadrature(y)
    assert 1.15 < mean[0] < 1.85  # both delays matter
    with any_trouble():
        fit = model.fit(y, cores=1, **QUIET)
    draws = {k: v.to_numpy().reshape(4000, *v.shape[2:]) for k, v in fit.idata.posterior.items()}
    np.testing.assert_allclose((features(draws).mean(axis=0) - mean) / sd, 0, atol=0.08)
    np.testing.assert_allclose(features(draws).std(axis=0), sd, rtol=0.06)

    problem, rng = pose(model, observe(y)), Chance(1)
    space, stuck = problem.parameters.space, (draws["speed"] > 4) & (draws["threshold"] > mean[1])
    theta = problem.estimator.mix(rng.choice(space.pack(draws)[stuck], 4000), rng)
    freed = features(problem.estimator.complete(space.unpack(theta), rng))
    np.testing.assert_allclose((freed.mean(axis=0) - mean) / sd, 0, atol=0.12)


def test_lynx_converges_at_default_settings():
    with any_trouble():
        fit = br.STAR(order=2).fit(lynx(), cores=1, **QUIET)
    assert fit.summary()["r_hat"].max() <= 1.01
    assert kinds(fit) == {br.IdentificationWarning}
    assert fit.delay_probabilities()[2] > 0.9
    curve = fit.transition_curve()
    assert curve["mean"].is_monotonic_increasing
    assert curve.index[curve["mean"].searchsorted(0.5)] == pytest.approx(3.34, abs=0.1)
    assert fit.plot().axes[-1].get_xlabel() == "lynx at t - 2"


def test_the_linearity_test_is_the_largest_f_and_tells_a_transition_from_none():
    tables = [
        br.STAR(delay=(1, 2)).linearity_test(y, n_boot=99, **QUIET)
        for y in (smooth(100), autoregression(100))
    ]
    alone = br.stats.smooth_transition(smooth(100), lags=1, delay=2)
    assert tables[0].loc["1v2"].tolist() == pytest.approx([alone.statistic, 0.01])
    assert tables[1].loc["1v2", "p_value"] > 0.05
