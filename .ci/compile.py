"""Compile the samplers' kernels. In the tests, one worker would do it under coverage while the others waited."""

import importlib
import pkgutil

import sampler.kernels
from sampler.kernels.lowlevel.linking import load_all

for module in pkgutil.walk_packages(sampler.kernels.__path__, "sampler.kernels."):
    importlib.import_module(module.name)
load_all()
