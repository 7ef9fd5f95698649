"""The MCMC sampler. docs/methods/sampler.md explains the method; importing this package loads numba."""

from sampler.kernels.lowlevel.linking import load_all as load_kernels
from sampler.mcmc.coordinates.layout import count_parameters
from sampler.mcmc.driver import fit_proposals, sample_posterior
from sampler.mcmc.evaluation import evaluate_coordinates, log_likelihoods, site_log_likelihoods
from sampler.mcmc.power import fit_reference, sample_power
from sampler.mcmc.reference import Reference

__all__ = [
    "Reference",
    "count_parameters",
    "evaluate_coordinates",
    "fit_proposals",
    "fit_reference",
    "load_kernels",
    "log_likelihoods",
    "sample_posterior",
    "sample_power",
    "site_log_likelihoods",
]
