from dataclasses import replace

import numpy as np
import oracle
import pytest
from predictive_cases import alignment_of, posterior_of

from ppc.agreement import compare_samples
from ppc.plan import make_plan
from ppc.replicates import measure, measure_observed, measure_replicates, measure_together
from ppc.simulation import Predictive
from ppc.statistics.code_identity import code_digest
from sampler.errors import InputError
from sampler.models.model import Model, SiteClass
from sampler.models.syntax import parse_model
from sampler.posterior.settings import Settings
from sampler.trees.arrays import Trees, random_trees
from sampler.trees.newick import from_newick

ROWS = ("ACGTACGTAC-T", "ACGTACGAACGT", "ACCTRCGAACGT", "ATCTAC?AACTT")
SITES = np.arange(12)
MODEL = Model((SiteClass("x", SITES[:4], parse_model("GTR+G")), SiteClass("y", SITES[4:], parse_model("GTR"))))
POSTERIOR = posterior_of(random_trees(4, 9, np.random.default_rng(1)), MODEL)
SHORT = Settings(samples=20, starts=1)


def plan_for(rows=ROWS, **options):
    return make_plan(alignment_of(*rows), MODEL, settings=SHORT, seed=2, **options)


def test_ambiguity_codes_tell_the_observed_data_nothing_that_replicates_lack():
    coded, unknown = (measure(plan_for(rows), POSTERIOR, 1) for rows in (ROWS, [row.replace("R", "?") for row in ROWS]))
    assert np.array_equal(coded.observed.values, unknown.observed.values)
    assert np.array_equal(coded.values, unknown.values)


def test_a_replicate_does_not_depend_on_its_batch():
    plan = plan_for(statistics="data")
    assert np.array_equal(measure_replicates(plan, POSTERIOR, [3])[0].values, measure(plan, POSTERIOR, 5).values[3])
    assert np.array_equal(measure_together(plan, POSTERIOR, range(2, 5)), measure(plan, POSTERIOR, 5).values[2:])


@pytest.mark.parametrize(("missing", "expected"), [("keep", [8, 2, 6]), ("drop", [6, 2, 4])])
def test_data_statistics_see_the_whole_and_each_class(missing, expected):
    plan = plan_for(statistics="invariant_sites", missing=missing)
    assert [column.partition for column in plan.columns] == ["all", "x", "y"]
    assert measure_observed(plan).values.tolist() == expected


def test_dropping_every_site_is_refused():
    with pytest.raises(InputError, match="--missing keep"):
        plan_for((*ROWS, "?" * 12), missing="drop")


@pytest.mark.parametrize(("missing", "kept"), [("keep", SITES), ("drop", [0, 1, 2, 3, 5, 7, 8, 9, 11])])
def test_the_realised_discrepancy_compares_both_data_sets_at_the_generating_draw(missing, kept):
    plan = plan_for(statistics="realised_discrepancy", missing=missing)
    measurements = measure(plan, POSTERIOR, 3)
    predictive = Predictive(plan.alignment, POSTERIOR)
    for number, (value,) in enumerate(measurements.values):
        simulated, observed = (
            oracle.site_log_likelihoods(one, MODEL, predictive.tree(number, 2), POSTERIOR.classes)[kept].sum()
            for one in (predictive.alignment(number, 2), plan.alignment)
        )
        assert value == pytest.approx(simulated - observed)
    assert measurements.observed.values == [0]


def test_subsets_keep_the_classes_in_proportion_and_hide_the_other_sites():
    plan = plan_for(statistics="inference", subset_sites=3, subsets=2)
    assert [(len(set(subset)), (subset < 4).sum()) for subset in plan.subsets] == [(3, 1), (3, 1)]
    hidden = np.setdiff1d(SITES, plan.subsets)
    cells = plan.alignment.cells.copy()
    cells[0, hidden] = 8
    changed = replace(plan, alignment=replace(plan.alignment, cells=cells))
    assert np.array_equal(measure_observed(changed).values, measure_observed(plan).values)


def test_agreement_covers_splits_that_one_sample_lacks():
    one, other = (
        from_newick(text, "abcde") for text in ("(a:1,b:1,(c:1,(d:1,e:1):1):1)", "(a:1,c:1,(b:1,(d:1,e:1):1):3)")
    )
    agreement = compare_samples(Trees.concatenate([one] * 4), Trees.concatenate([one, other, other, other]))
    assert sorted(agreement.probabilities.tolist()) == [[0, 0.75], [1, 0.25], [1, 1]]
    assert agreement.length_means == (7, 8.5)
    assert not agreement.splits_agree
    assert not agreement.lengths_agree
    assert compare_samples(one, one).splits_agree
    assert compare_samples(one, one).lengths_agree


def test_a_functions_digest_follows_its_code_and_the_values_that_it_uses():
    def digest(body, limit=1):
        scope = {"LIMIT": limit, "np": np}
        exec(f"def helper(x): return x > LIMIT\ndef f(sites): return {body}", scope)
        return code_digest(scope["f"])

    bodies = ("np.sum([helper(x) for x in sites])", "np.mean([helper(x) for x in sites])")
    assert digest(bodies[0]) == digest(bodies[0])
    assert len({digest(bodies[0]), digest(bodies[1]), digest(bodies[0], limit=2)}) == 3
