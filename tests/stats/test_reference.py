"""The answers of R's tseries, lmtest and pdc."""

import numpy as np
import pytest

from bayes_regime import stats
from tests import reference

CASES = {
    "tests_log10_lynx": lambda: np.log10(reference.table("lynx")["lynx"]),
    "tests_nile": lambda: reference.table("nile")["flow"],
    "tests_indonesia_mom_1999_2023": lambda: reference.table("indonesia_inflation_mom").loc[
        "1999":"2023", "inflation"
    ],
}


@pytest.fixture(params=CASES)
def case(request):
    return CASES[request.param](), reference.expected(request.param)


def check(result, expected):
    assert result.statistic == pytest.approx(expected["statistic"], rel=1e-9)
    assert result.p_value == pytest.approx(expected["p"], rel=1e-8, abs=1e-15)
    assert np.array_equal(result.df, expected.get("df"))


@pytest.mark.parametrize("lags", [1, 2])
@pytest.mark.parametrize("kind", ["F", "chisq"])
def test_terasvirta(case, lags, kind):
    y, expected = case
    result = stats.terasvirta(y, lags=lags, kind=kind)
    check(result, expected["terasvirta"][f"lag{lags}_{kind.title()}"])


def test_ljung_box_and_jarque_bera(case):
    y, expected = case
    check(stats.ljung_box(y), expected["ljung_box_lag10"])
    check(stats.jarque_bera(y), expected["jarque_bera"])


def test_adf(case):
    y, expected = case
    result = stats.adf(y)
    assert result.statistic == pytest.approx(expected["adf"]["statistic"], rel=1e-9)
    assert result.lags == expected["adf"]["lag"]
    # R interpolates in another table, so only the verdicts can be compared.
    assert (result.p_value < 0.05) == (expected["adf"]["p_interpolated_clipped"] < 0.05)


def test_residuals_of_an_autoregression(case):
    y, expected = case[0], case[1]["ar2_ols"]
    past = y.shift([1, 2])
    e = (y - expected["coef"][0] - past @ expected["coef"][1:]).dropna()
    check(stats.ljung_box(e), expected["ljung_box_lag10_fitdf0"])
    check(stats.ljung_box(e, fitted=2), expected["ljung_box_lag10_fitdf2"])
    check(stats.jarque_bera(e), expected["jarque_bera"])
    check(stats.breusch_pagan(e, past), expected["bptest_studentized"])
    check(stats.breusch_pagan(e, past, studentize=False), expected["bptest_classic"])

    result, recorded = (
        stats.durbin_watson(e, past, alternative="greater"),
        expected["dwtest_greater"],
    )
    if len(e) >= 100:
        check(result, recorded)
    else:  # R's p-value is then the exact one, which ours approximates
        assert result.statistic == pytest.approx(recorded["statistic"], rel=1e-9)
        assert result.p_value == pytest.approx(recorded["p"], abs=0.005)


def test_entropy(case):
    y, expected = case[0], case[1]["entropy_heuristic"]
    result = stats.permutation_entropy(y, normalize="observed")
    assert result.dimension == expected["m"]
    assert result.entropies.index.tolist() == expected["m_grid"]
    assert result.entropies.tolist() == pytest.approx(expected["entropy"], rel=1e-9)
