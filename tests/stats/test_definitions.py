"""Each statistic against a slow, plain calculation, with and without gaps."""

from collections import Counter
from math import factorial

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from pytest import approx
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from bayes_regime import stats


@pytest.fixture
def whole():
    values = np.exp(lfilter([0.3], [1, -0.6], np.random.default_rng(1).normal(size=120)))
    return pd.Series(values, index=pd.date_range("2000-01", periods=120, freq="MS"))


@pytest.fixture
def broken(whole):
    return whole.mask(np.isin(np.arange(120), [20, 21, 95]))


@pytest.fixture(params=["whole", "broken"])
def y(request):
    return request.getfixturevalue(request.param)


def rows_with_lags(y, lags):
    return y.shift(list(range(lags + 1))).dropna()


def fit(table):
    """The coefficients and SSR of the first column on a constant and the others."""
    table = np.asarray(table)
    design = np.column_stack([np.ones(len(table)), table[:, 1:]])
    coefficients = np.linalg.lstsq(design, table[:, 0])[0]
    return coefficients, np.sum((table[:, 0] - design @ coefficients) ** 2)


def test_describe(broken):
    x = broken.dropna().to_numpy()
    quantiles = np.quantile(x, [0, 0.25, 0.5, 0.75, 1])
    shape = scipy.stats.skew(x), scipy.stats.kurtosis(x)
    assert stats.describe(broken).tolist() == approx(
        [117, 3, x.mean(), x.std(ddof=1), *quantiles, *shape]
    )


def test_acf_and_ljung_box(y):
    z, n, k = y - y.mean(), y.count(), np.arange(1, 6)
    products = z.shift(list(k)).mul(z, axis=0)
    expected = products.mean().to_numpy() * (n - k) / (z**2).sum()
    assert stats.acf(y, lags=5)["acf"].to_numpy() == approx(expected)
    q = n * (n + 2) * ((products.sum() / (z**2).sum()) ** 2 / products.count()).sum()
    assert stats.ljung_box(y, lags=5).statistic == approx(q)


def test_pacf_solves_yule_walker(whole):
    r = np.r_[1, stats.acf(whole)["acf"]]
    table = stats.pacf(whole)
    assert table["pacf"].tolist() == approx(
        [solve_toeplitz(r[:k], r[1 : k + 1])[-1] for k in range(1, 21)]
    )
    assert table["upper"].to_numpy() == approx(1.959964 / np.sqrt(120))


def test_pacf_with_gaps_uses_complete_rows(broken):
    expected = [fit(rows_with_lags(broken, k))[0][-1] for k in (1, 2, 3)]
    assert stats.pacf(broken, lags=3)["pacf"].tolist() == approx(expected)


def test_a_lag_without_pairs(whole):
    alternate = whole.mask(np.arange(120) % 2 == 1)
    assert stats.acf(alternate, lags=2)["acf"].isna().tolist() == [True, False]
    assert stats.pacf(alternate, lags=2)["pacf"].isna().all()


def test_boxcox_without_lags_is_scipys(y):
    _, lmbda, interval = scipy.stats.boxcox(y.dropna(), alpha=0.05)
    result = stats.boxcox(y)
    assert (result.lmbda, *result.interval) == approx((lmbda, *interval), abs=1e-6)


def test_boxcox_with_lags(y):
    def loglik(power):
        table = rows_with_lags((y**power - 1) / power, 2)
        return -len(table) / 2 * np.log(fit(table)[1]) + (power - 1) * np.log(y[table.index]).sum()

    result = stats.boxcox(y, lags=2)
    top = loglik(result.lmbda)
    assert top >= max(map(loglik, np.linspace(-2, 2, 40)))
    assert result.statistic == approx(2 * (top - loglik(1)))
    assert [2 * (top - loglik(end)) for end in result.interval] == approx([3.841459] * 2)


def test_boxcox_stops_at_the_edge():
    result = stats.boxcox(100 - np.random.default_rng(1).exponential(size=200))
    assert result.lmbda == result.interval[1] == 2
    assert "stops" in result.conclusion


def test_kpss(whole):
    z = (whole - whole.mean()).to_numpy()
    long_run = z @ z + 2 * sum((1 - k / 5) * z[k:] @ z[:-k] for k in range(1, 5))
    result = stats.kpss(whole)
    assert (result.lags, result.statistic) == approx((4, np.sum(z.cumsum() ** 2) / 120 / long_run))
    assert "bound" in stats.kpss(whole.cumsum()).conclusion


