"""PyMC's own functions on the model that `build` returns. Graphs are interpreted, for speed."""

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import bayes_regime as br
from bayes_regime.core.building import fast_model
from bayes_regime.core.problem import pose
from bayes_regime.inference import compat
from bayes_regime.series.observations import observe
from tests.oracles import finite_differences
from tests.samples import B_MODEL, B_PARAMS, QUIET, any_trouble, gnp, lynx, monthly, switching

az = compat.arviz()
import pymc as pm  # noqa: E402
import pytensor  # noqa: E402

NILE, B = br.datasets.load("nile")["flow"], switching(120)[0]
X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=120)}, B.index)
SALES = monthly(100 * np.exp(0.02 * B.to_numpy().cumsum()), "1800-01-01").mask(X.index == "1803-05")
ALL = {"seasonal": 4, "transform": br.Transform(boxcox=0, diff=1)}
CROSSED = {
    "MSAR": br.MSAR(order=1, errors="student", **ALL),
    "SETAR": br.SETAR(order=(1, 2), switching_sigma=True, **ALL),
    "TVP": br.TVP(order=1, **ALL),
    "trend": br.TVP(trend="damped", seasonal=4, seasonal_drift=True),
}


@pytest.fixture(autouse=True)
def _interpreted():
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):
        yield


def trace(**draws):
    variables = {
        name: (("chain", "draw", *[f"{name}_{i}" for i in range(np.ndim(v) - 1)]), np.array([v]))
        for name, v in draws.items()
    }
    size = len(next(iter(draws.values())))
    return compat.container(
        {"posterior": xr.Dataset(variables, {"chain": [0], "draw": range(size)})}
    )


def prior_as_posterior(built, size):
    drawn = pm.sample_prior_predictive(size, model=built, random_seed=1)
    groups = {name: compat.group(drawn, name) for name in ("constant_data", "observed_data")}
    return compat.container(groups | {"posterior": compat.group(drawn, "prior")}), drawn


def likelihood(built):
    return built.compile_logp(built["y"])(built.initial_point())


def holding(built, values):
    return pm.do(built, {name: np.array(value, float) for name, value in values.items()})


@pytest.mark.parametrize("family", CROSSED)
def test_the_density_is_the_one_that_fit_samples_and_the_rows_are_a_fits(family):
    model = CROSSED[family]
    built, problem = model.build(SALES, X), pose(model, observe(SALES, X))
    fast, rng = fast_model(problem), np.random.default_rng(0)
    point = {k: v + 0.2 * rng.normal(size=v.shape) for k, v in built.initial_point().items()}
    jacobian = problem.design.log_jacobian[problem.sample.scored].sum()
    assert built.compile_logp()(point) == pytest.approx(fast.compile_logp()(point) + jacobian)
    np.testing.assert_allclose(built.compile_dlogp()(point), fast.compile_dlogp()(point), 1e-6)
    rows = built.compile_logp(built["y"], sum=False)(point)[0]
    assert rows.sum() == pytest.approx(built.compile_logp(built["y"])(point))

    idata, drawn = prior_as_posterior(built, 4)
    assert np.isfinite(drawn["prior_predictive"]["y"]).all()
    theirs = pm.compute_log_likelihood(idata, model=built, progressbar=False)["log_likelihood"]["y"]
    with any_trouble():
        ours = model.from_idata(idata, SALES, X).idata
    xr.testing.assert_equal(drawn["observed_data"]["y"], ours["observed_data"]["y"])
    if family != "SETAR":  # whose fit is given the coefficients
        xr.testing.assert_allclose(theirs, ours["log_likelihood"]["y"])


def test_a_setar_row_is_scored_given_the_earlier_rows():
    y, scales = lynx().to_numpy()[:40], np.array([0.2, 0.3])
    priors = {"level": br.Prior("Normal", mu=1, sigma=2), "ar": br.Prior("Normal", sigma=0.5)}
    model = br.SETAR(order=1, delay=(1, 2), trim=0.4, switching_sigma=True, priors=priors)
    built = holding(model.build(y), {"sigma": scales})
    z, lag, by_delay = y[2:], y[1:-1], []
    for delayed in (y[1:-1], y[:-2]):
        highs = [delayed > cut for cut in np.unique(delayed) if 16 <= (delayed > cut).sum() <= 22]
        joint = []
        for high in highs:
            own = (high[:, None] == high) * (4 + 0.25 * np.outer(lag, lag))
            root = np.linalg.cholesky(own + np.diag(scales[1 * high] ** 2))
            each = stats.norm.logpdf(np.linalg.solve(root, z - 1)) - np.log(np.diag(root))
            joint.append(each.cumsum())
        by_delay.append(special.logsumexp(joint, axis=0, b=0.5 / len(highs)))
    rows = built.compile_logp(built["y"], sum=False)(built.initial_point())[0]
    np.testing.assert_allclose(rows.cumsum(), np.logaddexp(*by_delay))


