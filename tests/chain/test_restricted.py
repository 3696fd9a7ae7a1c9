"""Fixed entries, a given start and breaks, against sums over every path."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy import nan
from scipy import special, stats

import bayes_regime as br
from bayes_regime.core.chance import Chance
from bayes_regime.core.problem import pose
from bayes_regime.core.simulation import replicate
from bayes_regime.inference import link
from bayes_regime.inference.log_prior import log_prior
from bayes_regime.msar.em import EM
from bayes_regime.series.observations import observe
from tests.oracles import finite_differences, stationary
from tests.samples import any_trouble, gnp

LADDER = [[nan, nan, 0], [nan, nan, nan], [0, nan, nan]]
# Each has its options, a matrix that they allow, and the regimes' probabilities at the first row.
CHAINS = {
    "zeros": ({"transition": LADDER}, [[0.7, 0.3, 0], [0.2, 0.5, 0.3], [0, 0.4, 0.6]], None),
    "numbers": (
        {"transition": [[0.6, nan, nan], [nan, nan, 0.1], [0.5, nan, 0.25]]},
        [[0.6, 0.3, 0.1], [0.2, 0.7, 0.1], [0.5, 0.25, 0.25]],
        None,
    ),
    "all fixed": ({"transition": [[0, 1], [0.3, 0.7]]}, [[0, 1], [0.3, 0.7]], None),
    "start": ({"initial": [0.2, 0.8]}, [[0.7, 0.3], [0.4, 0.6]], [0.2, 0.8]),
    "absorbing": (
        {"transition": [[nan, nan], [0, 1]], "initial": [1, 0]},
        [[0.8, 0.2], [0, 1]],
        [1, 0],
    ),
    "breaks": ({"transition": "breaks"}, [[0.7, 0.3, 0], [0, 0.6, 0.4], [0, 0, 1]], [1, 0, 0]),
    "driven": ({"initial": [0, 1], "transition_exog": "z"}, [[0.5, 0.5]] * 2, [0, 1]),
}


def case(name, order, form, gaps=(), spread=1.0, rows=8):
    """A fit, and every path from the first scored row's lags on, with its log joint density."""
    (options, p, start), rng = CHAINS[name], np.random.default_rng([order, len(name)])
    regimes, y, exog = len(p), spread * rng.normal(size=rows), None
    y[list(gaps)] = nan
    level, sigma = spread * rng.normal(size=regimes), rng.lognormal(0, 0.3, regimes)
    params = {"level": level, "sigma": sigma} | ({"ar": [0.5, -0.3][:order]} if order else {})
    matrices = np.tile(np.array(p, float), (rows, 1, 1))
    if name == "driven":
        exog = pd.DataFrame({"z": rng.normal(size=rows)})
        params["transition_coef"] = coef = rng.normal(size=(2, 1, 2))
        first = special.expit(coef[:, 0, 0] + coef[:, 0, 1] * exog.to_numpy())
        matrices = np.dstack([first, 1 - first])
    else:
        params["transition"] = p
    model = br.MSAR(regimes=regimes, order=order, form=form, **options)

    paths = np.array(list(itertools.product(range(regimes), repeat=rows)))
    scored = [t for t in range(order, rows) if np.isfinite(y[t - order : t + 1]).all()]
    first = 0 if start is None else scored[0]
    chance = np.array(stationary(p) if start is None else start, float)[paths[:, first]]
    chance *= (paths[:, :first] == paths[:, [first]]).all(axis=1)
    for t in range(first + 1, rows):
        chance *= matrices[t][paths[:, t - 1], paths[:, t]]
    if name == "breaks":
        chance *= paths[:, scored[-1]] == regimes - 1
    paths, log_joint = paths[chance > 0], np.log(chance[chance > 0])
    past = y - level[paths] * (form == "mean")
    for t in scored:
        mean = level[paths[:, t]] + past[:, t - order : t][:, ::-1] @ params.get("ar", np.empty(0))
        log_joint += stats.norm.logpdf(y[t], mean, sigma[paths[:, t]])
    return model.fix(y, params, exog), paths, log_joint


