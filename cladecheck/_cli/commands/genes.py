from pathlib import Path
from typing import Annotated

import typer

from cladecheck._cli import options, source_options
from cladecheck._cli.execution import execute
from cladecheck._cli.options import option

Paths = Annotated[
    list[Path],
    typer.Argument(
        metavar="PATH", help="Alignments, folders of alignments or of finished analyses, or one matrix with blocks."
    ),
]
Scheme = Annotated[
    str | None,
    option(
        "--scheme", metavar="NAME", help="codon divides each gene; a matrix's named partition says what its genes are."
    ),
]
Families = Annotated[
    str | None,
    option(
        "--families",
        metavar="LIST",
        help="The families that decide the verdict, such as sequences,regions,composition.  [default: all]",
    ),
]
Level = Annotated[float, option("--level", metavar="P", help="How often a gene that fits may be flagged, at most.")]
Replicates = Annotated[
    int | None,
    option(
        "--replicates", metavar="N", help="The most re-analyses per gene.  [default: 100, more if --level needs it]"
    ),
]
Exhaustive = Annotated[bool, option("--exhaustive", help="Finish every family's test, even once a verdict is settled.")]
Keep = Annotated[int | None, option("--keep", metavar="N", help="Also write the N best genes, whatever their verdict.")]
Compare = Annotated[
    bool, option("--compare", help="Analyse the two concatenations, and list the splits on which they disagree.")
]
Mask = Annotated[bool, option("--mask", help="Also write each gene with its suspect stretches blanked, in masked/.")]
Influence = Annotated[
    bool, option("--influence", help="Weigh each gene's pull on the concatenation's splits, and name decisive genes.")
]
Burnin = Annotated[float, option("--burnin", metavar="SHARE", help="Share of each finished run to discard.")]
_Clock = Annotated[
    str | None,
    options.option(
        "--clock", metavar="CLOCK", help="strict or relaxed: sample each gene under this clock, and test it."
    ),
]


def genes(
    paths: Paths,
    output: options.Output = None,
    model: options.Model = None,
    partitions: options.Partitions = None,
    scheme: Scheme = None,
    unlink: options.Unlink = None,
    prior: options.Priors = None,
    constraint: options.Constraints = None,
    datatype: options.Datatype = None,
    exclude: options.Exclude = None,
    drop_taxa: options.DropTaxa = None,
    recode: options.Recode = None,
    clock: _Clock = None,
    dates: options.Dates = None,
    statistics: options.Statistics = "all",
    families: Families = None,
    level: Level = 0.05,
    replicates: Replicates = None,
    exhaustive: Exhaustive = False,
    keep: Keep = None,
    compare: Compare = False,
    mask: Mask = False,
    influence: Influence = False,
    missing: options.Missing = "keep",
    burnin: Burnin = 0.25,
    name: source_options.Names = None,
    mrbayes_version: source_options.MrBayesVersion = None,
    allow_mismatch: source_options.AllowMismatch = False,
    runs: options.Runs = 2,
    chains: options.Chains = 1,
    min_ess: options.MinEss = 200,
    samples: options.Samples = None,
    reanalysis_effort: options.ReanalysisEffort = 1,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Which genes can be trusted?

    Checks each gene against its model, and writes the verdicts, a ranking, and the adequate and inadequate genes as
    concatenations and as gene trees. Repeating the command with more genes, or with another --level, --families or
    --keep, computes only what is new.
    """
    execute("genes", locals(), named_after=paths[0] if len(paths) == 1 else paths[0].parent)
