"""Priors, parameter spaces, the PyTensor Ops, the sampler and the optimiser."""
