"""Can this Bayesian phylogenetic analysis be trusted?

Each command of the `cladecheck` program is a function here. Names load on first use, so importing is instant.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from cladecheck._version import __version__ as __version__

if _TYPE_CHECKING:
    from cladecheck._output.result import ConvergenceWarning as ConvergenceWarning
    from sampler.errors import CladecheckError as CladecheckError
    from sampler.errors import InputError as InputError

_EXPORTS = {
    "cladecheck._commands.run.command": ("run",),
    "cladecheck._commands.run.result": ("RunResult",),
    "cladecheck._commands.check.command": ("check",),
    "cladecheck._commands.check.result": ("CheckResult",),
    "cladecheck._commands.check.loci.result": ("LociResult",),
    "cladecheck._commands.repair.command": ("repair",),
    "cladecheck._commands.repair.result": ("RepairResult",),
    "cladecheck._commands.evidence.command": ("evidence",),
    "cladecheck._commands.evidence.result": ("EvidenceResult",),
    "cladecheck._commands.partition.command": ("partition",),
    "cladecheck._commands.partition.result": ("PartitionResult",),
    "cladecheck._commands.genes.command": ("genes",),
    "cladecheck._commands.genes.result": ("GenesResult",),
    "cladecheck._commands.support.command": ("support",),
    "cladecheck._commands.support.result": ("SupportResult",),
    "cladecheck._commands.simulate.command": ("simulate",),
    "cladecheck._commands.simulate.result": ("SimulateResult",),
    "cladecheck._commands.inspect.command": ("inspect",),
    "cladecheck._commands.inspect.result": ("InspectResult",),
    "cladecheck._commands.examples.command": ("examples",),
    "cladecheck._statistics": ("register_statistic",),
    "ppc.statistics.sites": ("Sites",),
    "ppc.statistics.tree_sample": ("TreeSample",),
    "cladecheck._output.result": ("ConvergenceWarning",),
    "modelchoice.support.fair_balance": ("fair_balance_density", "fair_balance_posterior"),
    "modelchoice.support.three_taxon": ("three_taxon_counts", "three_taxon_posterior", "ThreeTaxonPosterior"),
    "sampler.errors": ("CladecheckError", "InputError"),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'cladecheck' has no attribute {name!r}")
    return getattr(_import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
