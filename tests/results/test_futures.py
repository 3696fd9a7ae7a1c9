"""Forecasts through gaps, resampled shocks, and the bands of impulse responses."""

import numpy as np
import pytest
from scipy import stats

import bayes_regime as br
from tests.samples import B_PARAMS, autoregression, threshold

MLE = {"method": "mle", "random_seed": 1}
NAN, MANY = np.nan, {"draws": 40_000, "random_seed": 1}


def first_step(fit):
    return fit.forecast(1, **MANY).draws.to_numpy()[:, 0]


AR2 = [
    (br.MSAR(regimes=1, order=2), {"level": 0, "ar": [0.9, -0.6], "sigma": 1}),
    (
        br.SETAR(order=2, delay=1),
        {"level": [0, 0], "ar": [[0.9, -0.6]] * 2, "sigma": 1, "threshold": [0]},
    ),
    (
        br.TVP(order=2, initial=([0, 0.9, -0.6], 0), constant=("intercept", "lag1", "lag2")),
        {"sigma": 1},
    ),
]


@pytest.mark.parametrize(("model", "params"), AR2, ids=["MSAR", "SETAR", "TVP"])
def test_a_missing_lag_is_drawn_given_the_row_after_it(model, params):
    drawn = first_step(model.fix([0.3, -1.0, 1.0, 2.0, NAN, 3.0], params))
    variance = 1 / (1 + 0.9**2)  # the gap's, given both neighbours
    gap = variance * (0.9 * 2 - 0.6 * 1 + 0.9 * (3 + 0.6 * 2))
    assert drawn.mean() == pytest.approx(0.9 * 3 - 0.6 * gap, abs=0.03)
    assert drawn.var() == pytest.approx(1 + 0.6**2 * variance, rel=0.04)


@pytest.mark.parametrize(("tail", "steps"), [([NAN, 9.0], 1), ([9.0, NAN, NAN], 3)])
def test_a_walk_carries_on_from_its_last_known_value(tail, steps):
    model = br.MSAR(regimes=1, order=0, transform=br.Transform(diff=1))
    drawn = first_step(model.fix([1.0, 2.0, *tail], {"level": 0.5, "sigma": 1}))
    assert stats.kstest(drawn, stats.norm(9 + 0.5 * steps, np.sqrt(steps)).cdf).pvalue > 0.001


@pytest.mark.parametrize("form", ["mean", "intercept"])
def test_a_gap_between_regimes_matches_quadrature(form):
    model, y = br.MSAR(form=form, transform=br.Transform(diff=1)), [0.0, -1.5, -3.0, -4.8]
    grid = np.linspace(-9, 3, 81)
    fits = [model.fix([*y, value, -1.0], B_PARAMS) for value in grid]
    weights = np.exp([fit.loglik for fit in fits])
    means = [fit.update([0.0]).fitted().iloc[-1] for fit in fits]
    drawn = first_step(model.fix([*y, NAN, -1.0], B_PARAMS))
    assert drawn.mean() == pytest.approx(np.average(means, weights=weights), abs=0.06)


def test_a_gap_in_a_drifting_level_with_no_noise():
    model = br.TVP(order=2, constant=("lag1", "lag2"), initial=([0, 0, 0.5], 0))
    drawn = first_step(model.fix([0, 1, 1, NAN, 3], {"sigma": 0, "state_sigma": [1, 0, 0]}))
    # The level went from 1 to 2.5, so in the gap it was 1.75, with variance one half.
    assert (drawn.mean(), drawn.var()) == pytest.approx((2.5 + 0.5 * 2.25, 1.125), rel=0.03)


def test_a_regressor_missing_in_the_gap_is_interpolated_and_said_to_be():
    params = {"level": 0, "ar": [0.5], "beta": [1.0], "sigma": 1e-6}
    fit = br.MSAR(regimes=1, form="intercept").fix([0, 1, 2.5, NAN], params, [0, 1, 2, NAN])
    with pytest.warns(br.RegimeWarning, match="interpolated"):
        assert fit.forecast(1, [4]).quantile(0.5).item() == pytest.approx(4 + 0.5 * (2 + 1.25))


