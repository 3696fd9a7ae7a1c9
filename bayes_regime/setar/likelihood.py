"""The tables behind the marginal likelihood, and exact draws of what it sums out."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, count
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.regression import season_positions
from bayes_regime.core.sample import Sample, shared
from bayes_regime.core.trigger import trigger_of
from bayes_regime.errors import InputError
from bayes_regime.inference.jit import Likelihood, pack
from bayes_regime.setar.marginal import loglik, segment_densities, split_probabilities
from bayes_regime.setar.options import SETAROptions
from bayes_regime.setar.parameters import coefficient_places, own_columns, parameters
from bayes_regime.setar.sequential import row_densities
from bayes_regime.setar.splits import splits_by_delay
from bayes_regime.setar.sums import running_sums

MAX_PAIRS = 20_000  # over all delays


class Segments(NamedTuple):
    """What `marginal` needs of each segment, which is the first axis here."""

    regime: Array
    delay: Array
    span: Array  # (segment, 2): from and up to, among the rows sorted by that delay
    rows: Array
    eigen: Array
    rotation: Array
    moment: Array
    squares: Array


class Candidates(NamedTuple):
    """Every split of every delay."""

    delay: Array
    low: Array  # (split, cut): the gap in which each threshold lies
    high: Array
    members: Array  # (split, regime): its segments
    prior: Array
    gridded: Array  # whether its delay had too many pairs to take them all


@dataclass(frozen=True, eq=False)
class Marginal:
    options: SETAROptions
    sample: Sample

    @property
    def parameters(self) -> Parameters:
        return parameters(self.options, self.sample)

    @cached_property
    def likelihood(self) -> Likelihood:
        (segments, candidates), space = self.tables, self.parameters.sampled
        size, sigma = len(segments.rows), space.positions("sigma")
        data = pack(
            segments.rows,
            sigma[segments.regime % len(sigma)],
            segments.eigen.T,
            segments.moment.reshape(size, -1).T,
            segments.squares.reshape(size, -1).T,
            candidates.members.T,
            np.log(candidates.prior / candidates.prior.sum()),
            len(season_positions(space)),
        )
        return Likelihood(loglik, data)

    def by_row(self, draws: Draws) -> Array:
        """(draw, row): the likelihood as each row's density given the earlier rows."""
        (whitened, others), segments = map(np.array, self._columns()), self.tables[0]
        rank = np.zeros((self.sample.presample + 1, whitened.shape[1]), np.int64)
        for delay, splits in splits_by_delay(self.options, self.sample).items():
            rank[delay] = np.argsort(splits.order)
        table = np.column_stack([segments.regime, segments.delay, segments.span])
        x, found = np.ascontiguousarray(whitened), []
        for theta in np.ascontiguousarray(self.parameters.sampled.pack(draws)):
            r = others @ np.r_[1.0, -theta[: others.shape[2] - 1]]
            found.append(row_densities(theta, self.likelihood.data, x, r, rank, table))
        return np.array(found)

    def complete(self, draws: Draws, rng: np.random.Generator, prior: bool) -> Draws:
        """Draw the split given each draw's scales, then the coefficients given both."""
        segments, candidates = self.tables
        size, data = count(draws), self.likelihood.data
        white = rng.standard_normal((size, *self._places.shape))
        if prior:
            chosen = rng.choice(
                len(candidates.prior), size, p=candidates.prior / candidates.prior.sum()
            )
        else:
            chosen, means = np.empty(size, int), np.empty(white.shape)
            for i, theta in enumerate(np.ascontiguousarray(self.parameters.sampled.pack(draws))):
                log_p, _, mean = segment_densities(theta, data)
                total = split_probabilities(log_p, data)[0].cumsum()
                chosen[i] = np.searchsorted(total, rng.random() * total[-1])
                means[i] = mean[:, candidates.members[chosen[i]]].T
            members, variance = candidates.members[chosen], draws["sigma"].reshape(size, -1, 1) ** 2
            rotated = means + white * np.sqrt(variance / (variance + segments.eigen[members]))
            white = np.einsum("dkij,dkj->dki", segments.rotation[members], rotated)
        space = self.parameters.prior
        raw = np.zeros((size, space.size + 1))
        raw[:, self._places] = white
        found = {"threshold": self._thresholds(chosen, rng), "delay": candidates.delay[chosen]}
        return space.unpack(space.from_raw(raw[:, :-1])) | draws | found

    @cached_property
    def tables(self) -> tuple[Segments, Candidates]:
        by_delay, (whitened, others) = splits_by_delay(self.options, self.sample), self._columns()
        segments: list[Segments] = []
        candidates = []
        for delay, splits in by_delay.items():
            masses = self._masses(*splits.gap(splits.cuts))
            possible = splits.cuts[masses.any(axis=1)]
            cuts, complete = splits.candidates(MAX_PAIRS // len(by_delay), possible)
            prior = self._split_prior(cuts, splits.cuts, masses)
            cuts, prior = cuts[prior > 0], prior[prior > 0]
            if not len(cuts):
                continue
            edges, members = splits.edges(cuts), []
            for k, own in enumerate(whitened):
                spans, member = np.unique(edges[:, k : k + 2], axis=0, return_inverse=True)
                members.append(member.ravel() + sum(len(part.rows) for part in segments))
                sums = running_sums(np.hstack([own, others[k]])[splits.order])
                segments.append(_segments(k, delay, sums, spans, own.shape[1]))
            low, high = splits.gap(cuts)
            delays, gridded = np.full(len(cuts), delay), np.full(len(cuts), not complete)
            candidates.append((delays, low, high, np.column_stack(members), prior, gridded))
        if not candidates:
            raise InputError(
                "The prior for threshold gives no weight to any split that leaves each regime "
                f"enough rows. The delayed values run from {splits.values[0]:.4g} to "
                f"{splits.values[-1]:.4g}, in the units of {trigger_of(self.options).units}."
            )
        return (
            Segments(*map(np.concatenate, zip(*segments, strict=True))),
            Candidates(*map(np.concatenate, zip(*candidates, strict=True))),
        )

    @cached_property
    def _places(self) -> Array:
        """(regime, coefficient): positions in theta, padded with -1 for a regime of lower order."""
        return coefficient_places(self.options, self.sample)

    def _columns(self) -> tuple[list[Array], list[Array]]:
        """By regime: regressors whitened by their prior; and r at the prior mean, then seasons."""
        columns, linear = own_columns(self.options, self.sample), self.sample.linear
        shift, matrix = self.parameters.prior.affine
        whitened, others = [], []
        for places in self._places:
            at, x = places[places >= 0], columns[:, places >= 0]
            whitened.append(
                np.pad(x @ matrix[np.ix_(at, at)], [(0, 0), (0, len(places) - len(at))])
            )
            others.append(np.column_stack([linear.z - x @ shift[at], linear.season]))
        return whitened, others

    @cached_property
    def _threshold_cdf(self) -> Callable[[Array], Array] | None:
        """The user's prior, for values (..., cut)."""
        parameter = self.parameters.searched[0]
        if parameter.default:
            return None
        from bayes_regime.inference.graph import cumulative

        return cumulative(parameter)

    def _masses(self, low: Array, high: Array) -> Array:
        """(value, cut): the prior probability that each threshold falls in each gap."""
        cdf, ones = self._threshold_cdf, np.ones((len(low), self.options.regimes - 1))
        return ones if cdf is None else cdf(high[:, None] * ones) - cdf(low[:, None] * ones)

    def _split_prior(self, splits: Array, cuts: Array, masses: Array) -> Array:
        if self._threshold_cdf is None:
            return np.ones(len(splits)) / max(len(splits), 1)
        prior = np.ones(len(splits))
        for column, mass in zip(np.searchsorted(cuts, splits.T), masses.T, strict=True):
            used, which = np.unique(column, return_inverse=True)
            if len(used):  # on a grid, a cut stands for those passed over up to the next
                stop = used[-1] + (used[-1] - used[-2] if len(used) > 1 else 1)
                prior *= (np.add.reduceat(mass[:stop], used) * (mass[used] > 0))[which]
        return prior

    def _thresholds(self, chosen: Array, rng: np.random.Generator) -> Array:
        """The data say nothing of where in its gap a threshold lies: there it follows its prior."""
        if self.options.threshold is not None:
            return np.tile(self.options.threshold, (len(chosen), 1))
        low = self.tables[1].low[chosen]
        high = self.tables[1].high[chosen]
        cdf = self._threshold_cdf
        share = rng.random(low.shape)
        if cdf is None:
            return low + share * (high - low)
        target = cdf(low) + share * (cdf(high) - cdf(low))
        for _ in range(30):
            middle = (low + high) / 2
            below = cdf(middle) < target
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return (low + high) / 2


@shared
def marginal(options: SETAROptions, sample: Sample) -> Marginal:
    return Marginal(options, sample)


def likelihood(options: SETAROptions, sample: Sample) -> Likelihood:
    return marginal(options, sample).likelihood


def _segments(regime: int, delay: int, sums: Array, spans: Array, own: int) -> Segments:
    products = sums[spans[:, 1]] - sums[spans[:, 0]]
    eigen, rotation = np.linalg.eigh(products[:, :own, :own])
    moment = rotation.swapaxes(1, 2) @ products[:, :own, own:]
    rows, squares = np.diff(spans)[:, 0], products[:, own:, own:].copy()
    regimes, delays = np.full(len(spans), regime), np.full(len(spans), delay)
    return Segments(regimes, delays, spans, rows, np.maximum(eigen, 0), rotation, moment, squares)
