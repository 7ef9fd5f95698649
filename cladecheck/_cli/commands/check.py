from typing import Annotated

import typer

from cladecheck._cli import options, source_options
from cladecheck._cli.execution import execute
from cladecheck._cli.options import option

Level = Annotated[float, option("--level", metavar="P", help="A family is inadequate at or below this p-value.")]
Replicates = Annotated[
    int,
    option(
        "--replicates",
        metavar="N",
        help="Predictive data sets to simulate. Unless this is given, re-analyses stop once the verdicts are settled.",
    ),
]
SubsetSites = Annotated[
    int | None,
    option("--subset-sites", metavar="N", help="Re-analyse random subsets of N sites, when all give a single tree."),
]
Subsets = Annotated[int, option("--subsets", metavar="N", help="How many subsets --subset-sites draws.")]


def check(
    context: typer.Context,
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
    replicates: Replicates = 100,
    statistics: options.Statistics = "all",
    missing: options.Missing = "keep",
    level: Level = 0.05,
    subset_sites: SubsetSites = None,
    subsets: Subsets = 3,
    reanalysis_effort: options.ReanalysisEffort = 1,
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
    """Does the model fit, and does the misfit matter?

    Simulates data sets from the posterior, re-analyses each, and compares them with the observed data in site
    patterns, composition, tree length and topology.
    """
    given = dict(locals())
    from cladecheck._inputs.arguments import Unstated

    if getattr(given.pop("context").get_parameter_source("replicates"), "name", None) == "DEFAULT":
        given["replicates"] = Unstated(replicates)
    execute("check", given, named_after=source)
