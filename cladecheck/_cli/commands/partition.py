"""The `partition` command."""

from typing import Annotated

from cladecheck._cli import marginal_options, options
from cladecheck._cli.execution import execute
from cladecheck._cli.options import option

_Models = Annotated[
    list[str] | None,
    option(
        "--model",
        "-m",
        metavar="MODEL",
        help="Substitution model. Repeat it to choose one for each class.  "
        "[default: the file's mrbayes block, else GTR+G or LG+G]",
    ),
]
_Blocks = Annotated[
    str,
    option(
        "--scheme",
        metavar="NAME",
        help="The blocks to be grouped: blocks, codon, blocks+codon, or a partition named in the file.",
    ),
]
_Candidates = Annotated[
    list[str] | None,
    option(
        "--candidate",
        metavar="SCHEME",
        help="Repeatable. Compare just these schemes, each as '(a,b)(c)' or a name that --scheme takes.",
    ),
]
_Search = Annotated[
    str, option("--search", metavar="KIND", help="all, greedy, or auto, which is all for up to four blocks.")
]
_Finalists = Annotated[
    int, option("--finalists", metavar="N", help="Schemes from a greedy search to confirm with the tree free.")
]


def partition(
    alignment: options.Alignment,
    output: options.Output = None,
    model: _Models = None,
    partitions: options.Partitions = None,
    scheme: _Blocks = "blocks",
    candidate: _Candidates = None,
    search: _Search = "auto",
    finalists: _Finalists = 4,
    unlink: options.Unlink = None,
    prior: options.Priors = None,
    constraint: options.Constraints = None,
    datatype: options.Datatype = None,
    exclude: options.Exclude = None,
    drop_taxa: options.DropTaxa = None,
    recode: options.Recode = None,
    clock: options.Clock = None,
    dates: options.Dates = None,
    method: marginal_options.Method = "stepping-stone",
    threshold: marginal_options.Threshold = 10,
    path: marginal_options.PathEnd = "reference",
    target_error: marginal_options.TargetError = 0.25,
    runs: marginal_options.Repeats = 2,
    chains: options.Chains = 1,
    min_ess: options.MinEss = 200,
    max_cycles: marginal_options.MaxCycles = 2_000_000,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """Which blocks should share a model?

    Chooses the scheme with fewest parameters among those within --threshold of the best. A search among more than
    four blocks allows for the number of groupings.
    """
    execute("partition", locals(), named_after=alignment)
