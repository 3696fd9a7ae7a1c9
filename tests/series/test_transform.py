from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import bayes_regime as br
from bayes_regime.series import transform as tr
from tests.samples import B_MODEL, B_PARAMS, any_trouble, autoregression, monthly, switching

exponents = st.floats(-2, 2).map(lambda x: round(x, 2))
bends = st.one_of(
    st.just({}),
    exponents.map(lambda x: {"boxcox": x}),
    exponents.filter(bool).map(lambda x: {"power": x}),
)
transforms = st.builds(
    lambda bend, d, s: br.Transform(diff=d, seasonal_diff=s, **bend),
    bends,
    st.integers(0, 2),
    st.sampled_from([0, 2, 4, 12]),
)
seeds = st.integers(0, 10_000)
FAMILIES = [
    (B_MODEL, B_PARAMS),
    (br.SETAR(), {"level": [0, 1], "ar": [[0.5], [0.1]], "sigma": 1, "threshold": [0]}),
    (br.TVP(order=1), {"sigma": 1, "state_sigma": [0.1, 0.1]}),
]


@settings(max_examples=150, deadline=None, derandomize=True)
@given(transforms, seeds)
def test_every_transform_inverts(transform, seed):
    y = np.random.default_rng(seed).uniform(0.2, 20, 50)
    bent = tr.bend(transform, y)
    restored, outside = tr.unbend(
        transform, tr.integrate(transform, tr.difference(transform, bent)[None, -30:], bent[:20])
    )
    np.testing.assert_allclose(restored[0], y[20:], rtol=1e-8)
    assert not outside.any()
    slope = (tr.bend(transform, y * (1 + 1e-6)) - tr.bend(transform, y * (1 - 1e-6))) / (2e-6 * y)
    np.testing.assert_allclose(tr.log_jacobian(transform, y), np.log(np.abs(slope)), atol=1e-6)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(FAMILIES), st.integers(0, 2), st.sampled_from([0, 4]), seeds)
def test_the_likelihood_under_a_log_has_its_jacobian(family, diff, seasonal_diff, seed):
    (model, params), logs = family, autoregression(40, seed)
    z = logs.diff(seasonal_diff) if seasonal_diff else logs
    for _ in range(diff):
        z = z.diff()
    plain = model.fix(z, params)
    fit = replace(
        model, transform=br.Transform(boxcox=0, diff=diff, seasonal_diff=seasonal_diff)
    ).fix(np.exp(logs), params)
    scored = logs[plain.log_density().index]
    assert fit.loglik == pytest.approx(plain.loglik - scored.sum())
    np.testing.assert_allclose(fit.fitted(), np.exp(scored - plain.residuals()))


def test_forecasts_are_inverted_path_by_path():
    model = br.MSAR(regimes=1, order=0, transform=br.Transform(boxcox=0, diff=1))
    draws = (
        model.fix([3.0, 5.0], {"level": 0.1, "sigma": 0.2})
        .forecast(4, draws=20_000, random_seed=1)
        .draws
    )
    assert stats.kstest(draws[:, 3], stats.lognorm(0.4, scale=5 * np.exp(0.4)).cdf).pvalue > 0.001


def test_auto_is_learnt_once_and_lambda_counts_as_a_parameter():
    y = np.exp(0.3 * autoregression(200))
    fit = br.MSAR(regimes=1, transform=br.Transform(boxcox="auto", diff="auto")).fit(
        y[:150], method="mle"
    )
    assert fit.transform.diff == 0
    assert fit.aic == pytest.approx(-2 * fit.loglik + 2 * 4)
    assert fit.update(50 * y[150:]).transform == fit.transform


@pytest.mark.parametrize(("diff", "seasonal", "shift"), [(0, None, 0), (1, 4, 0), (1, None, 3)])
def test_auto_maximises_the_likelihood_of_the_model_with_its_terms(diff, seasonal, shift):
    t = np.arange(120)
    y = np.exp(2 + 0.02 * t + 0.1 * autoregression(120).to_numpy() + 0.3 * (t % 4 == 1))

    def loss(power):
        z = np.diff(special.boxcox(y + shift, power), diff)
        x = np.column_stack([np.eye(seasonal or 1)[t[diff + 1 :] % (seasonal or 1)], z[:-1]])
        squares = np.linalg.lstsq(x, z[1:])[1].item()
        return len(x) / 2 * np.log(squares) - (power - 1) * np.log(y + shift)[diff + 1 :].sum()

    transform = br.Transform(boxcox="auto", diff=diff, shift=shift)
    model = br.MSAR(regimes=1, form="intercept", seasonal=seasonal, transform=transform)
    right = optimize.minimize_scalar(loss, bounds=(-2, 2)).x
    assert model.fit(y, method="mle").transform.boxcox == pytest.approx(right, abs=0.01)


