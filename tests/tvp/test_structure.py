"""Trends and drifting seasons, against statsmodels and a Kalman filter with dense matrices."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import linalg, optimize, stats

import bayes_regime as br
from bayes_regime.results.fit import solution_of
from tests.oracles import finite_differences
from tests.samples import BRIEF, any_trouble, monthly

ROWS, PERIOD, VAGUE = 40, 4, 1e8
SCALES = {"sigma": 0.7, "state_sigma": [0.3], "slope_sigma": 0.1}
CASES = {
    "damped": {"trend": "damped"},
    "seasons": {"seasonal": PERIOD, "seasonal_drift": True},
    "linear, seasons": {"trend": "linear", "seasonal": PERIOD, "seasonal_drift": True},
    "damped, seasons, lag": {
        "trend": "damped",
        "seasonal": PERIOD,
        "seasonal_drift": True,
        "order": 1,
    },
    "linear, fixed seasons": {"trend": "linear", "seasonal": PERIOD},
    "linear, given start": {"trend": "linear", "initial": ([1.0, 0.5], [2.0, 0.3])},
}


def trending(rows=ROWS, seed=0):
    rng = np.random.default_rng(seed)
    slope = 0.5 + np.cumsum(0.1 * rng.normal(size=rows))
    return np.cumsum(slope + 0.3 * rng.normal(size=rows)) + 0.7 * rng.normal(size=rows)


class Dense:
    """The state is the coefficients, the slope, and an effect for each period, which rotate."""

    def __init__(self, case, gaps=(2, 17)):
        self.model = model = br.TVP(**CASES[case])
        self.y, self.exog = trending(), np.random.default_rng(1).normal(3, 1, (ROWS + 6, 1))
        self.y[list(gaps)] = np.nan
        lags = [np.r_[np.nan, self.y, np.full(5, np.nan)]] * model.order
        x = np.column_stack([np.ones(ROWS + 6), *lags, self.exog])[model.order :]
        k, drifts = x.shape[1], model.seasonal_drift
        self.params = params = {"sigma": 0.7, "state_sigma": np.linspace(0.3, 0.05, k)}
        params |= {"slope_sigma": 0.1} if model.trend else {}
        params |= {"damping": 0.8} if model.trend == "damped" else {}
        params |= {"season_sigma": 0.2} if drifts else {}
        fixed = np.zeros(ROWS + 6)
        if model.seasonal and not drifts:
            params["season"] = np.array([1.0, -0.5, 0.25, -0.75])
            fixed = np.resize(params["season"], ROWS + 6)
        self.fixed, self.z = fixed[model.order :], (self.y - fixed[:ROWS])[model.order :]
        self.x = np.column_stack([x, np.tile([0, 1] + [0] * (PERIOD - 1), (len(x), 1))])
        damping, slope = params.get("damping", 1.0), params.get("slope_sigma", 0.0)
        self.move = linalg.block_diag(np.eye(k), damping, np.roll(np.eye(PERIOD), 1, axis=1))
        self.move[0, k], self.k = 1, k
        centred = (np.eye(PERIOD) - 1 / PERIOD) * drifts
        steps = np.diag(params["state_sigma"]), slope, params.get("season_sigma", 0) * centred
        self.step = linalg.block_diag(*steps)
        mean, variance = model.initial or (np.zeros(k), np.full(k, VAGUE))
        first = {None: 0, "linear": VAGUE, "damped": slope**2 / (1 - 0.8**2)}[model.trend]
        self.mean = np.r_[mean, np.zeros(1 + PERIOD)]
        self.root = np.sqrt(linalg.block_diag(np.diag(variance), first, 0 * centred))
        self.root[-PERIOD:, -PERIOD:] = np.sqrt(VAGUE) * centred
        self.fit = model.fix(self.y, params, self.exog[:ROWS])

    def filter(self):
        """By row, future rows included: the predicted state, its covariance, and those filtered."""
        a, p, rows = self.mean, self.root @ self.root.T, []
        for x, z in zip(self.x, np.r_[self.z, np.full(6, np.nan)], strict=True):
            a, p = before = self.move @ a, self.move @ p @ self.move.T + self.step @ self.step.T
            if np.isfinite(z + x.sum()):
                gain = p @ x / (x @ p @ x + 0.7**2)
                rest = np.eye(len(a)) - np.outer(gain, x)
                a, p = a + gain * (z - x @ a), rest @ p @ rest.T + 0.7**2 * np.outer(gain, gain)
            rows.append((*before, a, p))
        return [np.array(part) for part in zip(*rows, strict=True)]

    def predictions(self):
        a, p, *_ = self.filter()
        return (self.x * a).sum(1), np.sqrt(np.einsum("ti,tij,tj->t", self.x, p, self.x) + 0.7**2)

    def smoothed(self):
        """Means and standard deviations, by a regression on the start and on every step."""
        rows, size = len(self.z), len(self.mean)
        a, load, means, loads = self.mean, np.pad(self.root, [(0, 0), (0, rows * size)]), [], []
        for t in range(1, rows + 1):
            a, load = self.move @ a, self.move @ load
            load[:, t * size : (t + 1) * size] = self.step
            means.append(a)
            loads.append(load)
        x, loads = self.x[:rows], np.array(loads)
        error = (self.z - (x * means).sum(axis=1)) / 0.7
        seen = np.isfinite(error)
        h = np.einsum("ti,tij->tj", x, loads)[seen] / 0.7
        inverse = np.linalg.pinv(np.vstack([h, np.eye(h.shape[1])]))
        mean = means + loads @ inverse[:, : len(h)] @ error[seen]
        return mean, np.linalg.norm(loads @ inverse, axis=2)


@pytest.mark.parametrize("case", CASES)
def test_likelihood_and_states_match_a_dense_filter(case):
    dense = Dense(case)
    fit, rows, k = dense.fit, len(dense.z), dense.k
    mean, sd = (part[:rows] for part in dense.predictions())
    expected = stats.norm.logpdf(dense.z, mean, sd)[(sd < 300) & np.isfinite(dense.z)]
    np.testing.assert_allclose(fit.log_density(), expected, atol=1e-4)
    a, p, filtered, covariance = (part[:rows] for part in dense.filter())
    for kind, (mean, sd) in {
        "predicted": (a, np.sqrt(np.einsum("tii->ti", p))),
        "filtered": (filtered, np.sqrt(np.einsum("tii->ti", covariance))),
        "smoothed": dense.smoothed(),
    }.items():
        table, known = fit.coefficients(kind), np.where(sd[:, :k] < 100, 1, np.nan)
        for name, values in (("mean", mean), ("sd", sd)):
            ours = table.xs(name, axis=1, level=1)
            np.testing.assert_allclose(ours, known * values[:, :k], atol=1e-3, rtol=1e-4)
    parts, season = fit.components(), mean[:, k + 1] + dense.fixed[:rows]
    regression = (dense.x[:rows] * mean)[:, 1:k].sum(axis=1)
    noise = dense.y[-rows:] - mean[:, 0] - season - regression
    expected = np.column_stack([mean[:, 0], mean[:, k], season, regression, noise])
    np.testing.assert_allclose(parts, expected, atol=1e-5)
    paths = fit.sample_coefficients(draws=1000, random_seed=1).to_numpy()
    assert np.abs((paths.mean(axis=0) - mean[:, :k]) / sd[:, :k]).max() < 0.15
    np.testing.assert_allclose(paths.std(axis=0), sd[:, :k], rtol=0.1)


@pytest.mark.parametrize("case", CASES)
def test_forecasts_match_a_dense_filter(case):
    dense = Dense(case)
    steps = 1 if dense.model.order else 6
    mean, sd = (part[-6:][:steps] for part in dense.predictions())
    exog = dense.exog[ROWS:][:steps]
    paths = dense.fit.forecast(steps, exog, draws=20_000, random_seed=1).draws.to_numpy()
    assert np.abs((paths.mean(axis=0) - mean - dense.fixed[-6:][:steps]) / sd).max() < 0.03
    np.testing.assert_allclose(paths.std(axis=0), sd, rtol=0.02)


@pytest.mark.parametrize("case", CASES)
def test_the_gradient_matches_finite_differences(case):
    dense = Dense(case)
    problem = solution_of(dense.fit).problem
    theta, likelihood = problem.parameters.space.pack(dense.fit.params), problem.likelihood
    value, gradient = likelihood.value_and_gradient(theta)
    assert value == pytest.approx(dense.fit.loglik)
    expected = finite_differences(likelihood.value, theta)
    np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-5)


def test_the_linear_trend_matches_statsmodels():
    y = trending(120)
    peer = sm.tsa.UnobservedComponents(y, "local linear trend", use_exact_diffuse=True)
    theirs, fit = peer.smooth([0.7**2, 0.3**2, 0.1**2]), br.TVP(trend="linear").fix(y, SCALES)
    np.testing.assert_allclose(fit.log_density(), theirs.llf_obs[2:], atol=1e-8)
    parts = fit.components()[["level", "slope"]]
    np.testing.assert_allclose(parts, theirs.smoothed_state.T, atol=1e-8)
    ahead, paths = theirs.get_forecast(8), fit.forecast(8, draws=20_000, random_seed=1).draws
    assert np.abs((paths.mean("sample") - ahead.predicted_mean) / ahead.se_mean).max() < 0.03
    np.testing.assert_allclose(paths.std("sample"), ahead.se_mean, rtol=0.02)
    with any_trouble():
        best = br.TVP(trend="linear").fit(y, method="mle")
    found = np.sqrt(peer.fit(disp=False, pgtol=1e-9, factr=10).params)
    np.testing.assert_allclose(np.hstack(list(best.params.values())), found, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_a_scales_interval_ends_where_the_likelihood_ratio_test_rejects(seed):
    y, limit = trending(60, seed), stats.chi2.ppf(0.9, 1)
    peer = sm.tsa.UnobservedComponents(y, "local linear trend", use_exact_diffuse=True)
    with any_trouble():
        table = br.TVP(trend="linear").fit(y, method="mle", random_seed=1).summary()
    peak = peer.loglike(table["mean"].to_numpy() ** 2)

    def deviance(entry, value):
        def loss(others):
            return -peer.loglike(np.insert(others, entry, value) ** 2)

        return 2 * (peak + optimize.minimize(loss, [0.4, 0.2]).fun)

    for entry, (lower, upper) in enumerate(table[["lower", "upper"]].to_numpy()):
        assert deviance(entry, upper) == pytest.approx(limit, abs=0.02)
        if lower:
            assert deviance(entry, lower) == pytest.approx(limit, abs=0.02)
        else:
            assert deviance(entry, 0.0) < limit


@pytest.mark.parametrize("seed", range(3))
def test_the_damped_mle_is_the_highest_point(seed):
    with any_trouble():
        fit = br.TVP(trend="damped").fit(trending(60, seed), method="mle")
    value = solution_of(fit).problem.likelihood.value
    bounds = [(0, 3)] * 3 + [(0, 0.9996)]
    best = optimize.differential_evolution(lambda theta: -value(theta), bounds, seed=1, tol=1e-4)
    assert fit.loglik > -best.fun - 1e-3


def test_a_trend_that_cannot_drift_has_the_likelihood_of_a_regression_on_time():
    y = 0.3 * np.arange(60) + np.random.default_rng(3).normal(size=60)
    still = br.TVP(trend="linear", seasonal=4, seasonal_drift=True)
    scales = {"sigma": 1.0, "state_sigma": [0.0], "slope_sigma": 0.0, "season_sigma": 0.0}
    problem = solution_of(still.fix(y, scales)).problem
    draws = {name: np.array([value]) for name, value in scales.items()}
    ours = problem.process.comparable(draws, problem.sample.counted).sum()
    x = np.column_stack([np.arange(60), np.eye(4)[np.arange(60) % 4]])
    assert ours == pytest.approx(sm.OLS(y, x).fit().llf)
    assert problem.parameters.n_profiled == 5


def test_a_forecast_through_a_gap_learns_from_the_rows_after_it():
    """With a lag that weighs nothing, the particle filter must agree with the Kalman filter."""
    y = trending() + np.resize([2.0, 0, -1, -1], ROWS)
    y[-3] = np.nan
    common = {"trend": "damped", "seasonal": 4, "seasonal_drift": True}
    params = SCALES | {"damping": 0.9, "season_sigma": 0.3}
    plain = br.TVP(initial=(0, 100), **common).fix(y, params)
    lagged = br.TVP(order=3, initial=(0, [100, 0, 0, 0]), **common).fix(
        np.r_[0, 0, 0, y], params | {"state_sigma": [0.3, 0, 0, 0]}
    )
    exact, drawn = (f.forecast(4, draws=40_000, random_seed=1).draws for f in (plain, lagged))
    np.testing.assert_allclose(drawn.mean("sample"), exact.mean("sample"), atol=0.08)
    np.testing.assert_allclose(drawn.std("sample"), exact.std("sample"), rtol=0.04)


def test_simulated_states_move_as_the_equations_say():
    model = br.TVP(trend="damped", seasonal=4, seasonal_drift=True)
    path = model.simulate(8000, SCALES | {"damping": 0.8, "season_sigma": 0.2}, random_seed=1)
    steps = [
        path["y"] - path["intercept"] - path["season"],
        path["intercept"].diff() - path["slope"].shift(),
        path["slope"] - 0.8 * path["slope"].shift(),
        path["season"].diff(4),
    ]
    np.testing.assert_allclose([s.std() for s in steps], [0.7, 0.3, 0.1, 0.2 * 3**0.5], rtol=0.04)


def test_priors_let_seven_rows_be_fitted():
    y, model = [10.0, 12.2, 13.9, 16.1, 18.3, 19.8, 22.1], br.TVP(trend="linear")
    with any_trouble():
        low, high = model.fit(y, **BRIEF).forecast(1, random_seed=1).quantile([0.05, 0.95]).iloc[0]
    assert 22.5 < low < 24 < high < 25.5
    with pytest.raises(br.InputError, match="too short"):
        model.fit(y, method="mle")


def test_five_years_of_mauna_loa():
    co2 = sm.datasets.co2.load_pandas().data["co2"].resample("MS").mean()
    model = br.TVP(trend="linear", seasonal="auto", seasonal_drift=True)
    fit = model.fit(co2.iloc[:-60], method="mle", random_seed=1)
    forecast = fit.forecast(60, random_seed=1)
    assert not fit.warnings + forecast.warnings
    table, actual = forecast.summary([0.95]), co2.iloc[-60:]
    assert (table["median"] - actual).abs().mean() < 1.5
    assert actual.between(table["lower_95"], table["upper_95"]).mean() > 0.8
    labels = [axes.get_ylabel() for axes in fit.plot("components").axes]
    assert labels == ["co2", "slope", "season", "noise"]


def test_a_regressor_may_be_named_like_a_component():
    y, x = trending(), np.random.default_rng(1).normal(size=ROWS)
    model, params = br.TVP(trend="linear"), SCALES | {"state_sigma": [0.3, 0.1]}
    clashing, plain = (model.fix(y, params, pd.DataFrame({name: x})) for name in ("slope", "x"))
    assert clashing.components().equals(plain.components())
    assert np.array_equal(clashing.coefficients()["slope"], plain.coefficients()["x"])


def test_a_week_drifts_beside_the_fixed_harmonics_of_a_year():
    days, rng = np.arange(3 * 365), np.random.default_rng(0)
    season = 5 * np.cos(2 * np.pi * days / 365.25) + (1 + days / 200) * ((days % 7 == 5) - 1 / 7)
    y = pd.Series(season + 0.3 * rng.normal(size=len(days)), pd.date_range("2020", periods=1095))
    with any_trouble():
        fit = br.TVP(seasonal="auto", seasonal_drift=True).fit(y, method="mle")
    assert list(fit.params) == ["harmonic", "sigma", "state_sigma", "season_sigma"]
    assert (fit.components()["season"] - season).std() < 0.15


def test_components_of_a_plain_tvp():
    y = monthly(trending())
    parts = br.TVP().fix(y, {"sigma": 0.7, "state_sigma": [0.3]}).components()
    peer = sm.tsa.UnobservedComponents(y, "local level", use_exact_diffuse=True)
    level = peer.smooth([0.7**2, 0.3**2]).smoothed_state[0]
    np.testing.assert_allclose(parts, np.c_[level, np.zeros((ROWS, 3)), y - level], atol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "cubic"}, "'linear', 'damped'"),
        ({"trend": "linear", "intercept": False}, "needs intercept=True"),
        ({"trend": "linear", "dynamics": "ar1"}, "returns to a mean"),
        ({"seasonal_drift": True}, "give seasonal"),
        ({"seasonal_drift": True, "seasonal": 365.25}, "Harmonics do not drift"),
        ({"trend": "linear", "priors": {"damping": br.Prior("Beta")}}, "a key of priors"),
        ({"trend": "damped", "priors": {"damping": br.Prior("HalfNormal")}}, "above 1"),
    ],
)
def test_what_cannot_work_is_refused_when_the_model_is_made(options, message):
    with pytest.raises(br.InputError, match=message):
        br.TVP(**options)


def test_data_that_cannot_show_a_trend_are_refused():
    model, time = br.TVP(trend="linear"), np.arange(float(ROWS))
    with pytest.raises(br.InputError, match="straight line in time"):
        model.fit(trending(), pd.DataFrame({"t": time}), method="mle")
    with pytest.raises(br.InputError, match="no noise"):
        model.fit(3 + 2 * time, method="mle")