@pytest.mark.parametrize("errors", ["normal", "student"])
def test_resampled_shocks_give_a_driftless_walk_no_drift(errors):
    steps = np.random.default_rng(0).normal(size=200) + 0.8 * (np.arange(200) >= 170)
    model = br.MSAR(
        regimes=1, order=0, intercept=False, errors=errors, transform=br.Transform(diff=1)
    )
    fit = model.fix(steps.cumsum(), {"sigma": 1} | ({"nu": 20} if errors == "student" else {}))
    median = fit.forecast(100, shocks="resampled", random_seed=1).quantile(0.5).iloc[-1]
    assert median - steps.sum() == pytest.approx(0, abs=1.5)  # off centre, it is about 25


def test_resampled_shocks_reach_a_tvps_state():
    y = np.cumsum(np.random.default_rng(1).normal(size=600) * np.repeat([4.0, 1.0], [40, 560]))
    fit = br.TVP().fix(y, {"sigma": 0.01, "state_sigma": [4.0]})
    band = fit.forecast(9, shocks="resampled", random_seed=1).quantile([0.16, 0.84]).iloc[-1]
    assert np.ptp(band) / 2 == pytest.approx(3, rel=0.25)  # the model's own would be 12


def test_a_linear_responses_band_is_that_of_its_draws():
    fit = br.MSAR(regimes=1, errors="student").fit(
        autoregression() + np.random.default_rng(1).standard_t(3, 200), draws=200, **MLE
    )
    posterior = fit.idata.posterior
    exact = (posterior["sigma"] * posterior["ar"] ** 2).quantile([0.05, 0.95])
    row = fit.impulse_response(2, shocks=[1], random_seed=1).loc[0, 1.0, 2]
    np.testing.assert_allclose(row[["lower", "upper"]], exact, rtol=1e-6)


def test_a_switching_responses_band_is_that_of_its_closed_form():
    rng, regime, y = np.random.default_rng(0), 0, [0.0]
    for _ in range(8000):
        regime = regime if rng.random() < 0.8 else 1 - regime
        y.append((-2, 2)[regime] + (0.8, -0.5)[regime] * y[-1] + 0.3 * rng.normal())
    model = br.MSAR(form="intercept", switching=("level", "ar"))
    fit = model.fit(y, draws=200, **MLE)
    d = {name: value[0].to_numpy() for name, value in fit.idata.posterior.items()}
    exact = d["sigma"] * (d["transition"][:, 0] * d["ar"][:, :, 0]).sum(axis=1)
    row = fit.impulse_response(1, shocks=[1], random_seed=1).loc[0, 1.0, 1]
    low, high = np.quantile(exact, [0.05, 0.95])
    np.testing.assert_allclose(row[["lower", "upper"]], [low, high], atol=0.15 * (high - low))


def test_a_threshold_responses_band_is_that_of_a_quadrature():
    y = threshold(3000).to_numpy()
    fit = br.SETAR(delay=1).fit(y, draws=200, **MLE)
    d = {name: value[0].to_numpy() for name, value in fit.idata.posterior.items()}
    noise, exact = stats.norm.ppf((np.arange(300) + 0.5) / 300), []
    for level, ar, sigma, cut in zip(d["level"], d["ar"], d["sigma"], d["threshold"], strict=True):
        now = level[0] + ar[0] * np.sort(y[:-1][y[:-1] <= cut])[2::5, None] + sigma * noise
        after = [
            np.where(x <= cut, level[0] + ar[0] * x, level[1] + ar[1] * x)
            for x in (now, now + sigma)
        ]
        exact.append(np.mean(after[1] - after[0]))
    row = fit.impulse_response(1, shocks=[1], random_seed=1).loc[0, 1.0, 1]
    low, high = np.quantile(exact, [0.05, 0.95])
    np.testing.assert_allclose(row[["lower", "upper"]], [low, high], atol=0.15 * (high - low))


def test_a_tvps_band_holds_the_doubt_about_its_coefficients():
    tvp, ar = (
        model.fit(autoregression(), **MLE).impulse_response(1, shocks=[1], random_seed=1).iloc[-1]
        for model in (br.TVP(order=1, constant=("intercept", "lag1")), br.MSAR(regimes=1))
    )
    np.testing.assert_allclose(tvp, ar, atol=0.03)
