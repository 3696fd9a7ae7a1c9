"""Floor 1: priors, parameter spaces, the PyTensor Op, the sampler and the optimiser."""
