"""Each statistic against a version that follows its definition with plain loops."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from ete3 import Tree
from predictive_cases import names, posterior_of, tree_sample
from scipy import stats

from ppc.statistics.registry import built_in, select
from ppc.statistics.sites import Sites
from ppc.statistics.tree_sample import TreeSample
from ppc.statistics.tree_summaries import histogram_quantile, prior_entropy
from sampler.alignment import STATES
from sampler.errors import InputError
from sampler.models.priors import Prior
from sampler.trees.arrays import Trees


def values_of(needs, argument):
    return {one.name: one.function(argument) for one in built_in() if one.needs == needs}


def plain_data_statistics(rows, alphabet):
    columns = ["".join(column) for column in zip(*rows, strict=True)]
    diversity = [len(set(column) - {"?"}) for column in columns]
    present = [row for row in rows if set(row) != {"?"}]
    table = np.array([[row.count(state) for state in alphabet if state in "".join(rows)] for row in present])
    test = stats.chi2_contingency(table, correction=False)
    values = {
        "multinomial": sum(n * math.log(n / len(columns)) for n in Counter(columns).values()),
        "invariant_sites": diversity.count(1),
        "site_diversity": sum(diversity) / len(columns),
        "max_distance": max(
            sum(a != b and "?" not in (a, b) for a, b in zip(*pair, strict=True)) for pair in combinations(rows, 2)
        ),
        "composition_chi2": test.statistic,
        "composition_max": max(((table - test.expected_freq) ** 2 / test.expected_freq).sum(axis=1)),
    }
    repeated = [sum(n > 1 for n in Counter(column.replace("?", "")).values()) for column in columns]
    if alphabet == STATES["standard"]:
        values["autapomorphic_characters"] = sum(a > 1 and b < 2 for a, b in zip(diversity, repeated, strict=True))
        return {name: value for name, value in values.items() if not name.startswith("composition")}
    parts, excess_gc = [], []
    for row in present:
        own = [column.replace("?", "") for column, cell in zip(columns, row, strict=True) if cell != "?"]
        expected = {state: sum(column.count(state) / len(column) for column in own) for state in alphabet}
        parts.append(sum((row.count(state) - count) ** 2 / count for state, count in expected.items() if count))
        excess_gc.append(sum(row.count(base) - expected.get(base, 0) for base in "GC") / len(own))
    values |= {"matched_chi2": sum(parts), "matched_max": max(parts)}
    shares = np.array([[row.count(state) / (len(row) - row.count("?")) for state in alphabet] for row in present])
    squares = [sum((row - shares.mean(axis=0)) ** 2) for row in shares]
    values |= {"max_heterogeneity": max(squares), "mean_heterogeneity": np.mean(squares)}
    if len(alphabet) in (4, 6, 20):
        filled = [column.replace("?", "") for column in columns if set(column) != {"?"}]
        profiles = [[column.count(state) / len(column) for state in alphabet] for column in filled]
        values["site_convergence"] = np.mean([sum(share**2 for share in profile) for profile in profiles])
        values["site_frequency_variance"] = np.mean([np.var(shares) for shares in zip(*profiles, strict=True)])
    if alphabet == "ACGT":
        values["matched_gc_variance"] = np.var(excess_gc, ddof=1)
        shares = [(row.count("G") + row.count("C")) / (len(row) - row.count("?")) for row in present]
        values["gc_variance"] = np.var(shares, ddof=1)
    return values


@pytest.mark.parametrize("datatype", [name for name in STATES if name != "mixed"])
def test_data_statistics(datatype):
    rng, alphabet = np.random.default_rng(1), STATES[datatype]
    states = np.tile(rng.integers(len(alphabet), size=150), (7, 1))
    states = np.where(rng.random(states.shape) < 0.15, rng.integers(len(alphabet), size=states.shape), states)
    states[rng.random(states.shape) < 0.1] = states[3] = states[:, 9] = -1
    rows = ["".join(f"{alphabet}?"[state] for state in row) for row in states]
    sites = Sites(names(7), alphabet, states)
    ours = {one.name: one.function(sites) for one in select("data", datatype) if one.needs == "data"}
    assert ours == pytest.approx(plain_data_statistics(rows, alphabet))


def test_on_complete_data_the_matched_statistics_are_the_plain_ones():
    values = values_of("data", Sites(names(5), "ACGT", np.random.default_rng(2).integers(4, size=(5, 80))))
    plain = [values[name] for name in ("composition_chi2", "composition_max", "gc_variance")]
    assert [values[f"matched_{name}"] for name in ("chi2", "max", "gc_variance")] == pytest.approx(plain)


def test_a_class_without_data_gives_finite_values():
    assert set(values_of("data", Sites(names(4), "ACGT", np.full((4, 3), -1))).values()) == {0}


def ete_tree(trees, row):
    """Rooted on the first taxon, which is then left out; collapsed edges are removed."""
    nodes = [Tree(name=f"t{node}") for node in range(trees.parents.shape[1])]
    for node, parent in enumerate(trees.parents[row, :-1]):
        nodes[parent].add_child(nodes[node])
    for node in range(trees.n_taxa, len(nodes) - 1):
        if trees.lengths[row, node] == 0:
            nodes[node].delete(prevent_nondicotomic=False)
    nodes[-1].set_outgroup(nodes[0])
    return nodes[0].get_sisters()[0].detach()


def divisions(tree):
    return frozenset(
        (frozenset(node.get_leaf_names()), frozenset(frozenset(child.get_leaf_names()) for child in node.children))
        for node in tree.traverse()
        if node.children
    )


def plain_ccd_entropy(topologies):
    """By the recursion over clades, which covers the trees that were never sampled."""
    counts = defaultdict(Counter)
    for topology in topologies:
        for clade, parts in topology:
            counts[clade][parts] += 1

    def entropy(clade):
        shares = {parts: count / counts[clade].total() for parts, count in counts[clade].items()}
        return sum(share * (sum(map(entropy, parts)) - math.log(share)) for parts, share in shares.items())

    return entropy(max(counts, key=len))


@pytest.mark.parametrize(
    ("n_taxa", "distinct", "collapse"), [(4, 3, 0), (6, 25, 0), (6, 8, 0.4), (12, 1, 0), (12, 6, 0.2), (70, 4, 0.05)]
)
def test_inference_statistics(n_taxa, distinct, collapse):
    count = 25 if n_taxa < 50 else 9
    trees = tree_sample(n_taxa, distinct, count, np.random.default_rng(2), collapse=collapse)
    rooted = [ete_tree(trees, row) for row in range(count)]
    # ete3 wants two children at a root, and a leaf beside it adds no split.
    with_first = [Tree(f"(t0,{tree.write(format=9)[:-1]});") for tree in rooted]
    distances = [one.robinson_foulds(other, unrooted_trees=True)[0] for one, other in combinations(with_first, 2)]
    topologies = [divisions(tree) for tree in rooted]
    prior = sum(math.log(odd) for odd in range(1, 2 * n_taxa - 4, 2))
    quantiles = {
        f"rf_q{share}": np.quantile(distances, share, method="averaged_inverted_cdf")
        for share in (0.25, 0.5, 0.75, 0.9, 0.99, 0.999, 0.9999)
    }
    expected = quantiles | {
        "tree_length_mean": trees.lengths.sum() / count,
        "tree_length_variance": np.var(trees.lengths.sum(axis=1), ddof=1),
        "rf_iqr": quantiles["rf_q0.75"] - quantiles["rf_q0.25"],
        "rf_max": max(distances),
        "rf_mean": np.mean(distances),
        "entropy": prior - stats.entropy(list(Counter(topologies).values())),
        "ccd_entropy": prior - plain_ccd_entropy(topologies),
    }
    sample = TreeSample(posterior_of(trees))
    assert Counter(distances) == {d: n for d, n in enumerate(sample.rf_histogram) if n}
    assert values_of("inference", sample) == pytest.approx(expected)


@pytest.mark.parametrize("size", [1, 2, 4, 7, 8, 12])
def test_quantiles_average_on_a_boundary(size):
    values = np.arange(size) * 2
    for quarters in (1, 2, 3):
        expected = np.quantile(values, quarters / 4, method="averaged_inverted_cdf")
        assert histogram_quantile(np.bincount(values), quarters, 4) == expected


def test_prior_entropy_counts_polytomies():
    counts = np.array([1, 25, 105, 105])
    assert prior_entropy(tuple("ABCDEF"), Prior("uniform")) == pytest.approx(math.log(105))
    assert prior_entropy(tuple("ABCDEF"), Prior("polytomy", (1.0,))) == pytest.approx(math.log(236))
    weights = np.repeat(2.0 ** -np.arange(4), counts)
    assert prior_entropy(tuple("ABCDEF"), Prior("polytomy", (2.0,))) == pytest.approx(stats.entropy(weights))


def test_a_fixed_tree_gains_no_information_and_has_no_variance():
    tree = tree_sample(9, 1, 1, np.random.default_rng(3))
    posterior = posterior_of(Trees.concatenate([tree] * 7))
    values = values_of("inference", TreeSample(replace(posterior, model=replace(posterior.model, fixed_tree=tree))))
    assert values["tree_length_variance"] == 0
    assert [values["entropy"], values["ccd_entropy"]] == pytest.approx([0, 0], abs=1e-12)


def test_statistics_are_chosen_by_group_family_or_name():
    assert [one.name for one in select("entropy, composition", "protein")] == [
        "composition_chi2",
        "composition_max",
        "matched_chi2",
        "matched_max",
        "max_heterogeneity",
        "mean_heterogeneity",
        "branch_gc_drift",
        "entropy",
    ]
    assert {one.family for one in select(["inference"], "dna")} == {"tree_length", "topology"}
    with pytest.raises(InputError, match=r"Unknown statistic 'entrpy'.*ccd_entropy"):
        select("entrpy", "dna")
    with pytest.raises(InputError, match="gc_variance is not defined for protein"):
        select("gc_variance", "protein")
