from typing import Annotated

from cladecheck._cli import options, source_options
from cladecheck._cli.execution import execute
from cladecheck._cli.options import option

Clades = Annotated[
    list[str] | None, option("--clade", metavar="A,B,C", help="Give the Bayes factor for this group. Repeatable.")
]
AcrossPriors = Annotated[
    bool, option("--across-priors", help="Rerun under the usual branch-length priors, and with polytomies allowed.")
]
ComparePriors = Annotated[
    list[str] | None, option("--compare-prior", metavar="NAME=SPEC", help="Rerun under this prior. Repeatable.")
]
Pbf = Annotated[
    str, option("--pbf", metavar="METHOD", help="average, doubling, or auto: average where that is precise enough.")
]


def support(
    source: options.Source,
    output: options.Output = None,
    clade: Clades = None,
    across_priors: AcrossPriors = False,
    compare_prior: ComparePriors = None,
    pbf: Pbf = "auto",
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
    runs: options.Runs = 2,
    chains: options.Chains = 1,
    min_ess: options.MinEss = 200,
    samples: options.Samples = None,
    posterior: options.Posterior = None,
    burnin: options.Burnin = 0.25,
    name: source_options.Names = None,
    alignment: source_options.Alignments = None,
    commands: source_options.Commands = None,
    mrbayes_version: source_options.MrBayesVersion = None,
    allow_mismatch: source_options.AllowMismatch = False,
    locus: source_options.Locus = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Is this clade's support an artefact?"""
    execute("support", locals(), named_after=source)
