"""The EM algorithm, as conditional maximisations that each raise the expected log-likelihood.

It works on the named theta, which holds whole covariance matrices.
"""

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.chain.em import maximize_chain, ridge_solve
from bayes_regime.filters.markov import by_state
from bayes_regime.inference.jit import matrix, vector
from bayes_regime.msvar import emission
from bayes_regime.msvar.covariance import scales
from bayes_regime.msvar.likelihood import likelihood
from bayes_regime.msvar.named_filter import filtered
from bayes_regime.msvar.options import MSVAROptions
from bayes_regime.msvar.parameters import parameters
from bayes_regime.msvar.sample import VectorSample

_TOLERANCE = 1e-3
_THINNEST = 1e-8  # the least eigenvalue of a correlation matrix


class EM:
    """Student-t errors are a scale mixture of normals, whose nu is left to the final climb."""

    def __init__(self, options: MSVAROptions, sample: VectorSample) -> None:
        own, self.data = parameters(options, sample), likelihood(options, sample).data
        self.regimes, self.series = options.regimes, len(sample.design.series)
        self.at = own.as_named.slices["covariance"]
        self.floor = np.reshape(own.space["sigma"].floor, (-1, self.series))
        self.x, ends = matrix(self.data, emission.X), vector(self.data, emission.ENDS).astype(int)
        self.patterns = list(map(slice, ends, ends[1:]))
        # Least squares is well conditioned in the space's near-unit directions, on standardised
        # columns, whatever the units of the data.
        coef = matrix(self.data, emission.COEF).astype(int).reshape(self.regimes, self.series, -1)
        centre = self.x.mean(axis=1) * options.intercept * (np.arange(len(self.x)) > 0)
        self.x = self.x - centre[:, None]
        self.moved = np.unique(coef)
        self.directions = own.space.affine[1][:, self.moved]
        along = self.directions[coef]
        along[:, :, :1] += np.einsum("c,kicm->kim", centre, along)[:, :, None]
        self.along = along.reshape(self.regimes, coef[0].size, len(self.moved))

    def run(self, theta: Array, iterations: int) -> tuple[Array, list[float]]:
        """The last parameters, and the log-likelihood of each iterate."""
        run = filtered(theta, self.data)
        history = [float(run.log_density.sum())]
        for _ in range(iterations if np.isfinite(history[0]) else 0):
            theta = self.maximize(theta, run.smoothed())
            run = filtered(theta, self.data)
            history.append(float(run.log_density.sum()))
            if not history[-1] - history[-2] > _TOLERANCE:
                break
        return theta, history

    def maximize(self, theta: Array, moves: Array) -> Array:
        """One M step, given the probabilities of the moves (move, t)."""
        theta, data = theta.copy(), self.data
        precision = emission.precisions(theta, data)[0]
        pull, square = emission.distances(data, emission.residuals(theta, data), precision)
        smoothed, unused = by_state(moves, self.regimes), np.zeros(len(theta))
        chance, weight = emission.row_weights(theta, data, square, smoothed, unused)
        if self.moved.size:
            step = self.directions @ self._least_squares(precision, pull, weight)
            theta[: self.at.start] += step[: self.at.start]
            pull = emission.distances(data, emission.residuals(theta, data), precision)[0]
        slope = np.zeros(len(theta))
        emission.add_score(data, precision, pull, chance, weight, slope)
        theta[self.at] = self._covariances(theta, slope, chance).ravel()
        maximize_chain(theta, vector(data, emission.CHAIN), moves)
        return theta

    def _least_squares(self, precision: Array, pull: Array, weight: Array) -> Array:
        """The generalised least-squares step of all the equations at once."""
        weighted = self.x * weight[:, None]
        sums = np.stack([weighted[..., at] @ self.x[:, at].T for at in self.patterns], axis=1)
        gram = precision.swapaxes(1, 2) @ sums.reshape(*sums.shape[:2], -1)
        gram = gram.reshape(-1, self.series, self.series, *sums.shape[2:])
        gram = gram.swapaxes(2, 3).reshape(*self.along.shape[:2], -1)
        moment = (pull @ weighted.swapaxes(1, 2)).reshape(self.regimes, -1, 1)
        across = self.along.swapaxes(1, 2)
        return ridge_solve((across @ gram @ self.along).sum(0), (across @ moment).sum(0)[:, 0])

    def _covariances(self, theta: Array, slope: Array, chance: Array) -> Array:
        """The expected mean of e e', missing values included, is this step up the score."""
        old = theta[self.at].reshape(-1, self.series, self.series)
        slope = slope[self.at].reshape(old.shape)
        mass = chance.reshape(len(old), -1).sum(axis=1)[:, None, None]
        new = old + 2 * old @ slope @ old / (mass + 1e-12)
        diagonal = np.einsum("kii->ki", new)
        diagonal[:] = np.maximum(diagonal, (1.001 * self.floor) ** 2)
        sigma = scales(new)
        unit = sigma[:, :, None] * sigma[:, None, :]
        lack = np.maximum(_THINNEST - np.linalg.eigvalsh(new / unit)[:, 0], 0)[:, None, None]
        return (new + lack * np.eye(self.series) * unit) / (1 + lack)
