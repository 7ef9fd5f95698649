"""Which splits survive, fail or are untested, and which clades are graded."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from cladecheck._commands.support.clades import WeighedClades, clade_finding
from cladecheck._commands.support.findings import support_findings
from cladecheck._commands.support.tables import corrected_topology_table, support_table
from modelchoice.support.corrections import Corrections, Weights
from modelchoice.support.monophyly import weigh_monophyly
from modelchoice.support.rivals import CladeContest, RivalSplit, best_rival, log_prior_odds
from modelchoice.support.sensitivity import Rerun
from modelchoice.support.survival import FALSE_ALARM_RATE, PBF_ALLOWANCE, judge_split, pbf_floor, pbf_gain
from sampler.models.clocks.clock import Clock
from sampler.models.model import unpartitioned, with_constraints
from sampler.models.syntax import parse_model
from sampler.posterior.samples import Convergence, Posterior
from sampler.trees.arrays import Trees
from sampler.trees.constraints import Constraint
from sampler.trees.newick import from_newick
from sampler.trees.splits import count_splits, count_topologies


def posterior_of(counts):
    """From the number of samples of each Newick tree, on one-letter taxa."""
    taxa = tuple(sorted(filter(str.isalpha, next(iter(counts)))))
    order = np.random.default_rng(0).permutation(np.repeat(np.arange(len(counts)), list(counts.values())))
    trees = Trees.concatenate([from_newick(text, taxa, default_length=0.1) for text in counts]).take(order)
    size, model = len(trees), unpartitioned(parse_model("JC"), 1)
    return Posterior(
        taxa,
        model,
        trees,
        (),
        np.arange(size) * 2 // size,
        np.arange(size),
        {},
        Convergence(size, 1, 0, 0, ()),
    )


def judged(posterior, compared):
    """The table, when a correction leaves the leading topologies as they were."""
    splits, topologies = count_splits(posterior.trees), count_topologies(posterior.trees)
    shares = topologies.probability[:compared]
    weights = {"prior_corrected": Weights(np.log(shares), np.full(compared, 1e-4))}
    return support_table(posterior, splits, topologies, Corrections(compared, shares.sum(), weights), [])


@pytest.mark.parametrize("z", [-2, 0, 1.5])
def test_the_gain_of_pbf_matches_integration(z):
    def mass(power):
        return integrate.quad(lambda length: np.exp(-power * (length - z) ** 2 / 2), 0, np.inf)[0]

    assert mass(2) / mass(1) ** 2 == pytest.approx(pbf_gain(z) / np.sqrt(4 * np.pi))


@pytest.mark.statistical
@pytest.mark.parametrize("signal", [0, 1, 2])
def test_pbf_seldom_passes_its_floor_without_bias(signal):
    z = np.random.default_rng(0).normal([signal, 0, 0], size=(4000, 3))
    weights = np.exp(z**2 / 2) * stats.norm.cdf(z)
    probability, pbf = (one[:, 0] / one.sum(axis=1) for one in (weights, weights * np.vectorize(pbf_gain)(z)))
    supported = probability > 0.5
    assert (probability - pbf >= 0.1)[supported].mean() > 2 * FALSE_ALARM_RATE
    assert (pbf < pbf_floor(probability))[supported].mean() < FALSE_ALARM_RATE
    assert pytest.approx(4, abs=0.01) == PBF_ALLOWANCE


@pytest.mark.parametrize(
    ("checks", "obstacle", "verdict"),
    [
        ({"pbf": (0.55, 0.01)}, None, "survives"),
        ({"pbf": (0.45, 0.01)}, None, "fails"),
        ({"pbf": (0.45, 0.04)}, None, "untested"),
        ({"prior_corrected": (0.65, 0.01)}, None, "fails"),
        ({"prior_corrected": (0.65, 0.09)}, None, "untested"),
        ({"prior_corrected": (0.8, 0.01)}, "rare rivals", "untested"),
        ({"prior_corrected": (0.6, 0.01)}, "rare rivals", "fails"),
        ({"brlens=exp(1)": (0.8, 0.01)}, "diffuse", "survives priors only"),
        ({"brlens=exp(1)": (0.6, 0.01)}, "diffuse", "fails"),
        ({}, "diffuse", "untested"),
    ],
)
def test_verdicts_on_a_probability_whose_floor_is_a_half(checks, obstacle, verdict):
    found = judge_split(0.8, checks, obstacle)
    assert found.verdict == verdict
    assert (found.obstacle is None) == (verdict in ("survives", "fails"))


def test_a_split_is_not_tested_by_the_rivals_of_another():
    table = judged(posterior_of({"((A,B),C,(D,E));": 800, "((A,C),B,(D,E));": 200}), 2).set_index("split")
    assert table["verdict"].dropna().to_dict() == {"D,E": "untested", "C,D,E": "survives"}
    assert table["survives"].dropna().to_dict() == {"C,D,E": True}


def test_other_priors_cannot_test_a_fixed_topology():
    posterior = posterior_of({"((A,B),C,D);": 100})
    splits, topologies = count_splits(posterior.trees), count_topologies(posterior.trees)
    reruns = [Rerun(name, None, np.ones(1), np.zeros(1), ()) for name in ("this analysis", "brlens=exp(1)")]
    table = support_table(posterior, splits, topologies, Corrections(obstacle="fixed"), reruns)
    assert table["verdict"].tolist() == ["untested"]
    assert "topology was fixed" in table["reason"][0]


def test_a_split_is_not_tested_by_a_minority_of_its_rivals():
    counts = {"((A,B),C,(D,E));": 900, "((A,C),B,(D,E));": 20, "((B,C),A,(D,E));": 19, "((A,D),B,(C,E));": 19}
    row = judged(posterior_of(counts), 2).set_index("split").loc["C,D,E"]
    assert row["verdict"] == "untested"
    assert "--samples" in row["remedy"]


@pytest.mark.parametrize(
    ("samples", "verdict"), [(0, "rejected"), (3, "rejected"), (400, "unresolved"), (990, "supported")]
)
def test_only_a_supported_clade_is_graded_in_its_favour(samples, verdict, monkeypatch):
    monkeypatch.setattr("cladecheck._commands.support.findings.length_findings", lambda length: [])
    tree = "(((A,B),(C,D)),((E,F),((G,H),(I,{}))),(({},L),(M,(N,(O,(P,((Q,R),(S,T))))))));"
    posterior = posterior_of({tree.format(*"JK"): samples, tree.format(*"KJ"): 1000 - samples})
    splits, topologies = count_splits(posterior.trees), count_topologies(posterior.trees)
    table = support_table(posterior, splits, topologies, Corrections(obstacle="diffuse"), [])
    clades = WeighedClades(["A to J"], [0], [weigh_monophyly(posterior, np.arange(20) < 10)], {}, []).table({})
    by_topology = corrected_topology_table(posterior, topologies, Corrections())
    finding = support_findings(
        table,
        by_topology,
        clades,
        corrections=Corrections(),
        length=None,
        other_priors=0,
        samples=1000,
        taxa=posterior.taxa,
    )[-1]
    assert clades["two_ln_bf"][0] > 10
    assert clades["verdict"][0] == verdict
    assert verdict in finding.headline
    assert ("evidence for" in finding.detail) == (verdict == "supported")
    if samples:
        assert clades["rival"][0] == "J,L,M,N,O,P,Q,R,S,T"
        assert clades["rival_two_ln_bf"][0] == pytest.approx(2 * np.log(samples / (1000 - samples)))


def test_the_best_rival_conflicts_with_the_group_or_is_a_polytomy():
    group, trees = np.arange(5) < 2, {"((A,B),C,(D,E));": 50, "((A,C),B,(D,E));": 20, "((B,C),A,(D,E));": 30}
    assert np.flatnonzero(best_rival(posterior_of(trees), group).members).tolist() == [1, 2]
    unresolved = best_rival(posterior_of(trees | {"(A,B,C,(D,E));": 40}), group)
    assert unresolved.members is None and unresolved.holds.sum() == 40


@pytest.mark.parametrize(("log_odds", "verdict"), [(9, "supported"), (0, "unresolved"), (-9, "unresolved")])
def test_constrained_runs_can_overrule_a_sample(log_odds, verdict):
    contest = CladeContest(log_odds, 0.3, RivalSplit(None, np.ones(1, bool)), log_odds, 0.3)
    group = weigh_monophyly(posterior_of({"((A,B),C,D);": 1000}), np.arange(4) < 2, contest=contest)
    assert (group.verdict, group.contradicts_sample) == (verdict, verdict != "supported")


@pytest.mark.parametrize(("from_data", "rival_share", "is_graded"), [(0, 0.1, False), (0, 0.9, True), (-9, 0.1, True)])
def test_the_priors_odds_against_a_large_group_are_not_called_evidence(from_data, rival_share, is_graded):
    tree = "(((A,B),(C,D)),((E,F),((G,H),(I,K))),((J,L),(M,(N,(O,(P,((Q,R),(S,T))))))));"
    posterior, members = posterior_of({tree: 1000}), np.arange(20) < 10
    log_odds = log_prior_odds(posterior.model, posterior.taxa, members) + from_data
    contest = CladeContest(log_odds, 0.3, RivalSplit(None, np.ones(1, bool)), log_odds - np.log(rival_share), 0.3)
    clades = WeighedClades(["A to J"], [0], [weigh_monophyly(posterior, members, contest=contest)], {}, []).table({})
    detail = clade_finding(next(clades.itertuples())).detail
    assert ("evidence against monophyly" in detail, "prior's doing" in detail) == (is_graded, not is_graded)


def test_a_forbidden_rooted_clade_forbids_no_split_once_the_clock_is_gone():
    taxa = list("ABCDE")
    forced, forbidden = Constraint(("C", "D", "E"), False), Constraint(("A", "B"), True)
    unrooted = with_constraints(unpartitioned(parse_model("JC", "dna"), 10), [forced, forbidden])
    assert unrooted.without_clock() is unrooted
    model = replace(unrooted, clock=Clock("strict", "coalescent")).without_clock()
    assert model.clock is None
    assert model.allowed_trees(taxa).holds(posterior_of({"((A,B),C,(D,E));": 2}).trees.edge_keys()).all()
