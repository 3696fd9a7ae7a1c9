"""MSVAR against NHMSAR, hmmlearn and statsmodels."""

import numpy as np
import pytest

import bayes_regime as br
from tests import reference

SERIES = ["industrial_production", "payrolls", "real_income_less_transfers"]
CASES = {
    "hmm_macro_2regime": (3, {"order": 0}),
    "msvar_intercept_ip_payrolls": (2, {"switching": ("level", "ar", "covariance")}),
}
NAMES = {"mean": "level", "intercept": "level", "cov": "covariance", "ar": "ar"}


def growth():
    return 100 * np.log(reference.table("us_macro_monthly")[SERIES]).diff().loc["1959-02":"2019"]


def recorded(case):
    expected = reference.expected(case)
    names = NAMES | {"transition": "transition"}
    return expected, {
        ours: expected[theirs] for theirs, ours in names.items() if theirs in expected
    }


def posed(case):
    if case not in CASES:
        return br.MSVAR(regimes=1, order=2), reference.table("usmacro_update")
    size, options = CASES[case]
    start = reference.expected(case)["initial_probabilities"]
    return br.MSVAR(initial=start, **options), growth().iloc[:, :size]


@pytest.mark.parametrize("case", CASES)
def test_recorded_values_match_and_default_starts_reach_them(case):
    (expected, params), (model, y), options = recorded(case), posed(case), CASES[case][1]
    fixed, fit = model.fix(y, params), model.fit(y, method="mle")
    assert fixed.loglik == pytest.approx(expected["loglik"], abs=1e-9)
    theirs = reference.table(f"{case}_probs").filter(like="smoothed")
    np.testing.assert_allclose(fixed.regime_probabilities(), theirs, atol=1e-8)
    stationary = reference.case(case)["derived"]["loglik_stationary_start_same_parameters"]
    assert br.MSVAR(**options).fix(y, params).loglik == pytest.approx(stationary, abs=1e-9)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-6)
    for name, value in params.items():
        np.testing.assert_allclose(fit.params[name], value, atol=1e-4)


def test_one_regime_is_the_least_squares_var():
    expected, params = recorded("var_one_regime_usmacro")
    model, y = posed("var_one_regime_usmacro")
    fit = model.fit(y, method="mle")
    assert fit.loglik == pytest.approx(expected["loglik"], abs=1e-8)
    for name, value in params.items():
        np.testing.assert_allclose(fit.params[name], value, atol=1e-7)

    fixed = model.fix(y, params | {"covariance": expected["cov_df_adjusted"]})
    responses = fixed.impulse_response(4)["mean"].to_numpy().reshape(3, 3, 5).T
    np.testing.assert_allclose(responses, expected["orthogonal_irf_0_to_4"], atol=1e-10)
    paths = fixed.forecast(4, draws=40_000, random_seed=1).draws.to_numpy()
    for step, spread in enumerate(np.array(expected["forecast_cov_4"])):
        sd = np.sqrt(np.diag(spread))
        assert (
            np.abs((paths[:, step].mean(0) - expected["forecast_mean_4"][step]) / sd).max() < 0.02
        )
        assert np.abs((np.cov(paths[:, step].T) - spread) / np.outer(sd, sd)).max() < 0.03
