import numpy as np
import pytest
from scipy import stats

import bayes_regime as br
from tests.dist import plain
from tests.dist.plain import dist, pm, pt, value_of
from tests.oracles import JointGaussian

RNG = np.random.default_rng(2)
# The last coefficient stays diffuse for a while, and the first rows repeat.
X = np.column_stack([np.ones(12), np.r_[1, 1, RNG.normal(size=10)], np.arange(12) > 5])
Y = np.where(np.isin(np.arange(12), [3, 11]), np.nan, RNG.normal(size=12).cumsum())
SIGMA, DRIFT = RNG.uniform(0.5, 1.5, 12), np.array([0.4, 0.2, 0.0])
START = np.array([0.5, -1, 0]), np.array([[2, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 0.7]])


def exact(y, start, drift=DRIFT):
    return JointGaussian(y, X, SIGMA[~np.isnan(y)], drift, start=start)


def rows_of(*arguments, observed):
    with pm.Model() as model:
        dist.DriftingRegression("y", *arguments, observed=observed)
    return model.logp(sum=False)[0]


def assert_normal(draws, mean, covariance):
    """Whitened, the draws have no mean and unit covariance."""
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-9
    white, error = (draws - mean) @ vectors[:, kept] / np.sqrt(values[kept]), len(draws) ** -0.5
    assert abs(white.mean(axis=0)).max() < 4 * error
    assert abs(np.cov(white.T) - np.eye(kept.sum())).max() < 6 * error


@pytest.mark.parametrize("start", [None, START])
def test_the_density_is_that_of_the_joint_normal(start):
    y, drifts = np.array([Y, Y[::-1]]), np.array([DRIFT, DRIFT[::-1]])
    found = value_of(rows_of(X, SIGMA, drifts, start, observed=y))
    expected = [exact(own, start, drift).loglik() for own, drift in zip(y, drifts, strict=True)]
    np.testing.assert_allclose(found.sum(axis=1), expected)
    early = np.where(np.arange(12) < 9, Y, np.nan)
    assert found[0, :9].sum() == pytest.approx(exact(early, start).loglik())


@pytest.mark.parametrize("initial", [None, (1000, 1e4)])
def test_the_density_is_tvps(initial):
    flow = br.datasets.load("nile")["flow"]
    fit = br.TVP(initial=initial).fix(flow, {"sigma": 120, "state_sigma": [40]})
    found = rows_of(np.ones(100), 120, 40, initial, observed=flow).sum()
    assert value_of(found) == pytest.approx(fit.loglik)


@pytest.mark.parametrize("proper", [False, True])
def test_derivatives(proper):
    def rows(u):
        x = pt.stack([X[:, 0], pt.exp(u[0] * X[:, 1]), X[:, 2] * (1 + u[1] * SIGMA)], axis=1)
        root = u[7:16].reshape((3, 3)) + 2 * np.eye(3)
        start = (u[16:], root @ root.T) if proper else None
        rv = dist.DriftingRegression.dist(x, pt.exp(u[2] * SIGMA), pt.exp(u[3:6]), start)
        return pm.logp(rv, np.array([Y, Y[::-1]]) + u[6] * SIGMA)

    plain.assert_derivatives(rows, 0.4 * RNG.normal(size=19))


def test_the_gradient_in_every_entry_of_x_under_a_diffuse_start():
    def rows(u):
        return rows_of(u.reshape((8, 3)), 0.7, [0.3, 0.2, 0.1], observed=Y[:8])

    plain.assert_derivatives(rows, RNG.normal(size=24))


def test_draws_follow_the_density():
    rv = dist.DriftingRegression.dist(X, SIGMA, DRIFT, START, shape=(5000, 12))
    joint = exact(np.zeros(12), START)
    assert_normal(plain.draws_of(rv, 1), -joint.error, joint.cov)


def test_a_diffuse_draw_starts_from_the_data():
    with pm.Model():
        y = np.tile(1000 + Y, (5000, 1))
        rv = dist.DriftingRegression("y", X, SIGMA, DRIFT, observed=y)
    drawn = plain.draws_of(rv, 1)
    assert drawn[:, 0].mean() == pytest.approx(X[0] @ exact(y[0], None).posterior()[0][0], abs=0.1)
    contrast = np.linalg.svd(X)[0][:, 3:]  # what does not depend on b_0
    assert_normal(drawn @ contrast, 0, contrast.T @ exact(np.zeros(12), None).cov @ contrast)
    with pytest.raises(br.InputError, match="unless initial is given"):
        plain.draws_of(dist.DriftingRegression.dist(X, SIGMA, DRIFT), 1)


@pytest.mark.parametrize("start", [None, START])
def test_recover_gives_the_posterior_of_the_path_and_a_forecast(start):
    with pm.Model():
        drift = pm.HalfNormal("drift", shape=3)
        dist.DriftingRegression("y", X, SIGMA, drift, start, observed=np.tile(Y, (500, 1)))
        found = dist.recover(plain.repeated(10, drift=DRIFT), "y", random_seed=1)
    assert found["coefficients"].dims == ("chain", "draw", "series", "time", "coefficient")
    paths, (mean, covariance) = found["coefficients"].to_numpy(), exact(Y, start).posterior()
    assert_normal(paths.reshape(5000, -1), mean.ravel(), covariance)
    assert list(found["missing_time"][:4]) == [3, 11, 3, 11]
    noise = found["y_missing"].to_numpy().reshape(1, 10, 500, 2) - (paths * X).sum(-1)[..., [3, 11]]
    assert stats.kstest((noise / SIGMA[[3, 11]]).ravel(), "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": X.T}, r"x has shape \(3, 12\)"),
        ({"x": np.where(X == 0, np.nan, X)}, "x is not finite"),
        ({"sigma": SIGMA[1:]}, "sigma has shape"),
        ({"sigma": -1}, "cannot be negative"),
        ({"state_sigma": [1, 1]}, "state_sigma has shape"),
        ({"initial": 3.0}, "must be a pair"),
        ({"initial": ([0, 0], 1)}, "mean in initial has shape"),
        ({"initial": (0, np.eye(2))}, "covariance in initial has shape"),
        ({"initial": (0, 1 - np.eye(3))}, "semi-definite"),
    ],
)
def test_a_bad_argument_is_refused_by_name(changes, message):
    good = {"x": X, "sigma": 1, "state_sigma": DRIFT, "observed": Y}
    with pm.Model(), pytest.raises(br.InputError, match=message):
        dist.DriftingRegression("y", **good | changes)


def test_parameters_out_of_range_have_no_density():
    u = pt.vector()
    start = 0, [[1, u[1]], [u[1], 1]]
    total = rows_of(X[:, :2], u[0], u[2], start, observed=Y).sum()
    function = plain.pytensor.function([u], total, mode=plain.MODE)
    assert np.isfinite(function([1, 0.5, 1]))
    assert [function(v) for v in ([-1, 0.5, 1], [1, 1.5, 1], [1, 0.5, -1])] == [-np.inf] * 3
