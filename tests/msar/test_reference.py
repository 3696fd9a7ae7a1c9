"""Answers from EViews, Stata and Kim and Nelson's programs."""

import numpy as np
import pytest

import bayes_regime as br
from tests import reference
from tests.samples import QUIET, any_trouble, gnp, kinds


def mean_form(case, y, **options):
    known = reference.expected(case)
    params = {"level": known["mean"], "ar": known["ar"], "sigma": np.sqrt(known["sigma2"])}
    if "transition" in known:
        return br.MSAR(**options), y, None, params | {"transition": known["transition"]}
    logits = np.array([known["logit_const"], known["logit_slope"]]).T[:, None]
    exog = reference.table("filardo")[["leading_lag1"]]
    return br.MSAR(**options), y, exog, params | {"transition_coef": logits}


def intercept_form(case, y, exog=None, *, order, switching=("level", "ar", "beta")):
    known = reference.expected(case)
    coef = np.array(known["coef"])
    params = {"level": coef[:, 0], "ar": coef[:, 1 : 1 + order], "beta": coef[:, 1 + order :]}
    params |= {"sigma": np.sqrt(known["sigma2"]), "transition": known["transition"]}
    return br.MSAR(order=order, form="intercept", switching=switching), y, exog, params


def column(name, column):
    return reference.table(name)[column]


CASES = {
    "msar_hamilton_ar4": lambda c: mean_form(c, gnp(), order=4, switching="level"),
    "msar_hamilton_ar2_switching_ar": lambda c: mean_form(
        c, gnp(), order=2, switching=("level", "ar")
    ),
    "msar_filardo_tvtp": lambda c: mean_form(
        c,
        column("filardo", "ip_growth"),
        order=4,
        switching="level",
        transition_exog="leading_lag1",
    ),
    "msar_garcia_perron_3regime": lambda c: mean_form(
        c, column("garcia_perron_real_rate", "real_rate"), regimes=3, order=2
    ),
    "ms_fedfunds_const": lambda c: intercept_form(c, column("fedfunds", "fedfunds"), order=0),
    "ms_fedfunds_exog": lambda c: intercept_form(
        c, column("fedfunds", "fedfunds"), column("fedfunds", ["ogap", "inf"]), order=1
    ),
    "ms_areturns_variance": lambda c: intercept_form(
        c, column("areturns", "areturns"), order=1, switching=("level", "ar", "sigma")
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_likelihood_at_the_recorded_parameters_and_from_default_starts(case):
    model, y, exog, params = CASES[case](case)
    recorded = reference.case(case)
    fit = model.fix(y, params, exog)
    assert fit.nobs == recorded["model"]["nobs"]
    assert fit.loglik == pytest.approx(recorded["expected"]["loglik"], abs=1e-3)
    with any_trouble():
        found = model.fit(y, exog, method="mle")
    assert found.loglik >= fit.loglik - 1e-6
    assert br.ConvergenceWarning not in kinds(found)


@pytest.mark.parametrize(
    ("case", "file"),
    [
        ("msar_hamilton_ar4", "hamilton_ar4_probs"),
        ("msar_hamilton_ar2_switching_ar", "hamilton_ar2_switch_probs"),
        ("msar_filardo_tvtp", "filardo_probs"),
        ("msar_garcia_perron_3regime", "garcia_perron_probs"),
        ("ms_fedfunds_const", "fedfunds_const_probs"),
    ],
)
def test_probabilities(case, file):
    model, y, exog, params = CASES[case](case)
    fit, recorded = model.fix(y, params, exog), reference.table(file).filter(regex=r"ed_\d")
    assert recorded.shape[1] >= 2
    for name, values in recorded.items():
        kind, regime = name.split("_")
        ours = fit.regime_probabilities(kind)[int(regime)]
        assert ours.index.equals(values.index)
        np.testing.assert_allclose(ours, values, atol=1e-3)


def test_hamiltons_standard_errors():
    # EViews, as recorded in statsmodels' tests.
    recorded = [
        0.2645396,
        0.0745187,
        0.1199942,
        0.137663,
        0.1069103,
        0.1105311,
        0.0965189,
        0.0377362,
    ]
    errors = br.MSAR(order=4, switching="level").fit(gnp(), method="mle").summary()["sd"]
    np.testing.assert_allclose(
        errors.drop(["sigma", "transition[0, 1]", "transition[1, 1]"]), recorded, rtol=0.02
    )


def passengers():
    return column("sumatera_train", "passengers").loc["2010-01":"2024-07"]


def test_sumatera_reaches_the_best_of_many_searches():
    model = br.MSAR(
        order=4, form="intercept", switching=("level", "ar"), transform=br.Transform(diff=1)
    )
    with any_trouble():
        fit = model.fit(passengers(), method="mle")
    assert fit.nobs == 170
    assert (
        fit.loglik >= reference.expected("ms_sumatera_train_multistart")["loglik"] - 0.005
    )  # as rounded


@pytest.mark.parametrize("form", ["mean", "intercept"])
def test_sumatera_forecast_is_in_passengers(form):
    model = br.MSAR(order=4, form=form, switching=("level", "ar"), transform=br.Transform(diff=1))
    with any_trouble():
        median = (
            model.fit(passengers(), draws=500, **QUIET)
            .forecast(12, random_seed=1)
            .summary()["median"]
        )
    assert median.index.strftime("%Y-%m")[[0, -1]].tolist() == ["2024-08", "2025-07"]
    assert median.between(300, 1500).all()


@pytest.mark.parametrize("method", ["mle", "bayes"])
def test_a_regime_spent_on_2020_is_named_and_student_errors_free_it(method):
    y = column("us_rgdp", "growth")
    with any_trouble():
        plain = br.MSAR(switching="level").fit(y, method=method, draws=300, **QUIET)
        robust = br.MSAR(switching="level", errors="student").fit(
            y, method=method, draws=300, **QUIET
        )
    assert isinstance(plain.warnings[0], br.EmptyRegimeWarning)
    assert "2020-0" in str(plain.warnings[0])
    assert br.EmptyRegimeWarning not in kinds(robust)
    assert robust.regime_probabilities().sum().min() > 30