@pytest.mark.parametrize("name", CHAINS)
@pytest.mark.parametrize(
    ("order", "form", "gaps"),
    [
        (0, "mean", ()),
        (0, "mean", (3,)),
        (2, "mean", ()),
        (1, "mean", (1, 6)),
        (2, "intercept", ()),
    ],
)
def test_likelihood_gradient_and_regimes_equal_a_sum_over_paths(name, order, form, gaps):
    fit, paths, log_joint = case(name, order, form, gaps)
    space, likelihood = fit._problem.parameters.space, fit._problem.likelihood
    theta = space.pack(fit.params)
    value, gradient = likelihood.value_and_gradient(theta)
    assert [fit.loglik, value] == pytest.approx([special.logsumexp(log_joint)] * 2, abs=1e-10)

    u = space.unconstrain(space.to_raw(theta))
    slope = finite_differences(lambda u: likelihood.value(space.from_raw(space.constrain(u))), u)
    np.testing.assert_allclose(space.pull_back(space.constrain(u), gradient), slope, atol=1e-5)

    weight, regimes = special.softmax(log_joint), np.arange(fit.model.regimes)
    smoothed = np.einsum("p,ptk->tk", weight, paths[:, order:, None] == regimes)
    np.testing.assert_allclose(fit.regime_probabilities(), smoothed, atol=1e-10)
    np.testing.assert_allclose(fit.regime_probabilities("predicted").sum(axis=1), 1)
    if form == "mean":
        likeliest = (paths[:, order:] == fit.regime_path().to_numpy()).all(axis=1)
        assert weight[likeliest].max() == pytest.approx(weight.max())
    drawn = fit.sample_regimes(draws=50, random_seed=0).to_numpy()
    assert (drawn[:, None] == paths[:, order:]).all(axis=2).any(axis=1).all()
    if name == "breaks":
        begins = np.argmax(paths[:, order:, None] >= regimes[1:], axis=1)
        dates = [np.bincount(each, weight, len(smoothed)) for each in begins.T]
        np.testing.assert_allclose(fit.break_probabilities().T, dates, atol=1e-10)


@pytest.mark.parametrize("name", ["zeros", "absorbing", "breaks", "driven"])
def test_rows_that_no_allowed_path_suits_keep_their_exact_density(name):
    fit, _, log_joint = case(name, 0, "mean", spread=300.0)
    assert fit.loglik == pytest.approx(special.logsumexp(log_joint), rel=1e-12)


def test_a_regime_that_cannot_return_survives_a_long_spell_against_it():
    means = np.repeat([0, 5, 0, 5], [100, 200, 600, 100])
    y = means + np.random.default_rng(0).normal(size=1000)
    params = {"level": [0, 5], "sigma": [1, 1], "transition": [[0.99, 0.01], [0, 1]]}
    fit = br.MSAR(order=0, transition="breaks").fix(y, params)
    before, after = stats.norm.logpdf(y).cumsum()[:-1], stats.norm.logpdf(y[::-1], 5).cumsum()
    by_date = before + after[-2::-1] + np.log(0.99) * np.arange(999) + np.log(0.01)
    assert fit.loglik == pytest.approx(special.logsumexp(by_date), rel=1e-12)
    assert fit.break_dates().loc[1, "date"] == fit.regime_path().argmax() == 900


@pytest.mark.parametrize("name", CHAINS)
def test_em_never_lowers_the_likelihood(name):
    (options, p, _), y, rng = CHAINS[name], gnp(), np.random.default_rng(0)
    exog = pd.DataFrame({"z": rng.normal(size=len(y))}, y.index)
    problem = pose(br.MSAR(regimes=len(p), **options), observe(y, exog))
    space = problem.parameters.space
    start = space.from_raw(space.constrain(0.7 * rng.normal(size=space.size)))
    theta, history = EM(problem.model, problem.sample).run(start, 30, -np.inf)
    assert np.diff(history).min() > -1e-9
    assert history[-1] > history[0] + 1
    problem.parameters.checked(space.unpack(theta))