def test_setar_draws_what_it_sums_out_from_the_prior_or_the_posterior_as_is_asked():
    model, y = br.SETAR(order=2, delay=2), lynx()
    with model.build(y):
        before = pm.sample_prior_predictive(300, random_seed=1)["prior_predictive"]["y"]
        after = pm.sample_posterior_predictive(trace(sigma_raw=np.full((300, 1), 0.2)), **QUIET)
    ours = model.prior_predictive(y, draws=300, random_seed=2)["prior_predictive"]["y"]
    assert stats.ks_2samp(before[0, :, 1], ours[0, :, 1]).pvalue > 0.001
    first = after["posterior_predictive"]["y"][0, :, 0]
    assert first.mean() == pytest.approx(model.fit(y, method="mle").fitted().iloc[0], abs=0.06)
    assert 0.17 < first.std() < 0.25 < before[0, :, 0].std() / 2


def test_a_diffuse_start_is_drawn_as_the_prior_predictive_draws_it():
    theirs = pm.draw(br.TVP().build(NILE)["y"], 300, random_seed=1)
    ours = br.TVP().prior_predictive(NILE, draws=300, random_seed=2)["prior_predictive"]["y"]
    for row in (-99, -1):
        assert stats.ks_2samp(theirs[:, row], ours[0, :, row]).pvalue > 0.001


def test_do_reaches_the_likelihood_and_the_draws():
    built = B_MODEL.build(B)
    swapped = B_PARAMS | {"level": [2.0, -1.0]}
    assert likelihood(holding(built, swapped)) == pytest.approx(B_MODEL.fix(B, swapped).loglik)
    calm = {"level": [3, 3], "ar": [0.5], "sigma": [1e-9, 1e-9]}
    expected = 6 + (B.iloc[0] - 6) * 0.5 ** np.arange(1, len(B))
    np.testing.assert_allclose(pm.draw(holding(built, calm)["y"], random_seed=1), expected, 1e-6)
    raw = holding(br.TVP().build(NILE), {"sigma_state_sigma_raw": [122.88, 38.33]})
    assert likelihood(raw) == pytest.approx(-632.55, abs=0.01)


@pytest.mark.parametrize("name", ["sigma", "sigma_raw", "ar", "level_ar_raw", "transition_raw"])
def test_do_refuses_a_wrong_length(name):
    with pytest.raises((TypeError, ValueError), match="shape"):
        holding(B_MODEL.build(B), {name: np.full(5, 0.5)})


@pytest.mark.parametrize(
    ("values", "message"),
    [({"sigma": [1, -1]}, "above zero"), ({"transition": [[0.9, 0.2], [0.1, 0.8]]}, "sum to one")],
)
def test_do_refuses_an_impossible_value(values, message):
    built = holding(B_MODEL.build(B), values)
    for use in (built.logp, lambda: pm.draw(built["y"])):
        with pytest.raises(br.InputError, match=message):
            use()


def test_what_y_cannot_do_is_refused():
    built = br.TVP().build(NILE)
    with pytest.raises(br.InputError, match="Call build on the other series"):
        pm.observe(built, {"y": np.ones(99)}).logp()
    with built:
        pm.Potential(
            "recent", (pm.logp(built["y"], NILE.to_numpy(float)[1:]) * np.arange(99)).sum()
        )
    with pytest.raises(br.InputError, match="weighted equally"):
        built.compile_dlogp()(built.initial_point())


@pytest.mark.parametrize("switches", ["level", "sigma"])
def test_find_map_tells_the_regimes_apart(switches):
    model = br.MSAR(order=1, form="intercept", switching=switches)
    y = switching(**{"sigma": [1, 1]} if switches == "level" else {"level": [0, 0]})[0]
    found = pm.find_MAP(model=model.build(y), progressbar=False)
    np.testing.assert_allclose(found[switches], B_PARAMS[switches], atol=0.35)


def test_the_initial_point_obeys_a_users_priors():
    priors = {"sigma": br.Prior("Uniform", lower=[1.2, 0.01], upper=[1.8, 0.1])}
    assert np.isfinite(likelihood(br.MSAR(order=1, form="intercept", priors=priors).build(B)))


@pytest.mark.filterwarnings("ignore:hessian will stop negating")
def test_second_derivatives_at_any_scale():
    built = br.TVP().build(NILE * 1e-9)
    ((name, start),), gradient = built.initial_point().items(), built.compile_dlogp(jacobian=False)
    expected = finite_differences(lambda x: gradient({name: x}), start, 1e-4)
    ours = built.compile_d2logp(jacobian=False, negate_output=False)({name: start})
    np.testing.assert_allclose(ours, expected, rtol=1e-4)


def test_variational_inference():
    with br.TVP().build(NILE):
        found = pm.fit(300, obj_optimizer=pm.adam(learning_rate=0.05), **QUIET)
    assert np.exp(found.mean.eval()) == pytest.approx([123, 40], rel=0.4)


def test_additions_keep_pymcs_checks_and_the_model_pickles():
    with B_MODEL.build(B) as built:
        pm.Poisson("count", built["level"][0], observed=0)  # a negative rate
    assert built.compile_logp(built["count"])(built.initial_point()) == -np.inf
    assert likelihood(cloudpickle.loads(cloudpickle.dumps(built))) == likelihood(built)


