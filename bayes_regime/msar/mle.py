"""What `chain.search` needs of MSAR: signals to split the rows on, EM, and a guard on spikes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_regime.arrays import Array, lagged
from bayes_regime.chain.estimate import Optimum
from bayes_regime.chain.filter import Pass
from bayes_regime.chain.parameters import switching
from bayes_regime.chain.search import search
from bayes_regime.chain.starts import Starts, clusters, tamed
from bayes_regime.core.sample import Sample
from bayes_regime.msar.em import EM
from bayes_regime.msar.emission import residuals
from bayes_regime.msar.filter import filtered
from bayes_regime.msar.likelihood import likelihood
from bayes_regime.msar.options import MSAROptions

_NARROW = 0.3  # a scale, as a share of the others


def local_optima(
    options: MSAROptions, sample: Sample, given: Array | None = None, effort: int = 1
) -> list[Optimum]:
    return search(MSARStarts(options, sample), len(switching(options, sample)), given, effort)


class MSARStarts(Starts):
    def __init__(self, options: MSAROptions, sample: Sample) -> None:
        self.em, self.switching = EM(options, sample), switching(options, sample)
        space, signals = self.em.space, _signals(sample, self.switching)
        super().__init__(options, sample, space, likelihood(options, sample), signals)
        self.neutral = space.from_raw(space.constrain(np.zeros(space.size)))
        self.errors = residuals(self.neutral, self.em.data)[0]
        # Heavy tails can disown a row with a wild lag or regressor, unless the start bends to it.
        self.trusted, linear = np.ones(len(sample.scored)), sample.linear
        if options.errors == "student":
            same = np.hstack(
                [linear.lags == linear.tamed.lags, linear.regressors == linear.tamed.regressors]
            )
            self.trusted[sample.scored] = same.all(axis=1)
            self.trusted *= np.nan_to_num(lagged(self.trusted, sample.memory), nan=1).prod(axis=1)

    def filtered(self, theta: Array) -> Pass:
        return filtered(theta, self.em.data)[0]

    def maximized(self, moves: Array) -> Array:
        return self.em.maximize(self.neutral, moves * self.trusted, self.errors)

    def improved(self, theta: Array, steps: int) -> tuple[Array, list[float]]:
        return self.em.run(theta, steps, 1e-3)

    def merit(self, theta: Array, loglik: float) -> float:
        return _merit(self.em, sum(self.switching.values()), theta, loglik)

    def sure_guesses(self) -> Iterator[Array]:
        z = self.sample.linear.z
        if "level" in self.switching and (guess := clusters(z, self.regimes - 1)) is not None:
            yield guess


def _signals(sample: Sample, switches: dict[str, int]) -> list[Array]:
    """By scored row: the linear model's score in each kind of parameter that switches."""
    linear = sample.linear
    z, lags, regressors = (tamed(part) for part in (linear.z, linear.lags, linear.regressors))
    e = replace(linear, z=z, lags=lags, regressors=regressors).residuals()
    signals = {
        "level": [z, e],
        "sigma": [np.abs(e)],
        "ar": list(linear.standardized(lags[:, :2]).T * e),
        "beta": list(linear.standardized(regressors[:, :3]).T * e),
    }
    return [s for name, some in signals.items() if name in switches for s in some]


def _merit(em: EM, own_coefficients: int, theta: Array, loglik: float) -> float:
    """The log-likelihood, less what a regime gains by fitting a handful of rows exactly.

    With switching scales the likelihood has a spike wherever that happens. Those are no estimates.
    Nor is a narrow regime of scattered rows that happen to line up, which a third regime is free
    to seek, and finds in any series. That pays no more than chance could give it, so a real one
    still wins. Coefficients that all regimes share can bend to such rows too.
    """
    sigma = em.space["sigma"]
    scales = theta[em.space.slices["sigma"]]
    if not np.isfinite(loglik):
        return -np.inf
    if sigma.size == 1 or scales.min() > _NARROW * scales.max():
        return loglik
    moves = filtered(theta, em.data)[0].smoothed() @ em.scored
    flow = moves.reshape(sigma.size, sigma.size, -1).sum(axis=2)
    rows, handful = flow.sum(axis=1), 2 * own_coefficients + 4
    gain = rows * np.log(np.maximum(min(sigma.unit, scales.max()) / scales, 1))
    narrow = scales < _NARROW * np.exp(np.average(np.log(scales), weights=rows))
    scattered = narrow & (flow.diagonal() < np.maximum(handful, rows / 2))
    shared = em.coef.shape[1] + em.lags - own_coefficients
    exact = rows < handful + 2 * shared * (narrow & (flow.diagonal() < rows / 2))
    luck = (own_coefficients + 2) * np.log(rows.sum()) * (sigma.size > 2)
    return loglik - float(np.where(exact, gain, scattered * np.minimum(gain, luck)).sum())
