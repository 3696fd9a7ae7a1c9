"""The reference cases, side by side. Usage: python -m benchmarks.references"""

import numpy as np

import bayes_regime as br
from benchmarks.common import have_reference, report
from tests import reference
from tests.msar.test_reference import CASES, passengers
from tests.samples import any_trouble, lynx
from tests.setar.test_search import sunspots
from tests.tvp.test_estimation import coal, money, nile


def rows():
    """(case, quantity, recorded, ours)"""
    for case, make in CASES.items():
        model, y, exog, params = make(case)
        recorded = reference.expected(case)["loglik"]
        yield (
            case,
            "log-likelihood at the recorded parameters",
            recorded,
            model.fix(y, params, exog).loglik,
        )
        yield "", "maximum from default starts", recorded, model.fit(y, exog, method="mle").loglik
    case, model = (
        "ms_sumatera_train_multistart",
        br.MSAR(order=4, form="intercept", switching=("level", "ar")),
    )
    yield (
        case,
        "maximum from default starts",
        reference.expected(case)["loglik"],
        model.fit(passengers().diff(), method="mle").loglik,
    )

    for case, order in (("setar_lynx_22", 2), ("setar_lynx_72", (7, 2))):
        known, fit = (
            reference.expected(case),
            br.SETAR(order=order, delay=2).fit(lynx(), method="mle"),
        )
        yield case, "threshold", known["threshold"], fit.params["threshold"][0]
        yield "", "sum of squares", known["ssr"], np.sum(fit.residuals() ** 2)
    known = reference.expected("setar_sunspots_linearity")["delay_2"]
    table = br.SETAR(regimes=3, order=11, delay=2, trim=0.1).linearity_test(sunspots(), n_boot=1)
    for test, ours in table["statistic"].items():
        yield (
            "setar_sunspots_linearity" * (test == "1v2"),
            f"F, {test}",
            known["F" + test.replace("v", "")],
            ours,
        )

    tvp = {
        "tvp_nile_local_level": (br.TVP(), (nile(),)),
        "tvp_kim_nelson_money": (br.TVP(), money()),
        "tvp_coal_level": (br.TVP(intercept=False), coal()),
    }
    for case, (model, data) in tvp.items():
        known = reference.expected(case)["loglik_after_diffuse_rows"]
        known = known["at_exact_diffuse_mle"] if isinstance(known, dict) else known
        yield case, "maximum from default starts", known, model.fit(*data, method="mle").loglik
    fit = br.TVP(intercept=False, transform=br.Transform(power=1 / 3)).fit(*coal(), method="mle")
    yield (
        "tvp_coal_thesis",
        "state variance",
        reference.expected("tvp_coal_thesis")["thesis_state_var"],
        fit.params["state_sigma"][0] ** 2,
    )


if __name__ == "__main__" and have_reference():
    with any_trouble():
        report(
            "references",
            [
                {"case": c, "quantity": q, "recorded": f"{a:.7g}", "ours": f"{b:.7g}"}
                for c, q, a, b in rows()
            ],
        )
