"""`br.dist.HiddenMarkov` against the same Poisson model in ``scan``, and in pymc-extras.

All three have the same priors and are sampled by nutpie, compiled by Numba. The measure is the
least bulk ESS of any parameter for each CPU second of tuning and sampling; compiling is left out.
"""

import time

import numpy as np

import bayes_regime as br
from bayes_regime.inference import compat
from benchmarks.common import report

CASES = {"1 series of 1,000 rows": (1, 1000), "20 pooled series of 200 rows": (20, 200)}
SAMPLE = {"chains": 2, "cores": 1, "tune": 300, "draws": 500, "seed": 1, "progress_bar": False}
START = np.array([0.5, 0.5])


def counts(series, rows):
    rng, regime = np.random.default_rng(0), np.zeros((series, rows), int)
    for t in range(1, rows):
        regime[:, t] = regime[:, t - 1] ^ (rng.random(series) < 0.05)
    y = rng.poisson(np.array([3, 9])[regime] * rng.lognormal(0, 0.3, (series, 1)))
    return y if series > 1 else y[0]


def priors(y):
    """Rates ([series, 1,] regime), and one transition matrix."""
    import pymc as pm

    if y.ndim == 1:
        rates = pm.math.exp(pm.Normal("level", [1, 2.2], 0.3))
    else:  # the typical log rate when quiet, and what being busy adds to it
        level = pm.Normal("level", [1, 1.2], 0.3)
        size = pm.Normal("size", level[0], pm.HalfNormal("spread", 0.5), shape=len(y))
        rates = pm.math.exp(size[:, None, None] + level[1] * np.arange(2))
    return rates, pm.Dirichlet("moves", [[9, 1], [1, 9]])


def block(y):
    import pymc as pm

    with pm.Model() as model:
        rates, moves = priors(y)
        br.dist.HiddenMarkov("y", pm.Poisson.dist(rates), moves, START, observed=y)
    return model


def scan(y):
    """Densities are computed outside the scan, which is scaled, and takes all series at once."""
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    def step(density, before, moves):
        after = density * before
        total = after.sum(axis=-1, keepdims=True)
        return (after / total) @ moves, total

    with pm.Model() as model:
        rates, moves = priors(y)
        log_density = pt.moveaxis(pm.logp(pm.Poisson.dist(rates), y[..., None]), -2, 0)
        peak = pytensor.gradient.disconnected_grad(log_density.max(axis=-1, keepdims=True))
        start = pt.as_tensor(np.tile(START, (*y.shape[:-1], 1)))
        _, totals = pytensor.scan(
            step, [pt.exp(log_density - peak)], [start, None], [moves], return_updates=False
        )
        pm.Potential("y", pt.log(totals).sum() + peak.sum())
    return model


def extras(y):
    import pymc as pm
    import pymc_extras as pmx

    with pm.Model() as model:
        rates, moves = priors(y)
        regime = pmx.distributions.DiscreteMarkovChain(
            "regime", P=moves, init_dist=pm.Categorical.dist(START), shape=y.shape
        )
        pm.Poisson("y", pm.math.where(regime, rates[..., 1], rates[..., 0]), observed=y)
    return pmx.marginalize(model, ["regime"])


def measure(build, y):
    """CPU seconds, the least ESS, and one posterior mean, on which all should agree."""
    import nutpie

    model = build(y)
    # With jitter, a series can start, and stay, with its quiet rate taken for its busy one.
    first = {"size": np.log(y.mean(axis=1) / 2)} if y.ndim == 2 else {}
    compiled = nutpie.compile_pymc_model(model, initial_points=first, jitter_rvs=set())
    start = time.process_time()
    posterior = nutpie.sample(compiled, **SAMPLE)["posterior"]
    spent = time.process_time() - start
    draws = [posterior[rv.name].to_numpy() for rv in model.free_RVs]
    chains = np.concatenate([d.reshape(*d.shape[:2], -1) for d in draws], axis=-1)
    level = posterior["level"].to_numpy()[..., 1].mean()
    return spent, compat.convergence(chains)["ess_bulk"].min(), level


def main():
    compat.arviz()
    rows = []
    for case, size in CASES.items():
        speeds = []
        for name, build in {"br.dist": block, "scan": scan, "pymc-extras": extras}.items():
            try:
                spent, ess, level = measure(build, counts(*size))
            except (ImportError, NotImplementedError) as error:
                print(f"{name} does not run on {case}: {error}")
                continue
            speeds.append(ess / spent)
            rows.append(
                {
                    "model": case,
                    "written with": name,
                    "mean of level[1]": f"{level:.2f}",
                    "CPU seconds": f"{spent:.2f}",
                    "least ESS": f"{ess:.0f}",
                    "ESS a second": f"{speeds[-1]:.1f}",
                    "br.dist is faster by": f"{speeds[0] / speeds[-1]:.1f}",
                }
            )
            print(*rows[-1].values(), sep="; ", flush=True)
    report("blocks", rows)


if __name__ == "__main__":
    main()
