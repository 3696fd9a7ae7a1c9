"""Every family, by both methods, under every option: through each verb, a file and an update."""

import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayes_regime as br
from tests.samples import BRIEF, any_trouble, switching

Y = 30 + switching(132)[0].rename("$ale$ <b>")
OTHER = 50 + switching(131, seed=1)[0] + Y.iloc[:131] / 2  # a second series, a month behind
EXOG = pd.DataFrame(
    np.random.default_rng(1).normal(size=(140, 2)),
    pd.date_range("1800-01-01", periods=140, freq="MS"),
    ["x", "z"],
)
MODELS = {
    "msar": br.MSAR(order=2),
    "msar rich": br.MSAR(
        form="intercept", switching=("level", "ar", "beta"), errors="student", transition_exog="z"
    ),
    "msar breaks": br.MSAR(transition="breaks"),
    "msar fixed": br.MSAR(form="intercept", transition=[[0.9, 0.1], [np.nan] * 2], initial=[1, 0]),
    "msvar": br.MSVAR(
        errors="student", switching=("ar", "beta", "covariance"), transition_exog="z"
    ),
    "setar": br.SETAR(order=(2, 1)),
    "setar rich": br.SETAR(regimes=3, delay=2, trim=0.25, switching_sigma=True),
    "setar outside": br.SETAR(delay=(0, 2), threshold_exog="z", momentum=True),
    "star": br.STAR(order=2, momentum=True),
    "star rich": br.STAR(delay=0, threshold_exog="z", errors="student"),
    "tvp": br.TVP(order=1, constant="lag1"),
    "tvp rich": br.TVP(dynamics="ar1", initial=(0, 100)),
    "tvp volatile": br.TVP(order=1, constant="lag1", volatility="stochastic"),
    "tvp trend": br.TVP(order=1, constant="lag1", trend="damped", seasonal=4, seasonal_drift=True),
}
OPTIONS = {
    "plain": {},
    "seasonal logs": {"seasonal": 4, "transform": br.Transform(boxcox="auto", diff="auto")},
    "differenced": {
        "transform": br.Transform(power=0.5, diff=1, seasonal_diff=4),
        "intercept": False,
    },
}


def results(fit):
    tables = [
        fit.summary(),
        fit.fitted(),
        fit.log_density(),
        fit.residuals("quantile"),
        fit.history,
    ]
    return [
        *tables,
        fit.forecast(3, draws=200, random_seed=2).summary(),
        pd.Series([fit.aic, fit.nobs]),
    ]


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("option", OPTIONS)
@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_no_pairing_fails_late(name, option, method, tmp_path):
    needs = {"intercept": True} if name == "tvp trend" else {}
    model, y = replace(MODELS[name], **OPTIONS[option] | needs), Y.mask(Y.index == Y.index[50])
    y = y.to_frame().assign(other=OTHER) if name == "msvar" else y
    before = y.copy(), EXOG.copy()
    with any_trouble():
        fit = model.fit(y.iloc[:120], EXOG, method=method, **BRIEF)
        fit.save(tmp_path / "fit.nc")
        loaded = br.load(tmp_path / "fit.nc")
        assert loaded.model == model
        assert repr(loaded) == repr(fit)
        assert all(a.equals(b) for a, b in zip(results(fit), results(loaded), strict=True))
        assert loaded.idata.posterior_predictive["y"].equals(fit.idata.posterior_predictive["y"])

        # An update is the whole series, filtered with the same draws and the same transform.
        updated = loaded.update(y.iloc[118:])
        fixed = replace(model, transform=fit.transform)
        draw = {key: value[0, 3].to_numpy() for key, value in fit.idata.posterior.items()}
        np.testing.assert_allclose(
            updated.idata.log_likelihood["y"][0, 3],
            fixed.fix(y, draw, EXOG).log_density(),
            atol=1e-10,
            rtol=0,
        )
        assert updated.summary().equals(fit.summary())
        ahead = updated.forecast(2, shocks="resampled").summary()
        assert ahead.index.get_level_values(-1)[0] == EXOG.index[132]

        assert fit.diagnostics()["p_value"].iloc[:6].between(0, 1).all()
        assert np.isfinite(fit.impulse_response(2, shocks=[1]).to_numpy()).all()
        assert fit.predictive_check(draws=20)["p_value"].between(0, 1).all()
        assert 0 <= fit.probability_stable <= 1
        if method == "bayes":
            assert fit.cross_check()["mle"].notna().all()
            assert model.prior_predictive(y, EXOG, draws=5).prior_predictive["y"].notnull().all()
            assert fixed.simulate(30, fit.params, EXOG).index.equals(EXOG.index[:30])
    assert before[0].equals(y)
    assert before[1].equals(EXOG)


