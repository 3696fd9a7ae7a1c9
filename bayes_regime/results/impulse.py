"""Generalised impulse responses, with bands that hold parameter uncertainty and nothing else.

A response is a mean over simulated paths, so it has an error of its own. Three things keep that
out of the bands. Every draw is run on the same random numbers. Paths are added until what is left
of the error is small beside the spread between draws. And that remainder, which two halves of the
paths measure, is taken off the spread.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Draws, count, interval, take, thin
from bayes_regime.core.chance import Chance, Common
from bayes_regime.core.family import of_paths
from bayes_regime.core.problem import Problem
from bayes_regime.limits import MAX_HORIZON, whole_number
from bayes_regime.series.design import Design, Rows

_DRAWS = 200
_BATCH_CELLS, _MOST_CELLS = 2_000_000, 4_000_000  # paths x steps, over all draws
_TOLERANCE = 0.2  # the share of a band's variance that may be simulation error


def rows_ahead(design: Design, horizon: int) -> Rows:
    """Step 0 and those up to ``horizon``, with the regressors held at their last values."""
    steps = whole_number("horizon", horizon, 1, MAX_HORIZON) + 1
    last = design.observations.exog.loc[: design.observations.ordinals[-1]].ffill().tail(1)
    return design.future(steps, last.iloc[0].to_dict() if last.size else None)


def impulse_response(
    problem: Problem,
    draws: Draws,
    centre: Draws | None,
    rows: Rows,
    shocks: Sequence[float],
    prob: float,
    original: bool,
    seed: int,
) -> pd.DataFrame:
    """The response is averaged over ``draws``, or evaluated at ``centre`` if that is given."""
    regimes = problem.model.regimes if problem.regimes else 1
    draws, tables = thin(draws, _DRAWS), {}
    if not problem.regimes:  # each gets its own coefficients
        draws = take(draws, np.arange(_DRAWS) % count(draws))
    for regime in range(regimes):
        experiment = _Experiment(problem, regime, rows, shocks, original, seed)
        mean, spread = experiment.run(draws, centre)
        for shock, middle, lower, upper in zip(shocks, mean, *interval(spread, prob), strict=True):
            tables[regime, shock] = pd.DataFrame({"mean": middle, "lower": lower, "upper": upper})
    return pd.concat(tables, names=["regime", "shock", "step"])


@dataclass(frozen=True, eq=False)
class _Experiment:
    problem: Problem
    regime: int
    rows: Rows
    shocks: Sequence[float]
    original: bool
    seed: int

    def run(self, draws: Draws, centre: Draws | None) -> tuple[Array, Array]:
        """The response (shock, step), and each draw's (draw, shock, step)."""
        size, both, reference = count(draws), draws, slice(None)
        if centre is not None:
            both = {name: np.concatenate([draws[name], centre[name]]) for name in draws}
            reference = slice(size, None)
        # More rows bring the draws closer together, and it takes more paths to tell them apart.
        paths = int(3 * np.sqrt(len(self.problem.design.z))) + 10
        batches, halves = [], np.zeros(1)
        most = max(_BATCH_CELLS // (2 * _DRAWS * len(self.rows)), 1)
        while True:
            batches.append(min(paths, most))
            halves = halves + batches[-1] * self._gaps(both, batches, size)
            apart = (halves[:, :size] - halves[:, reference].mean(1, keepdims=True)) / sum(batches)
            deviations, error = apart.mean(axis=0), (apart[0] - apart[1]).var(axis=0) / 4
            variance = deviations.var(axis=0)
            settled = (error.sum(axis=1) <= _TOLERANCE * variance.sum(axis=1)).all()
            if settled or 2 * sum(batches) * _DRAWS * len(self.rows) >= _MOST_CELLS:
                break
            paths *= 4
        # What all draws share of the error would move the whole band, so the middle is found anew.
        central = draws if centre is None else centre
        batches = [n * (_DRAWS // count(central)) for n in (batches[0], *batches[:-1], batches[0])]
        means = [self._gaps(central, batches[: i + 1], 0) for i in range(len(batches))]
        mean = np.average([part.mean(axis=(0, 1)) for part in means], axis=0, weights=batches)
        real = np.sqrt(np.maximum(1 - error / np.where(variance > 0, variance, 1.0), 0))
        offset = deviations.mean(axis=0)
        return mean, mean + offset + real * (deviations - offset)

    def _gaps(self, draws: Draws, batches: list[int], compared: int) -> Array:
        """(half, draw, shock, step): the mean gap between paths that differ only by the shock.

        The first ``compared`` draws make up a band.
        """
        problem, size, paths = self.problem, count(draws), batches[-1]
        which = np.repeat(np.arange(size), 2 * paths)

        def stream(purpose: int) -> Chance:
            seed = [self.seed, len(batches), purpose, compared]
            return Common(seed, size) if compared else Chance(seed)

        if problem.regimes:
            state = problem.regimes.state_in(self.regime, draws, which, stream(0))
        else:
            # Hidden coefficients are as uncertain as parameters are: a draw's paths share theirs.
            rng = Chance([self.seed, len(batches) * (not compared)])
            owners = np.r_[:compared, which[which >= compared]]
            state = problem.process.last_state(draws, owners, rng)
            state = of_paths(state, np.r_[which[which < compared], compared : len(state[0])])
        each = take(draws, which)

        def paths_after(shock: float) -> Array:
            z = problem.process.advance(each, state, self.rows, stream(1), shock).z
            return problem.design.restore(z, len(problem.design.z))[0] if self.original else z

        base = paths_after(0.0)
        gaps = [(paths_after(s) - base).reshape(size, 2, paths, -1).mean(2) for s in self.shocks]
        return np.stack(gaps, axis=2).swapaxes(0, 1)
