import numpy as np
import pytest

import bayes_regime as br
from tests.samples import B_MODEL, any_trouble, autoregression, drifting, switching, threshold

RUNS = 80


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (B_MODEL, lambda seed: switching(200, seed)[:1]),
        (br.SETAR(delay=2), lambda seed: (threshold(200, seed),)),
        (br.TVP(intercept=False, constant="x2"), lambda seed: drifting(200, seed)[:2]),
    ],
    ids=["MSAR", "SETAR", "TVP"],
)
def test_a_correct_model_is_rejected_at_about_the_nominal_rate(model, data):
    with any_trouble():
        p = [
            model.fit(*data(seed), method="mle").diagnostics()["p_value"].iloc[:6]
            for seed in range(RUNS)
        ]
    assert np.isfinite(p).all()
    assert (np.array(p) < 0.05).mean(axis=0).max() <= 0.05 + 3 * np.sqrt(0.05 * 0.95 / RUNS)
    # Too few runs to bound 5% from below. A test that never rejects has p-values near one, while
    # one that fitted regimes make conservative is still below a half in a good share of series.
    assert (np.array(p) < 0.5).mean(axis=0).min() >= 0.2


def test_a_wrong_model_is_caught():
    too_few_lags = br.MSAR(regimes=1, order=0).fit(autoregression(), method="mle", random_seed=1)
    assert too_few_lags.diagnostics().loc[["ljung_box", "durbin_watson"], "p_value"].max() < 0.001
    assert too_few_lags.predictive_check(random_seed=1).loc["autocorrelation", "p_value"] < 0.01
    one_regime = br.MSAR(regimes=1).fit(switching()[0], method="mle").diagnostics()["p_value"]
    assert one_regime[["kolmogorov_smirnov", "jarque_bera", "breusch_pagan"]].max() < 0.01


def test_a_right_model_reproduces_the_series_features():
    fit = B_MODEL.fit(switching()[0], method="mle", random_seed=1)
    assert fit.predictive_check(random_seed=1)["p_value"].min() > 0.01


def test_resampled_shocks_follow_the_recent_residuals():
    noise = np.random.default_rng(0).normal(size=400) * np.repeat([3.0, 0.5], [100, 300])
    fit = br.MSAR(regimes=1, order=0).fit(noise, method="mle", random_seed=1)
    widths = [
        fit.forecast(1, shocks=kind, random_seed=1).quantile([0.1, 0.9]).diff(axis=1).iloc[0, 1]
        for kind in ("model", "resampled")
    ]
    assert widths == pytest.approx([2.56 * noise.std(), 2.56 * 0.55], rel=0.15)
