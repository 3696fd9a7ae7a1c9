"""The filter against sums over every path, and its gradient against finite differences."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special

import bayes_regime as br
from tests.oracles import all_paths, finite_differences

TERMS = ("level", "ar", "beta", "sigma")
MIXES = [mix for size in range(1, 5) for mix in itertools.combinations(TERMS, size)]


def random_case(regimes, order, form, switching, *, extras=(), seed=0):
    rng, rows = np.random.default_rng([seed, regimes, order]), 7 if regimes == 3 else 10

    def values(name, *shape):
        return rng.normal(size=(regimes, *shape) if name in switching and regimes > 1 else shape)

    y, exog = rng.normal(size=rows), pd.DataFrame(rng.normal(size=(rows, 2)), columns=["a", "b"])
    params = {"level": values("level"), "beta": values("beta", 2)}
    params |= {
        "sigma": np.exp(0.4 * values("sigma")),
        **({"ar": 0.4 * values("ar", order)} if order else {}),
    }
    options, known = {}, {"x": exog.to_numpy()}
    if "drivers" in extras:
        known["drivers"] = exog["z"] = rng.normal(size=rows)
        params["transition_coef"] = rng.normal(size=(regimes, regimes - 1, 2))
        options["transition_exog"] = ["z"]
    elif regimes > 1:
        params["transition"] = rng.dirichlet(np.full(regimes, 2), regimes)
    if "student" in extras:
        params["nu"], options["errors"] = 3.5, "student"
    if "season" in extras:
        params["season"], options["seasonal"] = np.array([0.5, -0.8, 0.3]), 3
        known["season"] = np.resize(params["season"], rows)
    if "gap" in extras:
        y[3] = np.nan
    model = br.MSAR(regimes=regimes, order=order, form=form, switching=switching, **options)
    return model.fix(y, params, exog), all_paths(
        y, params, regimes=regimes, order=order, form=form, **known
    )


def assert_likelihood_and_gradient(fit, log_joint):
    problem = fit._problem
    theta = problem.parameters.space.pack(fit.params)
    value, gradient = problem.likelihood.value_and_gradient(theta)
    assert [fit.loglik, value] == pytest.approx([special.logsumexp(log_joint)] * 2, abs=1e-10)

    # Rows of the transition matrix must keep summing to one, so move in free coordinates.
    space = problem.parameters.space
    u = space.unconstrain(space.to_raw(theta))
    expected = finite_differences(
        lambda u: problem.likelihood.value(space.from_raw(space.constrain(u + 0))), u, 1e-5
    )
    np.testing.assert_allclose(
        space.pull_back(space.constrain(u), gradient), expected, rtol=1e-5, atol=1e-5
    )


@pytest.mark.parametrize("form", ["mean", "intercept"])
@pytest.mark.parametrize("regimes", [1, 2, 3])
@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_every_mix_of_switching(form, regimes, order):
    for switching in MIXES:
        if switching != ("ar",) or order:
            fit, (_, log_joint) = random_case(regimes, order, form, switching)
            assert_likelihood_and_gradient(fit, log_joint)


@pytest.mark.parametrize("form", ["mean", "intercept"])
@pytest.mark.parametrize(("regimes", "order"), [(2, 0), (2, 2), (3, 1)])
@pytest.mark.parametrize(
    "extras", ["gap", "student", "drivers", "season", "gap student drivers season"]
)
def test_gaps_tails_covariates_and_seasons(form, regimes, order, extras):
    fit, (_, log_joint) = random_case(regimes, order, form, TERMS, extras=extras)
    assert_likelihood_and_gradient(fit, log_joint)


@pytest.mark.parametrize("form", ["mean", "intercept"])
@pytest.mark.parametrize(("regimes", "order"), [(2, 0), (2, 1), (2, 3), (3, 2)])
@pytest.mark.parametrize("seed", range(3))
def test_smoother_viterbi_and_sampled_paths(form, regimes, order, seed):
    fit, (paths, log_joint) = random_case(regimes, order, form, TERMS, extras="drivers", seed=seed)
    weights, whole, paths = special.softmax(log_joint), paths, paths[:, order:]
    smoothed = np.einsum("p,ptk->tk", weights, np.eye(regimes)[paths])
    np.testing.assert_allclose(fit.regime_probabilities(), smoothed, atol=1e-10)
    np.testing.assert_allclose(
        fit.regime_probabilities("filtered").iloc[-1], smoothed[-1], atol=1e-10
    )

    # In the mean form the regimes of the first lags are part of the path.
    distinct, which = np.unique(whole if form == "mean" else paths, axis=0, return_inverse=True)
    likeliest = distinct[np.bincount(which.ravel(), weights).argmax()]
    assert fit.regime_path().tolist() == likeliest[-paths.shape[1] :].tolist()

    drawn = fit.sample_regimes(draws=2000, random_seed=seed).to_numpy()
    stays = weights @ (paths[:, 1:] == paths[:, :-1])
    np.testing.assert_allclose((drawn[:, 1:] == drawn[:, :-1]).mean(axis=0), stays, atol=0.05)


def test_one_step_distribution_is_the_ratio_of_likelihoods():
    params = {
        "level": [-1, 1],
        "ar": [0.5, -0.2],
        "sigma": [0.5, 1.2],
        "transition": [[0.8, 0.2], [0.3, 0.7]],
    }
    y, shape = (
        np.array([0.3, -1.2, 0.8, 1.9, -0.4, 0.7]),
        {"regimes": 2, "order": 2, "form": "mean"},
    )
    grid = np.linspace(-10, 10, 401)
    density = np.exp(
        [special.logsumexp(all_paths(np.r_[y[:-1], v], params, **shape)[1]) for v in grid]
    )
    density /= density.sum()
    mean, below = (
        grid @ density,
        density[grid < 0.69].sum() + density[np.isclose(grid, 0.7)].sum() / 2,
    )
    fit = br.MSAR(order=2).fix(y, params)
    assert fit.fitted().iloc[-1] == pytest.approx(mean)
    assert fit.residuals("standardized").iloc[-1] == pytest.approx(
        (0.7 - mean) / np.sqrt((grid - mean) ** 2 @ density)
    )
    assert fit.residuals("quantile").iloc[-1] == pytest.approx(special.ndtri(below), abs=1e-3)
