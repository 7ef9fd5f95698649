"""Data that a model cannot describe as they are: classes without data, and too few or too many constant sites."""

from dataclasses import dataclass

import numpy as np

from sampler.alignment import MISSING, Alignment
from sampler.dataset.characters import coding_warnings
from sampler.models.model import Model, SiteClass, Substitution
from sampler.models.morphology.pieces import pieces
from sampler.models.parts.modifier import Stage
from sampler.models.parts.variable_sites import VariableSites
from sampler.models.syntax import format_model
from sampler.trees.distances import corrected_distances
from sampler.words import counted, listing

# A larger share of constant sites is never suspect. Nor is the share of them that one random sequence would leave.
_SUSPECT_SHARE, _SHARE_OF_CHANCE = 0.05, 0.4
_LEVEL = 0.01
_MOST_SITES = 2000


@dataclass(frozen=True)
class Shortage:
    """Of `sites` without ambiguity codes only `constant` are constant, where at least `expected` should be."""

    sites: int
    constant: int
    expected: float


def empty_classes(alignment: Alignment, model: Model) -> list[SiteClass]:
    """Those with no site that two taxa have. Nothing holds such a class's rate, which then soaks up tree length."""
    if len(model.classes) == 1:
        return []
    compares = (alignment.masks() != alignment.any_state).sum(axis=0) > 1
    return [one for one in model.classes if not compares[one.sites].any()] if compares.any() else []


def unkept_sites(alignment: Alignment, model: Model) -> np.ndarray:
    """The columns that their class's condition says were not kept."""
    found = [np.empty(0, int)]
    for one in pieces(alignment, model):
        if condition := one.substitution.condition:
            masks = one.data.masks()
            found.append(one.sites[~condition.keeps(masks, condition.seen(masks))])
    return np.sort(np.concatenate(found))


def shortage_of_constant_sites(alignment: Alignment) -> Shortage | None:
    """Whether the constant sites seem to have been removed.

    Whatever the sites' rates, if n1 and n2 of them changed once and twice, about n1^2 / (2 n2) or more did not change
    (Chao 1984). Divergent data have few constant sites, but also few that changed once.
    """
    n_allowed = np.bitwise_count(alignment.masks())
    is_constant = np.bitwise_and.reduce(np.where(n_allowed == 1, alignment.cells, ~np.uint32(0)), axis=0) != 0
    # In a file of SNPs, a site may vary through its heterozygotes alone.
    is_unclear = is_constant & ((n_allowed > 1) & (n_allowed < alignment.n_states)).any(axis=0)
    usable = ((n_allowed == 1).sum(axis=0) > 1) & ~is_unclear
    constant, variable = int((usable & is_constant).sum()), np.flatnonzero(usable & ~is_constant)
    if constant >= min(_SUSPECT_SHARE, _SHARE_OF_CHANCE / alignment.most_states) * usable.sum():
        return None
    from scipy.special import pdtr

    sample = variable[:: -(-len(variable) // _MOST_SITES)]
    changes = _fewest_changes(alignment.take_sites(sample))
    once, twice = int((changes == 1).sum()), int((changes == 2).sum())
    # Parsimony misses changes, the more so among few taxa: on four saturated ones the bound is six times too high.
    expected = once * (once - 1) / (2 * (twice + 1)) * len(variable) / len(sample) / (2 + 16 / alignment.n_taxa)
    return Shortage(int(usable.sum()), constant, expected) if pdtr(constant, expected) < _LEVEL else None


def _fewest_changes(alignment: Alignment) -> np.ndarray:
    """(sites,) parsimony lengths on a UPGMA tree."""
    from scipy.cluster.hierarchy import linkage

    distances = corrected_distances(alignment)[np.triu_indices(alignment.n_taxa, 1)]
    sets, changes = list(alignment.masks()), np.zeros(alignment.n_sites, int)
    for left, right in linkage(np.abs(distances), "average")[:, :2].astype(int):
        shared = sets[left] & sets[right]
        sets.append(np.where(shared == 0, sets[left] | sets[right], shared))
        changes += shared == 0
    return changes


def classes_short_of_constant_sites(alignment: Alignment, model: Model) -> dict[tuple[str, ...], Shortage]:
    """By the names of classes without a condition: all of one type together, or else each that falls short alone."""
    plain = [one for one in model.classes if not one.substitution.condition]
    found: dict[tuple[str, ...], Shortage] = {}
    for datatype in dict.fromkeys(one.substitution.datatype for one in plain):
        found |= _shortages(alignment, [one for one in plain if one.substitution.datatype == datatype])
    return found


def _shortages(alignment: Alignment, plain: list[SiteClass]) -> dict[tuple[str, ...], Shortage]:
    if together := shortage_of_constant_sites(alignment.take_sites(np.concatenate([one.sites for one in plain]))):
        return {tuple(one.name for one in plain): together}
    alone = ((one.name, shortage_of_constant_sites(alignment.take_sites(one.sites))) for one in plain if len(plain) > 1)
    return {(name,): shortage for name, shortage in alone if shortage}


def for_variable_sites(substitution: Substitution) -> str:
    """The model with +ASC, and without the +I or +NDCH that cannot go with it."""
    return format_model(substitution.without(Stage.INVARIABLE, Stage.BRANCHES).with_modifier(VariableSites()))


def premise_warnings(alignment: Alignment, model: Model) -> list[str]:
    warnings = _too_few_constant_sites(alignment, model) + coding_warnings(alignment, model)
    if empty := [one.name for one in empty_classes(alignment, model)]:
        warnings.append(
            f"No site has data for two taxa in these classes: {listing(empty)}. A rate multiplier that no data hold "
            "distorts every branch length, so run the analysis again without them."
        )
    whole = [one for one in model.classes if one.substitution.condition == VariableSites(whole_columns=True)]
    if any((alignment.take_sites(one.sites).states() == MISSING).any() for one in whole):
        warnings.append(
            "+ASC_LEWIS, like MrBayes's coding=variable, assumes that a site was kept even if only its missing cells "
            "differ. These data have missing cells, so branches may be too long. +ASC allows for them."
        )
    return warnings


def _too_few_constant_sites(alignment: Alignment, model: Model) -> list[str]:
    if not (found := classes_short_of_constant_sites(alignment, model)):
        return []
    short, shortages = [name for names in found for name in names], found.values()
    constant, sites = sum(one.constant for one in shortages), sum(one.sites for one in shortages)
    offered = for_variable_sites(next(one.substitution for one in model.classes if one.name in short))
    if len(short) == len(model.classes):
        where, remedy = "", f"analyse this one anew with --model {offered}"
    else:
        where, remedy = f" in {listing(short)}", f"give those the model {offered} in the partition file"
    return [
        f"TOO FEW CONSTANT SITES{where}: {constant or 'none'} of {counted(sites, 'site')}, although many changed only "
        "once. If the constant sites were removed, as from SNPs, branch lengths are far too long and clades may be "
        f"wrong. Give the whole alignment if you have it, or else {remedy}."
    ]
