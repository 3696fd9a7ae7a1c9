"""Simulating the future: forecasts and impulse responses."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Draws, count, interval, take, thin
from bayes_regime.core.forecast import Forecast
from bayes_regime.core.problem import Problem, RegimeProblem, State
from bayes_regime.core.simulation import noise_for, require_room
from bayes_regime.errors import DomainWarning, ExplosiveWarning, RegimeWarning
from bayes_regime.series.design import Rows
from bayes_regime.series.transform import exponent

_BATCH_CELLS = 500_000
_NOTABLE = 0.01  # the share of paths from which trouble is worth a warning


def forecast(
    problem: Problem,
    draws: Draws,
    rows: Rows,
    size: int,
    rng: np.random.Generator,
    residuals: Array | None = None,
) -> Forecast:
    """With ``residuals``, the noise is resampled from them."""
    design = problem.design
    require_room(size, len(rows))
    design.require_history(problem.presample, problem.memory)
    draws = problem.affordable(draws, size)
    which = rng.permutation(np.arange(size) % count(draws))
    state = problem.last_state(draws, which, rng)
    z, probabilities = np.empty((size, len(rows))), []
    for at in np.array_split(np.arange(size), min(size, z.size // _BATCH_CELLS + 1)):
        batch = take(draws, which[at])
        noise = noise_for(batch, len(rows), rng)
        if residuals is not None:
            noise = _resampled(residuals, noise.shape, rng)
        start = State(*(None if part is None else part[at] for part in state))  # type: ignore[arg-type]
        paths = problem.advance(batch, start, rows, noise, rng)
        z[at] = paths.z
        if paths.regime_probabilities is not None:
            probabilities.append(paths.regime_probabilities * len(at) / size)
    y, outside = design.restore(z, len(design.z))
    history = design.observations.y
    wild = _runs_away(z, design.z, 4 * draws["sigma"].max())
    if exponent(design.transform) != 1:  # a tame z can still have a wild inverse
        wild |= y.max(axis=1) > 1000 * history.max()
    exploded, left = int(wild.sum()), int(outside.any(axis=1).sum())
    regimes = None
    if probabilities:
        regimes = pd.DataFrame(sum(probabilities), rows.dates).rename_axis(columns="regime")
    trouble = _trouble(problem, draws, rows, exploded / size, left / size)
    return Forecast(
        y, rows.dates, history, problem.model._title(), regimes, exploded, left, trouble
    )


def _resampled(residuals: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Recent residuals are likelier: the weight halves over each quarter of the sample."""
    half_life = max(len(residuals) / 4, 24)
    weights = 0.5 ** (np.arange(len(residuals))[::-1] / half_life)
    weights /= weights.sum()
    picks = rng.choice(residuals, shape, p=weights)
    # A little smoothing, so that a path can go beyond the largest residual seen.
    blur = 0.25 * np.sqrt(np.average(np.minimum(residuals**2, 9), weights=weights))
    return picks + blur * rng.standard_normal(shape)


def _runs_away(paths: Array, past: Array, noise: float) -> Array:
    """Further from the data than ten times their whole range, which a random walk never is."""
    low, high = np.nanmin(past), np.nanmax(past)
    reach = 10 * max(high - low, noise) * np.sqrt(1 + paths.shape[1] / len(past))
    return ((paths < low - reach) | (paths > high + reach)).any(axis=1)


def _trouble(
    problem: Problem, draws: Draws, rows: Rows, exploded: float, outside: float
) -> tuple[RegimeWarning, ...]:
    trouble: list[RegimeWarning] = []
    unstable = 1 - problem.is_stable(thin(draws, 200)).mean()
    transform = problem.design.transform
    if exploded >= _NOTABLE or unstable > 0.5:
        seen = problem.linear.regressors
        if (np.abs(rows.regressors - seen.mean(axis=0)) > 3 * np.ptp(seen, axis=0)).any():
            cause = "the future regressors are far outside the range that was fitted"
        elif unstable > 0:
            cause = f"the AR terms are explosive in {unstable:.0%} of the parameter draws"
            if problem.design.offset:
                cause += ", and undoing the differences adds the growth up"
        elif transform.boxcox is not None or transform.power is not None:
            cause = f"inverting the transform ({transform}) magnifies the upper tail"
        else:
            cause = "an explosive regime, drifting coefficients or heavy tails"
        extent = f"{exploded:.1%} of the forecast paths explode"
        if exploded < _NOTABLE:
            extent = (
                f"The forecast explodes beyond this horizon ({exploded:.1%} of paths within it)"
            )
        trouble.append(
            ExplosiveWarning(
                f"{extent}. Cause: {cause}. Trust neither the mean nor the outer bands. Use a "
                "lower order, firmer priors on the AR terms, or a shorter horizon."
            )
        )
    if outside >= _NOTABLE:
        trouble.append(
            DomainWarning(
                f"{outside:.1%} of the forecast paths leave the domain in which the transform "
                f"({transform}) can be inverted, and are held at its edge there. Quantiles inside "
                "that share still hold. The log (boxcox=0) has no such edge."
            )
        )
    return tuple(trouble)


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
    draws = thin(draws, 200)
    regimes = problem.model.regimes if isinstance(problem, RegimeProblem) else 1
    tables = {}
    for regime in range(regimes):
        spread = _responses(problem, draws, regime, rows, shocks, original, seed)
        middle = (
            spread
            if centre is None
            else _responses(problem, centre, regime, rows, shocks, original, seed)
        )
        for i, shock in enumerate(shocks):
            lower, upper = interval(spread[i] if count(draws) > 1 else middle[i], prob)
            columns = {"mean": middle[i].mean(axis=0), "lower": lower, "upper": upper}
            tables[regime, shock] = pd.DataFrame(columns)
    return pd.concat(tables, names=["regime", "shock", "step"])


def _responses(
    problem: Problem,
    draws: Draws,
    regime: int,
    rows: Rows,
    shocks: Sequence[float],
    original: bool,
    seed: int,
) -> Array:
    """(shock, draw, step): the mean gap between paths that differ only by the shock."""
    repeats = max(10, min(20_000, 2_000_000 // len(rows)) // count(draws))
    require_room(repeats * count(draws), len(rows))
    which, rng = np.repeat(np.arange(count(draws)), repeats), np.random.default_rng(seed)
    if isinstance(problem, RegimeProblem):
        state = problem.state_in(regime, draws, which, rng)
    else:
        state = problem.last_state(draws, which, rng)
    each = take(draws, which)
    noise = noise_for(each, len(rows), rng)

    def run(shock: float) -> Array:
        pushed = noise + shock * (np.arange(len(rows)) == 0)
        z = problem.advance(each, state, rows, pushed, np.random.default_rng([seed, 1])).z
        return problem.design.restore(z, len(problem.design.z))[0] if original else z

    base = run(0.0)
    gaps = [(run(shock) - base).reshape(count(draws), repeats, -1) for shock in shocks]
    return np.array([gap.mean(axis=1) for gap in gaps])
