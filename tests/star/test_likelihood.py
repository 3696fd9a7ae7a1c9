"""STAR's likelihood, its gradient and its simulations, against plain answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.series.observations import observe
from tests import reference
from tests.samples import any_trouble, lynx
from tests.star.plain import PARAMS, log_densities, smooth

Y = smooth(80)
EXOG = pd.DataFrame(np.random.default_rng(1).normal(size=(80, 2)), Y.index, ["x", "z"])


@pytest.mark.parametrize("errors", ["normal", "student"])
@pytest.mark.parametrize("momentum", [False, True])
@pytest.mark.parametrize("outside", [None, "z"])
def test_the_likelihood_averages_the_delays_and_has_its_gradient(errors, momentum, outside):
    y, exog = Y.mask(Y.index == Y.index[40]), EXOG[["x", "z"] if outside else ["x"]]
    options = {"momentum": momentum, "threshold_exog": outside, "errors": errors}
    model = br.STAR(delay=(1, 2), seasonal=2, **options)
    params = PARAMS | {"beta": [0.3, -0.2], "sigma": 9.0, "season": [0.2, -0.2]}
    params |= {"nu": 5.0} if errors == "student" else {}
    source = exog["z"] if outside else y
    source = source.diff() if momentum else source
    table = pd.DataFrame({"y": y - np.resize([0.2, -0.2], 80), "one": 1, "x": exog["x"]})
    table = table.assign(lag=y.shift(), first=source.shift(), second=source.shift(2)).dropna()
    own = np.column_stack([params[name] for name in ("level", "beta", "ar")])
    each = [
        log_densities(table["y"], table[["one", "x", "lag"]], table[name], own, params)
        for name in ("first", "second")
    ]
    for delay, expected in enumerate(each, 1):
        fit = model.fix(y, params | {"delay": delay}, exog)
        np.testing.assert_allclose(fit.log_density(), expected)

    problem = pose(model, observe(y, exog))
    theta, likelihood = problem.parameters.space.pack(fit.params), problem.likelihood
    value, gradient = likelihood.value_and_gradient(theta)
    assert value == pytest.approx(special.logsumexp(np.sum(each, axis=1), b=0.5))
    rows = problem.process.sampled_density(problem.parameters.space.unpack(theta[None]))
    assert rows.sum() == pytest.approx(value)
    steps = 1e-6 * np.eye(len(theta))
    slopes = (likelihood.values(theta + steps) - likelihood.values(theta - steps)) / 2e-6
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-6)


def at_recorded_values():
    known, y = reference.expected("lstar_lynx"), lynx()
    own = np.array([known["base"], np.add(known["base"], known["shift"])])
    speed = known["gamma"] * np.std(y.to_numpy()[:-2])
    params = {"level": own[:, 0], "ar": own[:, 1:], "threshold": known["threshold"], "speed": speed}
    return br.STAR(order=2, delay=2), params | {"sigma": np.sqrt(known["ssr"] / 112)}


def test_lynx_agrees_with_tsdyn():
    (model, params), known = at_recorded_values(), reference.case("lstar_lynx")
    fit = model.fix(lynx(), params)
    assert np.sum(fit.residuals() ** 2) == pytest.approx(known["expected"]["ssr"], rel=1e-10)
    assert fit.loglik == pytest.approx(known["derived"]["loglik"], rel=1e-10)
    skeleton = model.fix(lynx(), params | {"sigma": 1e-12}).forecast(5, draws=2).draws[0]
    np.testing.assert_allclose(skeleton, known["expected"]["skeleton_forecast"], rtol=1e-8)

    with any_trouble():
        fit = model.fit(lynx(), method="mle")
    best, found = known["derived"]["least_squares_optimum"], fit.params
    assert np.sum(fit.residuals() ** 2) == pytest.approx(best["ssr"], rel=1e-9)
    assert found["speed"] / found["trigger_sd"] == pytest.approx(best["gamma"], rel=1e-3)
    errors = fit.summary()["sd"][["level[0]", "ar[0, 1]", "ar[0, 2]", "threshold"]]
    theirs = [*known["expected"]["se"]["base"], known["expected"]["se"]["threshold"]]
    np.testing.assert_allclose(errors, theirs, rtol=0.02)


def test_new_rows_do_not_change_what_the_speed_means():
    fit = br.STAR(delay=2).fix(Y[:60], PARAMS)
    assert fit.params["trigger_sd"] == pytest.approx(np.std(Y[:58].to_numpy()))
    updated = fit.update(10 * Y[60:])
    assert updated.log_density()[:58].equals(fit.log_density())


@pytest.mark.parametrize("momentum", [False, True])
def test_a_simulation_has_the_speed_asked_for_in_its_own_standard_deviations(momentum):
    table = br.STAR(delay=2, momentum=momentum).simulate(20_000, PARAMS, random_seed=1)
    z = (table["y"].diff() if momentum else table["y"]).shift(2)
    w = special.expit(3 * (z - 0.3) / z.std())
    assert (table["weight"] - w).abs().max() < 0.005
    assert (table["regime"] == (z > 0.3))[3:].all()
    errors = (
        table["y"] - (1 - w) * (2 + 0.9 * table["y"].shift()) - w * (-2 + 0.1 * table["y"].shift())
    )
    assert errors.std() == pytest.approx(0.5, rel=0.02)


def test_a_forecast_mixes_the_regimes_over_the_doubt_about_the_next_row():
    fit = br.STAR(delay=1).fix(Y, PARAMS | {"trigger_sd": 2.0})

    def mean_after(y):
        w = special.expit(1.5 * (y - 0.3))
        return (1 - w) * (2 + 0.9 * y) + w * (-2 + 0.1 * y), w

    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    expected = np.average(mean_after(mean_after(Y.iloc[-1])[0] + 0.5 * nodes), 1, weights)
    forecast = fit.forecast(2, draws=100_000, random_seed=1)
    found = forecast.summary()["mean"].iloc[1], forecast.regime_probabilities.iloc[1, 1]
    np.testing.assert_allclose(found, expected, atol=0.006)
    np.testing.assert_allclose(fit.regime_probabilities()[1], mean_after(Y[:-1].to_numpy())[1])


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: br.STAR(delay=0), "unless threshold_exog"),
        (lambda: br.STAR(errors="laplace"), "errors"),
        (lambda: br.STAR(priors={"nu": br.Prior("Gamma", alpha=2, beta=1)}), "a key of priors"),
        (lambda: br.STAR(order=0, intercept=False).fit(Y), "identical"),
        (lambda: br.STAR().fix(Y, PARAMS | {"speed": -1}), "above zero"),
        (lambda: br.STAR(delay=(1, 2)).fix(Y, PARAMS | {"delay": 3}), "this model's are"),
        (lambda: br.STAR(threshold_exog="z").fit(Y, EXOG[["z"]] > 0), "only 2 values"),
        (lambda: br.STAR(threshold_exog="z").fit(Y, EXOG[["z"]].clip(1.4)), "in most rows"),
        (lambda: br.STAR(threshold_exog="z").fix(Y, PARAMS, 0 * EXOG[["z"]]), "give trigger_sd"),
    ],
)
def test_refusals(attempt, words):
    with pytest.raises(br.InputError, match=words):
        attempt()
