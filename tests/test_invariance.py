"""What must not change an answer."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from tests.samples import BRIEF, any_trouble, autoregression, drifting, switching, threshold

MLE = {"method": "mle", "random_seed": 1}
CASES = {
    "MSAR": (br.MSAR(form="intercept"), lambda seed: switching(150, seed)[0]),
    "MSAR t": (br.MSAR(errors="student"), lambda seed: switching(150, seed)[0]),
    "SETAR": (br.SETAR(delay=2), lambda seed: threshold(150, seed)),
    "TVP": (br.TVP(constant="x2"), lambda seed: drifting(150, seed)[0]),
}
each_case = pytest.mark.parametrize(("name", "seed"), [(n, s) for n in CASES for s in (0, 1)])


@pytest.fixture(autouse=True)
def _warnings_are_compared():
    with any_trouble():
        yield


def case(name, seed):
    (model, series), x = CASES[name], drifting(153, seed)[1]
    return model, series(seed), drifting(150, seed)[1].combine_first(x)


def assert_same(fit, other, scale=1.0, shift=0.0):
    """``other`` was fitted to ``shift + scale * y``."""
    assert [type(w) for w in other.warnings] == [type(w) for w in fit.warnings]
    assert other.loglik + fit.nobs * np.log(scale) == pytest.approx(fit.loglik, abs=1e-3)
    np.testing.assert_allclose((other.fitted() - shift) / scale, fit.fitted(), atol=5e-3)
    ours, theirs = (
        f.forecast(3, draws=20_000, random_seed=1).quantile([0.25, 0.5, 0.75]) for f in (fit, other)
    )
    spread = (ours[0.75] - ours[0.25]).min()
    np.testing.assert_allclose((theirs - shift) / scale, ours, atol=0.1 * spread)


@each_case
def test_units_a_shift_and_the_order_of_columns(name, seed):
    model, y, x = case(name, seed)
    fit = model.fit(y, x, **MLE)
    for scale, shift, units in [(1e-6, 0, [1e9, 1]), (1e9, 0, [1e-6, 1e9]), (1, 1e5, [1, 1])]:
        other = model.fit(shift + scale * y, (x * units).iloc[:, ::-1], **MLE)
        assert_same(fit, other, scale, shift)


@pytest.mark.parametrize("name", ["MSAR", "SETAR", "TVP"])
def test_units_do_not_move_a_posterior(name):
    model, y, x = case(name, 0)
    small, large = (model.fit(scale * y, x, **BRIEF | {"draws": 300}) for scale in (1e-6, 1e9))
    gap = (small.fitted() / 1e-6 - large.fitted() / 1e9).abs().mean()
    assert gap < 0.05 * small.residuals().std() / 1e-6


def linear_models(order, **common):
    names = ["intercept", *(f"lag{i + 1}" for i in range(order)), "x1", "x2"]
    return {
        "AR": br.MSAR(regimes=1, order=order, form="intercept", **common),
        "walk": br.TVP(order=order, constant=names, **common),
        "ar1": br.TVP(order=order, constant=names, dynamics="ar1", **common),
    }


@pytest.mark.parametrize(
    "common", [{}, {"seasonal": 4}, {"transform": br.Transform(boxcox=0, diff=1, diff_exog=True)}]
)
def test_the_family_through_which_a_linear_model_is_written(common):
    y, x, _ = drifting(150)
    y, models = 20 + y.mask(np.arange(150) == 60), linear_models(3, **common)
    fits = {name: model.fit(y, x, **MLE) for name, model in models.items()}
    own = pd.DataFrame([[fit.aic, fit.aicc, fit.bic] for fit in fits.values()])
    columns = ["parameters", "loglik", "aic", "aicc", "bic"]
    for table in (own, br.select(models, y, x)[columns], br.compare(fits)[columns]):
        assert np.ptp(table.to_numpy(float), axis=0).max() < 0.01


def test_nor_does_that_family_move_elpd():
    y, x, _ = drifting(150)
    fits = {k: m.fit(y, x, **BRIEF | {"draws": 500}) for k, m in linear_models(3).items()}
    assert np.ptp(br.compare(fits)["elpd"]) < 1.5


def test_a_drifting_levels_criteria_are_at_its_best_start():
    y = br.datasets.load("nile")["flow"]
    fit = br.TVP().fit(y, **MLE)
    n, steps = len(y), np.arange(1, len(y) + 1)
    shape = (
        np.eye(n)
        + np.minimum.outer(steps, steps) * (fit.params["state_sigma"] / fit.params["sigma"]) ** 2
    )
    weights = np.linalg.solve(shape, np.ones(n))
    error = y - weights @ y / weights.sum()
    variance = error @ np.linalg.solve(shape, error) / n
    deviance = n * (np.log(2 * np.pi * variance) + 1) + np.linalg.slogdet(shape)[1]
    assert fit.aic == pytest.approx(deviance + 2 * 3)
    assert (fit.nobs, fit.loglik) == (99, pytest.approx(-632.5456, abs=1e-4))


@each_case
def test_fitting_at_once_or_updating(name, seed, tmp_path):
    model, y, x = case(name, seed)
    y = y + 30
    if name == "SETAR":
        model = replace(model, transform=br.Transform(boxcox="auto"))
    early = model.fit(y.iloc[:120].mask(np.arange(120) // 10 == 5), x, **MLE)
    whole, updated = model.fit(y, x, **MLE), early.update(y)
    assert early.update(y, refit=True).loglik == pytest.approx(whole.loglik, abs=1e-6)
    updated.save(tmp_path / "fit.nc")
    for fit in (updated, br.load(tmp_path / "fit.nc")):
        assert (fit.aic, fit.bic) == pytest.approx((whole.aic, whole.bic))
        assert fit.summary().equals(early.summary())
        assert fit.priors == early.priors


def test_rows_that_came_by_update_are_predicted_outright():
    y, model = autoregression(), br.MSAR(regimes=1)
    fit = model.fit(y.iloc[:30], **BRIEF)
    density = fit.update(y).idata.log_likelihood["y"][..., 29:]
    new = float(np.log(np.exp(density).mean(("chain", "draw"))).sum())
    before, after = (br.compare({"fit": f})["elpd"].item() for f in (fit, fit.update(y)))
    assert after == pytest.approx(before + new)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_saving_pickling_and_copying(name, method, tmp_path):
    model, y, x = case(name, 0)
    if name == "SETAR":
        model = replace(model, priors={"threshold": br.Prior("Normal", mu=0, sigma=1)})
    fit = model.fit(y, x, method=method, **BRIEF)
    forecast, text = fit.forecast(3, random_seed=1), repr(fit)
    fit.save(tmp_path / "fit.nc")
    for twin in (br.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        assert repr(twin) == text
        assert twin.forecast(3, random_seed=1).draws.equals(forecast.draws)
    assert repr(pickle.loads(pickle.dumps(forecast))) == repr(forecast)
