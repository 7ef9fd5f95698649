from pathlib import Path
from typing import Annotated

import typer

from cladecheck._cli import options, source_options
from cladecheck._cli.execution import execute
from cladecheck._cli.options import option

Source = Annotated[
    Path | None, typer.Argument(metavar="SOURCE", help="As for `check`. Leave it out to simulate on --tree.")
]
Tree = Annotated[
    Path | None, option("--tree", metavar="FILE", help="Newick or NEXUS trees with branch lengths, used in turn.")
]
Taxa = Annotated[int | None, option("--taxa", metavar="N", help="Draw a random tree of N taxa instead of --tree.")]
MeanLength = Annotated[
    float | None, option("--mean-length", metavar="X", help="Mean branch length of random trees.  [default: 0.1]")
]
Models = Annotated[
    list[str] | None,
    option(
        "--model",
        "-m",
        metavar="MODEL",
        help="With a tree, a model with every value given, such as 'HKY{4}+FQ+G{0.5}'. Repeat it for classes.",
    ),
]
Sites = Annotated[
    list[int] | None, option("--sites", metavar="N", help="Sites, with a tree. Repeat it for classes.  [default: 1000]")
]
Rates = Annotated[
    list[float] | None, option("--rate", metavar="X", help="Multiplies branch lengths. Repeat it for classes.")
]
Replicates = Annotated[
    int | None, option("--replicates", metavar="N", help="Data sets.  [default: 100 from SOURCE, or 1 for each tree]")
]
Format = Annotated[str, option("--format", metavar="NAME", help="fasta, phylip, or nexus, which holds the classes.")]


def simulate(
    source: Source = None,
    output: options.Output = None,
    tree: Tree = None,
    taxa: Taxa = None,
    mean_length: MeanLength = None,
    model: Models = None,
    sites: Sites = None,
    rate: Rates = None,
    replicates: Replicates = None,
    format: Format = "fasta",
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
    runs: options.Runs = 2,
    chains: options.Chains = 1,
    min_ess: options.MinEss = 200,
    samples: options.Samples = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Make data from a tree and model, or from a posterior.

    From SOURCE, the alignments have the observed missing cells, and are those that `check` tests with the same seed.
    """
    execute("simulate", locals(), named_after=source or tree or Path("random"))
