"""Slow, plain answers that share no code with the library."""

import itertools

import numpy as np
from scipy import linalg, special, stats


def finite_differences(function, x, step=1e-6):
    steps = step * np.diag(np.where(x == 0, 1, np.abs(x)))
    return np.array([(function(x + h) - function(x - h)) / (2 * h.sum()) for h in steps])


def stationary(p):
    values, vectors = np.linalg.eig(np.transpose(p))
    share = np.real(vectors[:, np.argmin(np.abs(values - 1))])
    return share / share.sum()


def all_paths(y, params, *, regimes, order, form, x=None, drivers=None, season=None):
    """Every path of regimes, and the log of its joint density with the series."""
    rows = len(y)
    x = np.zeros((rows, 0)) if x is None else x
    level = np.broadcast_to(params.get("level", 0.0), regimes)
    ar = np.broadcast_to(params.get("ar", np.zeros(0)), (regimes, order))
    beta = np.broadcast_to(params.get("beta", np.zeros(0)), (regimes, x.shape[1]))
    sigma = np.broadcast_to(params["sigma"], regimes)
    if drivers is None:
        p = np.broadcast_to(params.get("transition", 1.0), (rows, regimes, regimes))
    else:
        logits = np.einsum("ijq,tq->tij", params["transition_coef"], np.c_[np.ones(rows), drivers])
        p = special.softmax(np.concatenate([logits, np.zeros((rows, regimes, 1))], 2), axis=2)
    noise = stats.t(params["nu"]) if "nu" in params else stats.norm()

    paths = np.array(list(itertools.product(range(regimes), repeat=rows)))
    mean = level[paths] + (beta[paths] * x).sum(axis=2) + (0 if season is None else season)
    lagged = y - mean if form == "mean" else np.broadcast_to(y, paths.shape)
    log_joint = np.log(stationary(p[0]))[paths[:, 0]]
    for t in range(1, rows):
        log_joint = log_joint + np.log(p[t][paths[:, t - 1], paths[:, t]])
    for t in range(order, rows):
        now = paths[:, t]
        error = y[t] - mean[:, t] - sum(ar[now, i] * lagged[:, t - 1 - i] for i in range(order))
        if np.isfinite(error).all():
            log_joint = log_joint + noise.logpdf(error / sigma[now]) - np.log(sigma[now])
    return paths, log_joint


class JointGaussian:
    """A TVP regression written out in full. With no ``start``, b_0 has a flat prior."""

    def __init__(self, y, x, sigma, state_sigma, phi=None, mean=None, start=None):
        rows, size = x.shape
        phi = np.ones(size) if phi is None else phi
        mean = np.zeros(size) if mean is None else mean
        b0, cov0 = (np.zeros(size), np.zeros((size, size))) if start is None else start
        # The stacked path is linear in b_0 and in the steps.
        self.from_start = np.vstack([np.diag(phi ** (t + 1)) for t in range(rows)])
        from_steps = np.block(
            [[np.diag(phi ** abs(t - s)) * (s <= t) for s in range(rows)] for t in range(rows)]
        )
        self.prior_mean = np.tile(mean, rows) + self.from_start @ (b0 - mean)
        self.prior_cov = (from_steps * np.tile(state_sigma**2, rows)) @ from_steps.T
        self.prior_cov += self.from_start @ cov0 @ self.from_start.T
        self.seen = np.isfinite(y) & np.isfinite(x).all(axis=1)
        self.h = linalg.block_diag(*np.nan_to_num(x))[self.seen]
        self.error = y[self.seen] - self.h @ self.prior_mean
        self.cov = self.h @ self.prior_cov @ self.h.T + sigma**2 * np.eye(self.seen.sum())
        self.diffuse, self.shape = start is None, x.shape

    def loglik(self):
        error, cov = self.error, self.cov
        if self.diffuse:  # take b_0 out with the first rows that determine it
            x = self.h @ self.from_start
            unit = x / np.abs(x).max(axis=0)
            ranks = [0] + [np.linalg.matrix_rank(unit[: t + 1]) for t in range(len(x))]
            first = np.diff(ranks) > 0
            contrast = np.eye(len(x))[~first]
            contrast[:, first] = -unit[~first] @ np.linalg.inv(unit[first])
            error, cov = contrast @ error, contrast @ cov @ contrast.T
        return stats.multivariate_normal(cov=cov).logpdf(error)

    def posterior(self):
        """The mean (row, coefficient) and the whole covariance of the stacked path."""
        gain = self.prior_cov @ self.h.T @ np.linalg.inv(self.cov)
        mean, cov = (
            self.prior_mean + gain @ self.error,
            self.prior_cov - gain @ self.h @ self.prior_cov,
        )
        if self.diffuse:
            x = self.h @ self.from_start
            spread = np.linalg.inv(x.T @ np.linalg.solve(self.cov, x))
            rest = self.from_start - gain @ x
            mean = mean + rest @ spread @ x.T @ np.linalg.solve(self.cov, self.error)
            cov = cov + rest @ spread @ rest.T
        return mean.reshape(self.shape), cov
