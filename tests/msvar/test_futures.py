"""MSVAR's forecasts and impulse responses, against exact answers."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_regime as br
from tests.msvar import plain
from tests.samples import any_trouble

Y = plain.simulate(80)[0]
LINEAR = {name: plain.of_regime(plain.PARAMS, name, 0) for name in ("level", "ar", "covariance")}
ALL = ("level", "ar", "covariance")
P = plain.PARAMS["transition"]


def paths_of(fit, horizon=1, **options):
    return fit.forecast(horizon, draws=40_000, random_seed=1, **options).draws.to_numpy()


def assert_moments(paths, mean, covariance, tolerance=0.03):
    sd = np.sqrt(np.diag(covariance))
    assert np.abs((paths.mean(axis=0) - mean) / sd).max() < tolerance
    assert np.abs((np.cov(paths.T) - covariance) / np.outer(sd, sd)).max() < 1.5 * tolerance


@pytest.mark.parametrize("nu", [None, 9.0])
def test_a_forecast_draws_the_missing_last_values_given_those_seen(nu):
    y = Y.copy()
    y.iloc[-1] = [5.0, np.nan, np.nan]
    params = (
        plain.SWITCHING_AR | {"ar": 1.5 * plain.SWITCHING_AR["ar"]} | ({"nu": nu} if nu else {})
    )
    with any_trouble():
        fit = br.MSVAR(switching=ALL, errors="student" if nu else "normal").fix(y, params)
        paths = paths_of(fit)[:, 0]
    belief, first, second = fit.regime_probabilities("filtered").iloc[-1], 0, 0
    for i, j in itertools.product(range(2), repeat=2):
        s, before = params["covariance"][i], plain.mean(params, i, y.to_numpy()[:-1])
        e, a = 5 - before[0], params["ar"][j, 0]
        left = s - np.outer(s[0], s[0]) / s[0, 0]
        left *= (nu + e**2 / s[0, 0]) / (nu - 1) if nu else 1
        mean = plain.mean(params, j, [before + s[0] / s[0, 0] * e])
        spread = a @ left @ a.T + params["covariance"][j] * (nu / (nu - 2) if nu else 1)
        first += belief[i] * P[i, j] * mean
        second += belief[i] * P[i, j] * (spread + np.outer(mean, mean))
    assert_moments(paths, first, second - np.outer(first, first))


def test_a_later_value_informs_an_earlier_gap_and_differences_are_undone_for_each_series():
    levels = Y.assign(a=Y["a"].cumsum(), b=np.exp(Y["b"].cumsum() / 50))
    levels.iloc[-2, 0] = np.nan
    transform = {"a": br.Transform(diff=1), "b": br.Transform(boxcox=0, diff=1)}
    units = np.array([1, 1 / 50, 1])
    s, a, level = (LINEAR[name] for name in ("covariance", "ar", "level"))
    params = {"covariance": s * np.outer(units, units), "level": level * units}
    fit = br.MSVAR(regimes=1, transform=transform).fix(
        levels, params | {"ar": a * np.outer(units, 1 / units)}
    )
    # The last two rows and the next are jointly normal. Of `a`, only the sum of the two is seen.
    power = [np.linalg.matrix_power(a[0], n) for n in range(3)]
    mix = np.block([[power[i - j] * (j <= i) for j in range(3)] for i in range(3)])
    mean = mix @ np.r_[level + a[0] @ Y.iloc[-3], level, level]
    spread = mix @ np.kron(np.eye(3), s) @ mix.T
    seen = np.eye(9)[[0, 1, 2, 4, 5]] + np.outer(np.eye(5)[0], np.eye(9)[3])
    gain = spread @ seen.T @ np.linalg.inv(seen @ spread @ seen.T)
    mean += gain @ seen @ (np.r_[Y.iloc[-2], Y.iloc[-1], 0, 0, 0] - mean)
    y, last = paths_of(fit)[:, 0], levels.iloc[-1]
    z = np.c_[y[:, 0] - last["a"], 50 * np.log(y[:, 1] / last["b"]), y[:, 2]]
    assert_moments(z, mean[6:], (spread - gain @ seen @ spread)[6:, 6:], 0.04)


def test_each_series_is_an_ordinary_forecast_of_the_same_futures():
    forecast = br.MSVAR(regimes=1).fix(Y, LINEAR).forecast(2, draws=20_000, random_seed=1)
    assert forecast.draws.dims == ("sample", "time", "series")
    assert isinstance(forecast["b"], br.Forecast)
    np.testing.assert_array_equal(forecast["b"].draws, forecast.draws.sel(series="b"))
    assert forecast.summary().loc["c"].equals(forecast["c"].summary())
    mean, s = plain.mean(LINEAR, 0, Y.to_numpy()), LINEAR["covariance"]
    both = forecast.probability(below={"a": mean[0], "b": mean[1]}).iloc[0]
    assert both == pytest.approx(0.25 + np.arcsin(s[0, 1] / np.sqrt(2)) / (2 * np.pi), abs=0.01)
    with pytest.raises(br.InputError, match="Did you mean 'a'"):
        forecast["aa"]
    with pytest.raises(br.InputError, match="by series"):
        forecast.probability(below=0)


def test_resampled_shocks_keep_each_rows_residuals_together():
    rng = np.random.default_rng(0)
    size = rng.choice([0.1, 1.4], (600, 1))  # the series are uncorrelated, but large together
    y = size * rng.choice([-1, 1], (600, 2))
    paths = paths_of(br.MSVAR(regimes=1, order=0).fit(y, method="mle"), shocks="resampled")[:, 0]
    assert np.corrcoef(np.abs(paths).T)[0, 1] > 0.7
    assert paths.std(axis=0) == pytest.approx(y.std(axis=0), rel=0.1)


def test_student_errors_are_large_together():
    params = {"level": [0, 0], "covariance": [[4, 1], [1, 1]], "nu": 5}
    y = br.MSVAR(regimes=1, order=0, errors="student").simulate(5000, params, random_seed=1)
    e = y[["y1", "y2"]].to_numpy()
    square = (e @ np.linalg.inv(params["covariance"]) * e).sum(axis=1)
    assert stats.kstest(square / 2, stats.f(2, 5).cdf).pvalue > 0.01


@pytest.mark.parametrize("kind", ["orthogonal", "generalized"])
def test_responses_are_the_mean_over_all_paths_of_regimes(kind):
    fit, a = br.MSVAR(switching=ALL).fix(Y, plain.SWITCHING_AR), plain.SWITCHING_AR["ar"][:, 0]
    for k, s in enumerate(plain.PARAMS["covariance"]):
        impact = np.linalg.cholesky(s) if kind == "orthogonal" else s / np.sqrt(np.diag(s))
        paths = itertools.product(range(2), repeat=3)
        mean = sum(P[k, i] * P[i, j] * P[j, m] * a[m] @ a[j] @ a[i] for i, j, m in paths)
        for hold, factor in ((False, mean), (True, np.linalg.matrix_power(a[k], 3))):
            table = fit.impulse_response(3, kind=kind, shocks=[-2], hold_regime=hold)["mean"]
            np.testing.assert_allclose(
                table.loc[k, -2, :, :, 3], -2 * (factor @ impact).T.ravel(), atol=1e-10
            )


def test_responses_in_levels_add_up_and_those_of_a_log_are_lognormal():
    levels = Y.assign(a=Y["a"].cumsum(), b=np.exp(Y["b"]))
    model = br.MSVAR(regimes=1, transform={"a": br.Transform(diff=1), "b": br.Transform(boxcox=0)})
    fit = model.fix(levels, LINEAR)
    y, z = (
        fit.impulse_response(3, scale=s, random_seed=1)["mean"].loc[0, 1]
        for s in ("original", "transformed")
    )
    np.testing.assert_allclose(y["b", "a"], z["b", "a"].cumsum())
    expected = np.exp(plain.mean(LINEAR, 0, Y.to_numpy())[1] + LINEAR["covariance"][1, 1] / 2)
    assert y["a", "b", 0] == pytest.approx(expected * np.expm1(z["a", "b", 0]), rel=0.03)


def test_stability_is_in_mean_square():
    def stable(stay):  # a variance grows by 1.44 in one regime, and is forgotten in the other
        ar = np.array([[1.2 * np.eye(3)], [np.zeros((3, 3))]])
        params = plain.PARAMS | {"ar": ar, "transition": [[stay, 1 - stay], [0.5, 0.5]]}
        return br.MSVAR(switching=ALL).fix(Y, params).probability_stable

    assert (stable(1 / 1.44 - 0.01), stable(1 / 1.44 + 0.01)) == (1, 0)


def test_a_ragged_row_can_be_completed_by_an_update():
    model, early = br.MSVAR(), Y.iloc[:-1].copy()
    early.iloc[-1, 1:] = np.nan
    fit, whole = model.fix(early, plain.PARAMS), model.fix(Y, plain.PARAMS)
    assert fit.update(Y[["c", "a", "b"]].iloc[-2:]).log_density().equals(whole.log_density())
    assert fit.update(Y.iloc[-2]).update(Y.iloc[-1].to_dict()).loglik == whole.loglik
    with pytest.raises(br.InputError, match="y_new column 'a' disagrees"):
        fit.update(Y.iloc[-2:] + 1)
    with pytest.raises(br.InputError, match="lacks c"):
        fit.update(Y[["a", "b"]].iloc[-1:])
    assert isinstance(fit.fitted(), pd.DataFrame)
