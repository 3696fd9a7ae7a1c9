"""The filter, the smoother and the gradient, against the joint Gaussian written out in full."""

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from tests.oracles import JointGaussian, finite_differences

ROWS = 24
START = np.array([1.0, -0.5, 0.2, 0.0]), 0.3 + np.diag([2.0, 1.0, 0.5, 1.5])
STARTS = ["diffuse", "given", "stationary", "given ar1"]
TWISTS = ["plain", "gaps", "sigma zero", "constant", "wild units", "late regressor", "season"]


def case(start, twist):
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=ROWS + 1), rng.normal(size=(ROWS + 1, 2))
    units = np.array([1, 1, 1e7, 1e-6] if twist == "wild units" else [1.0] * 4)
    params = {
        "sigma": 0.0 if twist == "sigma zero" else 0.7,
        "state_sigma": np.array([0.3, 0.1, 0.2, 0.4]),
    }
    options, oracle, season = {"order": 1}, {}, np.zeros(ROWS + 1)
    if twist == "gaps":
        y[[2, 11]], x[17, 0] = np.nan, np.nan
    if twist == "late regressor":
        x[:12, 0] = 0
    if twist == "constant":
        options["constant"], params["state_sigma"][[1, 3]] = ("lag1", "b"), 0
    if twist == "season":
        options["seasonal"], params["season"] = 3, np.array([0.5, -0.7, 0.2])
        season = np.resize(params["season"], ROWS + 1)
    drifts = params["state_sigma"] > 0
    if start in ("stationary", "given ar1"):
        phi, mean = (
            np.array([0.9, 0.5, -0.3, 0.7]),
            np.array([0.4, 0.2, -1.0, 0.6]) * (drifts | (start == "stationary")),
        )
        options["dynamics"], params["persistence"], params["state_mean"] = (
            "ar1",
            phi * drifts,
            mean / units,
        )
        oracle = {"phi": np.where(drifts, phi, 1), "mean": mean}
        oracle["start"] = mean, np.diag(params["state_sigma"] ** 2 / (1 - phi**2))
    if "given" in start:
        oracle["start"], options["initial"] = (
            START,
            (START[0] / units, START[1] / np.outer(units, units)),
        )
    joint = JointGaussian(
        (y - season)[1:],
        np.c_[np.ones(ROWS), y[:-1], x[1:]],
        params["sigma"],
        params["state_sigma"],
        **oracle,
    )
    params["state_sigma"] = params["state_sigma"] / units
    return (
        br.TVP(**options).fix(y, params, pd.DataFrame(x * units[2:], columns=["a", "b"])),
        joint,
        units,
    )


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("twist", TWISTS)
def test_likelihood_gradient_and_smoother(start, twist):
    fit, joint, units = case(start, twist)
    likelihood, theta = fit._problem.likelihood, fit._problem.parameters.space.pack(fit.params)
    value, gradient = likelihood.value_and_gradient(theta)
    assert [fit.loglik, value] == pytest.approx([joint.loglik()] * 2, abs=1e-8)
    assert fit.nobs == joint.seen.sum() - 4 * (start == "diffuse")
    size = np.where(theta == 0, 1, theta)
    np.testing.assert_allclose(
        gradient * size,
        finite_differences(likelihood.value, theta, 1e-5) * size,
        rtol=1e-5,
        atol=1e-6,
    )

    (mean, cov), table = joint.posterior(), fit.coefficients()
    np.testing.assert_allclose(table.xs("mean", axis=1, level=1) * units, mean, atol=1e-7)
    np.testing.assert_allclose(
        (table.xs("sd", axis=1, level=1) * units) ** 2, np.diag(cov).reshape(mean.shape), atol=1e-7
    )
    pd.testing.assert_series_equal(fit.coefficients("filtered").iloc[-1], table.iloc[-1])


@pytest.mark.parametrize(
    ("start", "twist"),
    [("diffuse", "late regressor"), ("diffuse", "sigma zero"), ("stationary", "gaps")],
)
def test_the_simulation_smoother_draws_whole_paths(start, twist):
    fit, joint, _ = case(start, twist)
    (mean, cov), size = joint.posterior(), 4000
    paths = fit.sample_coefficients(draws=size, random_seed=1).to_numpy().reshape(size, -1)
    sd = np.sqrt(np.diag(cov))
    assert np.abs((paths.mean(axis=0) - mean.ravel()) / sd).max() < 4.5 / np.sqrt(size)
    assert np.abs((np.cov(paths.T) - cov) / np.outer(sd, sd)).max() < 5 * np.sqrt(2 / size)


def test_a_coefficient_is_unknown_until_its_regressor_appears():
    fit = case("diffuse", "late regressor")[0]
    filtered, predicted = (
        fit.coefficients(kind).xs("mean", axis=1, level=1) for kind in ("filtered", "predicted")
    )
    assert filtered["a"].first_valid_index() == 12
    assert predicted["a"].first_valid_index() == 13
    assert filtered["b"].first_valid_index() == 3


def test_disturbances_are_those_of_the_smoothed_path():
    fit, joint, _ = case("diffuse", "plain")
    mean, table = joint.posterior()[0], fit.disturbances()
    np.testing.assert_allclose(
        table["measurement"], joint.error - joint.h @ mean.ravel(), atol=1e-8
    )
    np.testing.assert_allclose(table.iloc[1:, 1:], np.diff(mean, axis=0), atol=1e-8)


@pytest.mark.parametrize("dynamics", ["random_walk", "ar1"])
def test_forecast_variance_is_the_closed_form(dynamics):
    rng = np.random.default_rng(0)
    y, x = rng.normal(size=20), rng.normal(size=(24, 1)) + 1
    params, phi, oracle = (
        {"sigma": 0.7, "state_sigma": np.array([0.3, 0.2])},
        np.array([0.8, 0.5]),
        {},
    )
    if dynamics == "ar1":
        mean = np.array([1.0, -1.0])
        oracle = {
            "phi": phi,
            "mean": mean,
            "start": (mean, np.diag(params["state_sigma"] ** 2 / (1 - phi**2))),
        }
    design = np.c_[np.ones(24), x]
    mean, cov = JointGaussian(np.r_[y, [np.nan] * 4], design, **params, **oracle).posterior()
    variance = [
        design[t] @ cov[2 * t : 2 * t + 2, 2 * t : 2 * t + 2] @ design[t] + 0.49
        for t in range(20, 24)
    ]
    params |= {"persistence": phi, "state_mean": oracle["mean"]} if oracle else {}
    draws = (
        br.TVP(dynamics=dynamics)
        .fix(y, params, x[:20])
        .forecast(4, x[20:], draws=200_000, random_seed=1)
        .draws
    )
    np.testing.assert_allclose(draws.var("sample"), variance, rtol=0.012)
    np.testing.assert_allclose(draws.mean("sample"), (design * mean).sum(axis=1)[20:], atol=0.012)


def test_lags_are_fed_back_along_each_path():
    model = br.TVP(order=1, intercept=False, constant="lag1", initial=([0.5], [[0.0]]))
    draws = model.fix([1.0, 4.0], {"sigma": 1}).forecast(3, draws=100_000, random_seed=1).draws
    np.testing.assert_allclose(draws.mean("sample"), [2, 1, 0.5], atol=0.015)
    np.testing.assert_allclose(draws.var("sample"), [1, 1.25, 1.3125], rtol=0.02)
