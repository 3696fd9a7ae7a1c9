"""What differs in a fit of several series."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from bayes_regime.arrays import Seed
from bayes_regime.checks import one_of, seed_from
from bayes_regime.core.family import title
from bayes_regime.core.solution import announce
from bayes_regime.limits import MAX_DRAWS, MAX_HORIZON, whole_number
from bayes_regime.results import diagnostics
from bayes_regime.results.fit import with_gaps
from bayes_regime.results.joint_forecast import JointForecast, joint_forecast
from bayes_regime.results.regimes import RegimeFit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class JointFit(RegimeFit):
    """Fitted values and residuals have a column for each series. `log_density` is joint."""

    def diagnostics(self) -> pd.DataFrame:
        """`Fit.diagnostics`, with rows by series and then by test."""
        errors, means = self.residuals("quantile"), self.fitted("transformed")
        tables = {name: self._tests(errors[name], means[name]) for name in self._series}
        return pd.concat(tables, names=["series"])

    def predictive_check(self, *, draws: int = 500, random_seed: Seed = None) -> pd.DataFrame:
        """`Fit.predictive_check`, with rows by series and then by feature."""
        each = diagnostics.replicated(self._solution, draws, seed_from(random_seed))
        tables = [diagnostics.check_table(*features) for features in each]
        return pd.concat(tables, keys=self._series, names=["series", "feature"])

    def forecast(  # type: ignore[override]
        self,
        horizon: int,
        exog: Any = None,
        *,
        draws: int = 4000,
        shocks: Literal["model", "resampled"] = "model",
        random_seed: Seed = None,
    ) -> JointForecast:
        """`Fit.forecast` of all the series together, from the last row in which any is seen.

        Each path first draws the missing last values, given those that are seen. Resampled shocks
        are whole rows of residuals. See `JointForecast` for an example.
        """
        rows = self._problem.design.future(whole_number("horizon", horizon, 1, MAX_HORIZON), exog)
        size = whole_number("draws", draws, 1, MAX_DRAWS)
        result = joint_forecast(self._solution, rows, size, shocks, seed_from(random_seed))
        announce(result.warnings, stacklevel=3)
        return result

    def plot(self, kind: Literal["overview", "residuals", "check"] = "overview") -> Figure:
        """The series over their regimes, their quantile residuals, or the predictive check."""
        from bayes_regime.plots import several

        solution, design = self._solution, self._problem.design
        if one_of("kind", kind, ("overview", "residuals", "check")) == "overview":
            names = [
                f"{own.name}\n({own.transform})".removesuffix("\n(none)") for own in design.each
            ]
            z = pd.DataFrame(design.z, design.dates, names)
            return several.regime_panels(z, solution.probabilities(), title(self.model))
        if kind == "check":
            each = diagnostics.replicated(solution, 500, solution.record.seed)
            return several.predictive_grid(dict(zip(self._series, each, strict=True)))
        return several.residual_grid(with_gaps(self, self.residuals("quantile")))

    @property
    def _series(self) -> list[str]:
        return list(self._problem.design.series)
