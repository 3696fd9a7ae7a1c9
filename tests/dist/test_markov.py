import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bayes_regime as br
from tests.dist import plain
from tests.dist.plain import dist, markov_paths, pm, pt, value_of

RNG = np.random.default_rng(0)
COUNTS = np.array([1, 7, np.nan, 12, 3, 0, np.nan])
RATES = np.array([1.0, 4.0, 10.0])
MOVES = RNG.dirichlet([2, 2, 2], size=(7, 3))
ONWARDS = np.array([[0.7, 0.3, 0], [0, 0.6, 0.4], [0, 0, 1]])
CHAINS = {
    "stationary": (MOVES[0], None),
    "by time": (MOVES, None),
    "given start": (MOVES, np.array([0.2, 0.1, 0.7])),
    "left to right": (ONWARDS, np.array([1.0, 0, 0])),
    "a transient regime": (np.array([[0.5, 0.3, 0.2], [0, 0.6, 0.4], [0, 0.1, 0.9]]), None),
}


def rows_of(*arguments, observed, **options):
    with pm.Model() as model:
        dist.HiddenMarkov("y", *arguments, observed=observed, **options)
    return model.logp(sum=False)[0]


@pytest.mark.parametrize("chain", CHAINS)
def test_the_density_is_a_sum_over_all_paths(chain):
    density = stats.poisson.logpmf(COUNTS[:, None], RATES)
    expected = plain.by_row(lambda d: markov_paths(d, *CHAINS[chain])[1], density)
    found = value_of(rows_of(pm.Poisson.dist(RATES), *CHAINS[chain], observed=COUNTS))
    np.testing.assert_allclose(found, expected, atol=1e-10)


def test_a_regime_that_was_all_but_ruled_out_can_explain_later_rows():
    y, means = np.array([0.0, 60, 0, 0, 0]), np.array([0.0, 60])
    chain = np.array([[0.9, 0.1], [0, 1]]), np.array([1.0, 0])
    expected = special.logsumexp(markov_paths(stats.norm.logpdf(y[:, None], means), *chain)[1])
    assert value_of(rows_of(pm.Normal.dist(means), *chain, observed=y).sum()) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("y", [[0.5, 9.0, 0.5], [2.5, 0.5, 0.5]])
def test_an_impossible_series_has_no_density(y):
    parts = pm.Uniform.dist([0, 2], [1, 3])
    assert value_of(rows_of(parts, [[0.9, 0.1], [0, 1]], [1, 0], observed=y).sum()) == -np.inf


def test_series_have_chains_of_their_own():
    y, rates = np.array([COUNTS, COUNTS[::-1]]), np.array([RATES, 2 * RATES])
    found = rows_of(pm.Poisson.dist(rates[:, None]), MOVES[:2, None], MOVES[2, :2], observed=y)
    expected = [
        special.logsumexp(markov_paths(stats.poisson.logpmf(y[s, :, None], rates[s]), p, start)[1])
        for s, (p, start) in enumerate(zip(MOVES[:2], MOVES[2, :2], strict=True))
    ]
    np.testing.assert_allclose(value_of(found).sum(axis=1), expected)


def test_multivariate_components():
    y, means = RNG.normal(size=(5, 2)), RNG.normal(size=(3, 2))
    y[2] = np.nan
    density = stats.norm.logpdf(y[:, None], means).sum(axis=2)
    with pm.Model() as model:
        rv = dist.HiddenMarkov("y", pm.MvNormal.dist(means, np.eye(2)), MOVES[0], observed=y)
        found = dist.recover(plain.repeated(2), "y")
    expected = special.logsumexp(markov_paths(density, MOVES[0])[1])
    assert value_of(model.logp()) == pytest.approx(expected)
    assert value_of(rv).shape == (5, 2)
    assert found["y_missing"].shape == (1, 2, 1, 2)


