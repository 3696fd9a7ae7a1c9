"""sktime's verbs, answered by one of our models or by the ``"auto"`` mixture."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from bayes_regime.arrays import Array, Seed
from bayes_regime.checks import one_of, seed_from
from bayes_regime.core.solution import announce
from bayes_regime.errors import InputError
from bayes_regime.limits import MAX_DRAWS, MAX_HORIZON, whole_number
from bayes_regime.model import Model
from bayes_regime.results.fit import solution_of
from bayes_regime.series.calendar import on_calendar
from bayes_regime.series.design import Design
from bayes_regime.series.labels import is_dated
from bayes_regime.series.observations import Observations, extend, observe
from bayes_regime.series.transform import Transform
from bayes_regime.sktime.distribution import empirical
from bayes_regime.study.auto import AUTO, mixture
from bayes_regime.study.candidates import is_joint
from bayes_regime.study.many import require_model, series_rng
from bayes_regime.tvp.model import TVP


class RegimeForecaster(BaseForecaster):
    """A model of this library as an sktime forecaster.

    ``predict`` gives the median of the simulated paths. Intervals, quantiles, variances and
    ``predict_proba`` come from those same paths. In sample it gives `Fit.fitted`, and no intervals.
    ``update`` fits again, or with ``update_params=False`` filters the new rows under the same
    draws. Rows that it repeats replace the earlier ones.

    Parameters
    ----------
    model
        A model, or ``"auto"`` for the mixture that `forecast_many` would choose. An `MSVAR` fits
        the columns of ``y`` together; any other model fits each alone.
    method
        As in `Model.fit`. ``"auto"`` ignores it.
    shocks
        As in `Fit.forecast`.
    paths
        How many futures to simulate.
    fit_options
        More arguments of `Model.fit`, such as ``{"chains": 2}``. ``"auto"`` ignores them.
    random_state
        Seeds the fit and its forecasts.

    Attributes
    ----------
    fit_
        The `Fit`, for its summary, regimes and plots. It is None with ``"auto"``.
    chosen_
        What was fitted, in words.

    Examples
    --------
    >>> import bayes_regime as br
    >>> from bayes_regime.sktime import RegimeForecaster
    >>> y = br.datasets.load("nile")["flow"]
    >>> forecaster = RegimeForecaster(br.TVP(), random_state=1).fit(y)
    >>> forecaster.predict([1, 5]).round(-2).to_dict()
    {1971: 800.0, 1975: 800.0}
    >>> forecaster.predict_interval([1, 5], coverage=0.8).shape
    (2, 2)
    """

    _tags: ClassVar[dict[str, Any]] = {
        "authors": "bayes_regime developers",
        "maintainers": "bayes_regime developers",
        "y_inner_mtype": "pd.DataFrame",
        "requires-fh-in-fit": False,
        "capability:missing_values": True,
        "capability:non_contiguous_X": False,  # a path passes through every date
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:random_state": True,
        "capability:update": True,
        "property:randomness": "derandomized",
    }

    _fitted: Any  # a Solution, or the Mixture of "auto"

    def __init__(
        self,
        model: Model[Any] | Literal["auto"] = "auto",
        method: Literal["bayes", "mle"] = "mle",
        shocks: Literal["model", "resampled"] = "model",
        paths: int = 2000,
        fit_options: Mapping[str, Any] | None = None,
        random_state: Seed = None,
    ) -> None:
        self.model = model
        self.method = method
        self.shocks = shocks
        self.paths = paths
        self.fit_options = fit_options
        self.random_state = random_state
        super().__init__()
        self.set_tags(**{"capability:multivariate": is_joint(model)})

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """The settings that sktime's ``check_estimator`` tries."""
        # One of its series is a regressor plus 10, which a model refuses unless it bends it.
        model = TVP(transform=Transform(boxcox=0, shift=1))
        return [{"paths": 100}, {"model": model, "shocks": "resampled", "paths": 100}]

    def _fit(self, y: pd.DataFrame, X: pd.DataFrame | None, fh: Any) -> "RegimeForecaster":
        if not is_joint(self.model):
            require_model(self.model)
        one_of("shocks", self.shocks, ("model", "resampled"))
        whole_number("paths", self.paths, 1, MAX_DRAWS)
        seed: Any = self.random_state
        # Drawn once, so that every kind of prediction reads the same paths.
        self._seed = seed_from(seed.randint(2**31) if hasattr(seed, "randint") else seed)
        if self.model == AUTO:
            self._seed = seed_from(series_rng(self._seed, y.columns[0]))
        self._series, self._regressors = y.copy(), None if X is None else X.copy()
        self._estimate()
        return self

    def _update(
        self, y: pd.DataFrame, X: pd.DataFrame | None = None, update_params: bool = True
    ) -> "RegimeForecaster":
        self._series = _merged(self._series, y.set_axis(self._series.columns, axis=1))
        self._regressors = self._all_regressors(X)
        if update_params:
            self._estimate()
        else:
            self._seen = self._observed(self._regressors)
            self._fitted = self._fitted.through(self._seen)
            self._publish()
        return self

    def _predict(self, fh: ForecastingHorizon, X: pd.DataFrame | None) -> pd.DataFrame:
        index = self._dates(fh)
        past = index <= self.cutoff[0]
        values = np.empty((len(index), self._series.shape[1]))
        if past.any():
            fitted = self._one_step()
            values[past] = self._at(index[past], fitted.index, fitted.to_numpy()[None])[0]
        if not past.all():
            values[~past] = np.median(self._simulate(index[~past], X), axis=0)
        return pd.DataFrame(values, index, self._series.columns)

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, alpha: Sequence[float]
    ) -> pd.DataFrame:
        index = self._dates(fh)
        values = np.moveaxis(np.quantile(self._simulate(index, X), alpha, axis=0), 0, -1)
        columns = self._get_columns("predict_quantiles", alpha=alpha)
        return pd.DataFrame(values.reshape(len(index), -1), index, columns)

    def _predict_proba(
        self, fh: ForecastingHorizon, X: pd.DataFrame | None, marginal: bool = True
    ) -> Any:
        index = self._dates(fh)
        return empirical(self._simulate(index, X), index, pd.Index(self._get_varnames()), marginal)

    def _known(self) -> pd.Series | pd.DataFrame:
        """An update with earlier rows moves the cutoff back, and what follows it is unseen."""
        known = self._series.loc[: self.cutoff[0]]
        return known if is_joint(self.model) else known.iloc[:, 0]

    def _estimate(self) -> None:
        y, exog = self._known(), self._regressors
        self._seen = observe(y, exog, several=is_joint(self.model))
        calendar = self._seen.calendar
        if not is_dated(y.index) and (calendar.unit != "row" or calendar.step != 1):
            raise InputError(
                f"sktime takes the label after {y.index[-1]} to be {y.index[-1] + 1}, which is not "
                "how this series counts. Give it dates, periods or consecutive numbers."
            )
        if isinstance(self.model, str):
            self._fitted = mixture(self._seen, self._seed)
            announce(self._seen.doubts, stacklevel=5)
        else:
            options: Any = {"progressbar": False, **(self.fit_options or {})}
            fit = self.model.fit(y, exog, method=self.method, random_seed=self._seed, **options)
            self._fitted = solution_of(fit)
        self._publish()

    def _publish(self) -> None:
        self.fit_ = None if self.model == AUTO else self._fitted.as_fit()
        self.chosen_ = str(self._fitted if self.model == AUTO else self.model)

    def _all_regressors(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        """As elsewhere in sktime, a forecaster that was fitted without any ignores them."""
        if X is None or self._regressors is None:
            return self._regressors
        return _merged(self._regressors, X)

    def _observed(self, exog: pd.DataFrame | None) -> Observations:
        """The rows up to the cutoff, on the calendar and with the categories of the fit."""
        return extend(self._seen.head(1), self._known(), exog)

    def _dates(self, fh: ForecastingHorizon) -> pd.Index:
        steps, calendar = fh.to_pandas(), self._seen.calendar
        if (
            fh.freq is None
            and steps.dtype.kind == "i"
            and isinstance(self.cutoff, pd.DatetimeIndex)
        ):
            # Dates with gaps have no frequency in pandas, but they have a calendar here.
            index = calendar.labels(
                calendar.ordinals(self.cutoff) + calendar.step * steps.to_numpy()
            )
        else:
            index = fh.to_absolute_index(self.cutoff)
        return index.rename(self._series.index.name)

    def _at(self, index: pd.Index, dates: pd.Index, values: Array) -> Array:
        """From ``values`` by (path, ``dates``), those at ``index``; NaN where there is none."""
        ordinals = self._seen.calendar.ordinals
        at = pd.Index(ordinals(dates)).get_indexer(ordinals(index))
        return np.where((at < 0)[:, None], np.nan, np.atleast_3d(values)[:, at])

    def _one_step(self) -> pd.Series:
        if self.fit_ is not None:
            return self.fit_.fitted()
        parts = [share * part.as_fit().fitted() for part, share in self._fitted.parts]
        return sum(parts) if parts else self._seen.y

    def _simulate(self, index: pd.Index, X: pd.DataFrame | None) -> Array:
        """(path, date, series). Steps go by date, since closed days and holidays are none."""
        calendar, fitted = self._seen.calendar, self._fitted
        ordinals, last = calendar.ordinals(index), self._seen.ordinals[-1]
        steps = (ordinals[on_calendar(ordinals)].max(initial=last + 1) - last - 1) // calendar.step
        horizon = whole_number("The horizon", int(steps) + 1, 1, MAX_HORIZON)
        if X is not None and self._regressors is not None:
            future = X[X.index > self.cutoff[0]]
            fitted = fitted.through(self._observed(self._all_regressors(future)))
        if self.model == AUTO:
            ahead = partial(Design.future, horizon=horizon)
            forecast = fitted.forecast(ahead, self.paths, self.shocks, self._seed)
            announce(forecast.warnings, stacklevel=5)
        else:
            forecast = fitted.as_fit().forecast(
                horizon, draws=self.paths, shocks=self.shocks, random_seed=self._seed
            )
        dates = forecast.quantile([]).index.unique(level=-1)
        return self._at(index, dates, forecast.draws.to_numpy())


def _merged(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """New values replace the old, but a blank does not."""
    return new.combine_first(old).astype(dict.fromkeys(old.select_dtypes("category"), "category"))
