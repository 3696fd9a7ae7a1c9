"""Answers from KFAS, Kim and Nelson's program and statsmodels; and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_regime as br
from tests import reference
from tests.samples import QUIET, any_trouble, drifting, kinds


def nile():
    return br.datasets.load("nile")["flow"]


def coal():
    table = br.datasets.load("coal")
    return table["sales"], table[["price"]]


def money():
    table = reference.table("kim_nelson_money")
    return table["m1"], table.drop(columns="m1")


def part(table, name):
    return table.xs(name, axis=1, level=1).to_numpy()


def test_nile_variances():
    fit = br.TVP().fit(nile(), method="mle")  # KFAS 1.5.1 gives these
    assert [fit.params["sigma"] ** 2, *fit.params["state_sigma"] ** 2] == pytest.approx(
        [15098.52, 1469.175], rel=1e-5
    )
    assert fit.loglik == pytest.approx(-632.5456251, abs=1e-6)


def test_nile_states():
    fit = br.TVP().fix(nile(), {"sigma": np.sqrt(15099), "state_sigma": [np.sqrt(1469.1)]})
    for kind in ("filtered", "smoothed"):
        ours, known = fit.coefficients(kind)["intercept"], reference.table("nile_states_kfas")
        np.testing.assert_allclose(
            np.c_[ours["mean"], ours["sd"] ** 2], known[[kind, f"{kind}_var"]], rtol=1e-9
        )


def test_kim_and_nelsons_filter_and_smoother():
    known, (y, x) = reference.expected("tvp_kim_nelson_money"), money()
    params = {"sigma": known["obs_sd"], "state_sigma": known["state_sd"]}
    fit, table = (
        br.TVP(initial=(np.zeros(5), 50 * np.eye(5))).fix(y, params, x),
        reference.table("kim_nelson_money_filter"),
    )
    assert fit.log_density().iloc[10:].sum() == pytest.approx(known["loglik"], abs=1e-3)
    variance = (fit.residuals() / fit.residuals("standardized")) ** 2
    ours = np.c_[fit.residuals(), variance, part(fit.coefficients("predicted"), "mean")]
    np.testing.assert_allclose(ours[10:], table, atol=1e-4)

    fit = br.TVP().fix(y, params, x)
    assert fit.loglik == pytest.approx(
        known["loglik_after_diffuse_rows"]["at_kim_nelson_params"], abs=1e-6
    )
    ours = np.c_[part(fit.coefficients(), "mean"), part(fit.coefficients(), "sd") ** 2]
    np.testing.assert_allclose(ours, reference.table("kim_nelson_money_smoothed_kfas"), atol=1e-7)

    fit = br.TVP().fit(y, x, method="mle")
    assert fit.loglik >= known["loglik_after_diffuse_rows"]["at_exact_diffuse_mle"] - 1e-7
    np.testing.assert_allclose(
        fit.summary()["mean"], known["exact_diffuse_kfas"]["mle_sd"], atol=1e-4
    )


def test_coal_in_levels():
    known, (y, x) = reference.expected("tvp_coal_level"), coal()
    fit = br.TVP(intercept=False).fit(y, x, method="mle")
    assert fit.loglik == pytest.approx(known["loglik_after_diffuse_rows"], abs=1e-6)
    ours = [
        fit.params["sigma"] ** 2,
        *fit.params["state_sigma"] ** 2,
        fit.coefficients().iloc[-1, 0],
    ]
    assert ours == pytest.approx(
        [known["exact_diffuse"][k] for k in ("obs_var", "state_var", "final_state")], rel=1e-5
    )


def test_cube_root_coal_gives_the_published_variance():
    y, x = coal()
    with pytest.warns(br.BoundaryWarning, match="sigma = 0"):
        fit = br.TVP(intercept=False, transform=br.Transform(power=1 / 3)).fit(y, x, method="mle")
    assert fit.params["sigma"] == 0
    assert fit.params["state_sigma"][0] ** 2 == pytest.approx(0.009886, abs=5e-7)  # Umami (2019)
    assert 100 * (fit.fitted("transformed") / y ** (1 / 3) - 1).abs().mean() == pytest.approx(
        5.48, abs=0.005
    )
    table = fit.diagnostics()
    assert "Does not apply" in table.loc["correlation[price]", "conclusion"]
    assert np.isnan(table.loc["durbin_watson[measurement]", "statistic"])
    assert np.isfinite(table.loc["durbin_watson[price]", "statistic"])


def test_nile_posterior_matches_quadrature():
    fit, change = br.TVP().fit(nile(), **QUIET), np.diff(nile().to_numpy(float))
    # The differences of a local level have covariance state_sigma^2 I + sigma^2 D.
    values, vectors = np.linalg.eigh(2 * np.eye(99) - np.eye(99, k=1) - np.eye(99, k=-1))
    sigma, drift = np.meshgrid(np.linspace(60, 200, 140), np.linspace(0.5, 140, 140))
    log_weight = stats.norm.logpdf(
        change @ vectors, scale=np.sqrt(drift[..., None] ** 2 + sigma[..., None] ** 2 * values)
    ).sum(axis=-1)
    for grid, prior in zip((sigma, drift), fit.priors.values(), strict=True):
        log_weight += stats.t.logpdf(grid, 3, scale=np.ravel(prior.arguments["sigma"])[0])
    weight = np.exp(log_weight - log_weight.max())
    for grid, row in zip((sigma, drift), fit.summary().itertuples(), strict=True):
        mean = np.average(grid, weights=weight)
        assert abs(row.mean - mean) < 4 * row.sd / np.sqrt(row.ess_bulk)
        assert row.sd == pytest.approx(
            np.sqrt(np.average((grid - mean) ** 2, weights=weight)), rel=0.08
        )


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (br.TVP(), money),
        (br.TVP(intercept=False), coal),
        (br.TVP(intercept=False, transform=br.Transform(power=1 / 3)), coal),
    ],
)
def test_default_settings_converge(model, data):
    assert model.fit(*data(), **QUIET).summary()["r_hat"].max() <= 1.01


@pytest.mark.parametrize("dynamics", ["random_walk", "ar1"])
def test_on_a_long_series_the_two_methods_agree(dynamics):
    model, x = (
        br.TVP(dynamics=dynamics, constant="intercept"),
        np.random.default_rng(0).normal(size=(2000, 1)),
    )
    params = {"sigma": 0.5, "state_sigma": [0, 0.2]}
    params |= {"persistence": [0, 0.8], "state_mean": [3, 1]} if dynamics == "ar1" else {}
    frame = model.simulate(2000, params, x, random_seed=1)
    fit = model.fit(frame["y"], x, draws=500, **QUIET)
    assert fit.cross_check()["agree"].all()
    assert [fit.params["sigma"], fit.params["state_sigma"][1]] == pytest.approx([0.5, 0.2], rel=0.2)
    band = fit.coefficients()["x1"]
    assert frame["x1"].between(band["lower"], band["upper"]).mean() == pytest.approx(0.9, abs=0.05)


def test_a_constant_slope_is_flagged_and_the_posterior_shows_the_doubt():
    with any_trouble():
        fits = [
            br.TVP(intercept=False).fit(*drifting(seed=seed)[:2], method="mle") for seed in range(6)
        ]
    at_zero = [fit for fit in fits if fit.params["state_sigma"][1] == 0]
    assert at_zero  # in theory, about two times in three
    assert all((br.BoundaryWarning in kinds(fit)) == (fit in at_zero) for fit in fits)
    assert "state_sigma[x2]" in str(at_zero[0].warnings[0])
    with any_trouble():
        check = at_zero[0].cross_check()
    assert (
        0
        < check.loc["state_sigma[x2]", "posterior_upper"]
        < check.loc["state_sigma[x1]", "posterior_lower"]
    )


def test_scenarios_share_their_start_and_match_columns_by_name():
    y, x, _ = drifting()
    fit = br.TVP().fix(y, {"sigma": 0.5, "state_sigma": [0, 0.1, 0]}, x)
    future = pd.DataFrame({"x1": 1.0, "x2": 0.0}, pd.date_range("1825-01-01", periods=3, freq="MS"))
    base = fit.forecast(3, future, random_seed=1).draws
    higher = fit.forecast(3, future.assign(x2=1.0)[["x2", "x1"]], random_seed=1).draws
    assert (higher - base).mean().item() == pytest.approx(
        fit.coefficients()["x2", "mean"].iloc[-1], abs=0.01
    )
    assert fit.forecast(3, future[["x2", "x1"]], random_seed=1).draws.equals(base)
    assert fit.forecast(3, {"x2": 0, "x1": 1}, random_seed=1).draws.equals(base)
    with pytest.raises(br.InputError, match=r"'x1', 'x2' for 1825-01-01 to 1825-06-01"):
        fit.forecast(6)
    with pytest.raises(br.InputError, match=r"needs 'x2' for 1825-01-01"):
        fit.forecast(3, future[["x1"]])
