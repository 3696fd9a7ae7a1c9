"""The same models, as a skilled user would write them with other tools."""

import itertools

import numpy as np


def scan_msar(y, regimes, order, switching_sigma):
    """Hamilton's mean form, with the forward algorithm in ``pytensor.scan``.

    Densities are computed outside the scan, the recursion is scaled and not in logs, and the joint
    chain moves by its shift structure.
    """
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    states = np.array(list(itertools.product(range(regimes), repeat=order + 1)))
    window = np.column_stack([y[order - i : len(y) - i] for i in range(order + 1)])
    with pm.Model() as model:
        spread = np.quantile(y, (np.arange(regimes) + 0.5) / regimes)
        level = pm.Normal("level", 0.5, 2, shape=regimes, initval=spread)
        ar = pm.Normal("ar", 0, 0.5, shape=order)
        sigma = pm.LogNormal("sigma", 0, 1, shape=regimes if switching_sigma else ())
        p = pm.Dirichlet("transition", sticky(regimes), shape=(regimes, regimes))

        weights = pt.concatenate([[1.0], -ar])
        scale = sigma[states[:, 0]] if switching_sigma else sigma
        error = (window @ weights)[:, None] - level[states] @ weights
        log_density = -0.5 * (error / scale) ** 2 - pt.log(scale)
        peak = pytensor.gradient.disconnected_grad(log_density.max(axis=1))
        move = p[states[:, 1], states[:, 0]].reshape((regimes, -1))
        start = pt.linalg.solve((pt.eye(regimes) - p + 1).T, pt.ones(regimes))
        histories = states[::regimes, :-1]
        start = start[histories[:, -1]]
        for i in range(order - 1):
            start *= p[histories[:, i + 1], histories[:, i]]

        def step(weight, before):
            after = (weight * before).reshape((-1, regimes)).sum(axis=1)
            return after / after.sum(), after.sum()

        weight = pt.exp(log_density - peak[:, None]).reshape((len(window), regimes, -1)) * move
        _, totals = pytensor.scan(step, [weight], [start, None], return_updates=False)
        constant = len(window) * np.log(2 * np.pi) / 2
        pm.Potential("likelihood", pt.log(totals).sum() + peak.sum() - constant)
    return model


def sticky(regimes):
    return np.where(np.eye(regimes), 8.0, 2 / (regimes - 1))


def extras_tvp(y, x):
    """pymc-extras' state space, with b_1 ~ N(0, 50 I)."""
    import pymc as pm
    import pytensor.tensor as pt
    from pymc_extras.statespace import structural

    parts = structural.Regression("b", state_names=list(x), innovations=True)
    space = (parts + structural.MeasurementError("y")).build(verbose=False)
    with pm.Model(coords=space.coords) as model:
        pm.Data("data_b", x.to_numpy())
        pm.Deterministic("beta_b", pt.zeros(x.shape[1]))
        pm.Deterministic("P0", 50 * pt.eye(x.shape[1]))
        pm.HalfNormal("sigma_y", 1)
        pm.HalfNormal("sigma_beta_b", 0.2, shape=x.shape[1])
        space.build_statespace_graph(y.to_frame("data").asfreq("QS"))
    return model


def statsmodels_tvp(y, x):
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    class TVP(MLEModel):
        def __init__(self):
            size = x.shape[1]
            super().__init__(y, k_states=size, initialization="diffuse")
            self["design"] = x.T[None]
            self["transition"] = self["selection"] = np.eye(size)

        @property
        def start_params(self):
            return np.r_[0.5, np.full(x.shape[1], 0.1)]

        def update(self, params, **options):
            params = super().update(params, **options)
            self["obs_cov", 0, 0] = params[0] ** 2
            self["state_cov"] = np.diag(params[1:] ** 2)

    return TVP()


def numpy_hansen(y, order, delay, trim, replicates, rng):
    """Hansen's F test of one regime against two, with least squares for every candidate."""

    def regression(y):
        lags = [y[order - i : len(y) - i] for i in range(1, order + 1)]
        return np.column_stack([np.ones(len(y) - order), *lags]), y[order:]

    def ssr(x, z):
        return np.sum((z - x @ np.linalg.lstsq(x, z)[0]) ** 2)

    def statistic(y):
        x, z = regression(y)
        splits = (x[:, delay] <= threshold for threshold in np.unique(x[:, delay]))
        best = min(
            ssr(x[low], z[low]) + ssr(x[~low], z[~low])
            for low in splits
            if trim <= low.mean() <= 1 - trim
        )
        return len(z) * (ssr(x, z) / best - 1)

    x, z = regression(y)
    coef = np.linalg.lstsq(x, z)[0]
    series = np.tile(y, (replicates, 1))
    for t in range(order, len(y)):
        series[:, t] = (
            coef[0] + series[:, t - order : t] @ coef[:0:-1] + rng.choice(z - x @ coef, replicates)
        )
    observed = statistic(y)
    return observed, np.mean([statistic(one) >= observed for one in series])
