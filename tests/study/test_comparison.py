import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from tests.samples import any_trouble, autoregression, gnp, switching


def test_orders_are_fitted_on_the_same_dates():
    y, short, long = gnp(), br.MSAR(order=1, switching="level"), br.MSAR(order=4, switching="level")
    table = br.select({"short": short, "long": long}, y)
    with any_trouble():
        alone = short.fit(y.iloc[3:], method="mle")
    assert table["nobs"].tolist() == [131, 131]
    assert table.loc["short", ["loglik", "aicc"]].tolist() == pytest.approx(
        [alone.loglik, alone.aicc], abs=1e-5
    )
    assert table["aicc"].is_monotonic_increasing


def test_families_and_transforms_meet_on_one_scale():
    y = np.exp(switching()[0] / 2)
    logs = br.Transform(boxcox=0)
    models = [
        br.TVP(order=3),
        br.SETAR(transform=logs),
        br.MSAR(form="intercept"),
        br.MSAR(form="intercept", transform=logs),
        br.MSAR(order=200, form="intercept"),
    ]
    table = br.select(models, y, criterion="bic")
    assert table["model"].iloc[0] == models[3]
    assert table["nobs"].iloc[:4].tolist() == [293] * 4  # three lags, then four diffuse rows
    assert "too short" in table["note"].iloc[-1]


def test_compare_scores_the_shared_dates():
    y = autoregression()
    fits = {p: br.MSAR(regimes=1, order=p).fit(y, method="mle") for p in (1, 4)}
    table = br.compare(fits)
    assert table.loc[1, "loglik"] == pytest.approx(fits[1].log_density().iloc[3:].sum())
    assert table.loc[4, ["aic", "aicc", "bic"]].tolist() == pytest.approx(
        [fits[4].aic, fits[4].aicc, fits[4].bic]
    )
    with pytest.raises(br.InputError, match="different values"):
        br.compare({"y": fits[1], "twice": br.MSAR(regimes=1).fit(2 * y, method="mle")})


def test_a_regime_collapsed_onto_the_zeros_of_a_count_does_not_win():
    counts = np.random.default_rng(0).poisson(0.7, 200)
    table = br.select(
        {"collapsed": br.MSAR(order=0), "linear": br.MSAR(regimes=1, order=0)}, counts
    )
    assert table.index.tolist() == ["linear", "collapsed"]
    assert table["aicc"].idxmin() == "collapsed"


def test_a_one_off_dummy_keeps_its_row_beside_a_tvp():
    strike = pd.DataFrame({"strike": 1.0 * (np.arange(200) == 120)}, autoregression().index)
    models = [br.MSAR(regimes=1), br.TVP(constant="strike")]
    table = br.select(models, autoregression() - 9 * strike["strike"], strike)
    assert table["nobs"].tolist() == [199, 199]