@pytest.mark.parametrize("start", ["stationary", "free", "left to right"])
def test_derivatives(start):
    y, z = np.array([COUNTS, COUNTS[::-1]]), RNG.normal(size=(7, 1, 1))

    def rows(u):
        moves = pt.exp(u[:9].reshape((3, 3)) + u[9] * z * np.eye(3))
        moves = moves * (ONWARDS > 0) if start == "left to right" else moves
        initial = None if start == "stationary" else pt.special.softmax(u[10:13], axis=0)
        counts = pm.Poisson.dist(RATES * pt.exp(u[13:]))
        return rows_of(counts, moves / moves.sum(axis=-1, keepdims=True), initial, observed=y)

    plain.assert_derivatives(rows, 0.5 * RNG.normal(size=16))


@pytest.mark.parametrize("by_time", [False, True])
def test_two_regimes_agree_with_the_general_filter(by_time):
    y = RNG.poisson(RNG.choice([2, 30], (2, 300))).astype(float)  # so that it must rescale
    y[0, 5] = np.nan
    z = RNG.normal(size=(300, 1, 1)) if by_time else 1.0

    def rows(u):
        moves = pt.special.softmax(u[:4].reshape((2, 2)) * z + 3 * np.eye(2), axis=-1)
        initial = pt.special.softmax(u[4:6], axis=0) if by_time else None
        return rows_of(pm.Poisson.dist([2, 30] * pt.exp(u[6:])), moves, initial, observed=y)

    plain.assert_derivatives(rows, 0.5 * RNG.normal(size=8))


@pytest.mark.parametrize("chain", ["by time", "left to right"])
def test_draws_follow_the_density(chain):
    moves, initial = CHAINS[chain]
    arguments = pm.Bernoulli.dist([0.1, 0.5, 0.9]), moves[:3], initial
    outcomes = np.array(list(itertools.product([0, 1], repeat=3)))
    chances = np.exp(
        value_of(pm.logp(dist.HiddenMarkov.dist(*arguments, shape=3), outcomes)).sum(1)
    )
    drawn = plain.draws_of(dist.HiddenMarkov.dist(*arguments, shape=(10_000, 3)), 2)
    assert chances.sum() == pytest.approx(1)
    assert (drawn[0] != drawn[1]).any()
    shares = np.bincount((drawn @ [4, 2, 1]).astype(int).ravel()) / 20_000
    plain.assert_shares(shares, chances, 20_000)


