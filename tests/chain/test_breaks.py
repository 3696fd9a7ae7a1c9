"""Break dates and restricted chains, against other programs and against known truths."""

import json
import tomllib

import numpy as np
import pytest
import tomli_w
from numpy import nan
from scipy import special, stats

import bayes_regime as br
from bayes_regime.core.spec import from_spec, to_spec
from bayes_regime.families import FAMILIES
from bayes_regime.series.observations import observe
from bayes_regime.study.choices import Groundwork
from bayes_regime.study.pointed import pointed_to
from tests import reference
from tests.samples import QUIET, any_trouble, autoregression, kinds, monthly

BREAK = br.MSAR(order=0, transition="breaks")
RECORDED = {
    "changepoint_nile_ml": (
        br.MSAR(order=0, transition=[[nan, nan], [0, 1]], initial=[1, 0]),
        lambda: nile(),
    ),
    "fixed_zeros_real_rate": (
        br.MSAR(
            regimes=3,
            order=0,
            transition=[[nan, nan, 0], [nan, nan, nan], [0, nan, nan]],
            initial=[1 / 3] * 3,
        ),
        lambda: real_rate(),
    ),
}


def nile():
    return br.datasets.load("nile")["flow"]


def real_rate():
    return reference.table("garcia_perron_real_rate")["real_rate"]


def at_recorded(name):
    (model, y), known = RECORDED[name], reference.expected(name)
    params = {"level": known["mean"], "sigma": np.sqrt(known["sigma2"])}
    return model.fix(y(), params | {"transition": known["transition"]})


def recorded_probabilities(name):
    return reference.table(f"{name}_probs")


def as_in_mcmcpack():
    """Its priors are inverse gammas on the variances, so draws under near ones are reweighted."""
    priors = {
        "level": br.Prior("Normal", mu=9, sigma=2),
        "sigma": br.Prior("LogNormal", mu=0, sigma=0.5),
        "transition": br.Prior("Dirichlet", a=[[8, 0.1], [0, 0]]),
    }
    fit = br.MSAR(order=0, transition="breaks", priors=priors).fit(nile() / 100, **QUIET)
    level, sigma = (fit.idata.posterior[k].to_numpy().reshape(-1, 2) for k in ("level", "sigma"))
    ratio = stats.invgamma.pdf(sigma**2, 2, scale=2) * 2 * sigma / stats.lognorm.pdf(sigma, 0.5)
    return fit, {"mean": level, "sigma2": sigma**2}, ratio.prod(axis=1)


@pytest.mark.parametrize(
    ("name", "best"), [("changepoint_nile_ml", -629.80446), ("fixed_zeros_real_rate", -258.043)]
)
def test_hmmlearns_restricted_chains(name, best):
    fit = at_recorded(name)
    assert fit.loglik == pytest.approx(reference.expected(name)["loglik"], abs=1e-8)
    with any_trouble():
        assert fit.model.fit(RECORDED[name][1](), method="mle").loglik > best - 1e-3
    theirs = recorded_probabilities(name).iloc[:, -fit.model.regimes :]
    np.testing.assert_allclose(fit.regime_probabilities(), theirs, atol=1e-6)


def test_mcmcpacks_posterior_of_the_niles_break():
    case = reference.case("changepoint_nile_bayes")
    fit, draws, weight = as_in_mcmcpack()
    for name, values in draws.items():
        mean, sd = np.average(values, 0, weight), np.array(case["expected"]["posterior_sd"][name])
        assert np.abs((mean - case["derived"]["exact_posterior_mean"][name]) / sd).max() < 0.08
        np.testing.assert_allclose(
            np.average((values - mean) ** 2, 0, weight) ** 0.5, sd, rtol=0.08
        )
    assert fit.break_dates().loc[1, "date"] == 1899
    theirs = recorded_probabilities("changepoint_nile_bayes").iloc[:, -2:]
    np.testing.assert_allclose(fit.regime_probabilities(), theirs, atol=0.02)


def test_two_breaks_in_the_real_rate_converge_at_the_defaults():
    fit = br.MSAR(regimes=3, order=0, transition="breaks").fit(real_rate(), **QUIET)
    assert fit.summary()["r_hat"].max() <= 1.01
    assert fit.break_dates()["date"].dt.year.tolist() == [1973, 1980]


def test_the_forecast_stays_in_the_last_regime_and_the_fit_says_so():
    fit = BREAK.fit(nile(), method="mle", random_seed=0)
    forecast = fit.forecast(20, random_seed=0)
    np.testing.assert_allclose(forecast.regime_probabilities[1], 1)
    assert forecast.summary()["mean"].mean() == pytest.approx(nile().loc[1899:].mean(), abs=3)
    assert "assume no further break" in str(fit)


def test_intervals_hold_their_probability_and_widen_with_it():
    y = monthly(np.random.default_rng(3).normal(size=120) + (np.arange(120) >= 70)).to_period()
    fit = br.MSAR(order=0, switching="level", transition="breaks").fit(y, method="mle", **QUIET)
    chances, widths = fit.break_probabilities()[1], []
    for prob in (0.5, 0.9, 0.99):
        date, lower, upper = fit.break_dates(prob).loc[1]
        inside = chances.loc[lower:upper]
        assert date == chances.idxmax()
        assert inside.sum() >= prob
        widths.append(len(inside))
    assert widths[0] < widths[1] < widths[2]
    assert max(chances.loc[:lower].iloc[:-1].sum(), chances.loc[upper:].iloc[1:].sum()) <= 0.005
    assert min(chances.loc[:lower].sum(), chances.loc[upper:].sum()) >= 0.005
    fit.plot().canvas.draw()


