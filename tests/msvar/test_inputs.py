"""What MSVAR refuses, and what it warns of."""

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from tests.msvar import plain
from tests.samples import any_trouble, kinds

Y = plain.simulate(150)[0]
NOISE = np.random.default_rng(5).normal(size=(150, 21))


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({}, Y.assign(total=Y["a"] + Y["c"]), "collinear.*: a, c, total\\."),
        ({"order": 0}, Y.assign(copy=Y["b"]), "collinear.*: b, copy\\."),
        ({}, Y.assign(late=Y["a"].shift()), "collinear.*: late\\."),
        ({}, Y.assign(d=1.0), "d is constant"),
        ({}, Y.assign(d=np.nan), "column 'd' holds no numbers"),
        ({}, Y.assign(d="x"), "column 'd' holds 'x'"),
        ({}, Y.assign(d=Y["a"].where(Y.index.month % 3 == 0)), "d has no value in a row"),
        ({"order": 2}, Y[:18], "too short"),
        ({"regimes": 1, "order": 0}, NOISE[:22, :20], "Too few rows: 22"),
        ({}, NOISE, "21 series.*limit of 20"),
        ({"order": 4}, NOISE[:, :20], "above the limit of 1,500"),
        ({}, Y.set_axis(["a", "b", "a"], axis=1), "same name"),
        ({"transform": {"d": br.Transform(diff=1)}}, Y, "'d' is not valid for a key of transform"),
        ({"transform": {"b": br.Transform(boxcox=0)}}, Y, "needs positive values, but b is"),
        ({"priors": {"correlation": br.Prior("Normal")}}, Y, "LKJCorr"),
        ({"priors": {"covariance": br.Prior("Normal")}}, Y, "two parts"),
        ({"order": 0, "switching": "ar"}, Y, "leaves the regimes identical"),
    ],
)
def test_refusals(options, y, message):
    with pytest.raises(br.InputError, match=message):
        br.MSVAR(**options).fit(y)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.ones((3, 3)), "positive definite"),
        (np.triu(np.ones((3, 3))), "symmetric"),
        (-np.eye(3), "above zero"),
        (np.eye(2), "must have shape"),
    ],
)
def test_a_given_covariance_must_be_one(matrix, message):
    with pytest.raises(br.InputError, match=message):
        br.MSVAR(switching="level").fix(Y, plain.PARAMS | {"covariance": matrix})


def test_nearly_collinear_series_are_estimated_with_a_warning():
    y = Y.assign(d=Y["a"] + 0.003 * NOISE[:, 0])
    with pytest.warns(br.IdentificationWarning, match="nearly collinear.*: a, d\\."):
        fit = br.MSVAR(regimes=1, order=0).fit(y, method="mle")
    np.testing.assert_allclose(
        np.linalg.inv(fit.params["covariance"]), np.linalg.inv(y.cov(ddof=0)), 1e-3
    )


@pytest.mark.parametrize("held", [0.25, Y["a"] / 2], ids=["a floor", "a peg"])
def test_a_regime_with_a_singular_covariance_is_reported(held):
    y = Y.assign(c=Y["c"].mask(Y.index.year > 1999, held))
    with any_trouble():
        fit = br.MSVAR(order=0).fit(y, method="mle")
    assert any("has collapsed" in str(warning) for warning in fit.warnings)


def test_regimes_that_are_not_there_and_a_wild_value_are_reported():
    with any_trouble():
        fit = br.MSVAR(order=0).fit(NOISE[:, :3], method="mle")
    assert kinds(fit) & {br.IdentificationWarning, br.EmptyRegimeWarning}
    wild = Y.assign(b=Y["b"].mask(Y.index == "1995-03-01", 60))
    with pytest.warns(br.OutlierWarning, match="of b comes from 1995-03-01"):
        br.MSVAR(regimes=1, order=0).fit(wild, method="mle")


def test_models_of_one_series_and_of_several_are_not_mixed_up():
    with pytest.raises(br.InputError, match=r"use br\.MSVAR"):
        br.MSAR().fit(Y)
    with pytest.raises(br.InputError, match="fits each alone"):
        br.forecast_many(br.MSVAR(), Y, horizon=2)
    linear = br.MSVAR(regimes=1)
    fits = {"all": linear.fit(Y, method="mle"), "two": linear.fit(Y[["a", "b"]], method="mle")}
    with pytest.raises(br.InputError, match="cannot be compared"):
        br.compare(fits)


def test_a_table_may_come_in_any_container():
    polars = pytest.importorskip("polars")
    model, dated = br.MSVAR(), Y.rename_axis("date").reset_index()
    tables = Y.to_numpy(), dated, polars.from_pandas(dated), dict(Y.items()), Y[::-1]
    with any_trouble():
        found = [model.fix(table, plain.PARAMS).loglik for table in tables]
    assert found == [model.fix(Y, plain.PARAMS).loglik] * 5
    assert model.fix(dated, plain.PARAMS).forecast(1)["a"].summary().index[0] == pd.Timestamp(
        "2002-07"
    )
