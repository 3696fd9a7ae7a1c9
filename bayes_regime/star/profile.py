"""The uncertainty of an MLE. A transition's likelihood is far from normal, so it is mapped."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayes_regime.arrays import Array, Params, interval
from bayes_regime.core.chance import Chance
from bayes_regime.core.sample import Sample
from bayes_regime.inference.optimizer import Estimate, finish
from bayes_regime.inference.space import Space
from bayes_regime.star.conditional import Conditional
from bayes_regime.star.likelihood import by_delay
from bayes_regime.star.mesh import Mesh
from bayes_regime.star.mle import Peak, Search, delay_of, regression_near
from bayes_regime.star.options import STAROptions
from bayes_regime.star.parameters import FASTEST, SLOWEST, parameters, transition_places, variable


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood around a peak, by threshold and log speed, with the rest at their best."""

    options: STAROptions
    sample: Sample
    peak: Peak

    def estimate(self) -> Estimate:
        search = Search(self.options, self.sample)
        found = self._finished(search.limits_reached(self.peak))
        polished = replace(self, peak=self.peak._replace(theta=found.theta))
        found = replace(found, fixed=delay_of(self.options, self.sample, self.peak))
        return MappedEstimate(**vars(found), profile=polished)

    def draw(self, size: int, rng: np.random.Generator) -> Params:
        """Points by their profile likelihood, and offsets from the normal approximation."""
        given = self._finished(transition_places(self._space)).draw(size, rng)
        offsets = self._regression.offsets(self._values, self._space.pack(given))[0]
        theta = self._regression.theta(self._values, offsets, self._mesh.draw(size, rng))[0]
        return self._space.unpack(theta)

    def intervals(self, prob: float) -> dict[str, tuple[float, float]]:
        """Each spans the interval of the draws and that of the likelihood ratio.

        The first never reaches a limit, even one that the data favour. The second is too short
        on few rows, and where a fast transition makes the likelihood rough.
        """
        low, high = interval(self._mesh.draw(20_000, Chance(0)), prob)
        least = self._mesh.heights.max() - special.chdtri(1, 1 - prob) / 2
        first, last = np.transpose([self._mesh.span(axis, least) for axis in (0, 1)])
        low, high = np.minimum(low, first), np.maximum(high, last)
        return {"threshold": (low[0], high[0]), "speed": (np.exp(low[1]), np.exp(high[1]))}

    def _finished(self, held: list[int]) -> Estimate:
        likelihood = by_delay(self.options, self.sample)[self.peak.delay]
        history = [("BFGS", value) for value in self.peak.history]
        return finish(self._space, likelihood, self.peak.theta, history, held)

    @cached_property
    def _mesh(self) -> Mesh:
        likelihood = by_delay(self.options, self.sample)[self.peak.delay]
        best, ((cut, speed),) = self._regression.offsets(self._values, self.peak.theta[None])

        def height(points: Array) -> Array:
            return likelihood.values(self._regression.theta(self._values, best, points)[0])

        cuts = np.r_[Search(self.options, self.sample).cuts(self.peak.delay, 60), cut]
        speeds = np.r_[np.linspace(np.log(SLOWEST), np.log(FASTEST), 16), speed]
        return Mesh.of(height, cuts, speeds).refined(height)

    @cached_property
    def _regression(self) -> Conditional:
        return regression_near(self.options, self.sample, self.peak)

    @property
    def _space(self) -> Space:
        return parameters(self.options, self.sample).space

    @property
    def _values(self) -> Array:
        return variable(self.options, self.sample).values[self.peak.delay]


@dataclass(frozen=True, eq=False)
class MappedEstimate(Estimate):
    """Its draws follow the profile, so a transition on one of its limits is not held there."""

    profile: Profile = field(kw_only=True)

    def draw(self, size: int, rng: np.random.Generator) -> Params:
        held = {name: np.full(size, value) for name, value in self.fixed.items()}
        return self.profile.draw(size, rng) | held

    def standard_errors(self) -> Params:
        """On a limit the curvature says nothing, and the spread of the draws stands in."""
        errors = super().standard_errors()
        if not self.boundary[transition_places(self.space)].any():
            return errors
        spreads = {k: v.std(axis=0) for k, v in self.profile.draw(1000, Chance(0)).items()}
        held = self.boundary_values()
        return errors | {k: np.asarray(v) for k, v in spreads.items() if k not in held}

    def boundary_values(self) -> dict[str, float]:
        values = super().boundary_values()
        return {label: values[label] for label in values if label not in ("threshold", "speed")}
