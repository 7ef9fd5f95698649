"""The `evidence` command."""

from typing import Annotated

from cladecheck._cli import marginal_options, options, source_options
from cladecheck._cli.execution import execute

DEFAULT_BURNIN = 0.25

_Unlinks = Annotated[
    list[str] | None,
    options.option(
        "--unlink",
        metavar="LIST",
        help="Repeatable. What differs among classes: process, rate, revmat, statefreq, shape, pinvar.  "
        "[default: process,rate]",
    ),
]
_CrossValidate = Annotated[
    bool, options.option("--cross-validate", help="Also score each candidate by leave-one-out and wAIC.")
]
_Draws = Annotated[
    int, options.option("--draws", metavar="N", help="The most posterior samples that cross-validation uses.")
]
_Method = Annotated[
    str,
    options.option(
        "--method",
        metavar="NAME",
        help="What decides: stepping-stone, thermodynamic or harmonic-mean, which are all shown; or cross-validation, "
        "which skips them.",
    ),
]


def evidence(
    alignment: options.Alignment,
    output: options.Output = None,
    model: options.Models = None,
    partitions: options.Partitions = None,
    scheme: options.Schemes = None,
    unlink: _Unlinks = None,
    prior: options.Priors = None,
    constraint: options.Constraints = None,
    datatype: options.Datatype = None,
    exclude: options.Exclude = None,
    drop_taxa: options.DropTaxa = None,
    recode: options.Recode = None,
    clock: options.Clocks = None,
    dates: options.Dates = None,
    prior_only: options.PriorOnly = False,
    posterior: options.Posterior = None,
    burnin: options.Burnin = DEFAULT_BURNIN,
    name: source_options.Names = None,
    further_alignment: source_options.Alignments = None,
    commands: source_options.Commands = None,
    mrbayes_version: source_options.MrBayesVersion = None,
    allow_mismatch: source_options.AllowMismatch = False,
    locus: source_options.Locus = None,
    cross_validate: _CrossValidate = False,
    draws: _Draws = 1000,
    method: _Method = "stepping-stone",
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
    """Which model or scheme do the data favour?

    Every combination of --model, --scheme, --unlink and --clock is a candidate. So is the model of --posterior. With
    --dates, it also tests for temporal signal.
    """
    execute("evidence", locals() | {"burnin": None if burnin == DEFAULT_BURNIN else burnin}, named_after=alignment)
