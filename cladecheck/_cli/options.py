"""Options that several commands share. The Python functions check the values, so both fronts give one message."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(*flags: str, metavar: str | None = None, help: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=help)


_MODEL_HELP = (
    "Substitution model, such as HKY+G, LG+I+G or MK+ASC; for a mixed matrix, one per type: GTR+G,MK+ASC.  "
    "[default: the file's mrbayes block, else GTR+G, LG+G or MK+ASC+G]"
)
_SCHEME_HELP = "How blocks are grouped into classes: none, blocks, codon, or a partition named in the file."
_CLOCK_HELP = "none, strict or relaxed.  [default: the file's mrbayes block, else strict with --dates, else none]"

Alignment = Annotated[Path, typer.Argument(metavar="ALIGNMENT", help="FASTA, PHYLIP, NEXUS or Clustal file.")]
Source = Annotated[
    Path,
    typer.Argument(
        metavar="SOURCE",
        help="An alignment, a folder written by `run`, or an alignment or BEAST XML with --posterior.",
    ),
]
Output = Annotated[
    Path | None,
    option(
        "--output", "-o", metavar="DIR", help="Folder for the results.  [default: the input's name and the command]"
    ),
]
Force = Annotated[bool, option("--force", help="Replace a different analysis, or write beside other files, in DIR.")]
Model = Annotated[str | None, option("--model", "-m", metavar="MODEL", help=_MODEL_HELP)]
Models = Annotated[list[str] | None, option("--model", "-m", metavar="MODEL", help=f"Repeatable. {_MODEL_HELP}")]
Partitions = Annotated[
    Path | None,
    option(
        "--partitions", metavar="FILE", help="Data blocks, as NEXUS sets or a RAxML, IQ-TREE or PartitionFinder file."
    ),
]
Scheme = Annotated[str | None, option("--scheme", metavar="NAME", help=_SCHEME_HELP)]
Schemes = Annotated[list[str] | None, option("--scheme", metavar="NAME", help=f"Repeatable. {_SCHEME_HELP}")]
Unlink = Annotated[
    str | None,
    option(
        "--unlink",
        metavar="LIST",
        help="What differs among classes: process, rate, revmat, statefreq, shape, pinvar.  [default: process,rate]",
    ),
]
Priors = Annotated[
    list[str] | None,
    option("--prior", metavar="NAME=SPEC", help="Repeatable, such as 'brlens=exp(10)'.  [default: MrBayes 3.2.7's]"),
]
Constraints = Annotated[
    list[str] | None,
    option(
        "--constraint",
        metavar="TAXA",
        help="Force a clade: taxa or taxsets, joined by commas. not:A,B forbids one. Repeatable.  "
        "[default: the file's; none lifts them]",
    ),
]
Datatype = Annotated[
    str | None,
    option(
        "--datatype",
        metavar="TYPE",
        help="dna, protein, binary or standard.  [default: as declared, or told from the letters]",
    ),
]
Exclude = Annotated[
    list[str] | None,
    option("--exclude", metavar="SITES", help="Leave out these sites or sets, as in '1-30,3-.\\3,intron'. Repeatable."),
]
DropTaxa = Annotated[
    str | None, option("--drop-taxa", metavar="TAXA", help="Leave these taxa out of the alignment, joined by commas.")
]
Recode = Annotated[
    str | None,
    option("--recode", metavar="GROUPS", help="Analyse groups of states: ry for DNA; dayhoff6 or sr4 for protein."),
]
Clock = Annotated[str | None, option("--clock", metavar="CLOCK", help=f"A molecular clock: {_CLOCK_HELP}")]
Clocks = Annotated[list[str] | None, option("--clock", metavar="CLOCK", help=f"Repeatable: {_CLOCK_HELP}")]
Dates = Annotated[
    str | None,
    option(
        "--dates", metavar="FILE", help="Sampling dates: a table of taxa and dates, or `names` if they end the names."
    ),
]
PriorOnly = Annotated[bool, option("--prior-only", help="Ignore the data and sample the prior.")]
Runs = Annotated[int, option("--runs", metavar="N", help="Independent runs.")]
Chains = Annotated[int, option("--chains", metavar="N", help="Chains per run; all but one are heated.")]
MinEss = Annotated[
    float, option("--min-ess", metavar="N", help="Go on until every parameter has this effective sample size.")
]
Samples = Annotated[
    int | None, option("--samples", metavar="N", help="Take this many samples per run instead of stopping by rule.")
]
Posterior = Annotated[
    list[Path] | None,
    option(
        "--posterior",
        metavar="PATH",
        help="Output of MrBayes, RevBayes, BEAST, IQ-TREE or RAxML-NG: a file or a prefix. Repeatable.",
    ),
]
Burnin = Annotated[float, option("--burnin", metavar="SHARE", help="Share of each run in --posterior to discard.")]
Replicates = Annotated[int, option("--replicates", metavar="N", help="Predictive data sets to simulate.")]
Statistics = Annotated[
    str, option("--statistics", metavar="LIST", help="all, data (needs no re-analysis), inference, or a list of names.")
]
Missing = Annotated[
    str, option("--missing", metavar="keep|drop", help="Whether data statistics see columns with gaps or ambiguity.")
]
ReanalysisEffort = Annotated[
    float, option("--reanalysis-effort", metavar="TIMES", help="Make every re-analysis this many times as long.")
]
Outgroup = Annotated[
    str | None, option("--outgroup", metavar="TAXA", help="Root the consensus tree on these taxa, joined by commas.")
]
Seed = Annotated[int | None, option("--seed", metavar="N", help="Random seed.  [default: drawn, and recorded in DIR]")]
Jobs = Annotated[int | None, option("--jobs", "-j", metavar="N", help="Cores to use.  [default: all available]")]
Scheduler = Annotated[str | None, option("--scheduler", metavar="ADDRESS", help="Run the jobs on this Dask scheduler.")]
Quiet = Annotated[bool, option("--quiet", "-q", help="Show no progress.")]