def test_breaks_in_a_slope_a_lag_and_the_noise_are_found():
    rng, regime = np.random.default_rng(0), np.repeat([0, 1, 2, 3], [150, 100, 200, 150])
    x, y = rng.normal(size=600), np.zeros(600)
    ar, beta, sigma = np.array([[0, 0, 0.8, 0.8], [1, -1, -1, -1], [1, 1, 1, 3]])[:, regime]
    for t in range(1, 600):
        y[t] = ar[t] * y[t - 1] + beta[t] * x[t] + sigma[t] * rng.normal()
    switching = ("ar", "beta", "sigma")
    model = br.MSAR(regimes=4, form="intercept", switching=switching, transition="breaks")
    dates = model.fit(y, x, method="mle", random_seed=0).break_dates(0.99)
    assert (dates["lower"] <= [150, 250, 450]).all()
    assert (dates["upper"] >= [150, 250, 450]).all()
    assert (dates["upper"] - dates["lower"]).max() < 40


def test_a_break_that_is_not_there_is_doubted():
    doubts = {br.IdentificationWarning, br.EmptyRegimeWarning}
    with any_trouble():
        noise = [np.random.default_rng(seed).normal(size=100) for seed in range(20)]
        assert sum(bool(kinds(BREAK.fit(y, method="mle")) & doubts) for y in noise) >= 18
        assert kinds(br.MSAR(regimes=3, order=0, transition="breaks").fit(nile(), method="mle"))
        assert BREAK.linearity_test(nile(), n_boot=19, **QUIET)["p_value"].item() == 0.05


def test_no_breaks_is_the_linear_model():
    fit = br.MSAR(regimes=1, transition="breaks").fit(nile(), method="mle")
    assert fit.loglik == br.MSAR(regimes=1).fit(nile(), method="mle").loglik
    assert fit.break_dates().empty


def test_only_the_last_regime_decides_stability():
    model = br.MSAR(form="intercept", switching="ar", transition="breaks")
    params = {"level": 0, "sigma": 1, "transition": [[0.99, 0.01], [0, 1]]}
    for ar, stable in (([[1.1], [0.5]], 1), ([[0.5], [1.1]], 0)):
        assert model.fix(nile(), params | {"ar": ar}).probability_stable == stable


def test_rival_dates_get_their_exact_shares_and_a_warning():
    y = np.repeat([0, 3, 6], 50) + np.random.default_rng(0).normal(size=150)
    priors = {"level": br.Prior("Normal", mu=0, sigma=3), "sigma": br.Prior("LogNormal", mu=0)}
    model = br.MSAR(order=0, switching="level", transition="breaks", priors=priors)
    with pytest.warns(br.IdentificationWarning, match="A break has rival dates"):
        fit = model.fit(y, draws=600, **QUIET)

    # Every date, with the levels and the stay integrated out, and sigma on a grid.
    log_sigma, before = np.linspace(-1, 1.5, 300)[:, None], np.arange(1, 150)
    variance, sums = np.exp(2 * log_sigma), y.cumsum()[:-1]
    height = -150 * log_sigma - y @ y / variance / 2 - log_sigma**2 / 2
    for total, rows in ((sums, before), (y.sum() - sums, 150 - before)):
        height = height + total**2 / (variance / 9 + rows) / variance / 2
        height -= np.log1p(9 * rows / variance) / 2
    exact = special.softmax(special.logsumexp(height, 0) + special.betaln(75 + before - 1, 2))
    assert 0.3 < exact[:75].sum() < 0.45  # which no split of four chains would give
    assert np.abs(fit.break_probabilities()[1].iloc[1:].cumsum() - exact.cumsum()).max() < 0.03


def test_select_proposes_breaks_only_where_the_test_finds_one():
    def proposed(y, **options):
        linear = br.MSAR(regimes=1, form="intercept", **options)
        return pointed_to(observe(y), Groundwork(linear, 1, ())).get("breaks", {})

    assert not proposed(autoregression())
    models = proposed(nile(), transform=br.Transform(diff=1))  # which would hide the shift
    best = br.select(models, nile(), n_jobs=1)["model"].iloc[0]
    assert (best.transition, best.regimes, best.transform) == ("breaks", 2, None)


def test_a_matrix_passes_through_a_recipe_and_strict_json():
    model = RECORDED["fixed_zeros_real_rate"][0]
    spec = to_spec(model)
    typed = 'family = "MSAR"\norder = 0\ntransition = [[nan, nan], [0, 1]]\ninitial = [1, 0]'
    assert from_spec(tomllib.loads(typed), FAMILIES) == RECORDED["changepoint_nile_ml"][0]
    assert from_spec(tomllib.loads(tomli_w.dumps(spec)), FAMILIES) == model
    assert from_spec(json.loads(json.dumps(spec, allow_nan=False)), FAMILIES) == model


def test_an_mle_says_when_breaks_understate_persistence():
    model, step = br.MSAR(switching="level", transition="breaks"), 12 * (np.arange(200) >= 100)
    assert not model.fit(autoregression(ar=0.5) + step, method="mle").warnings
    with pytest.warns(br.IdentificationWarning, match="that sum is about 0.03 too low"):
        model.fit(autoregression(ar=0.95) + step, method="mle")
