"""Maximum likelihood: least squares on a grid of transitions, and climbs from its best points."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from bayes_regime.arrays import Array, Params, as_draws, spread
from bayes_regime.core.sample import Sample, shared
from bayes_regime.core.trigger import trigger_of
from bayes_regime.inference.optimizer import climb
from bayes_regime.star.conditional import Conditional
from bayes_regime.star.likelihood import by_delay
from bayes_regime.star.options import STAROptions
from bayes_regime.star.parameters import (
    FASTEST,
    SLOWEST,
    parameters,
    transition_places,
    variable,
)
from bayes_regime.star.process import STARProcess

_SPEEDS = np.log([0.6, 1.5, 3, 6, 12, 25, 50, FASTEST])
_CUTS, _CLIMBS = 160, 4  # for each delay
# No climb from the grid gains this much log-likelihood on the others: in all, and for each row.
_HOPELESS, _COARSENESS = 8.0, 0.005


class Peak(NamedTuple):
    delay: int  # its place among the candidates
    theta: Array
    history: list[float]

    @property
    def height(self) -> float:
        return self.history[-1]


@dataclass(frozen=True, eq=False)
class Search:
    options: STAROptions
    sample: Sample

    def from_grid(self, regression: Conditional) -> list[Peak]:
        """From the grid's local maxima; and from its sharpest transition, which stays sharp."""
        seen, offset = variable(self.options, self.sample), self.offset()
        starts: list[tuple[float, int, Array]] = []
        for delay, values in enumerate(seen.values):
            cuts = self.cuts(delay, _CUTS)
            points = np.stack(np.meshgrid(cuts, _SPEEDS), axis=-1).reshape(-1, 2)
            scales = regression.scales(values, points).reshape(len(_SPEEDS), -1)
            dips = np.flatnonzero(scales == ndimage.minimum_filter(scales, 3))
            # Sharp transitions have many dips, which must not crowd out a gradual one.
            gradual = scales[:3].argmin(), scales[:5].argmin()
            best = np.union1d(dips[np.argsort(scales.flat[dips])[:_CLIMBS]], gradual)
            best = np.union1d(best, scales.size - len(cuts) + scales[-1].argmin())
            theta = regression.theta(values, offset, points[best])[0]
            heights = by_delay(self.options, self.sample)[delay].values(theta)
            starts += zip(heights, [delay] * len(best), theta, strict=True)
        bar = max(height for height, _, _ in starts) - _HOPELESS - len(values) * _COARSENESS
        return [self.climb(delay, theta) for height, delay, theta in starts if height > bar]

    def climb(self, delay: int, start: Array, held: dict[int, float] | None = None) -> Peak:
        """Within the limits on the threshold and the speed."""
        space, held = parameters(self.options, self.sample).space, held or {}
        theta, history = climb(space, by_delay(self.options, self.sample)[delay], start, held)
        passed = {at: edge for at, edge in self.edges(delay, theta).items() if at not in held}
        if not passed:
            return Peak(delay, theta, history)
        return highest([self.climb(delay, start, held | {at: passed[at]}) for at in passed])

    def edges(self, delay: int, theta: Array) -> dict[int, float]:
        """By place in theta, the limits that it has reached. The speed's floor needs no watch."""
        cut, speed = transition_places(parameters(self.options, self.sample).space)
        low, high = variable(self.options, self.sample).limits[delay]
        inside = min(theta[cut] - low, high - theta[cut]) > 1e-7 * (high - low)
        found = {} if inside else {cut: float(np.clip(theta[cut], low, high))}
        return found | ({speed: FASTEST} if theta[speed] > FASTEST * (1 - 1e-9) else {})

    def limits_reached(self, peak: Peak) -> list[int]:
        """By place in theta."""
        speed = transition_places(parameters(self.options, self.sample).space)[1]
        slowest = peak.theta[speed] < SLOWEST * (1 + 1e-3)
        return [*self.edges(peak.delay, peak.theta), *[speed] * int(slowest)]

    def cuts(self, delay: int, most: int) -> Array:
        """The limits, and thresholds midway between observed values."""
        seen = variable(self.options, self.sample)
        values, (low, high) = np.sort(seen.values[delay]), seen.limits[delay]
        values = values[(low <= values) & (values <= high)]
        between = np.unique(np.r_[values[1:] + values[:-1]] / 2)
        return np.unique(np.r_[low, between[spread(len(between), most)], high])

    def offset(self) -> Array:
        """That of least squares itself."""
        space = parameters(self.options, self.sample).space
        offset = np.zeros(space.size)
        offset[space.positions("sigma")], offset[space.positions("nu")] = 1.0, 8.0
        return offset


def highest(peaks: list[Peak]) -> Peak:
    return max(peaks, key=lambda peak: peak.height)


@shared
def peaks(options: STAROptions, sample: Sample) -> list[Peak]:
    """Under Student's t the grid is searched twice, with the rows weighted by the fit so far."""
    search, space = Search(options, sample), parameters(options, sample).space
    if options.errors == "normal":
        return search.from_grid(Conditional(sample, space, np.ones(len(sample.linear.z)), space))
    tamed = sample.linear.tamed
    errors = tamed.residuals() + sample.linear.z - tamed.z
    weights = 1 / (1 + (errors / tamed.noise()) ** 2 / 4)
    found = search.from_grid(Conditional(sample, space, weights, space))
    weights = _trust(options, sample, highest(found))
    return found + search.from_grid(Conditional(sample, space, weights, space))


def regression_near(
    options: STAROptions, sample: Sample, peak: Peak | None = None, *, priors: bool = False
) -> Conditional:
    """With the rows weighted as at a peak: by default, the highest."""
    peak, space = peak or highest(peaks(options, sample)), parameters(options, sample).space
    given = (options.priors or {}).items() if priors else ()
    normal = space.with_priors({name: p for name, p in given if p.distribution == "Normal"})
    noise = float(peak.theta[space.slices["sigma"].start]) if priors else None
    return Conditional(sample, space, _trust(options, sample, peak), normal, noise)


def _trust(options: STAROptions, sample: Sample, peak: Peak) -> Array:
    params = parameters(options, sample).space.unpack(peak.theta) | delay_of(options, sample, peak)
    step = STARProcess(options, sample).one_step(as_draws(params))
    errors = (sample.linear.z - step.mean()) / params["sigma"]
    return (np.ones_like(errors) * step.errors.trust(errors))[0]


def delay_of(options: STAROptions, sample: Sample, peak: Peak) -> Params:
    delay, sd = trigger_of(options).delays[peak.delay], variable(options, sample).sd[peak.delay]
    return {"delay": np.array(delay), "trigger_sd": np.array(sd)}
