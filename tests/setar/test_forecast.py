import numpy as np
import pytest
from scipy import stats

import bayes_regime as br
from tests.samples import BRIEF, any_trouble, threshold

PARAMS = {"level": [0.8, -0.6], "ar": [[0.5], [-0.3]], "sigma": 0.5, "threshold": [0.2]}


def test_without_an_intercept_step_one_is_a_hand_calculation():
    fit = br.SETAR(delay=1, intercept=False).fix(
        [0.5, -1.0, 2.0], {"ar": [[0.5], [-0.3]], "sigma": 0.5, "threshold": [0]}
    )
    first = fit.forecast(5, draws=50_000, random_seed=1).summary().iloc[0]
    assert first[["median", "lower_95", "upper_95"]].tolist() == pytest.approx(
        [-0.6, -1.58, 0.38], abs=0.02
    )
    assert np.isfinite(
        br.SETAR(intercept=False).fit(threshold(), method="mle").forecast(12).draws
    ).all()


def test_step_two_integrates_the_noise_through_the_threshold():
    forecast = br.SETAR(delay=1).fix([1.0, -1.0], PARAMS).forecast(2, draws=200_000, random_seed=1)
    first = stats.norm(0.3, 0.5)
    mean = first.expect(lambda y: 0.8 + 0.5 * y, ub=0.2) + first.expect(
        lambda y: -0.6 - 0.3 * y, lb=0.2
    )
    assert forecast.summary()["mean"].iloc[1] == pytest.approx(mean, abs=0.01)
    np.testing.assert_allclose(forecast.regime_probabilities[0], [1, first.cdf(0.2)], atol=0.005)


def test_a_value_on_the_threshold_is_in_the_lower_regime():
    fit = br.SETAR(delay=1).fix([0.2, 0.3, np.nan, 0.1, 0.2], PARAMS)
    assert fit.regime_path().fillna(-1).tolist() == [0, 1, -1, 0]
    assert fit.forecast(1).regime_probabilities.iloc[0].tolist() == [1, 0]


def test_simulation_and_durations_match_an_independent_long_path():
    low = (threshold(5000).to_numpy() <= 0.2).astype(int)
    stay = low.sum() / (np.diff(low) == 1).sum()
    frame = br.SETAR(delay=2).simulate(20_000, PARAMS, random_seed=1)
    assert (frame["regime"].to_numpy()[2:] == (frame["y"].to_numpy()[:-2] > 0.2)).all()
    assert 1 - frame["regime"].mean() == pytest.approx(low.mean(), abs=0.02)
    row = br.SETAR(delay=2).fix(threshold(), PARAMS).durations().loc[0]
    assert [row["duration"], row["share"]] == pytest.approx([stay, low.mean()], rel=0.05)


def test_responses_average_over_the_histories_of_each_regime():
    y, noise = threshold().to_numpy(), stats.norm.ppf((np.arange(500) + 0.5) / 500)[:, None]
    table = br.SETAR(delay=1).fix(y, PARAMS).impulse_response(2, random_seed=1)["mean"]

    def step(y):
        return np.where(y <= 0.2, 0.8 + 0.5 * y, -0.6 - 0.3 * y)

    for regime, lags in enumerate([y[:-1][y[:-1] <= 0.2], y[:-1][y[:-1] > 0.2]]):
        for shock in (-2, -1, 1, 2):
            base = step(lags) + 0.5 * noise
            expected = [0.5 * shock, np.mean(step(base + 0.5 * shock) - step(base))]
            assert table[regime, shock][:2].tolist() == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("options", [{"method": "mle"}, BRIEF])
@pytest.mark.parametrize("regimes", [2, 3])
def test_ties_never_leave_a_regime_empty(options, regimes):
    y = np.random.default_rng(0).choice([0.0, 1.0, 2.0], 200)
    with any_trouble():
        fit = br.SETAR(regimes=regimes).fit(y, **options)
    assert fit.regime_probabilities().mean().min() >= 0.15
    assert np.isfinite(fit.forecast(3).draws).all()


def test_when_no_split_is_admissible_it_says_why():
    y = np.where(np.arange(200) % 20 == 7, np.random.default_rng(0).choice([1.0, 2.0], 200), 0.0)
    with pytest.raises(br.InputError, match="3 distinct levels"):
        br.SETAR().fit(y)
    with pytest.raises(br.InputError, match=r"threshold=\(9.0,\)"):
        br.SETAR(threshold=9).fit(threshold())
