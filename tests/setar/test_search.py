"""The search against tsDyn, TSA, Hansen's programs and a regression for every candidate."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_regime as br
from bayes_regime.setar import mle
from bayes_regime.setar.splits import splits_by_delay
from tests import reference
from tests.samples import any_trouble, autoregression, lynx, threshold


def sunspots():
    return 2 * (np.sqrt(1 + br.datasets.load("sunspots")["sunspots"]) - 1)


def assert_coefficients(fit, recorded, tolerance):
    for level, ar, row in zip(fit.params["level"], fit.params["ar"], recorded, strict=True):
        np.testing.assert_allclose(
            np.r_[level, ar], np.pad(row, (0, len(ar) + 1 - len(row))), atol=tolerance, rtol=0
        )


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("setar_lynx_22_fixed", {"order": 2, "threshold": 3.25}),
        ("setar_lynx_22", {"order": 2}),
        ("setar_lynx_72", {"order": (7, 2)}),
    ],
)
def test_lynx(case, options):
    known, fit = reference.expected(case), br.SETAR(delay=2, **options).fit(lynx(), method="mle")
    assert fit.params["threshold"][0] == pytest.approx(known["threshold"], abs=1e-14)
    assert_coefficients(fit, known["coef"], 1e-10)
    assert (fit.residuals() ** 2).sum() == pytest.approx(known["ssr"], abs=1e-11)
    assert fit.regime_probabilities().sum().tolist() == known["n_per_regime"]


def test_standard_errors_with_a_scale_for_each_regime_are_tsas():
    table = br.SETAR(order=2, delay=2, switching_sigma=True).fit(lynx(), method="mle").summary()
    labels = [name for k in (0, 1) for name in (f"level[{k}]", f"ar[{k}, 1]", f"ar[{k}, 2]")]
    np.testing.assert_allclose(
        table.loc[labels, "sd"],
        np.ravel(reference.expected("setar_lynx_22")["se_tsa_per_regime"]),
        rtol=1e-8,
    )


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("setar_sunspots_hansen", {"delay": 2}),
        ("setar_sunspots_full_search", {}),
        ("setar_sunspots_3regime", {"regimes": 3}),
    ],
)
def test_sunspots(case, options):
    known, fit = (
        reference.expected(case),
        br.SETAR(order=11, trim=0.1, **options).fit(sunspots(), method="mle"),
    )
    assert fit.params["delay"] == known["delay"]
    np.testing.assert_allclose(fit.params["threshold"], known["thresholds"], atol=5e-6)
    assert_coefficients(fit, known["coef"], 5.1e-6)


def test_hansens_statistics():
    spots = reference.expected("setar_sunspots_linearity")
    cases = [(lynx(), 2, 2, reference.expected("setar_lynx_22")["linearity_trim_0.10"])]
    cases += [(sunspots(), 11, delay, spots[f"delay_{delay}"]) for delay in (2, 3)]
    for y, order, delay, known in cases:
        table = br.SETAR(regimes=3, order=order, delay=delay, trim=0.1).linearity_test(y, n_boot=1)
        np.testing.assert_allclose(
            table["statistic"], [known[k] for k in ("F12", "F13", "F23")], atol=1e-3
        )


def brute_force(y, x, model):
    """The log-likelihood of every admissible split, by a regression for each."""
    orders, start = np.broadcast_to(model.order, model.regimes), 3
    rows = np.array([t for t in range(start, len(y)) if np.isfinite(y[t - start : t + 1]).all()])
    seasons = (
        np.eye(4)[rows % 4] @ np.vstack([np.eye(3), -np.ones(3)])[:, : 3 * bool(model.seasonal)]
    )
    for delay in (1, 3):
        for cuts in itertools.combinations(np.unique(y[rows - delay]), model.regimes - 1):
            regime = np.searchsorted(cuts, y[rows - delay])
            counts = np.bincount(regime, minlength=model.regimes)
            if counts.min() < model.trim * len(rows):
                continue
            own = [
                np.c_[np.ones(len(rows)), x[rows], *(y[rows - i - 1] for i in range(p))]
                for p in orders
            ]
            design = np.hstack([*(c * (regime == k)[:, None] for k, c in enumerate(own)), seasons])
            sd = np.ones(len(rows))
            for _ in range(30 if model.switching_sigma else 1):
                error = y[rows] - design @ np.linalg.lstsq(design / sd[:, None], y[rows] / sd)[0]
                sd = (
                    np.sqrt(np.bincount(regime, error**2) / counts)[regime]
                    if model.switching_sigma
                    else np.full(len(rows), np.sqrt(np.mean(error**2)))
                )
            yield stats.norm.logpdf(error, scale=sd).sum(), delay, cuts


@pytest.mark.parametrize("switching_sigma", [False, True])
@pytest.mark.parametrize("seasonal", [None, 4])
@pytest.mark.parametrize("order", [(2, 1), (1, 0, 2)])
def test_the_search_finds_the_best_split(switching_sigma, seasonal, order):
    y, x = threshold(70).round(1).to_numpy().copy(), np.random.default_rng(1).normal(size=70)
    y[30] = np.nan
    model = br.SETAR(
        regimes=len(order),
        order=order,
        delay=(1, 3),
        trim=0.2,
        seasonal=seasonal,
        switching_sigma=switching_sigma,
    )
    loglik, delay, cuts = max(brute_force(y, x, model))
    with any_trouble():
        fit = model.fit(y, x, method="mle")
    assert (fit.params["delay"], *fit.params["threshold"]) == (delay, *cuts)
    assert fit.loglik == pytest.approx(loglik)


@pytest.mark.filterwarnings("ignore:The data do not support 3")  # true, and beside the point
def test_a_grid_with_refinement_finds_what_every_pair_does(monkeypatch):
    model = br.SETAR(regimes=3, order=2, delay=2, trim=0.1)
    full = model.fit(lynx(), method="mle")
    monkeypatch.setattr(mle, "MAX_PAIRS", 100)
    assert 50 < len(splits_by_delay(model, full._problem.sample)[2].candidates(100)[0]) <= 100
    assert model.fit(lynx(), method="mle").loglik == pytest.approx(full.loglik)


def test_the_confidence_set_is_hansens():
    fit = br.SETAR(order=2, delay=2).fit(lynx(), method="mle")
    profile, best = fit.threshold_profile(0.95), (fit.residuals() ** 2).sum()
    for row in profile.iloc[::9].itertuples():
        with any_trouble():
            held = br.SETAR(order=2, delay=2, threshold=row.threshold).fit(lynx(), method="mle")
        assert row.statistic == pytest.approx(
            112 * ((held.residuals() ** 2).sum() / best - 1), abs=1e-8
        )
    critical = optimize.brentq(lambda x: (1 - np.exp(-x / 2)) ** 2 - 0.95, 1, 20)
    assert (profile["in_set"] == (profile["statistic"] <= critical)).all()
    assert fit.aic == pytest.approx(-2 * fit.loglik + 2 * 8)  # six coefficients, sigma, a threshold


def test_the_thresholds_interval_covers():
    rows = [
        br.SETAR(delay=2)
        .fit(threshold(150, seed), method="mle", draws=4)
        .summary()
        .loc["threshold[0]"]
        for seed in range(100)
    ]
    assert np.mean([row["lower"] <= 0.2 <= row["upper"] for row in rows]) >= 0.85
    assert 0 < np.median([row["upper"] - row["lower"] for row in rows]) < 0.2


def test_an_mles_draws_spread_over_the_gap_that_the_data_leave_open():
    y = threshold(60)
    fit = br.SETAR(delay=2).fit(y, method="mle", random_seed=1)
    low, drawn = fit.params["threshold"].item(), fit.idata.posterior["threshold"]
    high = y.iloc[:-2][y.iloc[:-2] > low].min()
    np.testing.assert_allclose(
        drawn.quantile([0, 0.5, 1]), [low, (low + high) / 2, high], atol=0.05 * (high - low)
    )


def test_the_bootstrap_rejects_a_linear_ar_at_its_nominal_rate():
    runs = 300
    p = [
        br.SETAR(order=1, delay=(1, 2))
        .linearity_test(autoregression(100, s), n_boot=39, random_seed=s)["p_value"]
        .item()
        for s in range(runs)
    ]
    for level in (0.05, 0.25):
        assert abs(np.mean(np.array(p) <= level) - level) < 3 * np.sqrt(level * (1 - level) / runs)


def test_a_third_regime_is_not_found_where_there_are_two():
    table = br.SETAR(regimes=3, order=1, delay=2).linearity_test(
        threshold(150), n_boot=99, random_seed=1
    )
    assert table["p_value"].iloc[:2].tolist() == [0.01, 0.01]
    assert table.loc["2v3", "p_value"] > 0.05
