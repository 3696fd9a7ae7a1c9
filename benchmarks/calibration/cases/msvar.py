"""MSVAR: ranks under its priors; and coverage, false alarms and size at fixed parameters."""

import warnings
from functools import partial

import numpy as np

import bayes_regime as br
from benchmarks.calibration.cells import Finding, measure, rate
from benchmarks.calibration.worlds import World, unfold
from tests.msvar import plain

LEVELS = np.array([[-1.5, 0, 0.5], [1.5, 0, -0.5]])  # far enough apart to label the regimes
MODEL = br.MSVAR(
    priors={
        "level": br.Prior("Normal", mu=LEVELS, sigma=0.5),
        "ar": br.Prior("Normal", mu=0, sigma=0.2),
        "sigma": br.Prior("LogNormal", mu=0, sigma=0.3),
        "correlation": br.Prior("LKJCorr", eta=2),
        "transition": br.Prior("Dirichlet", a=[[12, 2], [2, 12]]),
    }
)


def world(rng):
    """Its last row lacks a series."""
    level, ar = rng.normal(LEVELS, 0.5), rng.normal(0, 0.2, (1, 3, 3))
    # The correlations of a Wishart matrix with 2 eta + 2 degrees of freedom are LKJ(eta).
    root = rng.normal(size=(2, 3, 6))
    root *= rng.lognormal(0, 0.3, (2, 3, 1)) / np.linalg.norm(root, axis=2, keepdims=True)
    p, past = np.array([rng.dirichlet([12, 2]), rng.dirichlet([2, 12])]), [np.zeros((1, 3))]

    def step(t, _, y, regime):
        new = (rng.random(len(y)) < p[regime, 1]).astype(int)
        past.append(
            level[new] + y @ ar[0].T + (root[new] @ rng.normal(size=(len(y), 6, 1)))[..., 0]
        )
        return past[-1][:, 0], past[-1], new

    first = (rng.random(1) < p[0, 1] / (p[0, 1] + p[1, 0])).astype(int)
    rows = len(unfold(step, (np.zeros(1), past[0], first))[0])
    y = np.concatenate(past[:rows])
    y[-1, 1] = np.nan
    params = {"level": level, "ar": ar, "covariance": root @ root.swapaxes(1, 2), "transition": p}
    return World(params, y, None, np.stack(past[rows:], axis=1))


WORLDS, DATA_SETS = {"MSVAR": (MODEL, world)}, {"MSVAR": 200}
SERIES = {"mle": 200, "bayes": 80}
TESTED = 100


def one_fit(method, seed):
    """Under the default priors: the share of 90% intervals that cover, and whether it warned."""
    y, params = plain.simulate(250, seed)[0], plain.PARAMS
    options = {"draws": 500, "tune": 300, "chains": 2, "cores": 1, "progressbar": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.RegimeWarning)
        model = br.MSVAR(order_by="level")
        fit = model.fit(y, method=method, **options, random_seed=seed)
    if fit.params["level"][0, 0] > fit.params["level"][1, 0]:  # sorted on the third series
        params = params | {name: params[name][::-1] for name in ("level", "covariance")}
        params["transition"] = params["transition"][::-1, ::-1]
    truth, table = model.fix(y, params), fit.summary()
    known = truth.summary()["mean"]
    inside = known.between(table["lower"][known.index], table["upper"][known.index])
    found = inside.groupby(known.index.str.partition("[").get_level_values(0)).mean().to_dict()
    bands, true = fit.impulse_response(4), truth.impulse_response(4)["mean"]
    found["impulse responses"] = true.between(bands["lower"], bands["upper"])[true != 0].mean()
    return found | {"warned": any(not isinstance(w, br.ConvergenceWarning) for w in fit.warnings)}


def one_test(seed):
    params = {
        name: plain.of_regime(plain.PARAMS, name, 0) for name in ("level", "ar", "covariance")
    }
    y = plain.simulate(120, seed, params | {"transition": np.eye(2)})[0][["a", "b"]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.RegimeWarning)
        table = br.MSVAR().linearity_test(y, n_boot=19, random_seed=seed, progressbar=False)
        warned = br.MSVAR().fit(y, method="mle").warnings
    kinds = br.IdentificationWarning | br.EmptyRegimeWarning
    trusted = not any(isinstance(warning, kinds) for warning in warned)
    return {
        "linearity_test": table["p_value"].item() <= 0.05,
        "no warning of false regimes": trusted,
    }


def findings(only):
    if only not in (None, "MSVAR"):
        return
    for method, size in SERIES.items():
        for quantity, values in measure("MSVAR", method, partial(one_fit, method), size).items():
            kind = "false alarms" if quantity == "warned" else "coverage"
            yield Finding("MSVAR", quantity, method, "clean", kind, *rate(values))
    for quantity, values in measure("MSVAR", "linear", one_test, TESTED).items():
        kind = "size" if quantity == "linearity_test" else "false alarms"
        yield Finding("MSVAR", quantity, "mle", "clean", kind, *rate(values))
