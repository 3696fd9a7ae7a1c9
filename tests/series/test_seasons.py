"""Long, fractional and several seasonal periods."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bayes_regime as br
from bayes_regime.core.prepare import auto_seasonal
from bayes_regime.series.observations import observe
from tests.samples import BRIEF, any_trouble

MLE = {"method": "mle", "random_seed": 1}
HOURS = pd.date_range("2024-02-12", periods=24 * 7 * 5, freq="h", tz="Europe/Paris")
DAYS = pd.date_range("2018-01-01", "2021-06-30")


def load(hours):
    week = (hours.day_of_week + hours.hour / 24) / 7
    return np.asarray(50 - 8 * np.cos(2 * np.pi * hours.hour / 24) + 4 * np.sin(2 * np.pi * week))


def noisy(values, index, seed=0):
    return pd.Series(values + np.random.default_rng(seed).normal(size=len(index)), index)


def test_harmonics_are_least_squares_on_sines_and_cosines():
    t = np.arange(200)
    y = noisy(3 * np.sin(2 * np.pi * t / 7.5) + t % 2, t).mask(t == 50)
    fit = br.MSAR(regimes=1, order=0, seasonal=(7.5, 4, 2)).fit(y, **MLE)
    turns = [1 / 4, 1 / 7.5, 2 / 7.5, 3 / 7.5]
    x = np.column_stack(
        [t * 0 + 1, t % 2, *(f(2 * np.pi * k * t) for k in turns for f in (np.sin, np.cos))]
    )
    np.testing.assert_allclose(
        fit.fitted(), x[t != 50] @ np.linalg.lstsq(x[t != 50], y.dropna())[0], atol=1e-5
    )
    assert fit.summary().loc["harmonic[sin 1/7.5]", "mean"] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (br.MSAR(), "mle"),
        (br.SETAR(), "mle"),
        (br.TVP(), "mle"),
        (br.MSAR(regimes=1), "bayes"),
    ],
    ids=str,
)
@pytest.mark.parametrize("seasonal", ["auto", (24, 168)])
def test_a_day_and_a_week_follow_the_clock_into_summer_time(model, method, seasonal, tmp_path):
    hours = HOURS + pd.Timedelta(days=11)
    y = noisy(load(hours), hours)
    with any_trouble():
        fit = replace(model, seasonal=seasonal).fit(
            y.iloc[:-24], method=method, **BRIEF | {"draws": 20}
        )
        fit.update(y.iloc[-24:]).save(tmp_path / "fit.nc")
        median = br.load(tmp_path / "fit.nc").forecast(168, draws=400, random_seed=1).quantile(0.5)
    assert median.index[0].utcoffset() != median.index[-1].utcoffset()
    assert np.abs(median - load(median.index)).mean() < 0.4
    assert ("season" in fit.params, "harmonic" in fit.params) == (seasonal == "auto", True)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (DAYS, (7, 365.25)),
        (pd.bdate_range("2018", "2021-06"), (5, 365.25 * 5 / 7)),
        (pd.date_range("2018", periods=125, freq="W"), (365.25 / 7,)),
        (pd.date_range("2018", periods=200, freq="W"), 52),
        (pd.date_range("2018", periods=96 * 5, freq="15min"), (96,)),
    ],
)
def test_auto_finds_long_cycles(index, expected):
    year = index.day_of_year / 365 + index.hour / 24
    y = noisy(5 * np.cos(2 * np.pi * np.asarray(year)) + 0.01 * np.arange(len(index)), index)
    assert auto_seasonal(observe(y)) == pytest.approx(expected)


@pytest.mark.parametrize("ar", [0.0, 0.95, 1.0])
def test_slow_swings_seldom_pass_for_a_year(ar):
    noise = np.random.default_rng(0).normal(size=(100, len(DAYS)))
    found = [auto_seasonal(observe(pd.Series(y, DAYS))) for y in lfilter([1], [1, -ar], noise)]
    assert found.count(7) >= 95


def test_simulation_and_the_prior_carry_the_waves():
    model = br.MSAR(regimes=1, form="intercept", seasonal=4.5)
    params = {"level": 0, "ar": [0.5], "sigma": 1e-9, "harmonic": [1, 0, 0, 2]}
    y, t = model.simulate(30, params)["y"].to_numpy(), np.arange(1, 30) * 2 * np.pi / 4.5
    np.testing.assert_allclose(y[1:] - 0.5 * y[:-1], np.cos(t) + 2 * np.sin(2 * t), atol=1e-7)
    np.testing.assert_allclose(y[:9], y[9:18], atol=1e-7)  # the unseen rows led up to the first
    flat = model.fit(noisy(0, np.arange(400)), **MLE).priors["harmonic"].arguments["sigma"]
    assert max(flat) < 0.2


def test_too_little_of_a_cycle_is_refused_or_doubted():
    model = br.MSAR(regimes=1, seasonal=365.25)
    with pytest.raises(br.InputError, match="55% of a cycle"):
        model.fit(noisy(0, DAYS[:200]), **MLE)
    with pytest.warns(br.IdentificationWarning, match="slow swing"):
        model.fit(noisy(0, DAYS[:400]), **MLE)


@pytest.mark.parametrize("seasonal", [1, 1.5, (), (24, 1), "weekly", True, np.nan])
def test_bad_periods_are_refused(seasonal):
    with pytest.raises(br.InputError, match="seasonal"):
        br.TVP(seasonal=seasonal)
