"""The verbs that every model answers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeVar

import pandas as pd

from bayes_regime.arrays import Seed, as_draws
from bayes_regime.checks import number, one_of, seed_from
from bayes_regime.core import building, estimation, simulation
from bayes_regime.core.family import Family, title
from bayes_regime.core.options import Options
from bayes_regime.core.problem import Problem, pose
from bayes_regime.core.record import Record
from bayes_regime.core.solution import Solution, examined, solve
from bayes_regime.inference.guest import warning_filters_kept
from bayes_regime.inference.waiting import doing
from bayes_regime.limits import MAX_DRAWS, MAX_ROWS, whole_number
from bayes_regime.results.fit import Fit
from bayes_regime.results.idata import prior_predictive
from bayes_regime.series.observations import observe

if TYPE_CHECKING:
    import pymc as pm

F = TypeVar("F", bound=Fit)


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(Options, Generic[F]):
    """The base of `MSAR`, `SETAR` and `TVP`. A model is frozen, and holds no data.

    Parameters
    ----------
    intercept
        Whether the equation has a constant.
    seasonal
        A whole period (12, 4, 7) for sum-to-zero seasonal effects. A fraction (365.25), a period
        above 500, or a tuple (24, 168) for harmonics. ``"auto"`` finds the calendar's cycles.
    transform
        A `Transform`, learnt on the training rows.
    priors
        Parameter names mapped to a `Prior` each, in place of the defaults.
    """

    __family__: ClassVar[Family]

    def __post_init__(self) -> None:
        if not hasattr(self, "__family__"):
            raise TypeError("Model is only a base. Use one of its families, such as br.MSAR.")
        super().__post_init__()

    def fit(
        self,
        y: Any,
        exog: Any = None,
        *,
        method: Literal["bayes", "mle"] = "bayes",
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        initvals: Mapping[str, Any] | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> F:
        """Estimate the model: sample the posterior by NUTS, or maximise the likelihood.

        Parameters
        ----------
        y
            A Series with dates or whole numbers for an index, an array or a list. NaN is a gap.
            `MSVAR` takes a DataFrame, with a column for each series.
        exog
            Regressors, matched by name and date. Rows past the end of ``y`` serve forecasts.
        method
            ``"bayes"``, or ``"mle"`` for the frequentist fit, which ignores priors.
        draws, tune, chains, cores, target_accept
            As in ``pm.sample``; each family has its own defaults. With ``"mle"``, ``draws`` is the
            number taken from the estimate's approximate distribution.
        initvals
            Parameter values to start from: every chain's start, or one more for the optimiser.

        Examples
        --------
        >>> import bayes_regime as br
        >>> y = br.datasets.load("us_gnp")["growth"]
        >>> fit = br.MSAR(order=4, switching="level").fit(y, method="mle")
        >>> fit.params["level"].round(2)
        array([-0.36,  1.16])
        """
        usual = estimation.usual_settings(self, one_of("method", method, ("bayes", "mle")))
        accept = usual.target_accept if target_accept is None else target_accept
        settings = estimation.Settings(
            method=method,
            draws=whole_number("draws", usual.draws if draws is None else draws, 4, MAX_DRAWS),
            tune=whole_number("tune", usual.tune if tune is None else tune, 1, MAX_DRAWS),
            chains=1 if method == "mle" else whole_number("chains", chains, 1, 1000),
            cores=None if cores is None else whole_number("cores", cores, 1),
            target_accept=number("target_accept", accept, 0, 1),
            progressbar=bool(progressbar),
        )
        whole_number("draws x chains", settings.draws * settings.chains, 1, MAX_DRAWS)
        # Not as a decorator, whose frame would take the blame for the fit's warnings.
        with warning_filters_kept(), doing(f"Fitting {title(self)}", aloud=settings.progressbar):
            solution = solve(self._pose(y, exog), settings, seed_from(random_seed), initvals)
        return solution.as_fit(aloud=True)

    def fix(self, y: Any, params: Mapping[str, Any], exog: Any = None) -> F:
        """A fit at given parameter values, with regimes in the order given.

        >>> import bayes_regime as br
        >>> y = br.datasets.load("nile")["flow"]
        >>> round(br.TVP().fix(y, {"sigma": 122.88, "state_sigma": [38.33]}).loglik, 2)
        -632.55
        """
        problem = self._pose(y, exog)
        values = problem.parameters.checked(params)
        rows = len(problem.design.observations.y)
        record = Record("fixed", values, 0, rows, draws=as_draws(values))
        return Solution(problem, record, problem.design.observations.doubts).as_fit(aloud=True)

    def build(self, y: Any, exog: Any = None) -> pm.Model:
        """An ordinary PyMC model of the posterior that `fit` samples, to sample or extend.

        Each parameter is a deterministic of its own name, in your units and with its regimes in
        order. The random variables behind them end in ``_raw``. ``y`` observes the rows that are
        scored, by ``time`` and in its own units. It draws whole series, as `prior_predictive` does.

        >>> import bayes_regime as br
        >>> model = br.MSAR(order=1).build(br.datasets.load("us_gnp")["growth"])
        >>> [variable.name for variable in model.deterministics]
        ['level', 'ar', 'sigma', 'transition']
        >>> model.observed_RVs, len(model.coords["time"])
        ([y], 134)
        """
        problem = self._pose(y, exog)
        problem.require_estimable("bayes")
        return building.pymc_model(problem)

    def from_idata(self, idata: Any, y: Any, exog: Any = None, *, random_seed: Seed = 0) -> F:
        """A fit from draws that you sampled, usually from an extension of `build`.

        ``random_seed`` serves what is drawn afterwards: SETAR's coefficients and thresholds.

        >>> import bayes_regime as br
        >>> y = br.datasets.load("nile")["flow"]
        >>> idata = br.TVP().fit(y, random_seed=1, progressbar=False).idata  # or pm.sample(...)
        >>> br.TVP().from_idata(idata, y).forecast(3).draws.shape
        (4000, 3)
        """
        problem = self._pose(y, exog)
        trouble = problem.require_estimable("bayes")
        record = building.adopt(problem, idata, seed_from(random_seed))
        return examined(problem, record, trouble).as_fit(aloud=True)

    def simulate(
        self, n: int, params: Mapping[str, Any], exog: Any = None, *, random_seed: Seed = None
    ) -> pd.DataFrame:
        """``n`` rows from the model: ``y``, and the regime or the coefficients behind it.

        Rows take the index of ``exog``, or count from 0. MSAR and SETAR first run 200 unseen rows,
        to forget their start. A TVP random walk with no ``initial`` starts from zero, and so does
        the undoing of a transform's differences.

        >>> import bayes_regime as br
        >>> params = {"level": [0, 3], "sigma": [1, 2], "transition": [[0.9, 0.1], [0.2, 0.8]]}
        >>> br.MSAR(order=0).simulate(100, params, random_seed=1).columns.tolist()
        ['y', 'regime']
        """
        rows = whole_number("n", n, 1, MAX_ROWS)
        return simulation.simulate(self, rows, params, exog, seed_from(random_seed))

    def prior_predictive(
        self, y: Any, exog: Any = None, *, draws: int = 500, random_seed: Seed = None
    ) -> Any:
        """Parameters and whole series drawn from the prior that `fit` would use on ``y``.

        Returns an ArviZ container with groups ``prior``, ``prior_predictive`` (``y`` by time, in
        its own units) and ``observed_data``. Each series continues the first rows of ``y``. Two
        priors are not proper without data: thresholds are drawn among the splits of ``y``, and a
        diffuse TVP start is drawn from its distribution given ``y``.

        >>> import bayes_regime as br
        >>> y = br.datasets.load("us_gnp")["growth"]
        >>> idata = br.MSAR(order=4).prior_predictive(y, draws=50, random_seed=1)
        >>> idata.prior_predictive["y"].shape
        (1, 50, 131)
        """
        problem = self._pose(y, exog)
        problem.require_estimable("bayes")
        size = whole_number("draws", draws, 1, MAX_DRAWS)
        return prior_predictive(problem, size, seed_from(random_seed))

    def _pose(self, y: Any, exog: Any) -> Problem:
        return pose(self, observe(y, exog, several=self.__family__.joint))
