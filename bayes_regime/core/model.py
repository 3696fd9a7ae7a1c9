"""The verbs that every model answers."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypeVar

import pandas as pd

from bayes_regime.arrays import Seed, as_draws
from bayes_regime.checks import flag, number, one_of, seed_from
from bayes_regime.core import estimation, simulation
from bayes_regime.core.fit import Fit
from bayes_regime.core.prepare import best_power, prepare
from bayes_regime.core.problem import Problem
from bayes_regime.core.record import Record
from bayes_regime.errors import InputError
from bayes_regime.inference.priors import Prior, frozen_priors
from bayes_regime.limits import MAX_COEFFICIENTS, MAX_DRAWS, MAX_ROWS, whole_number
from bayes_regime.series.design import Design
from bayes_regime.series.observations import Observations, observe
from bayes_regime.series.transform import Transform

if TYPE_CHECKING:
    import pymc as pm

F = TypeVar("F", bound=Fit)


@dataclass(frozen=True, kw_only=True, repr=False)
class Model(ABC, Generic[F]):
    """The base of `MSAR`, `SETAR` and `TVP`. A model is frozen, and holds no data.

    Parameters
    ----------
    intercept
        Whether the equation has a constant.
    seasonal
        A period (12, 4, 7) for sum-to-zero seasonal effects, or ``"auto"`` for the calendar's.
    transform
        A `Transform`, learnt on the training rows.
    priors
        Parameter names mapped to a `Prior` each, in place of the defaults.
    """

    intercept: bool = True
    seasonal: int | Literal["auto"] | None = None
    transform: Transform | None = None
    priors: Mapping[str, Prior] | None = None

    _problem_class: ClassVar[type[Problem]]
    _fit_class: ClassVar[type[Fit]]
    _sampling: ClassVar[tuple[int, int, float]]  # default draws, tune and target_accept

    def __post_init__(self) -> None:
        self._set(intercept=flag("intercept", self.intercept), priors=frozen_priors(self.priors))
        if self.seasonal not in (None, "auto"):
            period = whole_number("seasonal, unless 'auto',", self.seasonal, 2, MAX_COEFFICIENTS)
            self._set(seasonal=period)
        if not isinstance(self.transform, Transform | None):
            raise InputError(
                f"transform must be a br.Transform, such as br.Transform(boxcox=0, diff=1); "
                f"got {self.transform!r}."
            )
        self._validate()
        keys = self._prior_keys() | {"season": self.seasonal, "sigma": True}
        for name in self.priors or {}:
            one_of("a key of priors", name, [key for key in keys if keys[key]])

    @abstractmethod
    def _validate(self) -> None:
        """Check the family's own fields, and store each in its one canonical form."""

    @abstractmethod
    def _prior_keys(self) -> dict[str, Any]:
        """The family's parameters, and whether this model has each."""

    @abstractmethod
    def _title(self) -> str:
        """A short name, such as MS(2)-AR(4)."""

    def _drivers(self) -> tuple[str, ...]:
        return ()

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
        usual = self._settings(one_of("method", method, ("bayes", "mle")))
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
        problem = self._problem(observe(y, exog))
        return self._estimate(problem, settings, seed_from(random_seed), initvals)._announce()

    def fix(self, y: Any, params: Mapping[str, Any], exog: Any = None) -> F:
        """A fit at given parameter values, with regimes in the order given.

        >>> import bayes_regime as br
        >>> y = br.datasets.load("nile")["flow"]
        >>> round(br.TVP().fix(y, {"sigma": 122.88, "state_sigma": [38.33]}).loglik, 2)
        -632.55
        """
        problem = self._problem(observe(y, exog))
        values = estimation.checked_params(problem, params)
        rows = len(problem.design.observations.y)
        record = Record("fixed", values, 0, rows, draws=as_draws(values))
        return self._wrap(problem, record, problem.design.observations.doubts)._announce()

    def build(self, y: Any, exog: Any = None) -> pm.Model:
        """The PyMC model that `fit` samples, for you to sample or extend.

        Each parameter is a deterministic of its own name, in your units and with its regimes in
        order. The random variables behind them end in ``_raw``.

        >>> import bayes_regime as br
        >>> model = br.MSAR(order=1).build(br.datasets.load("us_gnp")["growth"])
        >>> [variable.name for variable in model.deterministics]
        ['level', 'ar', 'sigma', 'transition']
        """
        problem = self._problem(observe(y, exog))
        problem.require_estimable()
        return estimation.pymc_model(problem)

    def from_idata(self, idata: Any, y: Any, exog: Any = None, *, random_seed: Seed = 0) -> F:
        """A fit from draws that you sampled, usually from an extension of `build`.

        ``random_seed`` serves what is drawn afterwards: SETAR's coefficients and thresholds.

        >>> import bayes_regime as br
        >>> y = br.datasets.load("nile")["flow"]
        >>> idata = br.TVP().fit(y, random_seed=1, progressbar=False).idata  # or pm.sample(...)
        >>> br.TVP().from_idata(idata, y).forecast(3).draws.shape
        (4000, 3)
        """
        problem = self._problem(observe(y, exog))
        trouble = problem.require_estimable()
        fit = self._wrap(problem, estimation.adopt(problem, idata, seed_from(random_seed)), ())
        return fit._examined(trouble)._announce()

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
        problem = self._problem(observe(y, exog))
        problem.require_estimable()
        size = whole_number("draws", draws, 1, MAX_DRAWS)
        return simulation.prior_predictive(problem, size, seed_from(random_seed))

    def __repr__(self) -> str:
        options = ", ".join(f"{name}={value!r}" for name, value in self._options().items())
        return f"{type(self).__name__}({options})"

    def _options(self) -> dict[str, Any]:
        """The family's fields, then those common ones that are not at their defaults."""
        common = {field.name: field.default for field in dataclasses.fields(Model)}
        values = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        own = {name: value for name, value in values.items() if name not in common}
        return own | {name: values[name] for name in common if values[name] != common[name]}

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _problem(self, observations: Observations) -> Problem:
        return self._bend(prepare(observations, self.transform, self.seasonal, self._drivers()))

    def _bend(self, design: Design) -> Problem:
        """Bound to the design, with an ``"auto"`` lambda estimated afresh."""

        def maximum(design: Design) -> float:
            problem = self._bind(design)
            problem.require_estimable()
            return problem.maximum() + design.log_jacobian[problem.scored].sum()

        auto = self.transform and self.transform.boxcox == "auto"
        return self._bind(best_power(design, maximum) if auto else design)

    def _bind(self, design: Design) -> Problem:
        problem = self._problem_class(self, design)
        problem.require_usable()
        return problem

    def _settings(self, method: str) -> estimation.Settings:
        """The family's usual ones."""
        draws, tune, accept = self._sampling
        bayes = estimation.Settings("bayes", draws, tune, 4, None, accept)
        return bayes if method == "bayes" else estimation.Settings()

    def _estimate(
        self,
        problem: Problem,
        settings: estimation.Settings,
        seed: int,
        initvals: Mapping[str, Any] | None = None,
    ) -> F:
        trouble = problem.require_estimable()
        record, more = estimation.estimate(problem, settings, seed, initvals)
        return self._wrap(problem, record, ())._examined([*trouble, *more])

    def _wrap(self, problem: Problem, record: Record, trouble: Any) -> F:
        return self._fit_class(problem, record, tuple(trouble))  # type: ignore[return-value]
