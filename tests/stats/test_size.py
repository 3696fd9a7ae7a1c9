"""Under its null, each test rejects about 5% of the time."""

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


def autoregression(rng):
    return lfilter([1], [1, -0.5], rng.normal(size=N + 50))[50:]


NULLS = {
    "adf": (stats.adf, lambda rng: white(rng).cumsum()),
    "kpss": (stats.kpss, white),
    "terasvirta": (stats.terasvirta, autoregression),
    "break in a mean": (partial(stats.structural_break, lags=0), white),
    "break in an AR(1)": (stats.structural_break, autoregression),
    "break in an AR(3)": (partial(stats.structural_break, lags=3), autoregression),
    "ljung_box": (stats.ljung_box, gappy),
    "jarque_bera": (stats.jarque_bera, gappy),
    "kolmogorov_smirnov": (stats.kolmogorov_smirnov, gappy),
    "breusch_pagan": (partial(stats.breusch_pagan, regressors=TIME), gappy),
    "durbin_watson": (stats.durbin_watson, gappy),
}


@pytest.mark.parametrize("name", NULLS)
def test_size(name):
    test, draw = NULLS[name]
    rng = np.random.default_rng(1)
    rejections = sum(test(draw(rng)).p_value < 0.05 for _ in range(300))
    fewest, most = binom.interval(0.999, 300, 0.05)
    assert fewest <= rejections <= most


def test_entropy_allows_for_choosing_the_dimension():
    rng = np.random.default_rng(1)
    p_values = [
        stats.permutation_entropy(rng.normal(size=60), normalize="observed").p_value
        for _ in range(20)
    ]
    # Three standard errors of the mean of 20 uniform values.
    assert np.mean(p_values) == pytest.approx(0.5, abs=3 / np.sqrt(12 * 20))
