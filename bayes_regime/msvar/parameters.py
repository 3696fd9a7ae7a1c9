"""MSVAR's parameters and their default priors.

Each equation has the priors of an AR of its own series, and lags of the others that are shrunk
harder. The covariance is climbed and sampled as ``sigma`` and ``correlation``.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_regime.arrays import Array, Draws, Params
from bayes_regime.chain.parameters import rules, switching, with_chain
from bayes_regime.core.noise import student_parameter
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.regression import SCALE_FLOOR, coefficient_space, lag_spread
from bayes_regime.core.sample import Sample, shared
from bayes_regime.errors import InputError
from bayes_regime.inference.parameter import Parameter
from bayes_regime.inference.priors import Prior
from bayes_regime.inference.space import Space
from bayes_regime.limits import MAX_PARAMETERS
from bayes_regime.msvar import covariance
from bayes_regime.msvar.options import MSVAROptions
from bayes_regime.msvar.sample import VectorLinear
from bayes_regime.msvar.terms import Covariance, Partials, Scales, Seasons

_CROSS = 0.5  # the other series' lags together, as a share of a series' own
_LKJ = Prior("LKJCorr", eta=1)
_NEAREST_TO_ONE = 1 - 1e-9  # that a partial correlation may be


class VectorParameters(Parameters):
    """`named` and `unnamed` leave alone what is already in their form."""

    @cached_property
    def as_named(self) -> Space:
        *others, sigma, _ = self.prior.parameters
        coords = {**sigma.coords, "other_series": sigma.coords["series"]}
        return Space((*others, Covariance("covariance", coords, _LKJ, "positive")))

    def named(self, values: dict[str, Any], xp: Any = np) -> dict[str, Any]:
        if "sigma" not in values:
            return values
        values, series = dict(values), self.space["sigma"].shape[-1]
        whole = covariance.join(values.pop("sigma"), values.pop("correlation"), series, xp)
        return values | {"covariance": whole}

    def unnamed(self, values: Params) -> Params:
        if "covariance" not in values:
            return values
        values = dict(values)
        values["sigma"], values["correlation"] = covariance.split(values.pop("covariance"))
        return values

    @property
    def all(self) -> tuple[Parameter, ...]:
        """The chain comes last."""
        return tuple(sorted(self.as_named.parameters, key=lambda p: "from_regime" in p.coords))

    @property
    def priors(self) -> list[Parameter]:
        return [p.as_stated() if isinstance(p, Partials) else p for p in super().priors]

    def largest_noise(self, draws: Draws) -> Array:
        sigma = covariance.scales(draws["covariance"])
        return sigma.reshape(-1, sigma.shape[-1]).max(axis=0)

    def collapsed(self, params: Params) -> Array:
        """Also where the scales are sound, but some combination of the series has no noise."""
        floor, whole = self.space["sigma"].floor, self.named(params)["covariance"]
        sigma = covariance.scales(whole)
        on_floor = (sigma < 2 * np.reshape(floor, sigma.shape)).any(axis=-1)
        return on_floor | (np.linalg.eigvalsh(covariance.correlations(whole))[..., 0] < 1e-8)


@shared
def parameters(options: MSVAROptions, sample: Sample) -> VectorParameters:
    def space_for(linear: Any) -> Space:
        return _Terms(options, sample, linear).space()

    heavy = options.errors == "student"
    found = VectorParameters.scaled(space_for, options, sample, heavy_tails=heavy, **rules(options))
    usual = {} if "correlation" in (options.priors or {}) else {"correlation": _LKJ}
    return replace(found, prior=found.prior.with_priors(usual))


class _Terms:
    def __init__(self, options: MSVAROptions, sample: Sample, linear: VectorLinear) -> None:
        self.options, self.sample, self.linear = options, sample, linear
        self.series, self.switches = sample.design.series, switching(options, sample)
        self._require_few()
        self.own = [coefficient_space(own, orders=[options.order]) for own in linear.own]

    def space(self) -> Space:
        terms = [self._ar()] if self.options.order else []
        terms += [self._stacked(name) for name in ("beta", "harmonic") if name in self.own[0]]
        centring = {}
        if self.options.intercept:
            centring = {("level", p.name): self._centring(p) for p in terms if p.name != "harmonic"}
            terms.insert(0, self._stacked("level"))
        terms += [self._seasons()] if "season" in self.own[0] else []
        space = with_chain(Space(tuple(terms), centring), self.options, self.sample)
        return replace(space, parameters=(*space.parameters, *self._noise()))

    def _axes(self, name: str, **others: Sequence[Any]) -> dict[str, Sequence[Any]]:
        return ({"regime": range(self.options.regimes)} if name in self.switches else {}) | others

    def _prior(self, name: str) -> Prior:
        """Each series' own, along a first axis."""
        priors = [space[name].prior for space in self.own]
        each = {key: [prior.arguments[key] for prior in priors] for key in priors[0].arguments}
        if len(self.own[0][name].shape):  # one number for a series serves all its entries
            each = {key: np.reshape(value, (len(priors), -1)) for key, value in each.items()}  # type: ignore[misc]
        return Prior(priors[0].distribution, **each)

    def _stacked(self, name: str) -> Parameter:
        own = self.own[0][name]
        coords = self._axes(name, series=self.series, **own.coords)
        return replace(own, coords=coords, prior=self._prior(name))

    def _ar(self) -> Parameter:
        lags, count = np.arange(1, self.options.order + 1), len(self.series)
        noise = np.array([own.noise() for own in self.linear.own])
        shrink = np.where(np.eye(count), 1.0, _CROSS / np.sqrt(max(count - 1, 1)))
        sigma = lag_spread(lags)[:, None, None] * shrink * noise[:, None] / noise
        coords = self._axes("ar", lag=lags.tolist(), equation=self.series, series=self.series)
        return Parameter("ar", coords, Prior("Normal", mu=0, sigma=sigma))

    def _centring(self, term: Parameter) -> Array:
        """(level's entry, the term's entry): the mean of what that entry multiplies."""
        own, same = self.linear.own, np.eye(len(self.series))
        if term.name == "ar":
            means = np.tile([linear.centre for linear in own], (self.options.order, 1))
            one = np.einsum("ie,lj->ilej", same, means)
        else:
            one = np.einsum("ie,ej->iej", same, [linear.regressors.mean(axis=0) for linear in own])
        regimes = self.options.regimes
        each = np.eye(regimes) if term.name in self.switches else np.ones((regimes, 1))
        each = each if "level" in self.switches else each.mean(axis=0, keepdims=True)
        return np.kron(each, one.reshape(len(own), -1))

    def _seasons(self) -> Parameter:
        own: Any = self.own[0]["season"]
        coords, basis = {"series": self.series, **own.coords}, own.basis
        return Seasons(
            "season", coords, self._prior("season"), basis=np.kron(np.eye(len(self.own)), basis)
        )

    def _noise(self) -> list[Parameter]:
        """The scales and then the correlations must end theta."""
        copies = self.options.regimes if "covariance" in self.switches else 1
        floors = [SCALE_FLOOR * own.tamed.least_noise() for own in self.linear.own]
        sigma = Scales(
            "sigma",
            self._axes("covariance", series=self.series),
            self._prior("sigma"),
            "positive",
            floor=np.tile(floors, copies),
            unit=np.tile([space["sigma"].unit for space in self.own], copies),
        )
        partials = Partials(
            "correlation",
            self._axes("covariance", pair=covariance.pairs(self.series)),
            _LKJ,
            "correlation",
            ceiling=_NEAREST_TO_ONE,
            series=len(self.series),
        )
        return [
            *([student_parameter("nu")] if self.options.errors == "student" else []),
            sigma,
            partials,
        ]

    def _require_few(self) -> None:
        options, design, count = self.options, self.sample.design, len(self.series)
        sizes: dict[str, float] = {
            "level": options.intercept,
            "ar": options.order * count,
            "season": design.seasons.size,
        }
        sizes |= {"beta": len(design.regressors), "covariance": (count + 1) / 2}
        size = count * sum(n * options.regimes ** (k in self.switches) for k, n in sizes.items())
        if size > MAX_PARAMETERS:
            raise InputError(
                f"On {count} series this model has {size:,.0f} coefficients and covariances, above "
                f"the limit of {MAX_PARAMETERS:,}. Use fewer series, lags or switching terms."
            )