def test_recover_gives_the_posterior_of_the_regimes_and_a_forecast():
    dates = pd.date_range("2020", periods=7)
    with pm.Model(coords={"date": dates}) as model:
        counts = pm.Poisson.dist(pm.Gamma("rates", 2, 1, shape=3))
        dist.HiddenMarkov("y", counts, MOVES, observed=pd.Series(COUNTS), dims="date")
    assert [rv.name for rv in model.free_RVs] == ["rates"]  # nothing is imputed
    found = dist.recover(plain.repeated(2000, rates=RATES), "y", model=model, random_seed=1)
    density = stats.poisson.logpmf(COUNTS[:, None], RATES)

    def chances(rows):
        paths, joint = markov_paths(density * (np.arange(7) < rows)[:, None], MOVES)
        return np.einsum("p,ptk->tk", special.softmax(joint), np.eye(3)[paths])

    assert found["probabilities"].dims == ("chain", "draw", "date", "regime")
    np.testing.assert_allclose(found["probabilities"].sel(regime=1)[0, 0], chances(7)[:, 1])
    np.testing.assert_allclose(found["filtered"][0, 0], [chances(t + 1)[t] for t in range(7)])
    paths, joint = markov_paths(density, MOVES)
    regime = found["regime"].to_numpy()[0]
    for t in range(6):  # pairs, since a path is more than its margins
        pairs = np.bincount(3 * paths[:, t] + paths[:, t + 1], special.softmax(joint))
        shares = np.bincount(3 * regime[:, t] + regime[:, t + 1], minlength=9) / 2000
        plain.assert_shares(shares, pairs, 2000)
    assert list(found["missing_date"].to_numpy()) == list(dates[[2, 6]])
    below = (found["y_missing"] <= 3).mean(("chain", "draw"))
    plain.assert_shares(below, chances(7)[[2, 6]] @ stats.poisson.cdf(3, RATES), 2000)
    first, again = (
        dist.recover(plain.repeated(9, rates=RATES), "y", model=model, random_seed=2) for _ in "ab"
    )
    assert first.identical(again)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transition": MOVES[:5]}, r"transition has shape \(5, 3, 3\).*time is 7"),
        ({"transition": MOVES[0, :2]}, "transition has shape"),
        ({"transition": MOVES[0].T}, "sum to one"),
        ({"transition": np.eye(3)}, "give initial"),
        ({"initial": [0.5, 0.5]}, "initial has shape"),
        ({"components": pm.Poisson.dist(RATES[:2])}, "components has shape.*regime is 3"),
        ({"components": pm.Poisson.dist(np.ones((6, 3)))}, "components has shape.*time is 7"),
        ({"components": pm.Poisson.dist(1.0)}, "components has shape"),
        ({"components": RATES}, "components must be one PyMC distribution"),
        ({"observed": COUNTS + 0.5}, "whole numbers"),
        ({"observed": np.ones((2, 2, 7))}, "observed"),
        ({"observed": []}, "empty"),
        ({"observed": COUNTS, "shape": 8}, "observed has shape"),
        ({"observed": None}, "Give observed, shape or dims"),
    ],
)
def test_a_bad_argument_is_refused_by_name(changes, message):
    good = {"components": pm.Poisson.dist(RATES), "transition": MOVES[0], "observed": COUNTS}
    with pm.Model(), pytest.raises(br.InputError, match=message):
        dist.HiddenMarkov("y", **good | changes)


@pytest.mark.parametrize(
    ("name", "value"), [("components", np.ones((6, 3))), ("transition", MOVES[:4])]
)
def test_data_that_changes_shape_is_refused_at_run_time(name, value):
    with pm.Model() as model:
        counts = pm.Poisson.dist(pm.Data("components", np.tile(RATES, (7, 1))))
        y = dist.HiddenMarkov("y", counts, pm.Data("transition", MOVES), observed=COUNTS)
        logp = model.compile_logp(mode=plain.MODE)
        pm.set_data({name: value})
    for action in (lambda: logp({}), lambda: value_of(y)):
        with pytest.raises(br.InputError, match=f"time axes of {name}"):
            action()


def test_new_data_and_dims_give_draws_of_a_new_length_but_no_density():
    with pm.Model(coords={"day": range(7)}) as model:
        counts = pm.Poisson.dist(pm.Data("exposure", np.ones(7), dims="day")[:, None] * RATES)
        y = dist.HiddenMarkov("y", counts, MOVES[0], observed=COUNTS, dims="day")
        pm.set_data({"exposure": np.ones(9)}, coords={"day": range(9)})
    assert value_of(y).shape == (9,)
    with pytest.raises(br.InputError, match="observed does not have the shape"):
        value_of(model.logp())


def test_chains_with_swapped_labels_are_warned_of():
    import xarray as xr

    def posterior(*rates):
        return xr.Dataset({"rates": (("chain", "draw", "k"), np.repeat(rates, 20, axis=1))})

    with pm.Model():
        counts = pm.Poisson.dist(pm.LogNormal("rates", shape=2))
        br.dist.HiddenMarkov("y", counts, [[0.9, 0.1], [0.1, 0.9]], observed=[1, 0, 2, 9, 8, 11])
        br.dist.recover(posterior([[1.0, 9.0]], [[1.5, 8.0]]), "y")
        with pytest.warns(br.ConvergenceWarning, match="swapped labels"):
            br.dist.recover(posterior([[1.0, 9.0]], [[9.0, 1.0]]), "y")
