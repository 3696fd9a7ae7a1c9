"""The EM algorithm, as conditional maximisations that each raise the expected log-likelihood."""

from functools import cached_property

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.chain.em import maximize_chain, ridge_solve
from bayes_regime.core.sample import Sample
from bayes_regime.filters.markov import by_state
from bayes_regime.inference.jit import matrix, vector
from bayes_regime.msar import emission
from bayes_regime.msar.filter import filtered
from bayes_regime.msar.likelihood import likelihood
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.parameters import parameters

_BLOCK_CELLS = 2_000_000


class EM:
    """Student-t errors are a scale mixture of normals, whose nu is left to the final climb."""

    def __init__(self, options: MSAROptions, sample: Sample) -> None:
        self.space, self.data = parameters(options, sample).space, likelihood(options, sample).data
        self.regimes = options.regimes
        self.scored = vector(self.data, emission.SCORED)
        self.chain = vector(self.data, emission.CHAIN)
        self.coef, self.ar, self.sigma, self.nu = (
            matrix(self.data, part).astype(int) for part in range(emission.COEF, emission.NU + 1)
        )
        self.lags = self.ar.shape[1]
        self.states = self.regimes ** (self.lags + 1)
        # digits[s, i] is the regime of joint state s at lag i.
        self.digits = np.array(
            np.unravel_index(range(self.states), (self.regimes,) * (self.lags + 1))
        ).T
        # Where each of those lies in a flattened (state, lag, regime) array.
        self.cells = (
            self.regimes * np.arange(self.digits.size).reshape(self.states, -1) + self.digits
        )

    def run(self, theta: Array, iterations: int, tolerance: float) -> tuple[Array, list[float]]:
        """The last parameters, and the log-likelihood of each iterate."""
        history: list[float] = []
        while True:
            run, e = filtered(theta, self.data)
            history.append(float(run.log_density.sum()))
            stalled = len(history) > 1 and not history[-1] - history[-2] > tolerance
            if stalled or len(history) > iterations:
                return theta, history
            theta = self.maximize(theta, run.smoothed(), e)

    def maximize(self, theta: Array, smoothed: Array, e: Array) -> Array:
        """One M step, given the probabilities of the moves (move, t) and the residuals."""
        theta = theta.copy()
        chance = by_state(smoothed, self.states) * self.scored
        variance = theta[self.sigma[0][self.digits[:, 0]], None] ** 2
        weight = chance
        if self.nu.size:
            nu = theta[self.nu.item()]
            weight = chance * (nu + 1) / (nu + e**2 / variance)
        precision = weight / variance
        if self.coef.size:
            self._coefficients(theta, precision, e)
        e, d = emission.residuals(theta, self.data)
        if self.lags:
            e = self._autoregression(theta, precision, e, d)
        self._scales(theta, chance, weight * e**2)
        maximize_chain(theta, self.chain, smoothed)
        return theta

    @cached_property
    def _mean_design(self) -> tuple[Array, Array]:
        """Directions in theta that move the mean, and m_{t-lag}(k) along each of them.

        These are the space's near-unit directions, so that least squares is well conditioned
        whatever the units of the data. The second is (lag and regime, direction, t).
        """
        directions = self.space.affine[1][:, np.unique(self.coef)]
        now = directions[self.coef].transpose(0, 2, 1) @ matrix(self.data, emission.X)
        # What wraps round lands in rows that are not scored.
        past = [np.roll(now, lag, axis=-1) for lag in range(self.lags + 1)]
        return directions, np.concatenate(past)

    def _coefficients(self, theta: Array, precision: Array, e: Array) -> None:
        directions, design = self._mean_design
        size = design.shape[1]
        mix = np.zeros((self.states, len(design)))
        mix.flat[self.cells[:, 0]] = 1.0
        mix.flat[self.cells[:, 1:]] = -theta[self.ar[self.digits[:, 0]]]
        gram, moment = np.zeros((size, size)), np.zeros(size)
        block = max(1, _BLOCK_CELLS // design[0].size)
        for start in range(0, self.states, block):
            at = slice(start, start + block)
            rows = (mix[at] @ design.reshape(len(design), -1)).reshape(-1, *design.shape[1:])
            grams, moments = _normal_equations(rows, precision[at], e[at])
            gram, moment = gram + grams.sum(axis=0), moment + moments.sum(axis=0)
        theta += directions @ ridge_solve(gram, moment)

    def _autoregression(self, theta: Array, precision: Array, e: Array, d: Array) -> Array:
        rows = d[np.arange(1, self.lags + 1), self.digits[:, 1:]]
        grams, moments = _normal_equations(rows, precision, e)
        groups = self.regimes if self.ar[0, 0] != self.ar[-1, 0] else 1
        gram = grams.reshape(groups, -1, self.lags, self.lags).sum(axis=1)
        theta[self.ar[:groups]] += ridge_solve(
            gram, moments.reshape(groups, -1, self.lags).sum(axis=1)
        )
        return emission.residuals(theta, self.data)[0]

    def _scales(self, theta: Array, chance: Array, squares: Array) -> None:
        sigma = self.space["sigma"]
        total = squares.reshape(sigma.size, -1).sum(axis=1)
        mass = chance.reshape(sigma.size, -1).sum(axis=1)
        theta[self.space.slices["sigma"]] = np.maximum(
            np.sqrt(total / (mass + 1e-300)), sigma.floor
        )


def _normal_equations(rows: Array, weight: Array, target: Array) -> tuple[Array, Array]:
    """By state, from rows (state, coefficient, t)."""
    weighted = rows * weight[:, None]
    return weighted @ rows.swapaxes(1, 2), (weighted @ target[:, :, None])[:, :, 0]
