"""The regimes, given the data."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, choose, count
from bayes_regime.chain.filter import Pass
from bayes_regime.chain.walk import Walk
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Opts, Process, Regimes, State
from bayes_regime.filters import markov_paths as paths


class ChainProcess(Process[Opts]):
    """A process whose state has the fields of a `Place`."""

    @abstractmethod
    def passes(self, draws: Draws) -> Iterator[Pass]:
        """The filter under each draw, one at a time."""

    @property
    def walk(self) -> Walk:
        return Walk(self.options, self.sample)

    @property
    def has_state(self) -> bool:
        return self.walk.chain.regimes > 1


class ChainRegimes(Regimes[Any]):
    @property
    @abstractmethod
    def process(self) -> ChainProcess[Any]: ...

    def probabilities(self, draws: Draws, kind: str) -> Array:
        runs = self.process.passes(draws)
        if kind == "predicted":
            joint = Pass.stacked(list(runs)).predicted()
        else:
            joint = np.array([r.smoothed() if kind == "smoothed" else r.filtered for r in runs])
        by_row = joint.reshape(count(draws), self.options.regimes, -1, joint.shape[-1]).sum(axis=2)
        return by_row[..., self.sample.presample :].swapaxes(1, 2)

    def likeliest_path(self, params: Params) -> Array:
        """A path's probability is that of its last history, times those of its moves back."""
        run, start = next(self.process.passes(as_draws(params))), self.sample.presample
        back = run.backward()
        if not self.sample.memory:  # the regime before the first row is in no density: sum it out
            back[:, start] = 1.0
        back[:, -1] *= run.filtered[:, -1].repeat(self.options.regimes)
        return paths.viterbi(back, self.options.regimes, start)

    def sample_paths(self, draws: Draws, rng: Chance) -> Array:
        def one(run: Pass) -> Array:
            last, uniform = int(choose(run.filtered[:, -1], rng)), rng.random(len(run.log_density))
            return paths.sample_backward(run.backward(), last, self.options.regimes, uniform)

        return np.array([one(run)[self.sample.presample :] for run in self.process.passes(draws)])

    def durations(self, draws: Draws) -> tuple[Array, Array]:
        walk = self.process.walk
        p = walk.average_matrix(draws)
        leave = (p * ~np.eye(self.options.regimes, dtype=bool)).sum(axis=2)
        return np.divide(1, leave, np.full_like(leave, np.inf), where=leave > 0), walk.long_run(p)

    def state_in(self, regime: int, draws: Draws, which: Array, rng: Chance) -> State:
        state = self.process.last_state(draws, which, rng)
        return state._replace(regime=np.full(len(which), -1 - regime))
