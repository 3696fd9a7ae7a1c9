"""MSAR's rows, its parameters and their default priors."""

from bayes_regime.chain.parameters import rules, with_chain
from bayes_regime.core.noise import student_parameter
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.regression import Linear, coefficient_space
from bayes_regime.core.sample import Sample, shared
from bayes_regime.errors import InputError
from bayes_regime.inference.space import Space
from bayes_regime.msar.options import MSAROptions
from bayes_regime.series.design import Design


def sample_of(options: MSAROptions, design: Design) -> Sample:
    memory = options.order if options.form == "mean" else 0
    cells = options.regimes ** (max(memory, 1) + 1)
    return Sample(design, options.intercept, options.order, options.order, memory, cells)


def switching(options: MSAROptions, sample: Sample) -> dict[str, int]:
    """What the model asks to switch and has, with the number of its coefficients in a regime."""
    sizes = {"level": options.intercept, "ar": options.order, "beta": len(sample.design.regressors)}
    found = {name: sizes.get(name, 0) for name in options.switching if sizes.get(name, True)}
    if options.regimes > 1 and not found:
        raise InputError(
            f"switching={options.switching} leaves the regimes identical, since the model "
            "has no such terms. Add 'level' or 'sigma', or give it lags or regressors."
        )
    return found if options.regimes > 1 else {}


@shared
def parameters(options: MSAROptions, sample: Sample) -> Parameters:
    def space_for(linear: Linear) -> Space:
        space = coefficient_space(
            linear,
            orders=[options.order] * options.regimes,
            switching=switching(options, sample),
            centre_lags=options.form == "intercept",
        )
        if heavy:
            space = Space((*space.parameters, student_parameter("nu")), space.centring)
        return with_chain(space, options, sample)

    heavy = options.errors == "student"
    return Parameters.scaled(space_for, options, sample, heavy_tails=heavy, **rules(options))
