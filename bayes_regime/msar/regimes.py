"""MSAR's regimes, given the data."""

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, choose, count
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Regimes
from bayes_regime.filters import markov_paths as paths
from bayes_regime.msar.filter import Filtered
from bayes_regime.msar.options import MSAROptions
from bayes_regime.msar.process import MSARProcess, State, shares


class MSARRegimes(Regimes[MSAROptions]):
    @property
    def process(self) -> MSARProcess:
        return MSARProcess(self.options, self.sample)

    def probabilities(self, draws: Draws, kind: str) -> Array:
        if kind == "predicted":
            joint = self.process.predicted(self.process.stacked(draws))
        else:
            runs = self.process.passes(draws)
            joint = np.array([r.smoothed() if kind == "smoothed" else r.filtered for r in runs])
        by_row = joint.reshape(count(draws), self.options.regimes, -1, joint.shape[-1]).sum(axis=2)
        return by_row[..., self.sample.presample :].swapaxes(1, 2)

    def likeliest_path(self, params: Params) -> Array:
        run, start = next(self.process.passes(as_draws(params))), self.sample.presample
        first = run.filtered[:, start - 1].copy() if start else run.share
        weight = run.weight
        if not self.sample.memory:  # the regime before the first row is in no density: sum it out
            weight = weight.copy()
            entering = weight[:, start].reshape(len(first), -1) @ first
            weight[:, start], first = np.repeat(entering, len(first)), np.ones(len(first))
        return paths.viterbi(weight, run.share, first, start)

    def sample_paths(self, draws: Draws, rng: Chance) -> Array:
        def one(run: Filtered) -> Array:
            last, uniform = int(choose(run.filtered[:, -1], rng)), rng.random(run.e.shape[1])
            return paths.sample_backward(run.backward(), last, self.options.regimes, uniform)

        return np.array([one(run)[self.sample.presample :] for run in self.process.passes(draws)])

    def durations(self, draws: Draws) -> tuple[Array, Array]:
        p = self.process.average_matrix(draws)
        leave = (p * ~np.eye(self.options.regimes, dtype=bool)).sum(axis=2)
        return np.divide(1, leave, np.full_like(leave, np.inf), where=leave > 0), shares(p)

    def state_in(self, regime: int, draws: Draws, which: Array, rng: Chance) -> State:
        state = self.process.last_state(draws, which, rng)
        return state._replace(regime=np.full(len(which), -1 - regime))