@pytest.mark.parametrize("family", [B_MODEL, br.SETAR(), br.TVP()], ids=repr)
def test_no_given_lambda_beats_auto(family):
    y = np.exp(switching(150)[0] / 5)
    with any_trouble():
        auto, *given = (
            replace(family, transform=br.Transform(boxcox=power)).fit(y, method="mle").loglik
            for power in ("auto", -0.75, -0.25, 0.25, 0.75)
        )
    assert auto >= max(given) - 0.01


def test_a_shift_is_the_same_model_on_the_shifted_series():
    y, (model, params) = monthly(np.random.default_rng(0).poisson(2, 50)), FAMILIES[0]
    shifted = replace(model, transform=br.Transform(boxcox=0, shift=1)).fix(y, params)
    plain = replace(model, transform=br.Transform(boxcox=0)).fix(y + 1, params)
    assert shifted.loglik == plain.loglik
    np.testing.assert_allclose(shifted.fitted(), plain.fitted() - 1)
    with any_trouble():
        ours, theirs = (fit.forecast(2, random_seed=1).draws for fit in (shifted, plain))
    np.testing.assert_allclose(ours, theirs - 1)


@pytest.mark.parametrize("lags", [{"diff": 1}, {"diff": 1, "seasonal_diff": 4}])
def test_regressors_are_differenced_with_the_series(lags):
    x = monthly(np.random.default_rng(0).normal(size=46).cumsum(), name="x")
    model = br.MSAR(regimes=1, order=0, transform=br.Transform(diff_exog=True, **lags))
    params = {"level": 0, "beta": [2.0], "sigma": 1e-9}
    fit = model.fix(2 * x.iloc[:38] + 7, params, x.iloc[:40]).update(2 * x.iloc[38:40] + 7)
    np.testing.assert_allclose(fit.residuals(), 0, atol=1e-12)
    np.testing.assert_allclose(fit.forecast(6, x.iloc[40:]).quantile(0.5), 2 * x.iloc[40:] + 7)
    simulated = model.simulate(46, params, x)["y"]
    np.testing.assert_allclose(model.fix(simulated, params, x).residuals(), 0, atol=1e-7)


@pytest.mark.parametrize("differences", [0, 1, 2])
def test_unit_root_tests_choose_the_differences(differences):
    chosen = []
    for seed in range(10):
        y = autoregression(300, seed, 0.3)
        for _ in range(differences):
            y = y.cumsum()
        model = br.MSAR(regimes=1, order=0, transform=br.Transform(diff="auto"))
        chosen.append(model.fix(y, {"level": 0, "sigma": 1}).transform.diff)
    assert chosen.count(differences) >= 7


@pytest.mark.parametrize("transform", [{"boxcox": 0}, {"boxcox": "auto"}, {"power": 0.5}])
def test_values_that_are_not_positive_are_refused_with_their_dates(transform):
    y = monthly(np.r_[1, 2, 0, 3, -1, np.arange(1, 40)])
    with pytest.raises(br.InputError, match="2000-03-01, 2000-05-01"):
        br.TVP(transform=br.Transform(**transform)).fit(y)


@pytest.mark.parametrize(("boxcox", "edge"), [(0.5, 0.0), (-0.5, tr.CEILING)])
def test_paths_outside_the_domain_are_held_at_its_edge_and_counted(boxcox, edge):
    model = br.MSAR(regimes=1, order=0, transform=br.Transform(boxcox=boxcox))
    with any_trouble():
        forecast = model.fix([1.0, 2.0], {"level": 0, "sigma": 2}).forecast(
            1, draws=10_000, random_seed=1
        )
    assert any(isinstance(warning, br.DomainWarning) for warning in forecast.warnings)
    assert forecast.out_of_domain == (forecast.draws == edge).sum() == pytest.approx(1587, abs=150)
    assert np.isfinite(forecast.summary().to_numpy()).all()


def test_prior_series_survive_a_gap_in_the_rows_that_they_start_from():
    model = br.MSAR(regimes=1, order=0, transform=br.Transform(seasonal_diff=4))
    drawn = model.prior_predictive(autoregression(40).mask(np.arange(40) == 2), draws=3)
    assert drawn.prior_predictive["y"].notnull().all()
