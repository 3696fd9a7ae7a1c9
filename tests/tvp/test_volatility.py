"""Stochastic volatility and Student-t errors, against grids, particles and the normal model."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, special, stats

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.results.fit import solution_of
from bayes_regime.series.observations import observe
from bayes_regime.tvp.doubts import shifts
from tests import reference
from tests.oracles import finite_differences
from tests.samples import any_trouble
from tests.tvp import volatile

SV, T = {"volatility": "stochastic"}, {"errors": "student"}
PLAIN = br.TVP(intercept=False, **SV)
LAW = {"sigma": 0.8, "volatility_persistence": 0.9, "volatility_sigma": 0.4}
SHAPES = {
    "regression": {"order": 1, "seasonal": 3},
    "reverting": {"dynamics": "ar1"},
    "given start": {"initial": (1, 4)},
    "trend": {"trend": "linear"},
    "structural": {"trend": "damped", "seasonal": 4, "seasonal_drift": True},
}


def plain(params):
    return replace(PLAIN, errors="student" if "nu" in params else "normal")


def regression(rows=60, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, 1))
    y = x[:, 0] + volatile.returns(rng, rows)
    y[[8, 30]] = np.nan
    return y, x


def said(fit, text):
    return any(text in str(warning) for warning in fit.warnings)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"nu": 2.5},
        {"nu": 80},
        {"volatility_persistence": -0.5, "volatility_sigma": 1.5},
        {"volatility_persistence": 0.995, "volatility_sigma": 0.1},
    ],
    ids=str,
)
@pytest.mark.parametrize("wild", [0, 15])
def test_without_coefficients_the_filter_is_exact(change, wild):
    params, y = LAW | change, volatile.returns(np.random.default_rng(0), 80)
    y[20], y[50] = np.nan, y[50] + wild
    density, below, scale, chances = volatile.dense_filter(y, params)
    fit, seen = plain(params).fix(y, params), np.isfinite(y)
    np.testing.assert_allclose(fit.log_density(), density[seen], atol=2e-3)
    np.testing.assert_allclose(special.ndtr(fit.residuals("quantile")), below[seen], atol=1e-3)
    for kind, exact in chances.items():
        ours = fit.volatility(kind, prob=0.8)
        np.testing.assert_allclose(ours["mean"], exact @ scale, rtol=5e-3)
        inside = (ours[["lower"]].to_numpy() < scale) & (scale < ours[["upper"]].to_numpy())
        assert (exact * inside).sum(axis=1).mean() == pytest.approx(0.8, abs=0.02)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("noise", [SV, T, SV | T], ids=str)
def test_the_gradient(shape, noise):
    y, x = regression()
    y[1], y[12] = 25.0, 0.0
    problem = pose(br.TVP(**SHAPES[shape], **noise), observe(y, x))
    space, likelihood = problem.parameters.space, problem.likelihood
    theta = space.from_raw(space.constrain(np.random.default_rng(1).normal(0.3, 0.3, space.size)))
    exact = finite_differences(likelihood.value, theta)
    np.testing.assert_allclose(likelihood.value_and_gradient(theta)[1], exact, 1e-5, 1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_volatility_that_stands_still_is_the_normal_model(shape):
    (y, x), model = regression(), br.TVP(**SHAPES[shape])
    problem = pose(model, observe(y, x))
    space = problem.parameters.space
    params = space.unpack(space.from_raw(space.constrain(np.full(space.size, 0.4))))
    still = params | {"volatility_persistence": 0.5, "volatility_sigma": 0}
    normal, ours = model.fix(y, params, x), replace(model, **SV).fix(y, still, x)
    np.testing.assert_allclose(ours.log_density(), normal.log_density(), atol=1e-5)
    for kind in ("smoothed", "filtered", "predicted"):
        np.testing.assert_allclose(ours.coefficients(kind), normal.coefficients(kind), atol=1e-5)
    np.testing.assert_allclose(ours.components(), normal.components(), atol=1e-5)
    np.testing.assert_allclose(ours.volatility(), normal.volatility())
    # So are the densities behind the criteria, which take the start as a parameter.
    ours, normal = (solution_of(fit) for fit in (ours, normal))
    densities = [
        each.problem.process.comparable(each.draws, problem.sample.counted)
        for each in (ours, normal)
    ]
    np.testing.assert_allclose(*densities, atol=2e-3)


@pytest.mark.parametrize("noise", [SV, T], ids=str)
def test_with_coefficients_the_filter_is_close_to_particles(noise):
    rng = np.random.default_rng(2)
    x = rng.normal(size=(100, 1))
    y = 0.1 * rng.normal(size=100).cumsum() + x[:, 0] + volatile.returns(rng, 100)
    params = (LAW if noise is SV else {"sigma": 0.8, "nu": 4}) | {"state_sigma": [0.1, 0.05]}
    fit = br.TVP(**noise).fix(y, params, x)
    exact, last = volatile.particle_filter(y, np.c_[np.ones(100), x], params, rng)
    assert fit.loglik == pytest.approx(exact, abs=1.0)
    for kind in ("filtered", "smoothed"):
        ours = fit.coefficients(kind).iloc[-1].unstack()
        assert (np.abs(ours["mean"] - last) < 0.2 * ours["sd"]).all()


def test_the_check_of_the_approximation_finds_the_exact_gradient():
    """A constant mean under t errors can be integrated out by quadrature."""
    y = np.r_[2.5, -1.5, np.random.default_rng(3).standard_t(3, 10)]
    means = np.linspace(-8, 8, 4001)[:, None]

    def exact(theta):
        return special.logsumexp(stats.t.logpdf(y, theta[1], means, theta[0]).sum(axis=1))

    problem, theta = pose(br.TVP(constant="intercept", **T), observe(y)), np.array([0.5, 3.0])
    gap = finite_differences(exact, theta) - problem.likelihood.value_and_gradient(theta)[1]
    shift, error = list(islice(shifts(problem.process, theta, np.eye(2)), 100))[-1]
    assert (np.abs(shift - gap) < 4 * error).all()
    assert (np.abs(gap) > 8 * error).all()


@pytest.mark.parametrize("row", [0, 1, 2, 3, 70])
def test_t_errors_shrug_off_a_wild_value_wherever_it_is(row):
    rng = np.random.default_rng(4)
    x = rng.normal(size=(150, 1))
    y = 1 + 2 * x[:, 0] + rng.standard_t(12, 150) + 40 * (np.arange(150) == row)
    fit = br.TVP(constant=("intercept", "x0"), **T).fit(
        y, pd.DataFrame(x, columns=["x0"]), method="mle"
    )

    def loss(p):
        return -stats.t.logpdf(y, p[3], p[0] + p[1] * x[:, 0], p[2]).sum()

    best = optimize.minimize(loss, [1, 2, 1, 4], method="Nelder-Mead")
    last, table = fit.coefficients("filtered").iloc[-1].unstack(), fit.summary()
    assert (np.abs(last["mean"] - best.x[:2]) < last["sd"]).all()
    assert (np.abs(table["mean"] - best.x[2:]) < table["sd"]).all()
    assert fit.aic == pytest.approx(2 * best.fun + 8, abs=0.3)


def test_a_poor_approximation_is_warned_of():
    rng = np.random.default_rng(0)
    with any_trouble():
        steady = br.TVP(**T).fit(rng.standard_t(4, 200), method="mle")
        jumps = br.TVP(**T).fit(rng.normal(size=200) + np.repeat([0, 30, 0, 30], 50), method="mle")
    assert (said(steady, "approximation"), said(jumps, "approximation")) == (False, True)


def test_a_fall_in_volatility_is_found_and_not_taken_for_drift():
    swings = []
    for seed in range(6):
        y, x = volatile.fall(np.random.default_rng(seed))
        with any_trouble():
            fits = [br.TVP(**o).fit(y, x, method="mle", draws=20, random_seed=1) for o in (SV, {})]
        scale = fits[0].volatility()["mean"]
        assert 3.5 < scale.iloc[:140].mean() / scale.iloc[160:].mean() < 6.5
        swings.append([fit.params["state_sigma"].sum() for fit in fits])
    ours, constant = np.mean(swings, axis=0)
    assert ours < min(constant, 0.05)


def test_exact_zeros_leave_the_estimate_alone_and_many_are_warned_of():
    rng = np.random.default_rng(5)
    y, chance = volatile.returns(rng, 500).round(2), rng.random(500)
    whole, holed = (PLAIN.fit(v, method="mle") for v in (y, np.where(chance < 0.03, 0, y)))
    assert (np.abs(holed.summary()["mean"] - whole.summary()["mean"]) < whole.summary()["sd"]).all()
    wild = LAW | {"volatility_persistence": 0, "volatility_sigma": 12}
    assert PLAIN.fix(np.where(chance < 0.03, 0, y), wild).loglik < holed.loglik
    with any_trouble():
        assert said(PLAIN.fit(np.where(chance < 0.3, 0, y), method="mle"), "zero or repeat")


@pytest.mark.parametrize("tails", [{}, {"nu": 8}], ids=str)
def test_forecasts_start_from_the_present_volatility_and_return_to_the_usual(tails):
    params = LAW | tails
    y = np.random.default_rng(6).normal(size=60) * np.repeat([0.3, 3], 30)
    future = np.r_[y, np.full(40, np.nan)]
    _, _, scale, chances = volatile.dense_filter(future, params)
    errors = stats.t(8) if tails else stats.norm()
    paths = plain(params).fix(y, params).forecast(40, draws=40_000, random_seed=1).draws.to_numpy()
    for step in (0, 5, 39):
        beyond = chances["predicted"][60 + step] @ (2 * errors.sf(2 / scale))
        assert np.mean(np.abs(paths[:, step]) > 2) == pytest.approx(beyond, abs=0.008)


def test_a_forecast_through_a_gap_learns_the_volatility_from_the_rows_after_it():
    model = replace(PLAIN, transform=br.Transform(diff=2))
    calm = 0.3 * np.random.default_rng(7).normal(size=40)
    spreads = []
    for last in (0.1, 8.0):
        y = np.r_[calm, 0, 0, last].cumsum().cumsum()
        y[-2] = np.nan
        with any_trouble():
            spreads.append(model.fix(y, LAW).forecast(1, random_seed=1).draws.std().item())
    assert spreads[1] > 2 * spreads[0]


def test_simulated_series_follow_the_law():
    params = LAW | {"nu": 5}
    frame = plain(params).simulate(20_000, params, random_seed=1)
    h = 2 * np.log(frame["volatility"] / 0.8)
    assert h.autocorr() == pytest.approx(0.9, abs=0.01)
    assert h.std() == pytest.approx(0.4 / np.sqrt(0.19), rel=0.05)
    assert stats.kstest(frame["y"] / frame["volatility"], stats.t(5).cdf).pvalue > 0.01


def test_update_follows_the_volatility_and_says_when_the_parameters_have_worn_out():
    rng = np.random.default_rng(8)
    y = volatile.returns(rng, 520)
    fit = PLAIN.fit(y[:500], method="mle", random_seed=1)
    updated = fit.update(y[500:])  # any warning would fail the test
    np.testing.assert_allclose(updated.log_density().iloc[:500], fit.log_density())
    assert len(updated.volatility()) == 520
    with pytest.warns(br.RegimeWarning, match="worn out.*refit=True"):
        worn = fit.update(volatile.returns(rng, 400, persistence=0.0, step=2.0))
    assert len(worn.update([0.1]).warnings) == 1


def test_the_figure_has_a_panel_for_the_volatility():
    y, x = regression()
    fit = br.TVP(constant="intercept", **SV).fix(y, LAW | {"state_sigma": [0, 0.1]}, x)
    *_, slope, scale = axes = fit.plot().axes
    assert (len(axes), slope.get_ylabel()[:11]) == (3, "coefficient")
    np.testing.assert_allclose(scale.lines[0].get_ydata(), fit.volatility()["mean"])
    assert len(PLAIN.fix(y, LAW).plot().axes) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volatility": "garch"}, "'constant'.*'stochastic'"),
        ({"errors": "t"}, "'normal'.*'student'"),
        ({"priors": {"nu": br.Prior("Gamma", alpha=2, beta=0.1)}}, "key of priors"),
        (SV | {"intercept": False, "seasonal": 4, "seasonal_drift": True}, "need an intercept"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(br.InputError, match=message):
        br.TVP(**options).fit(regression()[0], method="mle")


def test_the_pound_by_maximum_likelihood():
    case, y = reference.case("sv_pound_ml"), volatile.pound()
    known, exact = case["expected"], case["derived"]["exact_ml"]
    laplace = dict(zip(LAW, (np.exp(known["mu"] / 2), known["phi"], known["sigma"]), strict=True))
    at_theirs = case["derived"]["loglik_exact_at_these_parameters"]
    assert PLAIN.fix(y, laplace).loglik == pytest.approx(at_theirs, abs=1e-4)
    fit = PLAIN.fit(y, method="mle")
    assert fit.loglik == pytest.approx(exact["loglik"], abs=1e-4)
    found = [fit.params[name] for name in LAW]
    assert found == pytest.approx([exact["beta"], exact["phi"], exact["sigma"]], abs=2e-5)
    assert found == pytest.approx(list(laplace.values()), abs=2e-3)


def test_the_pound_under_kim_shephard_and_chibs_priors():
    known = reference.expected("sv_pound_bayes")["posterior_mean"]
    means = volatile.as_in_kim_shephard_and_chib(draws=500, tune=200, chains=2)
    for name, allowed in {"beta": 0.03, "phi": 0.003, "sigma": 0.008}.items():
        assert means[name] == pytest.approx(known[name], abs=allowed)


@pytest.mark.parametrize("seed", range(4))
def test_a_rival_with_longer_lags_leaves_the_criteria_sound(seed):
    """Its presample takes the rows on which the diffuse start is settled."""
    y = signal.lfilter([1], [1, -0.9], 1 + np.random.default_rng(seed).standard_t(4, 200))
    model = br.TVP(order=3, constant=("intercept", "lag1", "lag2", "lag3"), **T)
    table = br.select({"t": model, "AR": br.MSAR(regimes=1, order=8)}, y)
    x = np.c_[np.ones(192), y[7:-1], y[6:-2], y[5:-3]]

    def loss(p):
        return -stats.t.logpdf(y[8:], np.exp(p[5]), x @ p[:4], np.exp(p[4])).sum()

    best = optimize.minimize(loss, [1, 0.9, 0, 0, 0, 1.4]).fun
    assert table.loc["t", "loglik"] == pytest.approx(-best, abs=0.3)
