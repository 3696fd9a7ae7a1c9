"""TVP bound to data, with the means to estimate it."""

from functools import cached_property

import numpy as np

from bayes_regime.arrays import Array, Params
from bayes_regime.inference.optimizer import Estimate, finish
from bayes_regime.tvp.mle import local_optima
from bayes_regime.tvp.process import TVPProcess


class TVPProblem(TVPProcess):
    @cached_property
    def optima(self) -> list[tuple[Array, list[tuple[str, float]]]]:
        return local_optima(self)

    def maximize(self, start: Params | None = None) -> Estimate:
        optima = self.optima if start is None else local_optima(self, self._inside(start))
        return finish(self.default_space, self.likelihood, *optima[0])

    def starts(self) -> Array:
        return np.array(
            [self._inside(self.default_space.unpack(theta)) for theta, _ in self.optima]
        )

    def _inside(self, params: Params) -> Array:
        """theta, drawn a little away from any boundary."""
        space, theta = self.default_space, self.default_space.pack(params)
        for name in ("sigma", "state_sigma"):
            at = space.slices[name]
            theta[at] = np.maximum(theta[at], space[name].unit / np.sqrt(self.scored.sum()))
        theta[space.positions("persistence")] = np.clip(
            theta[space.positions("persistence")], -0.99, 0.99
        )
        return theta