@pytest.mark.parametrize(
    "model", [br.MSAR(regimes=1), MODELS["msar"], MODELS["setar"], MODELS["tvp"], br.MSVAR()]
)
@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_figures_draw_with_labelled_axes_and_text_stays_text(model, method):
    with any_trouble():
        y = Y.to_frame().assign(other=OTHER) if isinstance(model, br.MSVAR) else Y
        fit = model.fit(y.to_period(), method=method, **BRIEF)
        figures = [fit.plot(), fit.forecast(4).plot()]
    if method == "mle":
        figures += [fit.plot("residuals"), fit.plot("check"), fit.plot_impulse_response(3)]
    for figure in figures:
        assert isinstance(figure, Figure)
        figure.canvas.draw()
        assert figure.axes[0].get_ylabel()
        assert figure.axes[-1].get_xlabel()
        assert not figure.axes[0].yaxis.label.get_parse_math()
    assert "&lt;b&gt;" in fit._repr_html_()


def test_models_and_results_cannot_be_changed():
    priors = {"level": br.Prior("Normal", mu=[29, 32], sigma=1)}
    model = br.MSAR(priors=priors)
    priors.clear()
    assert (
        len(
            {
                model,
                pickle.loads(pickle.dumps(model)),
                eval(repr(model), {"MSAR": br.MSAR, "Prior": br.Prior}),
            }
        )
        == 1
    )
    with pytest.raises(FrozenInstanceError):
        model.order = 3
    with pytest.raises(TypeError, match="frozen"):
        model.priors.clear()
    y = Y.copy()
    fit = model.fit(y, method="mle", random_seed=1)
    y[:], fit.params["level"][:], fit.idata.posterior["level"].values[:] = 0, 0, 0
    assert fit.forecast(2, random_seed=1).draws.equals(
        model.fit(Y, method="mle", random_seed=1).forecast(2, random_seed=1).draws
    )


def test_a_bayesian_fit_averages_over_its_draws():
    model = MODELS["msar"]
    with any_trouble():
        fit = model.fit(Y, **BRIEF | {"draws": 10})
    each = [
        model.fix(Y, {k: v[c, d].to_numpy() for k, v in fit.idata.posterior.items()})
        for c in range(2)
        for d in range(10)
    ]
    np.testing.assert_allclose(fit.fitted(), sum(one.fitted() for one in each) / 20)
    np.testing.assert_allclose(
        fit.regime_probabilities(), sum(one.regime_probabilities() for one in each) / 20
    )


def test_update_refuses_rows_that_disagree_and_can_refit():
    fit = MODELS["msar"].fit(Y.iloc[:100], EXOG.iloc[:100], method="mle")
    with pytest.raises(br.InputError, match=r"disagrees.*1808-04-01"):
        fit.update(Y.iloc[99:] + 1, EXOG)
    with pytest.raises(br.InputError, match="x disagrees"):
        fit.update(Y.iloc[100:], EXOG + 1)
    with pytest.raises(br.InputError, match="no row for 1808-05-01"):
        fit.update(Y.iloc[100:])
    assert fit.update(Y.iloc[100:].tolist(), EXOG.iloc[100:]).nobs == 130
    assert fit.update(Y.iloc[101:], EXOG).nobs == 127  # the skipped month is a gap
    assert (
        fit.update(Y, EXOG, refit=True).loglik == MODELS["msar"].fit(Y, EXOG, method="mle").loglik
    )


def test_a_large_fit_leaves_out_the_pointwise_groups_until_asked():
    fit = br.MSAR(regimes=1).fit(switching(2600)[0], method="mle", draws=2000)
    assert not hasattr(fit.idata, "log_likelihood")
    assert fit.pointwise_idata().log_likelihood["y"].shape == (1, 2000, 2599)
