"""Thresholds on another series, and on a change."""

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from tests import reference
from tests.samples import BRIEF, any_trouble, lynx, monthly

RNG = np.random.default_rng(0)
SPREAD = monthly(np.sin(np.arange(170) / 4) + 0.4 * RNG.normal(size=170), name="spread")
Y = (np.where(SPREAD.shift(3) > 0.2, 2.0, -1.0) + 0.3 * monthly(RNG.normal(size=170)))[:160]
SEEN, LATER = SPREAD[:160].to_frame(), SPREAD[160:].to_frame()
FAMILIES = [br.SETAR, br.STAR]


def mle(model, y=Y, exog=SEEN):
    with any_trouble():
        return model.fit(y, exog, method="mle", random_seed=1)


def test_momentum_on_lynx_agrees_with_tsdyn():
    known = reference.expected("mtar_lynx")
    fit = br.SETAR(order=2, delay=1, momentum=True).fit(lynx(), method="mle")
    found = fit.params
    np.testing.assert_allclose(np.column_stack([found["level"], found["ar"]]), known["coef"])
    assert found["threshold"][0] == pytest.approx(known["threshold"], abs=1e-12)
    assert np.sum(fit.residuals() ** 2) == pytest.approx(known["ssr"])
    assert np.bincount(fit.regime_path()).tolist() == known["counts"]
    assert "y[t-1] - y[t-2] <= -0.132" in str(fit)


def test_hansens_threshold_regression():
    known = reference.expected("tar_hansen_growth")
    table = pd.read_csv(reference.path("data/durlauf_johnson.csv"))
    exog = table[["log_gdp60", "log_inv", "log_pop", "log_school", "gdp60"]]
    fit = mle(br.SETAR(order=0, delay=0, threshold_exog="gdp60"), table["growth"], exog)
    found = fit.params
    assert found["threshold"][0] == known["threshold"]
    coefficients = np.column_stack([found["level"], found["beta"]])
    np.testing.assert_allclose(coefficients, known["coef"], atol=6e-5)
    assert np.sum(fit.residuals() ** 2) == pytest.approx(known["ssr"], abs=1e-6)
    assert np.bincount(fit.regime_path()).tolist() == known["counts"]


@pytest.mark.parametrize("momentum", [False, True])
def test_the_search_over_an_outside_series_with_gaps_is_exhaustive(momentum):
    y, exog = Y.mask(Y.index == Y.index[20]), SEEN.copy()
    exog.iloc[70] = np.nan
    source = exog["spread"].diff() if momentum else exog["spread"]
    table = pd.DataFrame({"y": y} | {delay: source.shift(delay) for delay in (0, 3)}).dropna()
    least = min(
        (table["y"] - table["y"].groupby(table[delay] > cut).transform("mean")).pow(2).sum()
        for delay in (0, 3)
        for cut in table[delay]
        if 0.15 <= (table[delay] > cut).mean() <= 0.85
    )
    fit = mle(br.SETAR(order=0, delay=(0, 3), threshold_exog="spread", momentum=momentum), y, exog)
    assert fit.residuals().index.equals(table.index)
    assert np.sum(fit.residuals() ** 2) == pytest.approx(least)


def test_changes_that_differ_only_by_rounding_stay_together():
    steps = np.random.default_rng(1).integers(-3, 4, 160)
    exog = pd.DataFrame({"price": np.round(16_380 + steps.cumsum() / 10 + 3.8, 1)}, Y.index)
    fit = mle(br.SETAR(order=0, delay=0, threshold_exog="price", momentum=True), Y, exog)
    assert np.diff(fit.threshold_profile()["threshold"]).min() > 0.09


@pytest.mark.parametrize("family", FAMILIES)
def test_a_forecast_needs_the_trigger_only_beyond_the_delay(family):
    fit = mle(family(order=0, delay=3, threshold_exog="spread"))
    expected = np.where(SPREAD[157:162] > 0.2, 2.0, -1.0)
    np.testing.assert_allclose(fit.forecast(3).summary()["mean"], expected[:3], atol=0.15)
    with pytest.raises(br.InputError, match="needs 'spread' for 2013-05-01, 2013-06-01\\."):
        fit.forecast(5)
    with pytest.raises(br.InputError, match="needs 'spread' for 2013-06-01\\."):
        fit.forecast(5, LATER[:1])
    whole = fit.forecast(5, LATER, random_seed=1)
    np.testing.assert_allclose(whole.summary()["mean"], expected, atol=0.15)
    for enough in (LATER[:2], LATER[:2].to_numpy()):
        assert fit.forecast(5, enough, random_seed=1).draws.equals(whole.draws)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_trigger_is_neither_transformed_nor_a_regressor(family):
    transform = br.Transform(diff=1, diff_exog=True)
    model = family(order=0, delay=3, threshold_exog="spread", transform=transform)
    fit = mle(model, Y.cumsum())
    assert "beta" not in fit.params
    assert fit.params["threshold"].item() == pytest.approx(0.2, abs=0.03)


