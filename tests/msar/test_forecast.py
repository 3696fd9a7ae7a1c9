import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_regime as br
from tests.oracles import all_paths, stationary
from tests.samples import B_MODEL, B_PARAMS, any_trouble, monthly, switching


def test_regime_probabilities_and_the_one_step_quantile():
    y, p = switching()[0], np.array(B_PARAMS["transition"])
    fit = B_MODEL.fix(y, B_PARAMS)
    forecast, last = (
        fit.forecast(12, draws=100_000, random_seed=1),
        fit.regime_probabilities("filtered").iloc[-1],
    )
    powers = [last @ np.linalg.matrix_power(p, h) for h in range(1, 13)]
    np.testing.assert_allclose(forecast.regime_probabilities, powers, atol=1e-9)
    mixture = stats.norm(np.array(B_PARAMS["level"]) + 0.4 * y.iloc[-1], B_PARAMS["sigma"])
    assert powers[0] @ mixture.cdf(forecast.quantile(0.05).iloc[0]) == pytest.approx(
        0.05, abs=0.003
    )


def test_mean_form_forecast_is_the_mean_over_all_paths():
    params = {
        "level": np.array([-1, 2]),
        "ar": np.array([[0.7, -0.3], [0.2, 0.4]]),
        "sigma": [1.0, 1.5],
        "beta": [0.5],
        "transition": [[0.8, 0.2], [0.4, 0.6]],
    }
    y, x = np.array([0.3, 1.2, -0.8, 0.9, 0.4, 0.7]), np.arange(9.0)[:, None] % 3
    paths, log_joint = all_paths(
        np.r_[y, [np.nan] * 3], params, regimes=2, order=2, form="mean", x=x
    )
    means = params["level"][paths] + 0.5 * x[:, 0]
    deviation = list((y - means[:, :6]).T)
    for t in (6, 7, 8):
        deviation.append(
            (params["ar"][paths[:, t]] * np.c_[deviation[-1], deviation[-2]]).sum(axis=1)
        )
    expected = special.softmax(log_joint) @ (means + np.transpose(deviation))[:, 6:]
    fit = br.MSAR(order=2, switching=("level", "ar", "sigma")).fix(y, params, x[:6])
    np.testing.assert_allclose(
        fit.forecast(3, x[6:], draws=200_000, random_seed=1).summary()["mean"], expected, atol=0.02
    )


def test_simulation_has_the_chains_shares_and_durations():
    frame = br.MSAR().simulate(100_000, B_PARAMS, random_seed=1)
    share = stationary(B_PARAMS["transition"])
    assert frame["regime"].mean() == pytest.approx(share[1], abs=0.015)
    assert frame.groupby("regime")["y"].mean().tolist() == pytest.approx([-1, 2], abs=0.06)
    table = br.MSAR().fix(frame["y"][:50], B_PARAMS).durations()
    np.testing.assert_allclose(table[["duration", "share"]], np.c_[[20, 1 / 0.15], share])


@pytest.mark.parametrize("form", ["mean", "intercept"])
@pytest.mark.parametrize("order", [0, 1, 4])
def test_a_covariate_dates_the_switch_at_its_own_row(form, order):
    y = monthly(np.random.default_rng(0).normal(size=100))
    z = pd.DataFrame({"lever": np.where(np.arange(106) < 50, 1.0, -1.0)}, monthly(range(106)).index)
    z.iloc[103:] = 1.0
    params = {
        "level": [0, 0.1],
        "ar": [0.1] * order,
        "sigma": [1, 1],
        "transition_coef": [[[0, 40]], [[0, 40]]],
    }
    model = br.MSAR(order=order, form=form, transition_exog="lever")
    fit = model.fix(y, params, z)
    for kind in ("predicted", "filtered", "smoothed"):
        assert (fit.regime_probabilities(kind)[1] > 0.5).idxmax() == y.index[50]
    assert fit.forecast(6).regime_probabilities[1].round(6).tolist() == [1, 1, 1, 0, 0, 0]
    for short in (z.iloc[:99], z.iloc[1:]):
        with pytest.raises(br.InputError, match="lever"):
            model.fix(y, params, short)


def test_student_forecasts_have_student_tails():
    fit = br.MSAR(regimes=1, order=0, errors="student").fix(
        [0.0, 1.0], {"level": 1, "sigma": 2, "nu": 3}
    )
    with any_trouble():
        draws = fit.forecast(1, draws=20_000, random_seed=1).draws.to_numpy().ravel()
    assert stats.kstest(draws, stats.t(3, 1, 2).cdf).pvalue > 0.001


def test_impulse_response_of_switching_ar_terms():
    p, ar, sigma = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([0.2, 0.9]), np.array([1.0, 2.0])
    params = {"level": 0, "ar": ar[:, None], "sigma": sigma, "transition": p}
    table = (
        br.MSAR(switching=("ar", "sigma"))
        .fix(switching()[0], params)
        .impulse_response(4, random_seed=1)
    )
    for k in (0, 1):
        expected = [sigma[k] * np.linalg.matrix_power(p * ar, h)[k].sum() for h in range(5)]
        np.testing.assert_allclose(table.loc[k, -2]["mean"], -2 * np.array(expected), atol=0.04)
