"""Only a class or a taxon that is at fault is named."""

import numpy as np
import pytest
from command_line import read_result
from seeds import fixed_seeds

import cladecheck
from ppc.ranking import joint_p_value, step_down
from validation.reliability.claims import check_planted
from validation.reliability.datasets import Planted
from validation.reliability.ingredients import as_alignment, equal_blocks, evolved, random_tree, with_gc

GROUPS = np.arange(90).reshape(30, 3).tolist()


@pytest.mark.statistical
def test_beside_guilty_groups_an_innocent_one_is_named_at_most_at_the_level():
    """Each data set takes its turn as the observed one, so the bound is exact."""
    pooled, named = np.random.default_rng(1).normal(size=(101, 90)), []
    for row in range(101):
        observed = pooled[row] + 30 * (np.arange(90) < 6)
        adjusted = step_down(observed, np.delete(pooled, row, axis=0), GROUPS)
        named.append({group for group, p_value in adjusted.items() if p_value <= 0.05})
    assert all(groups >= {0, 1} for groups in named)
    assert 0 < sum(len(groups) > 2 for groups in named) <= 5


def test_one_group_has_its_joint_p_value():
    values = np.random.default_rng(2).normal(size=(60, 3)).round(1)
    assert step_down(values[0], values[1:], [[0, 1, 2]]) == {0: joint_p_value(values[0], values[1:])}


def checked(planted, folder, **options):
    return check_planted(planted, planted.write(folder) | {"statistics": "composition", "seed": 1, "jobs": 1} | options)


@pytest.mark.slow
@pytest.mark.statistical
def test_one_drifting_class_among_many_is_named_alone(tmp_path):
    with fixed_seeds():
        rng = np.random.default_rng(3)
        tree = random_tree(5, rng, 0.1)
        states = evolved(tree, np.ones(3000), rng, frequencies=with_gc(0.5), kappa=1)
    states[2, :100] = 1
    planted = Planted(as_alignment(states), "JC", equal_blocks(3000, 30), partitioned=True)
    found = checked(planted, tmp_path, unlink="process")
    family = found.details["families"]["composition"]
    assert family["classes"] == ("g0",)
    assert {misfit["partition"] for misfit in family["misfits"]} <= {"g0", "all"}
    assert "shows in class g0." in " ".join(found.result.summary().split())


@fixed_seeds()
def two_genes(drift=None):
    """Of 30% and 70% GC. t1 lacks the second."""
    rng = np.random.default_rng(4)
    tree = random_tree(6, rng)
    tree.lengths[0, 4] = 0.2
    genes = [evolved(tree, np.ones(600), rng, frequencies=with_gc(gc), kappa=1, drift=drift) for gc in (0.3, 0.7)]
    gaps = np.outer(np.arange(6) == 1, np.arange(1200) >= 600)
    return Planted(as_alignment(np.hstack(genes), gaps), "F81", equal_blocks(1200, 2))


@pytest.mark.slow
@pytest.mark.statistical
@pytest.mark.parametrize(("statistics", "verdict"), [("composition", "adequate"), ("composition_max", "inadequate")])
def test_a_taxon_that_lacks_a_gene_is_not_blamed_and_the_remedy_is_to_partition(tmp_path, statistics, verdict):
    found = checked(two_genes(), tmp_path, statistics=statistics)
    summary = " ".join(found.result.summary().split())
    assert found.result.verdicts == {"composition": verdict}
    assert "t1 lacks 600 sites (601-1200)" in summary
    assert "The model does not fit" in summary
    assert "--drop-taxa" not in summary
    assert "all lineages share one composition fails" not in summary
    after = found.after(scheme=found.advised("--scheme", "blocks"))
    assert after.result.verdicts == {"composition": "adequate"}
    assert "uneven_coverage" not in after.details


@pytest.mark.slow
@pytest.mark.statistical
def test_a_taxon_that_drifts_is_named_beside_one_that_lacks_a_gene(tmp_path):
    options = two_genes({4: with_gc(0.95)}).write(tmp_path)
    result = cladecheck.check(**options, statistics="composition", seed=1, jobs=1, output=tmp_path / "out")
    details = read_result(result.output)
    assert (details["most_deviant_taxon"], details["uneven_coverage"]["taxon"]) == ("t4", "t1")
    assert "--drop-taxa t4" in result.summary()
