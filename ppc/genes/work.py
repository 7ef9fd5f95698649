"""The jobs of the gene filter. They take and return plain records, and may run on another machine."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ppc.genes.clocks import ObservedClock, clock_places, with_clock_of_replicates
from ppc.plan import Plan
from ppc.replicates import Measurement, measure_observed, measure_replicates, measure_together, proposals_job
from ppc.sequential.batches import StoppingRule
from ppc.statistics.on_tree.mapping import typical_tree
from ppc.verdicts import deciding_columns, one_sided
from sampler.errors import CladecheckError
from sampler.posterior.samples import Posterior
from sampler.posterior.serialise import (
    alignment_from_record,
    model_from_record,
    posterior_from_record,
    posterior_to_record,
)
from sampler.posterior.settings import Precedent, Settings
from sampler.runtime.records import Record
from sampler.trees.consensus import consensus_newick, majority_rule

# The posterior samples that are kept for each gene: twice the effective size that the default rule asks for.
DRAWS = 400


@dataclass(frozen=True)
class Guarded:
    """A job whose error becomes its result, so that one gene cannot stop the rest."""

    function: Callable[..., Record]

    def __call__(self, *arguments: Any) -> Record:
        try:
            return self.function(*arguments)
        except CladecheckError as error:
            return {"failure": str(error)}
        except Exception as error:
            return {"failure": f"the analysis failed unexpectedly ({type(error).__name__}: {error})"}


def fit(inputs: Record, settings: Settings, seed: int) -> Record:
    from sampler.mcmc import sample_posterior

    # As one of many, it spares cycles however cheap they are.
    alignment, model, one_of_many = alignment_from_record(inputs), model_from_record(inputs), Precedent(proposals={})
    return summarise(sample_posterior(alignment, model, settings, seed=seed, precedent=one_of_many))


def fit_proposals(plan: Plan, fitted: Record) -> Record:
    return proposals_job(plan, typical_tree(posterior_from_record(fitted)))


def summarise(posterior: Posterior) -> Record:
    """Draws to simulate from, and the whole sample's consensus, in which taxon i is named `Ti`."""
    tips = [f"T{row}" for row in range(len(posterior.taxa))]
    draws = replace(posterior.spread(min(DRAWS, len(posterior))), coordinates=None)
    return posterior_to_record(draws) | {
        "consensus": consensus_newick(majority_rule(posterior.trees, tips, forced=posterior.forced_splits))
    }


def column_names(plan: Plan) -> list[list[str]]:
    """What the values of a record are: the partition and the statistic of each."""
    return [[part, statistic.name] for statistic, part in plan.columns]


def _known(stored: Record, values: np.ndarray, problems: Sequence[str] = ()) -> Record:
    """One row of a stored record, as `ppc.replicates` takes it."""
    named: dict[str, dict[str, float]] = {}
    for (part, name), value in zip(stored["columns"], values.tolist(), strict=True):
        if not np.isnan(value):
            named.setdefault(part, {})[name] = value
    return {"values": named, "problems": problems, "topologies": 0, "linked_gaps": stored.get("linked_gaps", False)}


def _description(plan: Plan) -> Record:
    return {"columns": column_names(plan), "linked_gaps": plan.linked_gaps}


def describe_rule(rule: StoppingRule, counted: Collection[str]) -> Record:
    """All that decides which replicates a gene's data statistics get."""
    return asdict(rule) | {"counted": sorted(counted) if rule.obvious_from else []}


def measure_until_decided(
    plan: Plan, fitted: Record, rule: StoppingRule, counted: Collection[str] = (), stored: Record | None = None
) -> Record:
    """Cheap statistics: the data, then batches of replicates until every family's test has ended.

    A family whose test has ended is measured no further, and has NaN from then on. An obvious misfit in a `counted`
    family shortens every test, and `most` is then the last look. `stored` is this job's result for other statistics or
    another rule, whose values are kept.
    """
    known = {number: _known(stored, row) for number, row in enumerate(stored["values"])} if stored else None
    posterior, sided = posterior_from_record(fitted), one_sided(plan.columns)
    observed = measure_observed(
        plan, known=_known(stored, stored["observed"]) if stored else None, posterior=posterior
    ).values
    if clock := ObservedClock(plan, posterior) if clock_places(plan) else None:
        observed[clock_places(plan)] = clock.values
    undecided = {one.family: deciding_columns(plan.columns, one.family) for one in plan.statistics}
    values, last = np.empty((0, len(observed))), rule
    while undecided:
        part = plan.only(undecided)
        numbers = range(len(values), rule.next_look(len(values)))
        batch = with_clock_of_replicates(part, posterior, numbers, measure_together(part, posterior, numbers, known))
        rows = np.full((len(batch), len(observed)), np.nan)
        rows[:, [one.statistic.family in undecided for one in plan.columns]] = batch
        values = np.vstack([values, rows])
        last = rule.shortened(observed, values, sided, [undecided[one] for one in undecided if one in counted])
        undecided = {
            family: places
            for family, places in undecided.items()
            if not last.test(observed[places], values[:, places], sided[places]).finished
        }
    record = {"observed": observed, "values": values, "most": last.most, "rule": describe_rule(rule, counted)}
    return record | _description(plan) | ({"blind_to_clock": clock.is_blind(values)} if clock else {})


def reanalyse(plan: Plan, fitted: Record, numbers: range | None, stored: Record | None = None) -> Record:
    """The replicates with these numbers, or without any the observed data. The values in `stored` are kept."""
    rows = [_known(stored, *row) for row in zip(stored["values"], stored["problems"], strict=True)] if stored else []
    posterior = posterior_from_record(fitted)
    if numbers is None:
        measured = [measure_observed(plan, known=rows[0] if rows else None, posterior=posterior)]
    elif plan.reanalyses:
        measured = list(measure_replicates(plan, posterior, numbers, known=dict(zip(numbers, rows, strict=False))))
    else:
        values = measure_together(plan, posterior, numbers, dict(zip(numbers, rows, strict=False)))
        measured = [Measurement(row, ()) for row in values]
    values, problems = np.stack([one.values for one in measured]), [one.problems for one in measured]
    values = values if numbers is None else with_clock_of_replicates(plan, posterior, numbers, values)
    return {"values": values, "problems": problems} | _description(plan)
