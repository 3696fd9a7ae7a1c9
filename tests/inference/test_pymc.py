"""The model that `build` returns is the one that `fit` samples, on either PyMC stack."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numba.core import event
from scipy import special, stats

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.inference import compat
from bayes_regime.inference.density import direct_density
from bayes_regime.inference.link import Link
from bayes_regime.inference.native import graph_density
from bayes_regime.inference.vectormath import digamma, exp_in_place, sum_of_logs
from bayes_regime.series.observations import observe
from tests.oracles import finite_differences
from tests.samples import B_MODEL, BRIEF, QUIET, any_trouble, gnp, switching, threshold

az = compat.arviz()
import pymc as pm  # noqa: E402

CASES = {
    "MSAR": (B_MODEL, switching()[0]),
    "SETAR": (br.SETAR(delay=(1, 2)), threshold()),
    "TVP": (br.TVP(), br.datasets.load("nile")["flow"]),
}
SAMPLE = {"draws": 400, "tune": 300, "chains": 2, "cores": 1, "target_accept": 0.9, **QUIET}


@pytest.mark.parametrize("family", CASES)
@pytest.mark.slow
def test_plain_pm_sample_finds_the_same_posterior(family):
    model, y = CASES[family]
    with any_trouble():
        ours = model.fit(y, draws=500, **QUIET).summary()
        theirs = model.from_idata(pm.sample(model=model.build(y), **SAMPLE), y).summary()
    error = np.sqrt(1 / ours["ess_bulk"] + 1 / theirs["ess_bulk"]) * np.maximum(
        ours["sd"], theirs["sd"]
    )
    assert (abs(ours["mean"] - theirs["mean"]) <= 5 * error).all()


def test_an_extended_model_comes_back_and_forecasts():
    model, y = CASES["MSAR"]
    with model.build(y) as extended:
        gap = pm.Deterministic("gap", extended["level"][1] - extended["level"][0])
        pm.Normal("expert", mu=gap, sigma=0.01, observed=2.5)
        idata = pm.sample(**SAMPLE)
    with any_trouble():
        fit = model.from_idata(idata, y)
    assert np.diff(fit.params["level"])[0] == pytest.approx(2.5, abs=0.02)
    assert np.isfinite(fit.forecast(4).draws).all()
    with pytest.raises(br.InputError, match="another model"):
        br.MSAR(order=2).from_idata(idata, y)


@pytest.mark.parametrize("family", CASES)
@pytest.mark.parametrize("options", [{"method": "mle"}, BRIEF])
def test_arviz_reads_the_container(family, options):
    model, y = CASES[family]
    with any_trouble():
        fit = model.fit(y, **options)
    idata = fit.idata
    assert set(fit.summary().index) - set(az.summary(idata).index) <= {"P(delay=1)", "P(delay=2)"}
    assert idata.log_likelihood["y"].shape == idata.posterior_predictive["y"].shape
    assert idata.observed_data["y"].sizes == {"time": fit.nobs}
    assert hasattr(idata, "sample_stats") == (fit.method == "bayes")
    assert az.plot_trace(idata, var_names=["sigma"]) is not None
    with any_trouble():
        loo = az.loo(idata)
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    assert fit.loglik - 20 < elpd < fit.loglik + 2
    if fit.method == "bayes":
        assert br.compare({"fit": fit}).loc["fit", "elpd"] == pytest.approx(elpd, abs=0.5)
    one = model.fix(y, {name: value[0, 7].to_numpy() for name, value in idata.posterior.items()})
    np.testing.assert_allclose(idata.log_likelihood["y"][0, 7], one.log_density())


@pytest.mark.parametrize("compiled", [direct_density, graph_density])
def test_the_native_density_is_the_models_own_with_the_stated_priors(compiled):
    a = np.array([[5.0, 1, 2], [1, 6, 3], [2, 2, 4]])
    model = br.MSAR(regimes=3, order=2, priors={"transition": br.Prior("Dirichlet", a=a)})
    built, problem = model.build(gnp()), pose(model, observe(gnp()))
    link, rng = Link(problem.parameters.prior), np.random.default_rng(0)
    density = compiled(link, problem.likelihood)
    ends, names = np.cumsum([g.size for g in link.groups]), [v.name for v in built.value_vars]
    logp, dlogp = built.compile_logp(mode="FAST_COMPILE"), built.compile_dlogp(mode="FAST_COMPILE")

    def by_hand(x):
        normal, log_sigma, logit = np.split(x, ends[:-1])

        def rows(logit):
            return problem.parameters.prior.unpack(
                link.theta([normal, np.exp(log_sigma), special.expit(logit)])
            )

        named, given = rows(logit), problem.parameters.prior["sigma"].prior.arguments
        jacobian = finite_differences(lambda u: rows(u)["transition"][:, :2].ravel(), logit)
        prior = stats.norm.logpdf(normal).sum() + stats.norm(given["mu"], 1).logpdf(log_sigma).sum()
        prior += (
            sum(map(stats.dirichlet.logpdf, named["transition"], a))
            + np.linalg.slogdet(jacobian)[1]
        )
        return prior + model.fix(gnp(), named).loglik

    for x in 0.5 * rng.normal(size=(3, ends[-1])):
        point = dict(zip(names, np.split(x, ends[:-1]), strict=True))
        value, gradient = density.at(x)
        assert [value, logp(point)] == pytest.approx([by_hand(x)] * 2, abs=1e-6)
        slope = finite_differences(lambda x: density.at(x)[0], x, 1e-5)
        np.testing.assert_allclose([dlogp(point), gradient], [slope] * 2, rtol=1e-4, atol=1e-4)
        np.testing.assert_allclose(density.to_x(density.to_values(x[None])), x[None], atol=1e-12)


@pytest.mark.parametrize("family", CASES)
def test_other_data_of_any_length_compiles_nothing(family):
    model, y = CASES[family]
    with any_trouble():
        model.fit(y, **BRIEF).forecast(3)
        with event.install_recorder("numba:compile") as compiles:
            model.fit(1000 * y.iloc[:77] + 5, **BRIEF).forecast(5)
    assert not compiles.buffer


def test_a_new_process_compiles_nothing_and_repeats_the_draws():
    code = (
        "import bayes_regime as br; y = br.datasets.load('nile')['flow'];"
        "print(br.TVP().fit(y, draws=200, random_seed=3, progressbar=False, cores={}).params)"
    )
    runs = [
        subprocess.run(
            [sys.executable, "-c", code.format(n)],
            capture_output=True,
            text=True,
            check=True,
            env=os.environ,
        )
        for n in (1, 2)
    ]
    assert "Compiling" not in runs[1].stderr
    assert runs[0].stdout == runs[1].stdout


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"level": br.Prior("Norml", mu=0)}, "Did you mean 'Normal'"),
        ({"level": br.Prior("Normal", mu=[1, 2, 3])}, r"shape \(2,\)"),
        ({"level": br.Prior("Normal", mean=0)}, "level"),
        ({"level": br.Prior("Normal", sigma=-1)}, "level"),
        ({"sigma": br.Prior("Normal", mu=1, sigma=1)}, "HalfNormal"),
        ({"sigma": br.Prior("Gamma", alpha=2)}, "sigma"),
        ({"transition": br.Prior("Beta", alpha=2, beta=2)}, "Dirichlet"),
        ({"transition": br.Prior("Dirichlet")}, "transition"),
        ({"sigma": br.Prior("Uniform", lower=-5, upper=-1)}, "cannot take"),
        ({"level": br.Prior("MvNormal", mu=[0, 1], cov=np.eye(2))}, "pm.Potential"),
        ({"beta": br.Prior("Normal")}, "'beta' is not valid"),
    ],
)
def test_a_bad_prior_is_refused_by_name(priors, message):
    with pytest.raises(br.InputError, match=message):
        br.MSAR(priors=priors).fit(gnp())


@pytest.mark.parametrize(
    "prior",
    [
        br.Prior("LogNormal", mu=0, sigma=100),
        br.Prior("Weibull", alpha=0.001, beta=1),
        br.Prior("Pareto", alpha=1e-4, m=0.1),
        br.Prior("Wald", mu=1, lam=1, alpha=2),
        br.Prior("Uniform", lower=[0.71, 3], upper=[0.72, 3.001]),
    ],
    ids=str,
)
def test_a_vague_or_narrow_prior_is_accepted(prior):
    built = br.MSAR(priors={"sigma": prior}).build(gnp())
    assert any(isinstance(rv.owner.op, getattr(pm, prior.distribution)) for rv in built.free_RVs)


def test_special_functions():
    x = -np.random.default_rng(0).exponential(30, 1000)
    ours = np.r_[x, 0.0, -1e9, np.nan]
    exp_in_place(ours)
    np.testing.assert_allclose(ours, np.exp(np.r_[x, 0, -600, np.nan]), rtol=1e-13)
    assert sum_of_logs(np.exp(np.r_[x, -x[:99], -700])) == pytest.approx(x[99:].sum() - 700)
    assert [digamma(v) for v in (0.3, 2.5, 80.0)] == pytest.approx(special.digamma([0.3, 2.5, 80]))
