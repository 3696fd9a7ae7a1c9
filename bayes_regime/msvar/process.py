"""What MSVAR implies under given draws: about the past, and about the future."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayes_regime.arrays import Array, Draws, Params, as_draws, count, thin
from bayes_regime.chain.filter import Pass
from bayes_regime.chain.regimes import ChainProcess, ChainRegimes
from bayes_regime.core.chance import Chance
from bayes_regime.core.family import Paths
from bayes_regime.core.noise import NORMAL, Errors
from bayes_regime.core.regression import seasonal_effect
from bayes_regime.msvar import step
from bayes_regime.msvar.covariance import scales, unit_root
from bayes_regime.msvar.likelihood import likelihood
from bayes_regime.msvar.named_filter import filtered
from bayes_regime.msvar.options import MSVAROptions
from bayes_regime.msvar.parameters import parameters
from bayes_regime.msvar.paths import run_vector_autoregression
from bayes_regime.msvar.sample import VectorSample
from bayes_regime.results.display import plus, weighted_sum
from bayes_regime.series.design import Rows

_SHOWN = 8  # terms in an equation, beyond which only the table gives them
_SETTLING = 250  # rows over which the growth of a variance is measured, after as many more


class State(NamedTuple):
    lags: Array  # (path, lag, series), latest first
    regime: Array  # these three are the chain's `Place`
    belief: Array
    schedule: Array


class MSVARProcess(ChainProcess[MSVAROptions]):
    sample: VectorSample

    def errors(self, draws: Draws) -> Errors:
        return step.JointStudent(draws["nu"]) if "nu" in draws else NORMAL

    def term(self, draws: Draws, name: str) -> Array:
        """(draw, regime or 1, ...), and zeros if the model lacks it."""
        design, size = self.sample.design, len(self.sample.design.series)
        shapes = {"level": (size,), "beta": (size, len(design.regressors))}
        shapes |= {"ar": (self.sample.order, size, size), "covariance": (size, size)}
        value = draws[name] if name in draws else np.zeros((count(draws), *shapes[name]))
        return np.array(value if value.ndim > len(shapes[name]) + 1 else value[:, None], order="C")

    def means(self, draws: Draws, rows: Rows) -> Array:
        """(draw, regime or 1, row, series): all of the equation but its lags and its error."""
        means = self.term(draws, "level")[:, :, None] + np.zeros((len(rows), 1))
        if rows.regressors.size:
            means = means + rows.regressors @ self.term(draws, "beta").swapaxes(-1, -2)
        if rows.season.size:
            means += seasonal_effect(draws, rows.season).swapaxes(1, 2)[:, None]
        return means

    # Given the data

    def passes(self, draws: Draws) -> Iterator[Pass]:
        own = parameters(self.options, self.sample)
        data = likelihood(self.options, self.sample).data
        thetas = np.ascontiguousarray(own.as_named.pack(own.named(draws)))
        return (filtered(theta, data) for theta in thetas)

    def one_step(self, draws: Draws) -> step.JointStep:
        run, at = Pass.stacked(list(self.passes(draws))), self.sample.scored
        weight, lags = run.predicted().sum(axis=(2, 3))[..., at], self.sample.lags[at]
        ar, covariance = self.term(draws, "ar"), self.term(draws, "covariance")
        pulled = np.einsum("dklej,tlj->dkte", ar, lags, optimize=True)
        location = self.means(draws, self.sample.design.rows[at]) + pulled
        return step.JointStep(
            weight[..., None],
            np.broadcast_to(location, (*weight.shape, location.shape[-1])),
            scales(covariance)[:, :, None],
            run.log_density[:, at],
            self.errors(draws),
            covariance=covariance,
            belief=run.filtered[..., at],
        )

    # The process itself

    def is_stable(self, draws: Draws) -> Array:
        """In mean square: V_j <- A_j (sum_i P_ij V_i) A_j' shrinks in the long run."""
        size = self.sample.order * len(self.sample.design.series)
        if not size:
            return np.ones(count(draws), bool)
        if self.term(thin(draws, 1), "ar").shape[1] == 1:
            return np.abs(np.linalg.eigvals(self._companion(draws)[:, 0])).max(axis=-1) < 1
        draws = thin(draws, max(20, 2_000_000 // size**3))
        a, p = self._companion(draws), self.walk.future_matrix(draws).swapaxes(1, 2)
        v, growth = np.eye(size) + np.zeros_like(a), np.zeros(len(a))
        for row in range(2 * _SETTLING):
            v = a @ (p @ v.reshape(*a.shape[:2], -1)).reshape(a.shape) @ a.swapaxes(-1, -2)
            total = np.einsum("dkii->d", v) + 1e-300
            v /= total[:, None, None, None]
            growth += np.log(total) * (row >= _SETTLING)
        return growth < 0

    def _companion(self, draws: Draws) -> Array:
        """(draw, regime or 1, ...), of the series in units of their noise."""
        ar, unit = self.term(draws, "ar"), scales(self.term(draws, "covariance")).mean(axis=1)
        ar *= (unit[:, None, :] / unit[:, :, None])[:, None, None]
        *lead, order, series, _ = ar.shape
        matrix = np.zeros((*lead, order * series, order * series))
        matrix[..., :series, :] = ar.swapaxes(2, 3).reshape(*lead, series, -1)
        return matrix + np.eye(order * series, k=-series)

    def equation(self, params: Params) -> list[str]:
        design, draws, regimes = self.sample.design, as_draws(params), self.options.regimes
        names = [d.name if str(d.transform) == "none" else f"z({d.name})" for d in design.each]
        terms = ["", *(f"{n}[t-{i + 1}]" for i in range(self.sample.order) for n in names)]
        terms += [f"{name}[t]" for name in design.regressors]
        parts = [self.term(draws, name)[0] for name in ("level", "ar", "beta")]
        distinct, season, lines = max(map(len, parts)), "season[t]" * bool(design.seasons.size), []
        for k in range(distinct if len(terms) <= _SHOWN else 0):
            level, ar, beta = (part[k % len(part)] for part in parts)
            for name, own in zip(names, np.column_stack([level, *ar, beta]), strict=True):
                total = plus(weighted_sum(list(zip(own, terms, strict=True))), season, "e[t]")
                lines.append(f"regime {k}: " * (distinct > 1) + f"{name}[t] = {total}")
        by_regime = " of its regime" * (params["covariance"].ndim == 3 and regimes > 1)
        kind = "normal, with the"
        if "nu" in params:
            kind = f"Student-t with {params['nu']:.1f} degrees of freedom, scaled by the"
        return [*lines, f"e[t] is {kind} covariance{by_regime}", *self.walk.chain.remarks]

    # Simulation

    def blank_state(self, draws: Draws, row: Rows, rng: Chance) -> State:
        """At rest in the first regime, or at zero if there is no such rest."""
        place = self.walk.blank(draws, row, rng, self.burn_in)
        mean = _in(self.means(draws, row), place.regime).swapaxes(1, 2)
        pull = np.eye(mean.shape[1]) - _in(self.term(draws, "ar"), place.regime).sum(axis=1)
        settles = np.linalg.eigvals(pull).real.min(axis=1) > 1e-6
        rest = np.zeros_like(mean)
        rest[settles] = np.linalg.solve(pull[settles], mean[settles])
        return State(rest.swapaxes(1, 2).repeat(self.sample.order, axis=1), *place)

    def first_state(self, draws: Draws, rng: Chance) -> State:
        lags = self.sample.recent(count(draws), self.sample.first_row)
        return State(lags, *self.walk.first(draws, rng)[1])

    def last_state(self, draws: Draws, which: Array, rng: Chance) -> State:
        place = self.walk.last(self.passes(draws), which, rng)[1]
        return State(self.sample.recent(len(which)), *place)

    def advance(
        self, draws: Draws, state: State, rows: Rows, rng: Chance, impulse: float = 0.0
    ) -> Paths:
        regime, chances = self.walk.advance(draws, state, rows, rng)
        return Paths(self.along(regime, draws, state, rows, rng), {"regime": regime}, chances)

    def along(self, regime: Array, draws: Draws, state: State, rows: Rows, rng: Chance) -> Array:
        """z (path, step, series), in the given regimes (path, step)."""
        means = self.means(draws, rows)
        push = np.take_along_axis(means, regime[:, None, :, None] % means.shape[1], axis=1)[:, 0]
        noise = rng.shocks(push.shape, self.errors(draws))
        root = unit_root(self.term(draws, "covariance"))
        arrays = self.term(draws, "ar"), root, regime, state.lags, push, noise
        return run_vector_autoregression(*map(np.ascontiguousarray, arrays))

    def absorb_seen(
        self, draws: Draws, state: State, row: Rows, z: Array, free: Array, rng: Chance
    ) -> tuple[State, Array, Array]:
        z = free if np.isnan(z).all() else z
        seen, errors = np.isfinite(z[0]), self.errors(draws)
        pulled = np.einsum("pklej,plj->pke", self.term(draws, "ar"), state.lags)
        mean, covariance = self.means(draws, row)[:, :, 0] + pulled, self.term(draws, "covariance")
        e = z[:, None] - mean
        logs, square = step.log_density(e[..., seen], covariance[:, :, seen][..., seen], errors)
        place, total = self.walk.absorb(draws, state, row, logs, rng)
        if not seen.all():
            e, covariance, square = (_in(part, place.regime) for part in (e, covariance, square))
            z = _in(mean, place.regime) + step.completed(e, covariance, square, errors, rng)
        return State(np.hstack([z[:, None], state.lags])[:, :-1], *place), total, z


def _in(values: Array, regime: Array) -> Array:
    """Each path's values in its own regime, from (path, regime or 1, ...)."""
    return values[np.arange(len(values)), regime % values.shape[1]]


class MSVARRegimes(ChainRegimes):
    @property
    def process(self) -> MSVARProcess:
        return MSVARProcess(self.options, self.sample)