def test_a_dirichlet_prior_covers_the_free_entries_of_each_row():
    fixed, a = np.array(CHAINS["numbers"][0]["transition"]), np.arange(1.0, 10).reshape(3, 3)
    model = br.MSAR(regimes=3, transition=fixed, priors={"transition": br.Prior("Dirichlet", a=a)})
    space = pose(model, observe(gnp())).parameters.prior.only(["transition"])
    way, rng = link.Link(space), np.random.default_rng(0)
    (group,) = way.groups
    sticks = rng.beta(group.arguments["alpha"], group.arguments["beta"], (20_000, 2))
    p = space.unpack(theta := way.theta([sticks]))["transition"]
    means = [[0.6, 0.4 * 2 / 5, 0.4 * 3 / 5], [0.9 * 4 / 9, 0.9 * 5 / 9, 0.1], [0.5, 0.25, 0.25]]
    np.testing.assert_allclose(p.mean(axis=0), means, atol=0.005)
    np.testing.assert_allclose(way.blocks(theta[:5])[0], sticks[:5])
    terms = log_prior(space, {"transition": p[:1]})["transition"][0]
    rows = stats.beta.logpdf([p[0, 0, 1], p[0, 1, 0]], [2, 4], [3, 5], scale=[0.4, 0.9])
    np.testing.assert_allclose(terms, [*rows, 0], atol=1e-12)


def test_the_samplers_link_and_its_gradient_with_rows_of_unequal_length():
    way = link.Link(pose(br.MSAR(regimes=3, transition=LADDER), observe(gnp())).parameters.prior)
    rng = np.random.default_rng(0)
    blocks = [rng.uniform(0.2, 0.8, group.size) for group in way.groups]
    values, weights = np.concatenate(blocks), rng.normal(size=way.space.size)
    np.testing.assert_allclose(link.to_theta(values, way.data), way.theta(blocks))
    slope = finite_differences(lambda v: link.to_theta(v, way.data) @ weights, values)
    np.testing.assert_allclose(link.pull_back(values, way.data, weights), slope, atol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transition": [[0.7, 0.6], [nan, nan]]}, "Row 0 of transition cannot sum to one.*1.3"),
        ({"transition": [[nan, nan], [0.2, 0.7]]}, "Row 1 of transition cannot sum to one.*0.9"),
        ({"transition": [[0.9, 0.2], [0.1, 0.8]]}, "transpose"),
        ({"transition": [[nan, -0.1], [nan, nan]]}, r"transition\[0, 1\] is -0.1"),
        ({"transition": [[nan, np.inf], [nan, nan]]}, r"transition\[0, 1\] is inf"),
        ({"transition": [[nan, nan], [0, 1]]}, "regime 0 cannot be reached from regime 1"),
        ({"transition": [[nan, nan], [nan, 1]]}, "regime 0 cannot be reached from regime 1"),
        ({"transition": [[nan, nan], [0, 1]], "initial": [0, 1]}, "regime 0 cannot be reached"),
        ({"transition": np.eye(2), "initial": [1, 0]}, "regime 1 cannot be reached"),
        ({"transition": LADDER}, "Give regimes=3"),
        ({"transition": [[1], [0, 1]]}, "transition must be a square matrix"),
        ({"transition": "break"}, "Did you mean 'breaks'"),
        ({"transition": "breaks", "initial": [0.5, 0.5]}, "starts in regime 0"),
        ({"transition": "breaks", "transition_exog": "z"}, "one or the other"),
        ({"transition": "breaks", "order_by": "level"}, "nothing to sort"),
        ({"initial": [0.5, 0.4]}, "initial must be numbers that sum to one"),
        ({"initial": [1, nan]}, "initial must be numbers that sum to one"),
        ({"initial": [1, 0, 0]}, "Give regimes=3"),
        (
            {"transition": np.full((2, 2), 0.5), "priors": {"transition": br.Prior("Dirichlet")}},
            "not valid for a key of priors",
        ),
    ],
)
def test_impossible_chains_are_refused_by_name(options, message):
    with pytest.raises(br.InputError, match=message):
        br.MSAR(**options)


def test_values_that_the_chain_rules_out_are_refused():
    model, params = br.MSAR(order=0, transition="breaks"), {"level": [0, 1], "sigma": [1, 1]}
    with pytest.raises(br.InputError, match=r"fixes transition\[1, 0\] at 0"):
        model.fix(gnp(), params | {"transition": [[0.9, 0.1], [0.1, 0.9]]})
    with pytest.raises(br.InputError, match="last regime cannot be reached"):
        model.simulate(10, params | {"transition": np.eye(2)})
    with pytest.raises(br.InputError, match="all 2 regimes, and only 1 rows"):
        model.simulate(1, params | {"transition": [[0.9, 0.1], [0, 1]]})
    with pytest.raises(br.InputError, match="Only a model with transition='breaks'"):
        case("absorbing", 0, "mean")[0].break_dates()


