"""From a mrbayes block, `--clock`, `--dates` and `--prior` to the clock of a model."""

from collections.abc import Mapping
from dataclasses import replace

from sampler.errors import InputError
from sampler.formats.dates.sources import read_dates
from sampler.formats.mrbayes.clock import FREE_RATE_FAULT, BlockClock
from sampler.formats.mrbayes.model import clock_not_applied
from sampler.formats.selection import Selection
from sampler.messages import Note, offer
from sampler.models.clocks.clock import IN_TIME, LAWS, TREE_PRIORS, UNIT, Clock
from sampler.models.clocks.densities import log_normaliser
from sampler.models.model import Model
from sampler.models.priors import Prior
from sampler.names import TaxonIndex
from sampler.trees.constraints import Constraint
from sampler.trees.newick import parse_newick

NO_CLOCK = "none"
CLOCKS = (NO_CLOCK, "strict", "relaxed")
# Below this, in logs, the priors contradict the data's own dates or size.
_LEAST_PRIOR_SHARE, _SMALL_PRIOR_SHARE = -600.0, -7.0


def choose_clock(
    selection: Selection, block: BlockClock | None, priors: Mapping[str, Prior], notes: list[str]
) -> Clock | None:
    """An option overrides just the item that it names. `notes` has the warning that a block's clock is not applied."""
    clock, dates, taxa = selection.clock, selection.dates, selection.alignment.taxa
    is_asked = clock is not None or dates is not None or not priors.keys().isdisjoint(("tree", "clockvar"))
    if block:
        warning = clock_not_applied(block.setting)
        notes[:] = [note for note in notes if note != warning]
        if block.obstacle and clock != NO_CLOCK:
            lacking = f"cladecheck has no clock with {block.obstacle}"
            instead = f"{block.setting.where}: the block's clock is not applied, since {lacking}. The options set ours."
            remedy = offer(" --clock gives one without.")
            notes.append(instead if is_asked else f"{warning} That is because {lacking}.{remedy}")
        if block.obstacle or ("brlens" in priors and not is_asked):
            block = None
    if clock == NO_CLOCK and dates is not None:
        raise InputError("--dates needs a clock. Give --clock strict or --clock relaxed, or leave out --dates.")
    if clock == NO_CLOCK or not (block or is_asked):
        return None
    if clock is None and block is None and "clockvar" not in priors:
        notes.append(Note("No --clock is given, so the clock is strict."))
    law = LAWS[priors["clockvar"].family] if "clockvar" in priors else block.law if block else "strict"
    law = "strict" if clock == "strict" else "lognormal" if (clock, law) == ("relaxed", "strict") else law
    tip_dates = read_dates(dates, taxa, notes) if dates is not None else block.dates if block else None
    tree = block.tree if block else "coalescent" if tip_dates else "uniform"
    built = Clock(law, TREE_PRIORS[priors["tree"].family] if "tree" in priors else tree, tip_dates)
    if block:
        built = _with_priors_of(block, built, dates is not None or ("clockrate" in priors and not block.dates), notes)
    built = built.with_priors(priors)
    if block and block.has_idle_dates and dates is None:
        notes.append(
            f"{block.setting.where}: as in MrBayes, the tips' calibrations are not applied without a clockratepr or "
            "nodeagepr=calibrated."
        )
    if (
        block
        and block.tree == built.tree == "coalescent"
        and dict(block.stated).get("clockrate", UNIT).family != "fixed"
    ):
        notes.append(f"{block.setting.where}: {FREE_RATE_FAULT}")
    if block and block.dates and built.parameters()["clockrate"].prior == UNIT:
        notes.append(
            f"{block.setting.where}: the tips are dated, but the clock rate is fixed at MrBayes's default of one "
            "substitution per site and unit of time. Unless that is the unit, set clockratepr, or --prior clockrate=."
        )
    _check_priors(built, len(taxa), notes)
    return built


def _with_priors_of(block: BlockClock, clock: Clock, has_new_scale: bool, notes: list[str]) -> Clock:
    stated, where = dict(block.stated), block.setting.where
    if has_new_scale:
        if block.dates is None and stated.get("clockrate", UNIT) == UNIT:
            for name in ("clockrate", *IN_TIME):
                if stated.pop(name, None):
                    notes.append(f"{where}: the block has no unit of time, so its prior on {name} is not applied.")
        return clock.with_priors(stated)
    is_own_tree = clock.tree == block.tree
    if clock.dates and is_own_tree and clock.tree != "uniform":
        notes.append(
            f"{where}: our {clock.tree} prior allows for dated tips and MrBayes's does not, so ages may differ."
        )
    elif is_own_tree and clock.tree == "coalescent":
        notes.append(Note(f"{where}: popsize is in gene copies here, which is twice MrBayes's for a diploid."))
    implied = {name: prior for name, prior in block.implied if is_own_tree or name == "clockrate"}
    counts_species = is_own_tree and clock.tree == "birthdeath" and not clock.dates
    return replace(clock, counts_species=counts_species).with_priors(implied | stated)


def _check_priors(clock: Clock, n_taxa: int, notes: list[str]) -> None:
    root = clock.parameters().get("treeage")
    if not (clock.dates and root and not root.above_tips):
        return
    share, oldest = log_normaliser(clock, n_taxa), max(clock.dates.youngest)
    fault = f"The prior treeage={dict(clock.chosen)['treeage']} makes the root younger than the oldest tip, of age"
    if not share > _LEAST_PRIOR_SHARE:
        raise InputError(
            f"{fault} {oldest:g}. Give one beyond it, as in --prior 'treeage={oldest:g}+exp({1 / (oldest or 1):.2g})'."
        )
    if share < _SMALL_PRIOR_SHARE:
        notes.append(f"{fault} {oldest:g}, nearly always. It will press the root against that tip: give a wider one.")


def rooted_clades(newick: str, taxa: tuple[str, ...], translate: Mapping[str, str]) -> tuple[Constraint, ...]:
    """Every clade of these taxa, or none unless the tree has two branches at its root."""
    nodes, index = parse_newick(newick)[0], TaxonIndex(taxa)
    if nodes.parents.count(0) != 2 or "[&u]" in newick.lower():
        return ()
    below: list[set[str]] = [set() for _ in nodes.parents]
    for tip in nodes.tips():
        row = index.find(translate.get(nodes.labels[tip], nodes.labels[tip]))
        below[tip] = {taxa[row]} if row >= 0 else set()
    for node in range(len(below) - 1, 0, -1):
        below[nodes.parents[node]] |= below[node]
    return tuple(map(Constraint, sorted({tuple(sorted(names)) for names in below if 1 < len(names) < len(taxa)})))


def require_suited_to_clock(model: Model) -> None:
    if model.clock is None:
        return
    if model.fixed_tree is not None:
        raise InputError(
            "A clock cannot be used with a fixed tree that has no root, or with fixed branch lengths. Free the tree "
            "with --prior topology=uniform, or give --clock none."
        )
    if model.priors.topology.family != "uniform":
        raise InputError(
            f"A clock tree is binary, so topology={model.priors.topology} cannot apply. Leave it out, or give "
            "--clock none."
        )
