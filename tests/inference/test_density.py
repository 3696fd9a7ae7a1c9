"""The priors that `fit` compiles no graph for have PyMC's own densities, in PyMC's coordinates."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import bayes_regime as br
from bayes_regime.core.problem import pose
from bayes_regime.inference import compat, density, log_prior, usual_priors
from bayes_regime.inference.link import Link
from bayes_regime.series.observations import observe
from tests.oracles import finite_differences
from tests.samples import QUIET, any_trouble, gnp

compat.arviz()
from bayes_regime.inference import graph  # noqa: E402

USUAL = [
    ("level", br.Prior("StudentT", nu=4, mu=[-1, 1], sigma=2)),
    ("level", br.Prior("Cauchy", alpha=0.5, beta=2)),
    ("level", br.Prior("Uniform", lower=[-3, 0], upper=4)),
    ("level", br.Prior("TruncatedNormal", mu=[-2, 1], sigma=0.7, lower=-1, upper=2)),
    ("sigma", br.Prior("HalfNormal", sigma=[1, 2])),
    ("sigma", br.Prior("HalfStudentT", nu=3, sigma=2)),
    ("sigma", br.Prior("HalfCauchy", beta=2)),
    ("sigma", br.Prior("LogNormal", mu=-0.3, sigma=0.6)),
    ("sigma", br.Prior("Gamma", alpha=3, beta=2)),
    ("sigma", br.Prior("Exponential", lam=2)),
    ("sigma", br.Prior("InverseGamma", alpha=3, beta=2)),
    ("sigma", br.Prior("Beta", alpha=3, beta=1.5)),
]


def parts(name, prior):
    problem = pose(br.MSAR(priors={name: prior}), observe(gnp()))
    return Link(problem.parameters.sampled), problem.likelihood


def test_every_family_is_tried():
    assert {prior.distribution for _, prior in USUAL} | {"Normal"} == set(usual_priors.FAMILIES)


@pytest.mark.parametrize(("name", "prior"), USUAL, ids=str)
def test_the_direct_density_is_pymcs(name, prior):
    ours, model = density.direct_density(*parts(name, prior)), graph.fast_model(*parts(name, prior))
    sizes = [group.size for group in parts(name, prior)[0].groups]
    with graph.without_c():
        outputs = [model.logp(), *model.replace_rvs_by_values(model.free_RVs)]
    theirs = graph.interpreted(model.value_vars, outputs)
    for x in np.random.default_rng(0).normal(size=(3, sum(sizes))):
        (value, gradient), (logp, *values) = ours.at(x), theirs(*np.split(x, np.cumsum(sizes)[:-1]))
        assert value == pytest.approx(logp, abs=1e-6)
        slope = finite_differences(lambda x: ours.at(x)[0], x, 1e-5)
        np.testing.assert_allclose(gradient, slope, rtol=1e-5, atol=1e-5)
        np.testing.assert_allclose(ours.to_values(x), np.concatenate(values))
        np.testing.assert_allclose(ours.to_x(np.concatenate(values)), x)


@pytest.mark.parametrize("mu", [-30.0, -9.0, 0.5, 40.0])
def test_a_truncated_normal_far_from_its_range(mu):
    """Against SciPy: PyMC's own constant has only seven digits there."""
    terms = usual_priors.FAMILIES["TruncatedNormal"](mu=mu, sigma=0.7, lower=-1.0, upper=2.0)
    expected = stats.truncnorm.logpdf(0, (-1 - mu) / 0.7, (2 - mu) / 0.7, mu, 0.7)
    assert terms.constant - np.log(3) - (mu / 0.7) ** 2 / 2 == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("name", "prior"), USUAL, ids=str)
def test_the_density_of_values_is_pymcs(name, prior):
    parameter = parts(name, prior)[0].space[name]
    values = np.c_[[-5.0, -0.3, 0.2, 0.9, 7.0]] * [1, 1.05]
    expected = graph.log_density(parameter)(values)
    np.testing.assert_allclose(log_prior.prior_density(parameter)(values), expected, atol=1e-6)


@pytest.mark.parametrize(
    "prior",
    [
        br.Prior("Gamma", alpha=-0.5, beta=1),
        br.Prior("Uniform", lower=2, upper=1),
        br.Prior("Uniform", lower=-1, upper=1),
        br.Prior("StudentT", nu=3),
        br.Prior("TruncatedNormal", mu=1, sigma=1, lower=3, upper=2),
    ],
    ids=str,
)
def test_a_usual_family_is_no_way_round_the_checks(prior):
    with pytest.raises(br.InputError, match="sigma"):
        br.MSAR(priors={"sigma": prior}).fit(gnp())


def test_any_other_prior_is_sampled_through_its_graph():
    plain, other = br.Prior("Gamma", alpha=400, beta=200), br.Prior("Gamma", mu=2, sigma=0.1)
    assert density.direct_density(*parts("sigma", other)) is None
    with any_trouble():
        fits = [br.MSAR(regimes=1, priors={"sigma": p}).fit(gnp(), **QUIET) for p in (plain, other)]
    assert fits[0].params["sigma"] > 1.3  # the data alone say 1
    assert fits[1].params["sigma"] == pytest.approx(fits[0].params["sigma"], abs=0.01)


def test_a_default_posterior_imports_no_pymc():
    code = (
        "import sys, bayes_regime as br; y = br.datasets.load('us_gnp')['growth'];"
        "br.MSAR().fit(y, draws=50, progressbar=False).summary(); assert 'pymc' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True, capture_output=True)
