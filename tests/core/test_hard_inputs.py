"""Kinds of input that break similar software, in every family that they apply to."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numba.core import event

import bayes_regime as br
from bayes_regime.core.family import title
from tests.samples import B_MODEL, B_PARAMS, BRIEF, any_trouble, kinds, monthly, switching

MODELS = [B_MODEL, br.MSAR(order=2), br.SETAR(order=2), br.TVP(order=1, constant="lag1")]
every_family = pytest.mark.parametrize("model", MODELS, ids=title)
both_methods = pytest.mark.parametrize(
    "options", [{"method": "mle", "random_seed": 1}, BRIEF], ids=["mle", "bayes"]
)


def hidden(fit):
    return (
        fit.residuals("standardized")
        if isinstance(fit.model, br.TVP)
        else fit.regime_probabilities()
    )


@every_family
@pytest.mark.parametrize(("scale", "shift"), [(1e-5, 0), (1e6, 0), (1, 1e6)])
def test_units_change_nothing(model, scale, shift):
    y = switching()[0]
    with any_trouble():
        base, moved = (
            model.fit(series, method="mle", random_seed=1) for series in (y, scale * y + shift)
        )
        medians = [
            fit.forecast(3, draws=20_000, random_seed=1).quantile(0.5) for fit in (base, moved)
        ]
    np.testing.assert_allclose(hidden(moved), hidden(base), atol=1e-4)
    assert moved.loglik == pytest.approx(base.loglik - base.nobs * np.log(scale), abs=1e-4)
    np.testing.assert_allclose(
        moved.summary().filter(like="sigma", axis=0)[["mean", "sd"]] / scale,
        base.summary().filter(like="sigma", axis=0)[["mean", "sd"]],
        rtol=1e-3,
    )
    np.testing.assert_allclose((medians[1] - shift) / scale, medians[0], atol=0.1)


@every_family
def test_units_change_no_posterior(model):
    y = switching()[0]
    with any_trouble():
        base, moved = (model.fit(series, **BRIEF | {"draws": 400}) for series in (y, 1e-5 * y + 10))
    np.testing.assert_allclose(hidden(moved), hidden(base), atol=0.1)
    np.testing.assert_allclose(moved.params["sigma"] * 1e5, base.params["sigma"], rtol=0.08)


@both_methods
@pytest.mark.parametrize("model", MODELS[:2])
def test_one_value_sixty_scales_out(model, options):
    y = switching()[0]
    y.iloc[150] += 90
    problem = B_MODEL.fix(y, B_PARAMS)._problem
    value, gradient = problem.likelihood.value_and_gradient(
        problem.parameters.prior.pack({k: np.array(v) for k, v in B_PARAMS.items()})
    )
    assert np.isfinite([value, *gradient]).all()
    with any_trouble():
        fit = model.fit(y, **options)
    assert np.isfinite(fit.loglik)
    assert np.isfinite(fit.residuals("quantile")).all()
    assert any("1812-07-01" in str(warning) for warning in fit.warnings)


@every_family
@both_methods
@pytest.mark.parametrize("noise", [0, 1e-9, 1e-5, 1e-3])
def test_log_prices_with_a_near_copy_as_regressor(model, options, noise):
    rng = np.random.default_rng(0)
    y = monthly(7 + np.cumsum(0.02 * rng.normal(size=200)))
    copy = (y + noise * rng.normal(size=200)).to_frame("copy")
    if noise < 1e-6:
        with pytest.raises(br.InputError, match="'copy'"):
            model.fit(y, copy, **options)
    else:
        with any_trouble():
            fit = model.fit(y, copy, **options)
        assert any("'copy'" in str(warning) for warning in fit.warnings)
        assert np.isfinite(fit.loglik)


@every_family
def test_leading_and_inner_gaps_and_an_infinity(model):
    y = switching()[0]
    with any_trouble():
        whole = model.fit(y.iloc[2:], method="mle")
        assert model.fit(y.mask(y.index < y.index[2]), method="mle").loglik == whole.loglik
        gapped = model.fit(y.iloc[2:].mask(y.index[2:] == y.index[100]), method="mle")
    assert gapped.nobs == whole.nobs - 1 - model.order
    assert gapped.summary()["sd"].filter(like="sigma").notna().any()
    with pytest.raises(br.InputError, match="infinite at 1808-05-01"):
        model.fit(y.mask(y.index == y.index[100], np.inf))
    with any_trouble():
        through = whole.update([np.nan]).forecast(1, random_seed=1).quantile(0.5)
        second = whole.forecast(2, random_seed=2).quantile(0.5).iloc[1:]
    pd.testing.assert_series_equal(through, second, atol=0.15 * y.std(), rtol=0, check_freq=False)


@both_methods
def test_ninety_equal_values(options):
    y = np.r_[np.full(90, 5.0), 5 + np.random.default_rng(0).normal(size=10)]
    with any_trouble():
        fit = br.MSAR(order=0).fit(y, **options)
    assert fit.params["sigma"].min() > 1e-3 * y.std()
    assert any("collapsed" in str(warning) for warning in fit.warnings)


@every_family
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y: (0 * y + 3, None), "constant"),
        (lambda y: (y.iloc[:0], None), "no numbers"),
        (lambda y: (y.iloc[:1], None), "minimum"),
        (lambda y: (pd.concat([y, y], axis=1), None), "Pass one of them"),
        (lambda y: (y.astype(str).mask(y.index == y.index[3], "n/a"), None), "'n/a' at 1800-04-01"),
        (lambda y: ("sales.csv", None), "read_series"),
        (
            lambda y: (y, pd.DataFrame({"when": y.index}, y.index)),
            "'when'.*Dates belong in the index",
        ),
        (lambda y: (y, pd.DataFrame({"one": 1.0}, y.index)), "'one' is constant"),
        (
            lambda y: (y, pd.DataFrame({"x": np.arange(299.0)}, y.index[:-1])),
            r"\(x\) has no row for 1824-12-01",
        ),
        (lambda y: (np.zeros(1_000_001), None), "limit"),
    ],
)
def test_bad_input_is_refused_before_anything_compiles(model, change, message):
    with (
        event.install_recorder("numba:compile") as compiles,
        pytest.raises(br.InputError, match=message),
    ):
        model.fit(*change(switching()[0]))
    assert not compiles.buffer


@pytest.mark.parametrize("model", [br.MSAR(order=4), br.SETAR(order=4), br.TVP(order=4)])
def test_the_stated_minimum_size_is_enough(model):
    y = switching()[0]
    with pytest.raises(br.InputError, match=r"minimum of \d+ rows") as refusal:
        model.fit(y[:15])
    minimum = int(str(refusal.value).split("minimum of ")[1].split()[0])
    with any_trouble():
        assert np.isfinite(model.fit(y[:minimum], method="mle").loglik)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: br.MSAR(priors={"sigm": br.Prior("HalfNormal")}),
            "'level', 'ar'.*Did you mean 'sigma'",
        ),
        (lambda: br.MSAR(switching=("variance",)), "'variance'.*'level', 'ar', 'beta', 'sigma'"),
        (lambda: br.MSAR(regimes=4, order=12), "form='intercept'"),
        (lambda: br.MSAR(order=-1), "order"),
        (lambda: br.MSAR(order=1.5), "whole number"),
        (lambda: br.MSAR(switching="level", order_by="sigma"), "order_by"),
        (lambda: br.MSAR(switching="beta").fit(switching()[0]), "identical"),
        (lambda: br.MSAR(transform="log"), "br.Transform"),
        (lambda: br.SETAR(regimes=4), "regimes"),
        (lambda: br.SETAR(order=(1, 2, 3)), "each of 2"),
        (lambda: br.SETAR(regimes=3, threshold=(2, 1)), "increasing"),
        (lambda: br.SETAR(trim=0.6), "trim"),
        (lambda: br.TVP(constant="price").fit(switching()[0]), "'price'.*'intercept'"),
        (lambda: br.TVP(initial=([0], [[-1]])), "positive"),
        (lambda: br.Transform(boxcox=0, power=2), "not both"),
        (lambda: B_MODEL.fit(switching()[0], method="em"), "'bayes', 'mle'"),
        (lambda: B_MODEL.fit(switching()[0], draws=10**6), "limit"),
        (lambda: B_MODEL.fix(switching()[0], B_PARAMS | {"sigma": [1, 0]}), "above zero"),
        (
            lambda: B_MODEL.fix(
                switching()[0], B_PARAMS | {"transition": [[0.9, 0.2], [0.1, 0.8]]}
            ),
            "row",
        ),
        (lambda: B_MODEL.fix(switching()[0], B_PARAMS | {"transition": np.eye(2)}), "never reach"),
        (lambda: B_MODEL.fix(switching()[0], {"level": [0, 1]}), "lacks ar"),
        (lambda: B_MODEL.fix(switching()[0], B_PARAMS).forecast(10**5), "limit"),
        (lambda: B_MODEL.fix(switching()[0], B_PARAMS).forecast(10**4, draws=10**6), "limit"),
        (lambda: br.MSAR(order=11).fit(np.random.default_rng(0).normal(size=10**5)), "limit"),
    ],
)
def test_bad_options_are_refused_by_name(make, message):
    with pytest.raises(br.InputError, match=message):
        make()


@pytest.mark.parametrize(
    "model", [br.MSAR(regimes=1), br.SETAR(), br.TVP(order=1, constant="lag1")]
)
def test_explosive_estimates_on_differences_name_their_cause(model):
    steps = [1.0]
    for e in np.random.default_rng(0).normal(size=60):
        steps.append(1.1 * steps[-1] + e)
    with any_trouble():
        fit = replace(model, transform=br.Transform(diff=1)).fit(
            np.cumsum(steps), method="mle", random_seed=1
        )
        forecast = fit.forecast(48, random_seed=1)
    assert br.ExplosiveWarning in kinds(fit)
    assert forecast.exploded > 2000
    assert f"{forecast.exploded / 4000:.1%} of the forecast paths" in str(forecast.warnings[0])
    assert "AR terms are explosive" in str(forecast.warnings[0])
    assert "differences" in str(forecast.warnings[0])


def test_slips_with_regressors_are_refused_and_never_misread():
    table = br.datasets.load("coal").astype(float)
    y, model = table["sales"], br.TVP(transform=br.Transform(boxcox=0), constant="price")
    with pytest.raises(br.InputError, match="'sales' is the series itself"):
        model.fit(y, table)
    with pytest.raises(br.InputError, match="72 rows and no dates"):
        model.fit(y.iloc[12:], table[["price"]].reset_index(drop=True))
    fit = model.fit(y.mask(y.index >= "2017-10"), table[["price"]], method="mle")
    assert "price = " in repr(fit).partition("Constant")[2]
    with pytest.raises(br.InputError, match="72 rows and no dates"):
        fit.forecast(2, table[["price"]].to_numpy())
    with pytest.raises(br.InputError, match="cut it at 2017-09-01"):
        fit.forecast(2)
