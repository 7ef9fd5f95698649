"""The `repair` command."""

from typing import Annotated

from cladecheck._cli import options, source_options
from cladecheck._cli.execution import execute
from cladecheck._cli.options import option

_MaxMinutes = Annotated[
    float | None,
    option("--max-minutes", metavar="X", help="Stop after this long and report; repeat to go on.  [default: no limit]"),
]
_Level = Annotated[float, option("--level", metavar="P", help="A check fails at or below this p-value.")]


def repair(
    source: options.Source,
    output: options.Output = None,
    model: options.Model = None,
    partitions: options.Partitions = None,
    scheme: options.Scheme = None,
    unlink: options.Unlink = None,
    prior: options.Priors = None,
    constraint: options.Constraints = None,
    datatype: options.Datatype = None,
    exclude: options.Exclude = None,
    drop_taxa: options.DropTaxa = None,
    recode: options.Recode = None,
    clock: options.Clock = None,
    dates: options.Dates = None,
    posterior: options.Posterior = None,
    burnin: options.Burnin = 0.25,
    name: source_options.Names = None,
    alignment: source_options.Alignments = None,
    commands: source_options.Commands = None,
    mrbayes_version: source_options.MrBayesVersion = None,
    allow_mismatch: source_options.AllowMismatch = False,
    locus: source_options.Locus = None,
    max_minutes: _MaxMinutes = None,
    replicates: options.Replicates = 100,
    statistics: options.Statistics = "data",
    missing: options.Missing = "keep",
    level: _Level = 0.05,
    outgroup: options.Outgroup = None,
    runs: options.Runs = 2,
    chains: options.Chains = 1,
    min_ess: options.MinEss = 200,
    samples: options.Samples = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Which clades survive a model that fits better?

    Checks the model, fits the likeliest cure for what failed, keeps it if cross-validation agrees, and checks again,
    until the model fits, nothing helps or the time runs out.
    """
    execute("repair", locals(), named_after=source)
