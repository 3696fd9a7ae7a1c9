"""One wild value, or levels that lie far apart, decide no prior, start or floor."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayes_regime as br
from tests.samples import BRIEF, any_trouble, autoregression, kinds

FAMILIES = [br.MSAR(form="intercept", seasonal=4), br.SETAR(), br.TVP(dynamics="ar1", order=1)]


def spiked(y, size=1e4, at=77):
    return y.mask(np.arange(len(y)) == at, size)


@pytest.mark.parametrize("model", FAMILIES, ids=repr)
@pytest.mark.parametrize("where", ["y", "x"])
def test_default_priors_hardly_move(model, where):
    y, x = autoregression(seed=3), autoregression(seed=4).rename("x")
    with any_trouble():
        clean = model.fit(y, x, method="mle").priors
        dirty = model.fit(
            *((spiked(y), x) if where == "y" else (y, spiked(x))), method="mle"
        ).priors
    for name, prior in clean.items():
        for key, value in prior.arguments.items():
            np.testing.assert_allclose(dirty[name].arguments[key], value, rtol=0.3, atol=0.1)


def test_a_spike_that_a_dummy_explains_keeps_its_size():
    y, event = spiked(autoregression(ar=0)), np.arange(200) == 77
    with any_trouble():
        fit = br.MSAR(regimes=1, order=0).fit(y, event.astype(float), **BRIEF)
    assert fit.params["beta"] == pytest.approx([1e4], abs=3)


@pytest.mark.parametrize("size", [1e3, 1e7])
def test_student_errors_give_scipys_fit_and_its_standard_error(size):
    y = spiked(autoregression(ar=0), size)

    def loss(p):
        return -stats.t.logpdf(y, nu, p[0], p[1]).sum()

    with any_trouble():
        table = br.MSAR(regimes=1, order=0, errors="student").fit(y, method="mle").summary()
    nu = table.loc["nu", "mean"]
    right = optimize.minimize(loss, [0, 1])
    assert nu < 3
    assert table.loc[["level", "sigma"], "mean"].tolist() == pytest.approx(right.x, abs=1e-3)
    assert table.loc["level", "sd"] == pytest.approx(np.sqrt(right.hess_inv[0, 0]), rel=0.15)


def far_apart(gap):
    high = np.tile(np.repeat([0, 1], [45, 30]), 4) == 1
    return np.where(high, 2, 1) * np.random.default_rng(0).normal(size=300) + gap * high, high


@pytest.mark.parametrize(("method", "gap"), [("mle", 2e3), ("mle", 1e6), ("bayes", 2e3)])
def test_levels_far_apart_leave_the_scales_alone(method, gap):
    y, high = far_apart(gap)
    with any_trouble():
        table = br.MSAR(order=0).fit(y, method=method, **BRIEF).summary()
    for k, rows in enumerate((y[~high], y[high])):
        assert table.loc[f"sigma[{k}]", "mean"] == pytest.approx(rows.std(), rel=0.04)
        assert table.loc[f"level[{k}]", "sd"] == pytest.approx(stats.sem(rows), rel=0.25)


def test_select_ranks_the_true_model_first():
    models = {"true": br.MSAR(order=0), "linear": br.MSAR(regimes=1), "level": br.TVP()}
    assert br.select(models, far_apart(5e3)[0]).index[0] == "true"


@pytest.mark.parametrize(
    "model",
    [br.MSAR(regimes=1, order=0, errors="student"), br.MSAR(order=0), br.MSAR(regimes=3, order=0)],
    ids=repr,
)
def test_a_floor_that_binds_warns(model):
    rng = np.random.default_rng(0)
    with any_trouble():
        fit = model.fit(rng.normal(size=200) * (rng.random(200) < 0.15), method="mle")
    assert any("floor" in str(warning) for warning in fit.warnings)


@pytest.mark.parametrize("model", [br.MSAR(regimes=1), br.SETAR(), br.TVP()], ids=repr)
def test_normal_errors_name_the_row_that_decides_them(model):
    with any_trouble():
        fit = model.fit(spiked(autoregression(), 60), method="mle")
    assert br.OutlierWarning in kinds(fit)
    assert any("2006-06-01" in str(warning) for warning in fit.warnings)


@pytest.mark.parametrize("sigma", [1.0, [0.5, 1.0, 2.0, 1.0]])
def test_a_normal_prior_on_the_seasons_is_conditioned_on_their_zero_sum(sigma):
    mu, variance = np.array([2.0, 0, 0, 0]), np.broadcast_to(sigma, 4) ** 2
    priors = {"season": br.Prior("Normal", mu=mu, sigma=sigma)}
    model = br.MSAR(regimes=1, seasonal=4, priors=priors)
    prior = model.prior_predictive(autoregression(40), draws=3000, random_seed=1).prior
    drawn, share = pd.DataFrame(prior["season"][0]), variance / variance.sum()
    np.testing.assert_allclose(drawn.mean(), mu - share * mu.sum(), atol=0.08)
    np.testing.assert_allclose(drawn.var(), variance * (1 - share), rtol=0.1)


def test_a_normal_prior_may_be_given_by_its_precision():
    model = br.MSAR(regimes=1, priors={"ar": br.Prior("Normal", mu=0.5, tau=400)})
    prior = model.prior_predictive(autoregression(40), draws=1000, random_seed=1).prior
    assert float(prior["ar"].std()) == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("where", ["lag", "regressor"])
def test_student_errors_are_not_bent_by_a_wild_predictor(where):
    x = autoregression(seed=1, ar=0).rename("x")
    y = autoregression(ar=0.8) + 2 * x
    with any_trouble():
        data = (spiked(y, 300), x) if where == "lag" else (y, spiked(x, 300))
        fits = [br.MSAR(regimes=1, errors="student").fit(*d, method="mle") for d in (data, (y, x))]
    for name in ("ar", "beta"):
        assert fits[0].params[name] == pytest.approx(fits[1].params[name], abs=0.15)
