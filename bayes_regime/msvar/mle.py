"""What `chain.search` needs of MSVAR: signals to split the rows on, EM, and a guard on spikes."""

from collections.abc import Iterator

import numpy as np

from bayes_regime.arrays import Array
from bayes_regime.chain.filter import Pass
from bayes_regime.chain.parameters import switching
from bayes_regime.chain.starts import Starts, clusters, tamed
from bayes_regime.inference.jit import vector
from bayes_regime.msvar import emission
from bayes_regime.msvar.covariance import cholesky
from bayes_regime.msvar.em import EM
from bayes_regime.msvar.likelihood import likelihood
from bayes_regime.msvar.named_filter import filtered
from bayes_regime.msvar.options import MSVAROptions
from bayes_regime.msvar.parameters import parameters
from bayes_regime.msvar.sample import VectorSample

_SINGLED_OUT = 4  # series that give signals of their own
_SPELLS = 200
_NARROW = 0.3  # a regime's scale in some direction, as a share of the average


class MSVARStarts(Starts):
    """No start depends on the order or the units of the series, so neither does the MLE."""

    def __init__(self, options: MSVAROptions, sample: VectorSample) -> None:
        self.em, self.switching = EM(options, sample), switching(options, sample)
        self.own, at, rows = parameters(options, sample), sample.scored, len(sample.scored)
        space, even = self.own.space, np.full((options.regimes**2, rows), options.regimes**-2.0)
        super().__init__(options, sample, space, likelihood(options, sample), [])
        self.trusted = np.ones(rows, bool)
        if heavy := options.errors == "student":
            # Heavy tails can disown a row with a wild lag, unless the start bends to it.
            given = np.hstack([sample.lags.reshape(rows, -1), sample.design.rows.regressors])
            self.trusted[at] = (given[at] == tamed(given[at])).all(axis=1)
        self.linear = self._named(space.from_raw(space.constrain(np.zeros(space.size))))
        for _ in range(4 if heavy else 1):
            self.linear = self.em.maximize(self.linear, even * self.trusted)
        by_date = np.argsort(vector(self.em.data, emission.TIME))
        errors = emission.residuals(self.linear, self.em.data)[0].T[by_date]
        self.z, self.e = (_standard(x, sample.seen[at]) for x in (sample.design.z[at], errors))
        # Those with the heaviest tails are the likeliest to switch.
        self.first = np.argsort(-(self.e**4).mean(axis=0), kind="stable")[:_SINGLED_OUT]
        self.signals = list(self._signals())

    def filtered(self, theta: Array) -> Pass:
        return filtered(self._named(theta), self.em.data)

    def maximized(self, moves: Array) -> Array:
        return self._in_parts(self.em.maximize(self.linear, moves * self.trusted))

    def improved(self, theta: Array, steps: int) -> tuple[Array, list[float]]:
        named, history = self.em.run(self._named(theta), steps)
        return self._in_parts(named), history

    def sure_guesses(self) -> Iterator[Array]:
        for series in self.first if "level" in self.switching else ():
            z = self.sample.design.z[self.sample.scored, series]
            guess = clusters(np.where(np.isnan(z), np.nanmedian(z), z), self.regimes - 1)
            yield from [] if guess is None else [guess]
        if "covariance" in self.switching:
            yield from (_by_calm(columns, self.regimes) for columns in (self.z, self.e))

    def merit(self, theta: Array, loglik: float) -> float:
        """Less what a regime gains by lying flat on a handful of rows, or on scattered ones.

        The likelihood has a spike wherever a regime's rows have no noise in some direction, and
        any few rows have such a direction. Those are no estimates.
        """
        if "covariance" not in self.switching or not np.isfinite(loglik):
            return super().merit(theta, loglik)
        series, named = self.em.series, self._named(theta)
        moves = filtered(named, self.em.data).smoothed() @ self.sample.scored
        flow = moves.reshape(self.regimes, -1)
        covariance = named[self.em.at].reshape(-1, series, series)
        rows, own = flow.sum(axis=1), sum(self.switching.values())
        whiten = np.linalg.inv(cholesky(np.average(covariance, axis=0, weights=rows)))
        sizes = np.sqrt(np.maximum(np.linalg.eigvalsh(whiten @ covariance @ whiten.T), 1e-30))
        gain = -rows * np.log(np.minimum(sizes, 1)).sum(axis=1) * (sizes[:, 0] < _NARROW)
        handful, luck = 2 * (own + series + 1), (own + series + 1) * np.log(rows.sum())
        scattered = (flow.diagonal() < np.maximum(handful, rows / 2)) & (self.regimes > 2)
        penalty = np.where(rows < handful, gain, scattered * np.minimum(gain, luck))
        return loglik - float(penalty.sum())

    def _signals(self) -> Iterator[Array]:
        """What the series do together comes first, and then what each does alone."""
        z, e, first, at = self.z, self.e, self.first, self.sample.scored
        several, (main, shock) = z.shape[1] > 1, (_components(x, first[0]) for x in (z, e))
        if "level" in self.switching:
            yield from (main[0], shock[0])
        if "covariance" in self.switching:
            yield np.linalg.norm(shock, axis=0)
        if "ar" in self.switching:
            lags = self.sample.lags[at, :2].swapaxes(0, 1)
            yield from ((_standard(lag, True) * e).sum(axis=1) for lag in lags)
        if "beta" in self.switching:
            yield from _standard(self.sample.design.rows.regressors[at, :3], True).T * shock[0]
        if several and "level" in self.switching:
            yield from z.T[first]
        if several and "covariance" in self.switching:
            yield from (np.abs(shock[0]) - np.abs(shock[-1]), *np.abs(e.T[first]))
        if several and "ar" in self.switching:
            yield (_standard(lags[0], True)[:, first[::-1]] * e[:, first]).sum(axis=1)

    def _named(self, theta: Array) -> Array:
        return self.own.as_named.pack(self.own.named(self.space.unpack(theta)))

    def _in_parts(self, named: Array) -> Array:
        return self.space.pack(self.own.unnamed(self.own.as_named.unpack(named)))


def _standard(columns: Array, seen: Array | bool) -> Array:
    """Tamed and standardised, with zero for what was not seen."""
    columns = np.where(seen, columns, np.nan)
    columns = tamed(np.where(seen, columns, np.nanmean(columns, axis=0)))
    spread = columns.std(axis=0)
    return (columns - columns.mean(axis=0)) / np.where(spread > 0, spread, 1.0)


def _by_calm(columns: Array, regimes: int) -> Array:
    """Regime 0 takes the spells whose covariance has the least determinant.

    Where one rate is pegged to another, no single row shows it.
    """
    rows, series = columns.shape
    spells = np.array_split(columns, np.clip(rows // (2 * series + 6), 1, _SPELLS))
    sizes = [np.linalg.slogdet(np.cov(s.T) + 1e-12 * np.eye(series))[1] for s in spells]
    ranks = np.argsort(np.argsort(sizes, kind="stable")) / len(spells)
    cuts = np.linspace(0.1, 1, regimes)[:-1]
    return np.searchsorted(cuts, ranks, side="right").repeat([len(spell) for spell in spells])


def _components(columns: Array, leader: int) -> Array:
    """(component, row): the principal ones at unit size, largest first, rising with a column."""
    left, _, right = np.linalg.svd(columns, full_matrices=False)
    return left.T * np.where(right[:, [leader]] < 0, -1, 1) * np.sqrt(len(columns))