def test_the_posterior_finds_the_delay_and_durations_are_the_triggers_own():
    with any_trouble():
        fit = br.SETAR(order=0, delay=range(5), threshold_exog="spread").fit(Y, SEEN, **BRIEF)
    assert fit.delay_probabilities()[3] == 1
    high = (SPREAD.shift(3) > 0.2)[4:160]
    spells = high.groupby((high != high.shift()).cumsum()).agg(["first", "size"])
    expected = spells.groupby("first")["size"].mean()
    np.testing.assert_allclose(fit.durations()["duration"], expected)
    assert fit.plot().axes[1].get_xlabel() == "spread at t - 3"


def test_an_mles_durations_carry_the_doubt_about_the_threshold():
    noisy = Y + 2 * np.random.default_rng(1).normal(size=160)
    fit = mle(br.SETAR(order=0, delay=3, threshold_exog="spread"), noisy)
    row = fit.durations().loc[1]
    assert row["share_lower"] < (SPREAD[:157] > 0.2).mean() < row["share_upper"]


def test_an_outside_regime_lasts_through_an_impulse_response():
    params = {"level": [0, 0], "ar": [0.9, -0.5], "sigma": 1, "threshold": 0.2}
    fit = br.SETAR(threshold_exog="spread").fix(Y, params, SEEN)
    found = fit.impulse_response(2, shocks=[1])["mean"]
    np.testing.assert_allclose(found, [1, 0.9, 0.81, 1, -0.5, 0.25])


def test_a_simulation_follows_the_change():
    params = {"level": [1, -1], "ar": [0.5, 0.2], "sigma": 1, "threshold": 0.1}
    table = br.SETAR(delay=2, momentum=True).simulate(200, params, random_seed=1)
    assert (table["regime"] == (table["y"].diff().shift(2) > 0.1))[3:].all()


@pytest.mark.parametrize("family", FAMILIES)
def test_studies_take_an_outside_trigger(family):
    model = family(order=0, delay=3, threshold_exog="spread")
    assert model.linearity_test(Y, SEEN, n_boot=19, progressbar=False)["p_value"].item() == 0.05
    with any_trouble():
        table = br.select([br.MSAR(regimes=1), model], Y, SEEN)
        test = br.backtest({"own": model}, Y, SEEN, horizon=4, start=140, step=8, progressbar=False)
    assert table["model"].iloc[0] == model
    assert test.scores()["crps"].groupby("model").mean().idxmin() == "own"


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: br.SETAR(delay=0), "unless threshold_exog"),
        (lambda: br.SETAR(threshold_exog=SPREAD), "name of one column.*a Series"),
        (lambda: br.SETAR(momentum="yes"), "momentum"),
        (lambda: br.SETAR(threshold_exog="spread").fit(Y), "threshold_exog names.*no columns"),
        (lambda: br.SETAR(threshold_exog="spread", threshold=9).fit(Y, SEEN), "units of 'spread'"),
    ],
)
def test_refusals(attempt, words):
    with pytest.raises(br.InputError, match=words):
        attempt()


def test_mle_intervals_cover_when_the_season_all_but_sets_the_regime():
    """Rival splits then give other coefficients. Given the best split, these cover 55%."""
    season, covered = np.array([1.5, -0.5, 0.5, -1.5]), []
    model = br.SETAR(delay=1, momentum=True, seasonal=4)
    for seed in range(60):
        y = np.random.default_rng(seed).normal(0, 0.5, 200)
        for t in range(2, 200):
            level, ar = (-0.5, -0.3) if y[t - 1] - y[t - 2] > 0.2 else (0.5, 0.5)
            y[t] += level + ar * y[t - 1] + season[t % 4]
        with any_trouble():
            table = (
                model.fit(y, method="mle", draws=400, random_seed=seed)
                .summary()
                .filter(like="season", axis=0)
            )
        covered.append((table["lower"] <= season) & (season <= table["upper"]))
    assert 0.85 <= np.mean(covered) <= 0.98