def test_a_model_with_a_matrix_is_a_frozen_value():
    matrix = np.array(LADDER)
    model = br.MSAR(regimes=3, transition=matrix, initial=np.ones(3) / 3)
    matrix[:] = 0
    copies = pickle.loads(pickle.dumps(model)), eval(repr(model), {"MSAR": br.MSAR})
    assert len({model, *copies, br.MSAR(regimes=3, transition=LADDER, initial=[1 / 3] * 3)}) == 1


def test_only_free_entries_count_and_have_errors():
    with any_trouble():
        fit = br.MSAR(order=0, transition=[[0.75, nan], [nan, nan]]).fit(gnp(), method="mle")
        given = br.MSAR(order=0, transition=fit.params["transition"]).fit(gnp(), method="mle")
    assert fit.params["transition"][0].tolist() == [0.75, 0.25]
    assert fit.summary().index[4:].tolist() == ["transition[1, 0]", "transition[1, 1]"]
    assert [f.aic + 2 * f.loglik for f in (fit, given)] == pytest.approx([10, 8])
    assert given.loglik == pytest.approx(fit.loglik)
    assert given.model.fix(gnp(), {k: fit.params[k] for k in ("level", "sigma")}).loglik == (
        pytest.approx(fit.loglik)
    )


def test_a_start_sets_the_labels_unless_it_is_uniform():
    y = br.datasets.load("nile")["flow"]  # it begins high
    with any_trouble():
        first, second, sorted_ = (
            br.MSAR(order=0, initial=start).fit(y, method="mle").params["level"]
            for start in ([0.9, 0.1], [0.1, 0.9], [0.5, 0.5])
        )
    assert first[0] > first[1]
    np.testing.assert_allclose(first, second[::-1], rtol=1e-5)
    assert sorted_[0] < sorted_[1]


def test_mirror_images_are_sorted_and_keep_their_zeros():
    model = br.MSAR(regimes=3, order=0, transition=LADDER, order_by="level")
    prior = model.prior_predictive(gnp(), draws=100, random_seed=0).prior
    level, p = prior["level"][0].to_numpy(), prior["transition"][0].to_numpy()
    assert (level[:, 0] < level[:, 2]).all()
    assert 0.2 < np.mean(np.diff(level).min(axis=1) > 0) < 0.5  # the middle one may lie anywhere
    assert not p[:, [0, 2], [2, 0]].any()


@pytest.mark.parametrize("form", ["mean", "intercept"])
def test_simulated_breaks_are_drawn_given_that_all_happen(form):
    fit, *_ = case("breaks", 2, form)
    paths = [fit.model.simulate(7, fit.params, random_seed=s)["regime"] for s in range(300)]
    dates = np.array([np.searchsorted(path, [1, 2]) for path in paths])
    pairs = np.array(list(itertools.combinations(range(3, 7), 2)))  # row 2 is the first scored
    chance = 0.7 ** (pairs[:, 0] - 3) * 0.6 ** (pairs[:, 1] - pairs[:, 0])
    counts = (dates[:, None] == pairs).all(axis=2).sum(axis=0)
    assert counts.sum() == 300
    assert stats.chisquare(counts, 300 * chance / chance.sum()).pvalue > 0.001


def test_replicates_start_as_given_and_end_in_the_last_regime():
    y, model = np.arange(30.0), br.MSAR(form="intercept", switching="level", transition="breaks")
    y[[1, 28]] = nan  # rows 3 to 27 are scored
    params = {"level": [0, 100], "ar": [0], "sigma": 1, "transition": [[1 - 1e-20, 1e-20], [0, 1]]}

    problem = model.fix(y, params)._problem
    draws = {name: np.repeat([value], 2000, axis=0).astype(float) for name, value in params.items()}
    dates = 1 + (replicate(problem, draws, Chance(0)) > 50).argmax(axis=1)
    assert np.unique(dates).tolist() == list(range(4, 28))
    assert stats.chisquare(np.bincount(dates)[4:]).pvalue > 0.001


def test_long_run_shares_follow_the_start_where_regimes_absorb():
    p = [[0.5, 0.125, 0.375], [0, 1, 0], [0, 0, 1]]
    model = br.MSAR(regimes=3, order=0, switching="level", transition=p, initial=[0.8, 0.2, 0])
    table = model.fix(gnp(), {"level": [0, 1, 2], "sigma": 1}).durations()
    assert table["duration"].tolist() == [2, np.inf, np.inf]
    np.testing.assert_allclose(table["share"], [0, 0.4, 0.6])
