from cladecheck._cli import options
from cladecheck._cli.execution import execute


def run(
    alignment: options.Alignment,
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
    prior_only: options.PriorOnly = False,
    runs: options.Runs = 2,
    chains: options.Chains = 1,
    min_ess: options.MinEss = 200,
    samples: options.Samples = None,
    outgroup: options.Outgroup = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    force: options.Force = False,
    quiet: options.Quiet = False,
) -> None:
    """What is the posterior?

    Samples trees and parameters until independent runs agree, and writes them in MrBayes's format, with summary
    tables, the consensus tree and a report.
    """
    execute("run", locals(), named_after=alignment)
