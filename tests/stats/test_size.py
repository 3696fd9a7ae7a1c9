"""Each test rejects about 5% of true nulls and most false ones, or says why it cannot."""

from functools import partial

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

from bayes_regime import stats

N = 200
TIME = np.arange(N)


def white(rng):
    return rng.normal(size=N)


def gappy(rng):
    return np.where(rng.random(N) < 0.2, np.nan, white(rng))


def autoregression(rng, ar=0.5, rows=N):
    return lfilter([1], [1, -ar], rng.normal(size=rows + 100))[100:]


walk, persistent = partial(autoregression, ar=1), partial(autoregression, ar=0.97)


def skewed(rng):
    return rng.exponential(size=N)


def stepped(rng):
    return autoregression(rng) + 2.5 * (TIME > 120)


def reversed_midway(rng):
    return np.r_[persistent(rng, rows=100), autoregression(rng, -0.3, 100)]


def curved(rng):
    y = white(rng)
    for t in range(1, N):
        y[t] += 0.8 * abs(y[t - 1]) - 1
    return y


def wild(rng):
    return autoregression(rng) + 15 * (TIME == 70)


def seasonal(rng):
    return white(rng) + 5 * (TIME % 12 == 0)


# The test, a series under its null, and one under an alternative.
CASES = {
    "adf": (stats.adf, walk, autoregression),
    "kpss": (stats.kpss, white, walk),
    "terasvirta": (stats.terasvirta, autoregression, curved),
    "break in a mean": (partial(stats.structural_break, lags=0), white, stepped),
    "break in an AR(3)": (partial(stats.structural_break, lags=3), autoregression, stepped),
    "break in a persistent AR": (stats.structural_break, persistent, reversed_midway),
    "entropy": (
        partial(stats.permutation_entropy, normalize="observed"),
        white,
        walk,
    ),
    "entropy, where most shuffles tie": (
        stats.permutation_entropy,
        lambda rng: rng.normal(size=30),
        walk,
    ),
    "ljung_box": (stats.ljung_box, gappy, autoregression),
    "jarque_bera": (stats.jarque_bera, gappy, skewed),
    "kolmogorov_smirnov": (stats.kolmogorov_smirnov, gappy, skewed),
    "breusch_pagan": (
        partial(stats.breusch_pagan, regressors=TIME),
        gappy,
        lambda rng: white(rng) * (50 + TIME),
    ),
    "durbin_watson": (stats.durbin_watson, gappy, autoregression),
    "correlation": (partial(stats.correlation, b=TIME), gappy, stepped),
}


@pytest.mark.parametrize("name", CASES)
def test_size_and_power(name):
    test, null, alternative = CASES[name]
    rng = np.random.default_rng(1)
    fewest, most = binom.interval(0.999, 300, 0.05)
    assert fewest <= sum(test(null(rng)).p_value < 0.05 for _ in range(300)) <= most
    assert sum(test(alternative(rng)).p_value < 0.05 for _ in range(10)) >= 7


def test_a_long_walk_has_no_break():
    rng = np.random.default_rng(1)
    p_values = [stats.structural_break(walk(rng, rows=5000)).p_value for _ in range(30)]
    # Three standard errors of the mean of 30 uniform values.
    assert np.mean(p_values) == pytest.approx(0.5, abs=3 / np.sqrt(12 * 30))


@pytest.mark.parametrize(
    ("test", "draw", "words"),
    [
        (stats.terasvirta, wild, "wild value at 70"),
        (stats.structural_break, wild, "wild value at 70"),
        (stats.adf, wild, "wild value at 70"),
        (partial(stats.breusch_pagan, regressors=TIME, studentize=False), wild, "value at 70"),
        (stats.structural_break, seasonal, "season"),
        (stats.adf, seasonal, "season"),
        (stats.kpss, seasonal, "season"),
        (stats.kpss, persistent, "persistent"),
        (stats.terasvirta, walk, "persistent"),
        (stats.jarque_bera, persistent, "persistent"),
        (stats.kolmogorov_smirnov, persistent, "persistent"),
        (partial(stats.breusch_pagan, regressors=TIME), persistent, "persistent"),
        (partial(stats.correlation, b=TIME), persistent, "persistent"),
    ],
)
def test_a_test_says_when_it_cannot_hold_its_size(test, draw, words):
    rng = np.random.default_rng(1)
    assert words in test(draw(rng)).conclusion
    assert words not in test(white(rng)).conclusion


def test_a_true_break_draws_no_caveat():
    conclusion = stats.structural_break(white(np.random.default_rng(1)) + 20 * (TIME > 99), lags=0)
    assert "unreliable" not in conclusion.conclusion


def test_no_statistic_has_no_p_value():
    result = stats.TestResult(name="", statistic=np.nan, p_value=0.001, conclusion="Evidence.")
    assert np.isnan(result.p_value)
    assert "not defined" in result.conclusion
