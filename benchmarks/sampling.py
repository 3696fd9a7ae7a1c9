"""One Bayesian fit, by this library or by its peer, with the same model, priors and draws.

Usage: python -m benchmarks.sampling CASE ours|peer SEED...   (prints a line of JSON for each seed)
"""

import json
import sys
import time
import warnings

import numpy as np

import bayes_regime as br
from benchmarks import peers

SETTINGS = {
    "hamilton": {"draws": 1000, "tune": 500, "target_accept": 0.95},
    "long": {"draws": 250, "tune": 250, "target_accept": 0.8},
    "money": {"draws": 500, "tune": 300, "target_accept": 0.9},
}


def money():
    from tests import reference

    table = reference.table("kim_nelson_money")
    return table["m1"], table.drop(columns="m1")


def msar_case(case):
    """The series, regimes, order, and whether the scale switches."""
    if case == "hamilton":
        return br.datasets.load("us_gnp")["growth"].to_numpy(), 2, 4, False
    rng, regime, noise, y = np.random.default_rng(0), 0, 0.0, []
    for _ in range(5000):
        regime = rng.choice(3, p=0.03 + 0.91 * np.eye(3)[regime])
        noise = 0.4 * noise + [1.0, 0.5, 0.8][regime] * rng.normal()
        y.append([-2, 0.5, 3][regime] + noise)
    return np.array(y), 3, 1, True


def ours(case):
    if case == "money":
        priors = {
            "sigma": br.Prior("HalfNormal", sigma=1),
            "state_sigma": br.Prior("HalfNormal", sigma=0.2),
        }
        model, data = br.TVP(initial=(0, 50), priors=priors), money()
    else:
        y, regimes, order, scales = msar_case(case)
        priors = {
            "level": br.Prior("Normal", mu=0.5, sigma=2),
            "ar": br.Prior("Normal", mu=0, sigma=0.5),
            "sigma": br.Prior("LogNormal", mu=0, sigma=1),
            "transition": br.Prior("Dirichlet", a=peers.sticky(regimes)),
        }
        model, data = (
            br.MSAR(
                regimes=regimes,
                order=order,
                switching=["level"] + ["sigma"] * scales,
                priors=priors,
            ),
            (y,),
        )

    def run(seed):  # the whole of `fit` is timed: the MLE for the start, and the diagnostics too
        start = time.perf_counter()
        fit = model.fit(*data, **SETTINGS[case], random_seed=seed, progressbar=False)
        return (
            time.perf_counter() - start,
            fit.summary()["ess_bulk"].min(),
            np.mean(fit.params["sigma"]),
        )

    return run


def peer(case):
    import arviz as az
    import nutpie
    import xarray as xr

    if case == "money":
        y, x = money()
        model = peers.extras_tvp(y, x.assign(constant=1.0))
    else:
        model = peers.scan_msar(*msar_case(case))
    names = [variable.name for variable in model.free_RVs]
    # With every start jittered, some chains on the long series settle in a poor mode.
    jittered = {model["ar"]} if "ar" in names else None
    compiled = nutpie.compile_pymc_model(model, var_names=names, jitter_rvs=jittered)

    def run(seed):  # only the sampling is timed
        start = time.perf_counter()
        trace = nutpie.sample(compiled, chains=4, **SETTINGS[case], seed=seed, progress_bar=False)
        elapsed, draws = (
            time.perf_counter() - start,
            {n: trace.posterior[n].to_numpy() for n in names},
        )
        if "level" in draws:  # sort the regimes, so that swapped labels cost the peer no ESS
            order = draws["level"].argsort(axis=-1)
            for name in ("level", "sigma")[: 1 + (draws["sigma"].ndim == 3)]:
                draws[name] = np.take_along_axis(draws[name], order, -1)
            rows = np.take_along_axis(draws["transition"], order[..., None], -2)
            draws["transition"] = np.take_along_axis(rows, order[..., None, :], -1)
        flat = np.concatenate([v.reshape(*v.shape[:2], -1) for v in draws.values()], axis=-1)
        ess = az.ess(xr.Dataset({"x": (("chain", "draw", "entry"), flat)}))["x"]
        return elapsed, ess.min(), np.mean(draws.get("sigma", draws.get("sigma_y")))

    return run


if __name__ == "__main__":
    warnings.simplefilter("ignore", br.RegimeWarning)  # ESS is what is being measured
    case, side, *seeds = sys.argv[1:]
    run = {"ours": ours, "peer": peer}[side](case)
    for seed in seeds:
        print(
            json.dumps(
                dict(zip(["seconds", "ess", "sigma"], map(float, run(int(seed))), strict=True))
            ),
            flush=True,
        )
