"""A fit is a set of parameter draws. Every result is written once, against draws."""

from __future__ import annotations

import os
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd

from bayes_regime.arrays import Array, Params, Seed, as_draws
from bayes_regime.checks import number, one_of, seed_from, several
from bayes_regime.core import diagnostics, display, forecasting, idata, impulse, storage, summary
from bayes_regime.core.chance import Resampled
from bayes_regime.core.criteria import information_criteria
from bayes_regime.core.description import describe
from bayes_regime.core.diagnostics import Test
from bayes_regime.core.forecast import Forecast
from bayes_regime.core.onestep import OneStep
from bayes_regime.core.origin import unbroken
from bayes_regime.core.record import Record
from bayes_regime.core.workings import Workings, announce
from bayes_regime.inference import stack
from bayes_regime.inference.priors import Prior
from bayes_regime.limits import MAX_DRAWS, MAX_HORIZON, whole_number
from bayes_regime.series.design import Rows
from bayes_regime.series.observations import extend
from bayes_regime.series.transform import Transform

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTWISE_CELLS = 5_000_000  # draws x rows above which `idata` leaves the pointwise groups out
_SCALES = ("original", "transformed")


class Fit(Workings):
    """A model, its data, and draws of its parameters. Made by ``fit``, ``fix`` or `load`.

    A Bayesian fit averages fitted values, residuals and hidden states over its draws. An MLE fit
    evaluates them at the estimate, and uses its draws for intervals and forecasts. Results by date
    cover the rows that are scored. ``warnings`` holds the `RegimeWarning` instances that the fit
    gave.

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

    # What was fitted

    @property
    def params(self) -> Params:
        """The MLE or the posterior mean (for SETAR, given the likeliest delay), by name."""
        return {name: np.array(value) for name, value in self._record.params.items()}

    @property
    def nobs(self) -> int:
        """The number of rows scored."""
        return int(self._problem.scored.sum())

    @property
    def transform(self) -> Transform:
        """The model's transform, with ``"auto"`` settled."""
        return self._problem.design.transform

    @property
    def priors(self) -> dict[str, Prior]:
        """The priors with their final numbers. Printing the fit shows any floor or centring."""
        return {p.name: p.prior for p in self._shown}

    @property
    def history(self) -> pd.DataFrame:
        """The optimiser's iterations from its best start: ``stage`` and ``loglik``."""
        mle = self._mle
        table = pd.DataFrame(mle._record.history, columns=["stage", "loglik"])
        table["loglik"] += mle._training.design.log_jacobian[mle._training.scored].sum()
        return table.rename_axis("iteration")

    @cached_property
    def idata(self) -> Any:
        """The ArviZ container. If draws x rows is large, see `pointwise_idata`."""
        if self._record.size * self.nobs <= _POINTWISE_CELLS:
            return self.pointwise_idata()
        return stack.container(idata.basic_groups(self._problem, self._record, self._draws))

    def pointwise_idata(self) -> Any:
        """`idata` with one-step ``log_likelihood`` and ``posterior_predictive``, however large."""
        parts = self._problem, self._record, self._draws
        return stack.container(idata.basic_groups(*parts) | idata.pointwise_groups(*parts))

    # Parameters

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Each parameter's ``mean``, ``sd`` and equal-tailed interval (``lower``, ``upper``).

        A Bayesian fit adds ``ess_bulk``, ``ess_tail`` and ``r_hat``. For an MLE, ``mean`` and
        ``sd`` are the estimate and its standard error (NaN where it is held: on a boundary, or a
        threshold), with ``t`` and ``p_value`` for coefficients; its draws are not MCMC draws.
        """
        prob = number("prob", prob, 0, 1)
        if self.method == "bayes":
            return summary.posterior_table(self._entries, prob).join(self._convergence)
        if self.method == "fixed":
            return summary.posterior_table(self._entries, prob).fillna(0.0)
        df = int(self._training.scored.sum()) - self._training.n_parameters
        return summary.estimate_table(self._shown, self._record, self._entries, prob, df)

    def cross_check(self) -> pd.DataFrame:
        """The posterior beside the MLE, by parameter. Whichever is missing is estimated now.

        ``difference`` is in posterior standard deviations. ``agree`` is False, and ``note`` says
        how, where the two are more than a standard error apart or one is half as wide again.
        """
        posterior = self._posterior
        estimate, errors = self._aligned(self._training_mle._record, posterior._record.params)
        return summary.cross_check(
            summary.entries(self._shown, posterior._draws),
            summary.point_entries(self._shown, estimate),
            summary.point_entries(self._shown, errors),
        )

    @cached_property
    def probability_stable(self) -> float:
        """The share of draws under which the process does not explode."""
        return float(self._problem.is_stable(self._problem.affordable(self._draws, 1000)).mean())

    # Likelihood

    def log_density(self) -> pd.Series:
        """log p(y_t | the past) at `params`, by date, with the transform's Jacobian."""
        step = self._problem.one_step(as_draws(self._record.params))
        jacobian = self._problem.design.log_jacobian[self._problem.scored]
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
        design, scored = self._problem.design, self._problem.scored
        if one_of("scale", scale, _SCALES) == "transformed":
            return self._dated(self._average(OneStep.mean), "fitted")
        return self._dated(
            self._average(lambda s: design.restore_one_step(s.mean(), scored)), "fitted"
        )

    def residuals(self, kind: Literal["raw", "standardized", "quantile"] = "raw") -> pd.Series:
        """One-step errors on the transformed scale.

        ``"standardized"`` divides by the predictive standard deviation. ``"quantile"`` is the
        normal score of the predictive distribution function: standard normal if the model is
        right, even where that distribution is a mixture.
        """
        z = self._problem.design.z[self._problem.scored]
        formulas: dict[str, Callable[[OneStep], Array]] = {
            "raw": lambda step: z - step.mean(),
            "standardized": lambda step: (z - step.mean()) / step.sd(),
            "quantile": lambda step: step.normal_score(z),
        }
        return self._dated(self._average(formulas[one_of("kind", kind, formulas)]), "residual")

    def diagnostics(self) -> pd.DataFrame:
        """Tests on the quantile residuals: ``statistic``, ``p_value``, ``df``, ``conclusion``."""
        return diagnostics.tabulate(self._tests())

    def predictive_check(self, *, draws: int = 500, random_seed: Seed = None) -> pd.DataFrame:
        """Features of the transformed series, beside those of whole series drawn from the fit.

        Columns: ``observed``, the replicates' ``median`` and 90% interval, and a two-sided
        ``p_value``. A small one marks a feature that the model cannot produce.
        """
        return diagnostics.check_table(*self._replicated(draws, seed_from(random_seed)))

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
        result = self._forecast(rows, size, shocks, seed_from(random_seed))
        announce(result.warnings, stacklevel=3)
        return result

    def _forecast(self, rows: Rows, size: int, shocks: str, seed: int) -> Forecast:
        rng, params = np.random.default_rng(seed), self._record.params
        if one_of("shocks", shocks, ("model", "resampled")) == "resampled":
            rng = Resampled(rng, self._shocks, float(params.get("nu", np.inf)))
        return forecasting.forecast(self._problem, self._draws, params, rows, size, rng)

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
        design, steps = problem.design, whole_number("horizon", horizon, 1, MAX_HORIZON) + 1
        original = one_of("scale", scale, _SCALES) == "original"
        last = design.observations.exog.loc[: design.observations.ordinals[-1]].ffill().tail(1)
        rows = design.future(steps, last.iloc[0].to_dict() if last.size else None)
        sizes = [number("each of shocks", shock) for shock in several(shocks)]
        centre = None if self.method == "bayes" else self._central
        options = number("prob", prob, 0, 1), original, seed_from(random_seed)
        return impulse.impulse_response(problem, self._draws, centre, rows, sizes, *options)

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
            updated = self._through(observations)
            announce(updated.warnings[len(self.warnings) :], stacklevel=3)
            return updated
        settings, record = self.model._settings(self.method), self._record
        if self.method != "fixed":
            settings = replace(settings, chains=record.chains, draws=record.size // record.chains)
        problem = replace(self.model._problem(observations), earlier=self._to_keep())
        return self.model._estimate(problem, settings, record.seed)._announce()

    # Output

    def plot(self, kind: Literal["overview", "residuals", "check"] = "overview") -> Figure:
        """The family's overview, the quantile residuals, or the posterior-predictive check."""
        from bayes_regime.plots import checks

        if one_of("kind", kind, ("overview", "residuals", "check")) == "overview":
            return self._overview()
        if kind == "check":
            return checks.predictive_figure(*self._replicated(500, self._record.seed))
        return checks.residual_figure(self._with_gaps(self.residuals("quantile")))

    def plot_impulse_response(
        self, horizon: int, *, shocks: Sequence[float] = (-2, -1, 1, 2), random_seed: Seed = None
    ) -> Figure:
        """`impulse_response` with its 90% bands, a panel for each regime."""
        from bayes_regime.plots.forecasts import impulse_figure

        table = self.impulse_response(horizon, shocks=shocks, random_seed=random_seed)
        return impulse_figure(table, self._problem.design.name)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file that `load` restores. A failure harms no earlier file."""
        record = replace(self._record, draws=self._draws)
        storage.write(path, self._problem, record, self.warnings)

    def _sections(self) -> list[display.Section]:
        return describe(
            self._training, self._problem, self._record, self.summary(), self.loglik, self.warnings
        )

    @cached_property
    def _criteria(self) -> dict[str, float]:
        density = self._best_density
        return information_criteria(float(density.sum()), self._n_parameters, len(density))

    # What a family adds or refines

    @abstractmethod
    def _overview(self) -> Figure: ...

    def _to_keep(self) -> Any:
        """What a refit gets as its problem's ``earlier``."""
        return None

    def _aligned(self, mle: Record, posterior: Params) -> tuple[Params, Params]:
        """The MLE and its standard errors, with regimes labelled as in the posterior."""
        return mle.params, mle.errors

    def _tests(self) -> dict[str, Test]:
        residuals = self._with_gaps(self.residuals("quantile")).to_numpy()
        fitted = self._with_gaps(self.fitted("transformed")).to_numpy()
        predictors = np.column_stack([fitted, np.arange(len(fitted))])
        period = self._problem.design.observations.calendar.seasonal_period
        return diagnostics.residual_tests(residuals, predictors, self._lags_estimated, period)

    @property
    def _lags_estimated(self) -> int:
        return 0 if self.method == "fixed" else self._problem.order
