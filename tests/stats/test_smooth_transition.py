"""The third-order test against a smooth transition."""

import numpy as np
import pytest
from statsmodels.api import OLS

from bayes_regime import stats
from tests import reference
from tests.samples import autoregression, lynx
from tests.star.plain import smooth


def test_lynx_agrees_with_tsdyn():
    for known in reference.expected("lst_test_lynx")["tests"]:
        result, third = (
            stats.smooth_transition(lynx(), lags=2, delay=known["delay"]),
            known["order3"],
        )
        assert result.p_value == pytest.approx(third["p_value"], rel=1e-8)
        assert result.statistic == pytest.approx(third["F_derived"], rel=1e-8)
        assert list(result.df) == third["df"]


def test_a_delay_beyond_the_lags_and_a_gap_give_the_plain_f_test():
    y = autoregression(80)
    y.iloc[30] = np.nan
    table = y.to_frame().assign(one=1, lag=y.shift(), z=y.shift(3)).dropna()
    x = table[["one", "lag"]].to_numpy()
    cubic = np.hstack([x * table[["z"]].to_numpy() ** power for power in range(4)])
    expected = OLS(table["y"], cubic).fit().compare_f_test(OLS(table["y"], x).fit())
    result = stats.smooth_transition(y, lags=1, delay=3)
    assert (result.statistic, result.p_value, result.df[0]) == pytest.approx(expected)


def test_size_and_power():
    def rejected(series, size):
        results = (stats.smooth_transition(series(100, s), lags=1, delay=2) for s in range(size))
        return np.mean([result.p_value < 0.05 for result in results])

    assert 0.02 < rejected(autoregression, 400) < 0.08
    assert rejected(smooth, 20) > 0.9
