"""A fit is a set of parameter draws. Every result is written once, against draws."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Params, Seed, as_draws
from bayes_regime.checks import number, one_of, seed_from, several
from bayes_regime.core.estimation import usual_settings
from bayes_regime.core.family import title
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.origin import unbroken
from bayes_regime.core.problem import Problem, pose
from bayes_regime.core.solution import Solution, announce, solve
from bayes_regime.errors import RegimeWarning
from bayes_regime.inference import compat
from bayes_regime.inference.priors import Prior
from bayes_regime.limits import MAX_DRAWS, MAX_HORIZON, whole_number
from bayes_regime.results import diagnostics, display, idata, impulse, storage, summary
from bayes_regime.results.description import describe
from bayes_regime.results.forecast import Forecast, forecast
from bayes_regime.series.observations import extend
from bayes_regime.series.transform import Transform

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTWISE_CELLS = 5_000_000  # draws x rows above which `idata` leaves the pointwise groups out
_SCALES = ("original", "transformed")


@dataclass(frozen=True, eq=False, repr=False)
class Fit(display.Printable):
    """A model, its data, and draws of its parameters. Made by ``fit``, ``fix`` or `load`.

    A Bayesian fit averages fitted values, residuals and hidden states over its draws. An MLE fit
    evaluates them at the estimate, and uses its draws for intervals and forecasts. Results by date
    cover the rows that are scored.

    >>> import numpy as np
    >>> import bayes_regime as br
    >>> y = br.datasets.load("us_gnp")["growth"]
    >>> fit = br.MSAR(order=4, switching="level").fit(y, method="mle", random_seed=1)
    >>> fit.nobs, round(fit.loglik, 2), round(fit.aic, 1)
    (131, -181.26, 380.5)
    >>> fit.summary().loc["level[1]", ["mean", "sd"]].round(3).tolist()
    [1.164, 0.075]
    >>> bool(np.allclose(fit.fitted() + fit.residuals(), y.iloc[4:]))
    True
    >>> fit.diagnostics().index[:3].tolist()
    ['kolmogorov_smirnov', 'jarque_bera', 'ljung_box']
    """

    _solution: Solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._solution,)

    @property
    def _problem(self) -> Problem:
        return self._solution.problem

    # What was fitted

    @property
    def model(self) -> Any:
        """The model that was fitted."""
        return self._problem.model

    @property
    def method(self) -> str:
        """``"bayes"``, ``"mle"`` or ``"fixed"``."""
        return self._solution.record.method

    @property
    def warnings(self) -> tuple[RegimeWarning, ...]:
        """Those that the fit gave."""
        return self._solution.warnings

    @property
    def params(self) -> Params:
        """The MLE or the posterior mean (for SETAR, given the likeliest delay), by name."""
        return {name: np.array(value) for name, value in self._solution.record.params.items()}

    @property
    def nobs(self) -> int:
        """The number of rows scored."""
        return int(self._problem.sample.scored.sum())

    @property
    def transform(self) -> Transform:
        """The model's transform, with ``"auto"`` settled."""
        return self._problem.design.transform

    @property
    def priors(self) -> dict[str, Prior]:
        """The priors with their final numbers. Printing the fit shows any floor or centring."""
        return {p.name: p.prior for p in self._solution.training.parameters.priors}

    @property
    def history(self) -> pd.DataFrame:
        """The optimiser's iterations from its best start: ``stage`` and ``loglik``."""
        mle = self._solution.mle
        table = pd.DataFrame(mle.record.history, columns=["stage", "loglik"])
        table["loglik"] += mle.training.design.log_jacobian[mle.training.sample.scored].sum()
        return table.rename_axis("iteration")

    @cached_property
    def idata(self) -> Any:
        """The ArviZ container. If draws x rows is large, see `pointwise_idata`."""
        values = self.nobs * len(self._problem.design.each)
        if self._solution.record.size * values <= _POINTWISE_CELLS:
            return self.pointwise_idata()
        solution = self._solution
        return compat.container(idata.basic_groups(solution) | idata.prior_groups(solution))

    def pointwise_idata(self) -> Any:
        """`idata` with one-step ``log_likelihood`` and ``posterior_predictive``, however large."""
        solution = self._solution
        return compat.container(idata.basic_groups(solution) | idata.pointwise_groups(solution))

    # Parameters

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each parameter's ``mean``, ``sd`` and equal-tailed interval (``lower``, ``upper``).

        A Bayesian fit adds ``ess_bulk``, ``ess_tail`` and ``r_hat``. For an MLE, ``mean`` and
        ``sd`` are the estimate and its standard error (NaN where it is held: on a boundary, or a
        threshold), with ``t`` and ``p_value`` for coefficients; its draws are not MCMC draws.
        """
        return summary.table(self._solution, number("prob", prob, 0, 1))

    def cross_check(self) -> pd.DataFrame:
        """The posterior beside the MLE, by parameter. Whichever is missing is estimated now.

        ``difference`` is in posterior standard deviations. ``agree`` is False, and ``note`` says
        how, where the two are more than a standard error apart or one is half as wide again.
        """
        return summary.cross_check(self._solution)

    @cached_property
    def probability_stable(self) -> float:
        """The share of draws under which the process does not explode."""
        return float(
            self._problem.process.is_stable(
                self._problem.sample.affordable(self._solution.draws, 1000)
            ).mean()
        )

    # Likelihood

    def log_density(self) -> pd.Series:
        """log p(y_t | the past) at `params`, by date, with the transform's Jacobian."""
        step = self._problem.process.one_step(as_draws(self._solution.record.params))
        jacobian = self._problem.design.log_jacobian[self._problem.sample.scored]
        return self._dated(step.log_density[0] + jacobian, "log_density")

    @cached_property
    def loglik(self) -> float:
        """The sum of `log_density`."""
        return float(self.log_density().sum())

    @property
    def aic(self) -> float:
        """-2 loglik + 2 k, at the MLE. Estimated thresholds, delay and lambda count in k.

        So does a TVP's diffuse start, which is maximised over here and summed out in `loglik`.
        """
        return self._criteria["aic"]

    @property
    def aicc(self) -> float:
        """AIC + 2 k (k + 1) / (nobs - k - 1)."""
        return self._criteria["aicc"]

    @property
    def bic(self) -> float:
        """-2 loglik + k log(nobs), at the MLE."""
        return self._criteria["bic"]

    # One step ahead

    def fitted(self, scale: Literal["original", "transformed"] = "original") -> pd.Series:
        """E[z_t | the past], never smoothed; on the original scale, its inverse transform."""
        design, scored = self._problem.design, self._problem.sample.scored
        if one_of("scale", scale, _SCALES) == "transformed":
            return self._dated(self._solution.average(OneStep.mean), "fitted")
        return self._dated(
            self._solution.average(lambda s: design.restore_one_step(s.mean(), scored)), "fitted"
        )

    def residuals(self, kind: Literal["raw", "standardized", "quantile"] = "raw") -> pd.Series:
        """One-step errors on the transformed scale.

        ``"standardized"`` divides by the predictive standard deviation. ``"quantile"`` is the
        normal score of the predictive distribution function: standard normal if the model is
        right, even where that distribution is a mixture.
        """
        z = self._problem.design.z[self._problem.sample.scored]
        formulas: dict[str, Callable[[OneStep], Array]] = {
            "raw": lambda step: z - step.mean(),
            "standardized": lambda step: (z - step.mean()) / step.sd(),
            "quantile": lambda step: step.normal_score(z),
        }
        return self._dated(
            self._solution.average(formulas[one_of("kind", kind, formulas)]), "residual"
        )

    def diagnostics(self) -> pd.DataFrame:
        """Tests on the quantile residuals: ``statistic``, ``p_value``, ``df``, ``conclusion``.

        A fit absorbs some of what they look for, so in a regime model, or with lags, they reject
        a right model less often than they state.
        """
        return self._tests(self.residuals("quantile"), self.fitted("transformed"))

    def _tests(self, errors: pd.Series, means: pd.Series) -> pd.DataFrame:
        residuals, fitted = with_gaps(self, errors).to_numpy(), with_gaps(self, means).to_numpy()
        predictors = np.column_stack([fitted, np.arange(len(fitted))])
        lags = 0 if self.method == "fixed" else self._problem.process.fitted_lags
        period = self._problem.design.observations.calendar.seasonal_period
        table = diagnostics.tabulate(
            diagnostics.residual_tests(residuals, predictors, lags, period)
        )
        return table if self.method == "fixed" else diagnostics.hedged(table, self._problem)

    def predictive_check(self, *, draws: int = 500, random_seed: Seed = None) -> pd.DataFrame:
        """Features of the transformed series, beside those of whole series drawn from the fit.

        Columns: ``observed``, the replicates' ``median`` and 90% interval, and a two-sided
        ``p_value``. A small one marks a feature that the model cannot produce. The data serve
        twice, so these p-values are conservative.
        """
        (features,) = diagnostics.replicated(self._solution, draws, seed_from(random_seed))
        return diagnostics.check_table(*features)

    # The future

    def forecast(
        self,
        horizon: int,
        exog: Any = None,
        *,
        draws: int = 4000,
        shocks: Literal["model", "resampled"] = "model",
        random_seed: Seed = None,
    ) -> Forecast:
        """Simulate ``draws`` paths that carry parameter, regime and noise uncertainty.

        ``exog`` gives the future regressors by name. With ``shocks="resampled"`` the noise comes
        from the fit's own residuals, recent ones more often, and not from the model's normal or t.

        >>> import bayes_regime as br
        >>> fit = br.TVP().fit(br.datasets.load("nile")["flow"], method="mle", random_seed=1)
        >>> fit.forecast(2, random_seed=1).summary().index.tolist()
        [1971, 1972]
        """
        rows = self._problem.design.future(whole_number("horizon", horizon, 1, MAX_HORIZON), exog)
        size = whole_number("draws", draws, 1, MAX_DRAWS)
        result = forecast(self._solution, rows, size, shocks, seed_from(random_seed))
        announce(result.warnings, stacklevel=3)
        return result

    def impulse_response(
        self,
        horizon: int,
        *,
        shocks: Sequence[float] = (-2, -1, 1, 2),
        prob: float = 0.9,
        scale: Literal["original", "transformed"] = "original",
        random_seed: Seed = None,
    ) -> pd.DataFrame:
        """Generalised responses: how a shock at step 0 moves the expected path, up to ``horizon``.

        Rows are (``regime`` at the shock, ``shock`` in units of that regime's sigma, ``step``);
        columns are ``mean``, ``lower`` and ``upper``. Later regimes and noise are averaged over;
        regressors stay at their last values. The band is the uncertainty in the parameters.

        >>> import bayes_regime as br
        >>> fit = br.MSAR(regimes=1).fix([1, 3, 2], {"level": 0, "ar": [0.5], "sigma": 2})
        >>> fit.impulse_response(2, shocks=[1])["mean"].round(6).tolist()
        [2.0, 1.0, 0.5]
        """
        problem = unbroken(self._problem)
        rows = impulse.rows_ahead(problem.design, horizon)
        original = one_of("scale", scale, _SCALES) == "original"
        sizes = [number("each of shocks", shock) for shock in several(shocks)]
        centre = None if self.method == "bayes" else self._solution.central
        options = number("prob", prob, 0, 1), original, seed_from(random_seed)
        return impulse.impulse_response(
            problem, self._solution.draws, centre, rows, sizes, *options
        )

    def update(self, y_new: Any, exog: Any = None, *, refit: bool = False) -> Self:
        """A new fit on the series extended by ``y_new``, which may overlap it if it agrees.

        The same draws and transform are filtered through the new rows, unless ``refit``. Either
        way each regime keeps its label.

        >>> import bayes_regime as br
        >>> y = br.datasets.load("nile")["flow"]
        >>> br.TVP().fit(y.loc[:1960], method="mle").update(y.loc[1961:]).nobs
        99
        """
        observations = extend(self._problem.design.observations, y_new, exog)
        if not refit:
            updated = self._solution.through(observations)
            announce(updated.warnings[len(self.warnings) :], stacklevel=3)
            return updated.as_fit()
        settings, record = usual_settings(self.model, self.method), self._solution.record
        if self.method != "fixed":
            settings = replace(settings, chains=record.chains, draws=record.size // record.chains)
        problem = replace(pose(self.model, observations), earlier=self._solution.probabilities())
        return solve(problem, settings, record.seed).as_fit(aloud=True)

    # Output

    def plot(self, kind: Literal["overview", "residuals", "check"] = "overview") -> Figure:
        """The family's overview, the quantile residuals, or the posterior-predictive check."""
        from bayes_regime.plots import checks, regimes

        if one_of("kind", kind, ("overview", "residuals", "check")) == "overview":
            chances, y = self._solution.probabilities(), self._problem.design.observations.y
            return regimes.regime_figure(y, chances, title(self.model))
        if kind == "check":
            return checks.predictive_figure(
                *diagnostics.replicated(self._solution, 500, self._solution.record.seed)[0]
            )
        return checks.residual_figure(with_gaps(self, self.residuals("quantile")))

    def plot_impulse_response(
        self, horizon: int, *, shocks: Sequence[float] = (-2, -1, 1, 2), random_seed: Seed = None
    ) -> Figure:
        """`impulse_response` with its 90% bands, a panel for each regime."""
        from bayes_regime.plots.forecasts import impulse_figure

        table = self.impulse_response(horizon, shocks=shocks, random_seed=random_seed)
        return impulse_figure(table, self._problem.design.name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file that `load` restores. A failure harms no earlier file."""
        storage.write(path, self._solution)

    def __sections__(self) -> list[display.Section]:
        return describe(self._solution, self.summary(), self.loglik)

    @cached_property
    def _criteria(self) -> dict[str, float]:
        return self._solution.criteria(self._solution.best_density)

    def _dated(self, values: Array, name: str) -> Any:
        design = self._problem.design
        dates = design.dates[self._problem.sample.scored]
        if values.ndim == 1:
            return pd.Series(values, dates, name=name)
        return pd.DataFrame(values, dates, list(design.series))


def solution_of(fit: Fit) -> Solution:
    """For the families and the study. It is no attribute, so that it is no part of the API."""
    return fit._solution


def with_gaps(fit: Fit, series: pd.Series) -> pd.Series:
    return series.reindex(fit._problem.design.dates).loc[series.index[0] : series.index[-1]]
