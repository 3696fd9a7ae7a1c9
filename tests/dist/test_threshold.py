import itertools

import numpy as np
import pytest
from scipy import special, stats

import bayes_regime as br
from tests.dist import plain
from tests.dist.plain import dist, pm, pt, threshold_paths, value_of

RNG = np.random.default_rng(1)
Z = RNG.integers(0, 9, 20) / 2  # with ties
MEANS = np.array([0.0, 1.0])
Y = np.where(np.isin(np.arange(20), [4, 19]), np.nan, RNG.normal(MEANS[1 * (Z > 2)]))
DENSITY = stats.norm.logpdf(Y[:, None], MEANS)


def rows_of(*arguments, observed):
    with pm.Model() as model:
        dist.Threshold("y", *arguments, observed=observed)
    return model.logp(sum=False)[0]


@pytest.mark.parametrize(("trim", "least"), [(0, 1), (0.15, 3), (0.3, 6)])
def test_the_density_is_a_sum_over_all_splits(trim, least):
    expected = plain.by_row(lambda d: threshold_paths(d, Z, least)[2], DENSITY)
    found = rows_of(pm.Normal.dist(MEANS), [Z, Z[::-1]], trim, observed=[Y, Y[::-1]])
    np.testing.assert_allclose(value_of(found)[0], expected, atol=1e-10)
    assert value_of(found.sum()) == pytest.approx(2 * expected.sum())


def test_components_that_rule_rows_out():
    y, parts = [0.5, 0.5, 2.5, 2.5, 2.5], pm.Uniform.dist([0, 2], [1, 3])
    assert value_of(rows_of(parts, range(5), observed=y).sum()) == pytest.approx(np.log(1 / 4))
    assert value_of(rows_of(parts, range(5), observed=y[::-1]).sum()) == -np.inf


def test_derivatives():
    def rows(u):
        parts = pm.StudentT.dist(5, mu=u[:2] + u[2] * Z[:, None], sigma=pt.exp(u[3:]))
        return rows_of(parts, Z, observed=[Y, Y[::-1]])

    plain.assert_derivatives(rows, 0.5 * RNG.normal(size=5))


def test_draws_follow_the_density():
    arguments = pm.Bernoulli.dist([0.1, 0.8]), [3.0, 1.0, 20.0, 2.0]
    outcomes = np.array(list(itertools.product([0, 1], repeat=4)))
    chances = np.exp(value_of(pm.logp(dist.Threshold.dist(*arguments), outcomes)).sum(axis=1))
    drawn = plain.draws_of(dist.Threshold.dist(*arguments, shape=(20_000, 4)), 1)
    assert chances.sum() == pytest.approx(1)
    plain.assert_shares(np.bincount((drawn @ [8, 4, 2, 1]).astype(int)) / 20_000, chances, 20_000)


def test_recover_gives_the_posterior_of_the_threshold():
    with pm.Model():
        dist.Threshold("y", pm.Normal.dist(pm.Normal("means", shape=2)), Z, observed=Y)
        found = dist.recover(plain.repeated(2000, means=MEANS), "y", random_seed=1)
    cuts, _, joint = threshold_paths(DENSITY, Z, 3)
    drawn = found["threshold"].to_numpy()[0]
    shares = np.bincount(np.searchsorted(cuts, drawn) - 1, minlength=len(cuts)) / 2000
    plain.assert_shares(shares, special.softmax(joint), 2000)
    noise = found["y_missing"].to_numpy()[0] - MEANS[1 * (Z[[4, 19]] > drawn[:, None])]
    assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"variable": Z[1:]}, r"variable has shape \(19,\)"),
        ({"variable": np.ones(20)}, "fewer ties"),
        ({"variable": np.r_[np.nan, Z[1:]]}, "variable must be finite"),
        ({"trim": 0.6}, "trim"),
        ({"components": pm.Normal.dist([0, 1, 2])}, "two regimes"),
    ],
)
def test_a_bad_argument_is_refused_by_name(changes, message):
    good = {"components": pm.Normal.dist(MEANS), "variable": Z, "observed": Y}
    with pm.Model(), pytest.raises(br.InputError, match=message):
        dist.Threshold("y", **good | changes)


@pytest.mark.parametrize(("z", "message"), [(Z[1:], "axes of variable"), (0 * Z, "fewer ties")])
def test_new_data_is_checked_at_run_time(z, message):
    with pm.Model() as model:
        dist.Threshold("y", pm.Normal.dist(MEANS), pm.Data("z", Z), observed=Y)
        logp = model.compile_logp(mode=plain.MODE)
        pm.set_data({"z": z})
    with pytest.raises(br.InputError, match=f"{message}|axis of variable"):
        logp({})