@pytest.mark.parametrize("model", [B_MODEL, br.SETAR()], ids=["MSAR", "SETAR"])
def test_the_diagram_leads_from_the_parameters_to_y(model):
    built = model.build(B)
    diagram = pm.model_graph.ModelGraph(built)
    assert diagram.make_compute_graph()["y"] >= {v.name for v in built.deterministics}
    assert ("time",) in [plate.dim_info.names for plate in diagram.get_plates()]


def test_single_precision_samples_and_keeps_the_series():
    y = gnp() + 1e7
    wide = likelihood(B_MODEL.build(y))
    with pytensor.config.change_flags(floatX="float32"), B_MODEL.build(y) as built:
        assert likelihood(built) == pytest.approx(wide, abs=1e-3)
        idata = pm.sample(4, tune=4, chains=1, nuts_sampler="pymc", max_treedepth=2, **QUIET)
    np.testing.assert_array_equal(idata["observed_data"]["y"], y.iloc[1:])


def test_draws_from_a_slightly_different_series_are_refused():
    idata = prior_as_posterior(br.TVP().build(NILE + 1e9), 4)[0]
    with pytest.raises(br.InputError, match="another model or series"):
        br.TVP().from_idata(idata, NILE[::-1].set_axis(NILE.index) + 1e9)


def test_log_prior_is_the_stated_density_after_saving_and_updating(tmp_path):
    a = np.array([[5.0, 1], [2, 6]])
    priors = {
        "level": br.Prior("Normal", mu=[-1, 2], sigma=0.5),
        "ar": br.Prior("Laplace", mu=0, b=0.4),
        "transition": br.Prior("Dirichlet", a=a),
    }
    model, y = br.MSAR(order=1, form="intercept", seasonal=4, priors=priors), B.iloc[:100]
    with any_trouble():
        fit = model.from_idata(prior_as_posterior(model.build(y), 5)[0], y)
        fit.save(tmp_path / "fit.nc")
        others = br.load(tmp_path / "fit.nc"), fit.update(10 * B.iloc[100:])
    draws, ours = fit.idata["posterior"], compat.group(fit.idata, "log_prior")
    np.testing.assert_allclose(ours["level"], stats.norm([-1, 2], 0.5).logpdf(draws["level"]))
    np.testing.assert_allclose(ours["ar"], stats.laplace(0, 0.4).logpdf(draws["ar"]))
    rows = map(stats.dirichlet.logpdf, draws["transition"][0, 3].to_numpy(), a)
    np.testing.assert_allclose(ours["transition"][0, 3], list(rows))
    spread = np.mean(fit.priors["season"].arguments["sigma"])
    seasons = pm.logp(pm.ZeroSumNormal.dist(spread, shape=4), draws["season"][0].to_numpy())
    np.testing.assert_allclose(ours["season"][0], seasons.eval())
    for other in others:
        xr.testing.assert_allclose(compat.group(other.idata, "log_prior"), ours)


def test_arviz_finds_the_prior_that_matters():
    def sensitivity(**priors):
        with any_trouble():
            idata = br.TVP(priors=priors).fit(NILE, draws=500, **QUIET).idata
        found = az.psens(idata, component="prior") if hasattr(az, "psens") else az.psense(idata)
        return float(found["sigma"])

    assert sensitivity() < 0.05 < sensitivity(sigma=br.Prior("HalfStudentT", nu=100, sigma=15))


@pytest.mark.parametrize("mode", ["NUMBA", "JAX"])
def test_the_backends_agree(mode):
    if mode == "JAX":
        pytest.importorskip("jax")
    built = br.TVP().build(NILE)
    outputs = [built.logp(), built.logp(built["y"], sum=False)[0]]
    usual, other = (built.compile_fn(outputs, mode=m) for m in ("FAST_COMPILE", mode))
    for ours, theirs in zip(*(f(built.initial_point()) for f in (usual, other)), strict=True):
        np.testing.assert_allclose(ours, theirs)


def test_numpyro_finds_the_posterior():
    pytest.importorskip("numpyro")
    with br.TVP().build(NILE):
        idata = pm.sample(100, tune=100, chains=1, nuts_sampler="numpyro", **QUIET)
    assert idata["posterior"]["sigma"].mean() == pytest.approx(122, abs=10)


def test_holding_the_levels_leaves_no_cliff_where_their_old_draws_cross():
    built = holding(B_MODEL.build(B), {"level": [-1, 2]})
    point, density = built.initial_point(), built.compile_logp(built["y"])
    crossed = point | {"level_ar_raw": point["level_ar_raw"][[1, 0, 2]]}
    assert density(crossed) == pytest.approx(density(point))


def test_a_fit_too_large_for_pointwise_groups_keeps_its_log_prior(monkeypatch):
    monkeypatch.setattr("bayes_regime.results.fit._POINTWISE_CELLS", 0)
    with any_trouble():
        idata = br.TVP().from_idata(prior_as_posterior(br.TVP().build(NILE), 4)[0], NILE).idata
    assert "log_prior" in idata and "log_likelihood" not in idata
