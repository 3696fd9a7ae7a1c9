"""MSAR's rows, its parameters and their default priors."""

from bayes_regime.chain.parameters import rules, switching, with_chain
from bayes_regime.core.noise import student_parameter
from bayes_regime.core.parameters import Parameters
from bayes_regime.core.regression import Linear, coefficient_space
from bayes_regime.core.sample import Sample, shared
from bayes_regime.inference.space import Space
from bayes_regime.msar.options import MSAROptions
from bayes_regime.series.design import Design


def sample_of(options: MSAROptions, design: Design) -> Sample:
    memory = options.order if options.form == "mean" else 0
    cells = options.regimes ** (max(memory, 1) + 1)
    return Sample(design, options.intercept, options.order, options.order, memory, cells)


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