@pytest.mark.parametrize("test", [stats.adf, stats.kpss])
def test_unit_root_tests_use_the_longest_stretch(test, broken):
    result = test(broken)
    assert result.statistic == approx(test(broken.iloc[22:95]).statistic)
    assert "2001-11-01 to 2007-11-01" in result.conclusion


def test_terasvirta(y):
    table = rows_with_lags(y, 1).to_numpy()
    ratio = fit(table)[1] / fit(np.column_stack([table, table[:, 1:] ** [2, 3]]))[1]
    assert stats.terasvirta(y).statistic == approx((ratio - 1) * (len(table) - 2) / 2)


@pytest.mark.parametrize("lags", [0, 2])
@pytest.mark.parametrize("flat", [0, 40])
def test_structural_break(y, lags, flat):
    y = y.mask(np.arange(120) < flat, 1.0)
    table = rows_with_lags(y, lags)
    n, edge = len(table), int(0.15 * len(table))
    split = {
        table.index[i]: fit(table.iloc[:i])[1] + fit(table.iloc[i:])[1]
        for i in range(edge, n - edge + 1)
    }
    result = stats.structural_break(y, lags=lags)
    least = min(split.values())
    assert split[result.date] == approx(least)
    assert result.statistic == approx((fit(table)[1] / least - 1) * (n - 2 * (lags + 1)))


def test_a_noiseless_step_is_a_break():
    result = stats.structural_break([0] * 30 + [1] * 20, lags=0)
    assert (result.date, result.p_value) == (30, 0.0001)


@pytest.mark.parametrize("m", [2, 4, 7])
def test_entropy(y, m):
    y = y.round(1)  # with ties
    windows = rows_with_lags(y, m - 1).to_numpy()[:, ::-1]
    counts = Counter(tuple(np.argsort(window, kind="stable")) for window in windows)
    expected = scipy.stats.entropy(list(counts.values()), base=factorial(m))
    assert stats.permutation_entropy(y, dimension=m).statistic == approx(expected)


@pytest.mark.parametrize("columns", [0, 2])
def test_durbin_watson_against_full_matrices(y, columns):
    rng = np.random.default_rng(2)
    e = pd.Series(rng.normal(size=120)).where(y.notna().to_numpy())
    x = rng.normal(size=(120, columns)).cumsum(axis=0)
    design = np.column_stack([np.ones(120), x])[e.notna()]
    n, k = design.shape
    m = np.eye(n) - design @ np.linalg.pinv(design)
    differences = np.diff(np.eye(120), axis=0)[e.diff().notna()[1:]][:, e.notna()]
    roots = np.linalg.eigvalsh(m @ differences.T @ differences @ m)[k:]
    residuals = m @ e.dropna()
    d = np.sum((differences @ residuals) ** 2) / (residuals @ residuals)
    below = scipy.stats.norm.cdf(d, roots.mean(), np.sqrt(2 * roots.var() / (n - k + 2)))

    expected = {"greater": below, "less": 1 - below, "two-sided": 2 * min(below, 1 - below)}
    for alternative, p_value in expected.items():
        result = stats.durbin_watson(e, x if columns else None, alternative=alternative)
        assert result.p_value == approx(p_value)
        assert result.statistic == approx(d * (n - 1) / len(differences))


def test_kolmogorov_smirnov(y):
    expected = scipy.stats.kstest(y.dropna(), scipy.stats.norm(y.mean(), y.std()).cdf)
    assert stats.kolmogorov_smirnov(y).statistic == approx(expected.statistic)


def test_breusch_pagan_drops_redundant_columns(y):
    x = np.arange(120.0)
    result = stats.breusch_pagan(y, np.column_stack([np.ones(120), x, 1e6 - 3 * x]))
    r = ((y - y.mean()) ** 2).corr(pd.Series(x, y.index))
    assert (result.df, result.statistic) == approx((1, y.count() * r**2))


def test_correlation_matches_by_label(y):
    other = y.shift(1).iloc[:10:-1]
    result, r = stats.correlation(y, other), y.corr(other)
    df = (y + other).count() - 2
    p_value = 2 * scipy.stats.t.sf(abs(r) * np.sqrt(df / (1 - r**2)), df)
    assert (result.statistic, result.df, result.p_value) == approx((r, df, p_value))
