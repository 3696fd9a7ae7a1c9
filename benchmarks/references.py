"""The reference cases, side by side. Usage: python -m benchmarks.references

Each function yields (quantity, recorded, ours). A case whose data are not at hand is left out.
"""

import numpy as np
import pandas as pd
import pytest

import bayes_regime as br
from benchmarks.common import report
from tests import reference
from tests.chain import test_breaks as breaks
from tests.msar.test_reference import CASES, passengers
from tests.msvar import test_reference as vector
from tests.samples import any_trouble, lynx
from tests.setar.test_search import sunspots
from tests.tvp import volatile
from tests.tvp.test_estimation import coal, money, nile

MAXIMUM = "maximum from default starts"


def switching(case, known):
    model, y, exog, params = CASES[case](case)
    at_theirs = model.fix(y, params, exog).loglik
    yield "log-likelihood at the recorded parameters", known["loglik"], at_theirs
    yield MAXIMUM, known["loglik"], model.fit(y, exog, method="mle").loglik


def trains(case, known):
    model = br.MSAR(order=4, form="intercept", switching=("level", "ar"))
    yield MAXIMUM, known["loglik"], model.fit(passengers().diff(), method="mle").loglik


def threshold(case, known):
    order = {"setar_lynx_22": 2, "setar_lynx_72": (7, 2)}[case]
    fit = br.SETAR(order=order, delay=2).fit(lynx(), method="mle")
    yield "threshold", known["threshold"], fit.params["threshold"][0]
    yield "sum of squares", known["ssr"], np.sum(fit.residuals() ** 2)


def hansen(case, known):
    table = br.SETAR(regimes=3, order=11, delay=2, trim=0.1).linearity_test(sunspots(), n_boot=1)
    for test, ours in table["statistic"].items():
        yield f"F, {test}", known["delay_2"]["F" + test.replace("v", "")], ours


def momentum(case, known):
    fit = br.SETAR(order=2, delay=1, momentum=True).fit(lynx(), method="mle")
    yield "threshold", known["threshold"], fit.params["threshold"][0]
    yield "sum of squares", known["ssr"], np.sum(fit.residuals() ** 2)


def countries(case, known):
    table = pd.read_csv(reference.path("data/durlauf_johnson.csv"))
    exog = table[["log_gdp60", "log_inv", "log_pop", "log_school", "gdp60"]]
    model = br.SETAR(order=0, delay=0, threshold_exog="gdp60")
    fit = model.fit(table["growth"], exog, method="mle")
    yield "threshold", known["threshold"], fit.params["threshold"][0]
    yield "sum of squares", known["ssr"], np.sum(fit.residuals() ** 2)


def smooth(case, known):
    fit = br.STAR(order=2, delay=2).fit(lynx(), method="mle")
    yield "sum of squares", known["ssr"], np.sum(fit.residuals() ** 2)


def third_order(case, known):
    for test in known["tests"]:
        ours = br.stats.smooth_transition(lynx(), lags=2, delay=test["delay"]).p_value
        yield f"p-value at delay {test['delay']}", test["order3"]["p_value"], ours


def drifting(case, known):
    data = {"tvp_nile_local_level": lambda: (nile(),), "tvp_kim_nelson_money": money}
    model = br.TVP(intercept=case in data)
    best = known["loglik_after_diffuse_rows"]
    best = best["at_exact_diffuse_mle"] if isinstance(best, dict) else best
    yield MAXIMUM, best, model.fit(*data.get(case, coal)(), method="mle").loglik


def thesis(case, known):
    fit = br.TVP(intercept=False, transform=br.Transform(power=1 / 3)).fit(*coal(), method="mle")
    yield "state variance", known["thesis_state_var"], fit.params["state_sigma"][0] ** 2


def dating(case, known):
    table = br.stats.breaks(nile())
    yield "sum of squares, five breaks", known["rss"][5], table.loc[5, "rss"]
    yield "BIC, one break", known["bic"][1], table.loc[1, "bic"]


def restricted(case, known):
    model, y = breaks.RECORDED[case]
    yield (
        "log-likelihood at the recorded parameters",
        known["loglik"],
        breaks.at_recorded(case).loglik,
    )
    yield MAXIMUM, known["loglik"], model.fit(y(), method="mle").loglik


def chib(case, known):
    _, draws, weight = breaks.as_in_mcmcpack()
    for name, values in draws.items():
        for k, ours in enumerate(np.average(values, 0, weight)):
            yield f"posterior mean of {name}[{k}]", known["posterior_mean"][name][k], ours


def pound(case, known):
    fit = br.TVP(intercept=False, volatility="stochastic").fit(volatile.pound(), method="mle")
    yield "persistence", known["phi"], fit.params["volatility_persistence"]
    yield "scale of the steps", known["sigma"], fit.params["volatility_sigma"]
    yield "exp(mu / 2)", np.exp(known["mu"] / 2), fit.params["sigma"]


def pound_posterior(case, known):
    for name, ours in volatile.as_in_kim_shephard_and_chib().items():
        yield f"posterior mean of {name}", known["posterior_mean"][name], ours


def joint(case, known):
    model, y = vector.posed(case)
    at_theirs = model.fix(y, vector.recorded(case)[1]).loglik
    yield "log-likelihood at the recorded parameters", known["loglik"], at_theirs
    yield MAXIMUM, known["loglik"], model.fit(y, method="mle").loglik


CHECKS = dict.fromkeys(CASES, switching) | {
    "ms_sumatera_train_multistart": trains,
    "setar_lynx_22": threshold,
    "setar_lynx_72": threshold,
    "setar_sunspots_linearity": hansen,
    "mtar_lynx": momentum,
    "tar_hansen_growth": countries,
    "lstar_lynx": smooth,
    "lst_test_lynx": third_order,
    "tvp_nile_local_level": drifting,
    "tvp_kim_nelson_money": drifting,
    "tvp_coal_level": drifting,
    "tvp_coal_thesis": thesis,
    "sv_pound_ml": pound,
    "sv_pound_bayes": pound_posterior,
    "breaks_nile": dating,
    "changepoint_nile_ml": restricted,
    "fixed_zeros_real_rate": restricted,
    "changepoint_nile_bayes": chib,
    "hmm_macro_2regime": joint,
    "msvar_intercept_ip_payrolls": joint,
    "var_one_regime_usmacro": joint,
}


def rows():
    for case, check in CHECKS.items():
        try:
            for quantity, *figures in check(case, reference.expected(case)):
                recorded, ours = (f"{figure:.7g}" for figure in figures)
                yield {"case": case, "quantity": quantity, "recorded": recorded, "ours": ours}
        except pytest.skip.Exception as absent:
            print(f"Skipped {case}: {absent}")


if __name__ == "__main__":
    with any_trouble():
        report("references", list(rows()))
