"""Simulation-based calibration of each posterior, and the coverage of forecast intervals.

If parameters come from the prior and the posterior is right, their ranks among its draws are
uniform.
"""

import warnings
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import bayes_regime as br
from benchmarks.calibration.cases import with_cases
from benchmarks.calibration.cells import measure
from benchmarks.calibration.worlds import CONTROL, HORIZON, WORLDS
from benchmarks.common import RESULTS, report

DATA_SETS = {"MSAR": 500, "SETAR": 1500, "TVP": 500, CONTROL: 200}  # SETAR's fits are cheapest
KEPT = 99  # draws after thinning, so ranks run from 0 to 99
LEVELS, STEPS = (0.5, 0.8, 0.95), (1, HORIZON)


def one_data_set(name, seed):
    (model, draw_world), rng = with_cases("WORLDS", WORLDS)[name], np.random.default_rng(seed)
    world = draw_world(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.RegimeWarning)  # every fit counts, warned of or not
        options = {
            "draws": 500,
            "tune": 300,
            "chains": 2,
            "cores": 1,
            "random_seed": rng,
            "progressbar": False,
        }
        fits = {
            method: model.fit(world.y, world.exog, method=method, **options)
            for method in ("bayes", "mle")
        }
        forecasters = {
            "Bayes": fits["bayes"],
            "MLE with its draws": fits["mle"],
            "plug-in MLE": model.fix(world.y, fits["mle"].params, world.exog),
        }
        paths = {
            k: fit.forecast(HORIZON, random_seed=rng).draws.to_numpy()
            for k, fit in forecasters.items()
        }

    ranks, posterior = {}, fits["bayes"].idata.posterior
    for parameter, truth in world.params.items():
        draws = posterior[parameter].to_numpy().reshape(1000, -1)[::10][:KEPT]
        for i, value in enumerate(np.ravel(truth)):
            # Of a transition matrix the diagonal will do, but for what the model fixes.
            stay = i % (len(np.atleast_1d(truth)) + 1) == 0 and np.ptp(draws[:, i]) > 0
            if parameter != "transition" or stay:
                ties = rng.integers((draws[:, i] == value).sum() + 1)
                ranks[parameter + f" {i}" * (np.size(truth) > 1)] = (
                    draws[:, i] < value
                ).sum() + ties
    # The likelihood is sensitive to errors that no single parameter shows.
    total = fits["bayes"].idata.log_likelihood["y"].sum("time").to_numpy().ravel()[::10][:KEPT]
    past = None if world.exog is None else world.exog[: len(world.y)]
    ranks["log-likelihood"] = (total < model.fix(world.y, world.params, past).loglik).sum()

    coverage = {}
    for how, drawn in paths.items():
        for level in LEVELS:
            low, high = np.quantile(drawn, [(1 - level) / 2, (1 + level) / 2], axis=0)
            inside = ((low <= world.futures) & (world.futures <= high)).mean(axis=0)
            coverage |= {(how, step, level): inside[step - 1].mean() for step in STEPS}
    return {"ranks": ranks, "coverage": coverage}


def ecdf(ranks):
    return (ranks[..., None] <= np.arange(KEPT)).sum(axis=-2)


def simultaneous_band(size, quantities):
    """Counts that uniform ranks stay within 95% of the time, over all points and quantities."""
    binomial = stats.binom(size, (np.arange(KEPT) + 1) / (KEPT + 1))
    counts = ecdf(np.random.default_rng(0).integers(KEPT + 1, size=(10_000, size)))
    tail = np.minimum(binomial.cdf(counts), binomial.sf(counts - 1)).min(axis=1)
    level = np.quantile(tail, 0.05 / quantities)
    return binomial.ppf(level), binomial.isf(level)


def check_ranks(axes, name, ranks):
    """Draw them, and return the quantities that leave the band."""
    size, x = len(ranks), (np.arange(KEPT) + 1) / (KEPT + 1)
    low, high = simultaneous_band(size, ranks.shape[1])
    axes.fill_between(x, low / size - x, high / size - x, color="0.9")
    counts = {quantity: ecdf(column.to_numpy()) for quantity, column in ranks.items()}
    colours = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"]
    for i, (quantity, count) in enumerate(counts.items()):
        axes.plot(
            x,
            count / size - x,
            "--" if i > 4 else "-",
            color=colours[i % 5],
            linewidth=1,
            label=quantity,
        )
    axes.set(title=name, xlabel="rank, as a fraction", ylabel="ECDF minus uniform")
    if len(counts) <= 20:
        axes.legend(fontsize=7, frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    return [
        quantity for quantity, count in counts.items() if ((count < low) | (count > high)).any()
    ]


def passes(only=None):
    sizes = with_cases("DATA_SETS", DATA_SETS)
    names = [name for name in sizes if only in (None, name, name.split(",")[0])]
    if not names:
        return True
    rows = (len(names) + 1) // 2
    figure = plt.figure(figsize=(11, 3 * rows), layout="constrained")
    verdicts, coverages, passed = [], [], True
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, 2, place)
        results = measure(name, "ranks", partial(one_data_set, name), sizes[name])
        ranks, coverage = (pd.DataFrame(list(results[part])) for part in ("ranks", "coverage"))
        outside = check_ranks(axes, name, ranks)
        passed &= bool(outside) == (name == CONTROL)
        verdicts.append(
            {
                "model": name,
                "data sets": len(ranks),
                "quantities": ranks.shape[1],
                "outside the band": ", ".join(outside) or "none",
            }
        )
        for how in ("Bayes", "MLE with its draws", "plug-in MLE") if name != CONTROL else ():
            line = {"model": name, "forecast": how}
            for step in STEPS:
                for level in LEVELS:
                    values = coverage[how, step, level]
                    line[f"{level:.0%}, step {step}"] = (
                        f"{100 * values.mean():.1f} ± {100 * values.sem():.1f}"
                    )
                    passed &= how != "Bayes" or abs(values.mean() - level) < 3 * values.sem()
            coverages.append(line)
    report("ranks", verdicts)
    report("coverage", coverages)
    figure.savefig(RESULTS / "ranks.png", dpi=100)
    return passed
