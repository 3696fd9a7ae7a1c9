"""The posterior of a TVP's few scales by importance sampling, which takes milliseconds.

A *point* holds the logs of the other scales over sigma, each in units of its prior, and then the
logit of any damping. One pass of the filter gives the likelihood at every overall size, so that is
drawn from its conditional distribution. The first points are a fixed design. While too few of them
carry the weight, more are drawn around those that do, and all are weighed as draws from the mixture
of the proposals (Cornuet and others' adaptive multiple importance sampling).
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from bayes_regime.arrays import Array
from bayes_regime.core.problem import Problem
from bayes_regime.core.record import Record
from bayes_regime.core.solution import Solution
from bayes_regime.errors import ConvergenceWarning, InputError
from bayes_regime.inference.vectormath import LOG_2PI
from bayes_regime.tvp.likelihood import structural_packed
from bayes_regime.tvp.structural_filter import survey

_BATCH, _MOST_BATCHES = 64, 8
_SHARES, _DAMPING = 0.4, (3.0, 0.7)  # the design is Dirichlet in the variances, and Beta
_DF = 5  # of the later proposals, which are Student-t


@dataclass(frozen=True, eq=False)
class Posterior:
    problem: Problem
    theta: Array  # (draw, entry)
    weights: Array  # which sum to one
    evidence: float  # the log marginal likelihood of y at the scored rows

    def solution(self, size: int, rng: np.random.Generator) -> Solution:
        """With ``size`` draws of equal weight."""
        picks = np.searchsorted(self.weights.cumsum(), (np.arange(size) + rng.random()) / size)
        space, rows = self.problem.parameters.space, len(self.problem.design.observations.y)
        params, draws = space.unpack(self.weights @ self.theta), space.unpack(self.theta[picks])
        record = Record("bayes", params, 0, rows, size=size, draws=draws)
        doubt = ConvergenceWarning(
            "A few draws of the scales carry all the weight, so the bands may be too narrow."
        )
        return Solution(self.problem, record, (doubt,) * bool(self.weights @ self.weights > 1 / 3))


def integrate(problem: Problem, rng: np.random.Generator, enough: float = 16) -> Posterior:
    """Until the effective sample size is ``enough``, if a few hundred points can make it so.

    The parameters must be single scales under HalfNormal priors, and any damping under a Beta.
    """
    sample, priors = problem.sample, problem.model.priors
    names = [p.name for p in problem.parameters.space.parameters]
    scales, damped = np.array(names) != "damping", "damping" in names
    units = np.array([priors[n].arguments["sigma"] for n in names if n != "damping"])
    data = structural_packed(problem.model, sample, np.asarray(sample.diffuse)[sample.presample :])
    rows, size = int(sample.scored.sum()), len(units)

    def evaluate(points: Array) -> tuple[Array, Array]:
        """theta, and the log of prior times likelihood with the overall size integrated out."""
        ratios, theta = np.exp(_log_shares(points, size) / 2), np.empty((len(points), len(names)))
        theta[:, scales], theta[:, ~scales] = ratios * units, special.expit(points[:, size - 1 :])
        log_variances, squares = survey(theta, data)
        squares = np.maximum(squares, 1e-20)  # a series without noise still has a forecast
        overall = np.sqrt(squares / rng.chisquare(rows, len(points)))[:, None]
        theta[:, scales] *= overall
        standard = ratios * overall
        height = (np.log(2 * standard) - (LOG_2PI + standard**2) / 2).sum(axis=1)
        height += special.gammaln(rows / 2) - (log_variances + rows * np.log(np.pi * squares)) / 2
        if damped:
            height += _log_beta(points[:, -1], **priors["damping"].arguments)
        return theta, np.where(np.isfinite(height), height - np.log(2), -np.inf)

    points, proposals = _design(size, damped), list[tuple[Array, Array]]()
    theta, height = evaluate(points)
    if not np.isfinite(height).any():
        raise InputError(f"The likelihood of {problem.design.name} is not finite. Rescale it.")
    while True:
        densities = [_log_design(points, size), *(_log_student(points, *p) for p in proposals)]
        log_weight = height - np.logaddexp.reduce(densities) - np.log(_BATCH)
        if _effective(log_weight) >= enough or len(densities) == _MOST_BATCHES:
            break
        proposals.append(_around(points, log_weight))
        centre, root = proposals[-1]
        normal = rng.standard_normal((_BATCH, len(centre)))
        new = centre + normal @ root.T * np.sqrt(_DF / rng.chisquare(_DF, (_BATCH, 1)))
        more = zip((points, theta, height), (new, *evaluate(np.clip(new, -30, 30))), strict=True)
        points, theta, height = map(np.concatenate, more)
    kept, top = np.isfinite(log_weight), log_weight.max()
    weights = np.exp(log_weight[kept] - top)
    evidence = top + np.log(weights.sum()) + problem.design.log_jacobian[sample.scored].sum()
    return Posterior(problem, theta[kept], weights / weights.sum(), float(evidence))


@cache
def _design(scales: int, damped: bool) -> Array:
    from scipy.stats import qmc

    uniform = qmc.Sobol(scales + 1, seed=0).random(_BATCH)
    logs = np.log(special.gammaincinv(_SHARES, uniform[:, :-1])) / 2
    damping = special.logit(special.betaincinv(*_DAMPING, uniform[:, -1:]))
    return np.hstack([logs[:, 1:] - logs[:, :1], damping[:, : int(damped)]])


def _log_shares(points: Array, scales: int) -> Array:
    """Of each variance in their sum."""
    logs = np.column_stack([np.zeros(len(points)), 2 * points[:, : scales - 1]])
    return logs - np.logaddexp.reduce(logs, axis=1, keepdims=True)


def _log_beta(logit: Array, alpha: float, beta: float) -> Array:
    return alpha * logit - (alpha + beta) * np.logaddexp(0, logit) - special.betaln(alpha, beta)


def _log_design(points: Array, scales: int) -> Array:
    constant = special.gammaln(scales * _SHARES) - scales * special.gammaln(_SHARES)
    shares = _SHARES * _log_shares(points, scales).sum(axis=1) + (scales - 1) * np.log(2)
    return constant + shares + _log_beta(points[:, scales - 1 :], *_DAMPING).sum(axis=1)


def _log_student(points: Array, centre: Array, root: Array) -> Array:
    size, distance = len(centre), (np.linalg.solve(root, (points - centre).T) ** 2).sum(axis=0)
    constant = special.gammaln((_DF + size) / 2) - special.gammaln(_DF / 2)
    constant -= size / 2 * np.log(_DF * np.pi) + np.log(np.diag(root)).sum()
    return constant - (_DF + size) / 2 * np.log1p(distance / _DF)


def _effective(log_weight: Array) -> Any:
    weights = np.exp(log_weight - log_weight.max())
    return weights.sum() ** 2 / (weights @ weights)


def _around(points: Array, log_weight: Array) -> tuple[Array, Array]:
    """A proposal's centre and covariance root. Capping the weights lets several points shape it."""
    ranked = np.sort(log_weight[np.isfinite(log_weight)])
    weights = np.exp(np.minimum(log_weight - ranked[-8:][0], 0))
    centre = weights @ points / weights.sum()
    covariance = (points - centre).T * weights @ (points - centre) / weights.sum()
    return centre, np.linalg.cholesky(covariance + np.diag(0.3 * np.diag(covariance) + 1e-4))
