"""The blocks under PyMC's own functions, on every backend."""

import cloudpickle
import numpy as np
import pytest
from pymc.model.transform.optimization import freeze_dims_and_data

import bayes_regime as br
from bayes_regime.inference import compat
from tests.dist import plain
from tests.dist.plain import dist, pm, pytensor

RNG = np.random.default_rng(3)
HIGH = np.arange(120) // 20 % 2
COUNTS = np.where(np.arange(120) < 115, RNG.poisson(2 + 8 * HIGH), np.nan)
SAMPLE = {"draws": 200, "tune": 200, "chains": 1, "progressbar": False, "random_seed": 1}


def counts_model():
    with pm.Model(coords={"day": range(120)}) as model:
        rates = pm.LogNormal("rates", [0.5, 2.5], 0.5)
        counts, moves = pm.Poisson.dist(rates), [[0.95, 0.05], [0.05, 0.95]]
        dist.HiddenMarkov("y", counts, moves, observed=COUNTS, dims="day")
    return model


def all_three():
    with pm.Model() as model:
        u, z = pm.Normal("u", shape=2), pm.Data("z", np.cos(np.arange(120)))
        dist.HiddenMarkov("a", pm.Normal.dist(u), [[0.9, 0.1], [0.2, 0.8]], observed=COUNTS)
        dist.Threshold("b", pm.Normal.dist(u), z, observed=COUNTS)
        dist.DriftingRegression("c", z, *pm.math.exp(u), observed=COUNTS)
    return model


@pytest.mark.parametrize("sampler", ["pymc", "nutpie", "numpyro"])
@pytest.mark.slow
def test_each_sampler_finds_the_rates(sampler):
    pytest.importorskip(sampler)
    mode = {"compile_kwargs": {"mode": plain.MODE}} if sampler == "pymc" else {}
    idata = pm.sample(model=counts_model(), nuts_sampler=sampler, **SAMPLE, **mode)
    rates = idata["posterior"]["rates"].to_numpy()[0]
    given_regimes = [np.nanmean(COUNTS[k == HIGH]) for k in (0, 1)]
    assert (abs(rates.mean(axis=0) - given_regimes) < rates.std(axis=0)).all()


@pytest.mark.parametrize("mode", ["NUMBA", "JAX"])
@pytest.mark.slow
def test_the_backends_agree(mode):
    jax = pytest.importorskip("jax") if mode == "JAX" else None
    model, point = all_three(), np.array([0.3, 1.0])
    if jax:  # as PyMC does before it samples
        model = freeze_dims_and_data(model)
    outputs = [model.logp(), model.dlogp()]
    expected = pm.compile(model.value_vars, outputs, mode=plain.MODE)(point)
    function = pm.compile(model.value_vars, outputs, mode=mode)
    np.testing.assert_allclose(np.hstack(function(point)), np.hstack(expected))
    if jax:
        from pymc.sampling.jax import get_jaxified_logp

        np.testing.assert_allclose(jax.grad(get_jaxified_logp(model))([point])[0], expected[1])
    else:
        model.set_data("z", np.arange(50.0))
        with pytest.raises(br.InputError, match="time ax"):
            function(point)


def test_pymc_predicts_and_scores_by_row():
    posterior = plain.repeated(20, u=[0.3, 1.0]).rename(u0="u_dim_0")
    idata, quick = compat.container({"posterior": posterior}), {"mode": plain.MODE}
    with all_three() as model:
        prior = pm.sample_prior_predictive(20, random_seed=1, compile_kwargs=dict(quick))
        later = pm.sample_posterior_predictive(idata, progressbar=False, compile_kwargs=dict(quick))
        pm.compute_log_likelihood(idata, progressbar=False, compile_kwargs=dict(quick))
    for name in "abc":
        for drawn in (prior["prior_predictive"][name], later["posterior_predictive"][name]):
            assert drawn.shape == (1, 20, 120)
            assert (drawn.std("draw") > 0).all()
        rows = idata["log_likelihood"][name].to_numpy()[0, 0]
        total = model.compile_logp([model[name]], **quick)({"u": np.array([0.3, 1.0])})
        assert rows.shape == (120,)
        assert rows[:115].sum() == pytest.approx(total)
    assert "HiddenMarkov" in model.str_repr()


def test_an_intervention_reaches_the_block():
    changed = pm.do(counts_model(), {"rates": np.array([1.0, 1000.0])})
    drawn = plain.draws_of(changed["y"], 20)
    assert drawn.max() > 900
    found = dist.recover(plain.repeated(1), "y", model=changed)
    assert found["probabilities"][0, 0, :115, 0].min() == pytest.approx(1)


def test_a_block_that_is_not_observed_can_be_simulated_and_observed_later():
    with pm.Model() as model:
        y = dist.HiddenMarkov(
            "y", pm.Poisson.dist([2, 10]), [[0.95, 0.05], [0.05, 0.95]], shape=115
        )
    assert plain.value_of(y).dtype.kind == "i"
    assert model.initial_point()["y"].shape == (115,)
    later = pm.observe(model, {"y": COUNTS[:115].astype(int)})
    expected = pm.do(counts_model(), {"rates": np.array([2.0, 10.0])}).logp()
    assert plain.value_of(later.logp()) == pytest.approx(plain.value_of(expected))


def test_a_model_can_be_sent_to_another_process():
    model, point = all_three(), {"u": np.array([0.3, 1.0])}
    copy = cloudpickle.loads(cloudpickle.dumps(model))
    assert copy.compile_logp(mode=plain.MODE)(point) == model.compile_logp(mode=plain.MODE)(point)


def test_single_precision():
    point = {"u": np.array([0.5, 1.0], "float32")}
    expected = all_three().compile_dlogp(mode=plain.MODE)(point)
    with pytensor.config.change_flags(floatX="float32"):
        found = all_three().compile_dlogp(mode=plain.MODE)(point)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("posterior", "name", "message"),
    [
        (plain.repeated(1, rates=[1, 2]), "rates", "observed block"),
        (plain.repeated(1, other=1), "y", "lacks rates"),
        (plain.repeated(1, rates=[1, 2, 3]), "y", r"has shape \(3,\)"),
        ({"rates": [1, 2]}, "y", "no posterior"),
    ],
)
def test_recover_refuses_the_wrong_draws(posterior, name, message):
    with pytest.raises(br.InputError, match=message):
        dist.recover(posterior, name, model=counts_model())
