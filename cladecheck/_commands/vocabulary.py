"""What families and statistics are called in sentences and figures. Tables keep their identifiers."""

import re

from ppc.plan import WHOLE, Column
from ppc.statistics.registry import built_in
from ppc.statistics.statistic import Statistic

_TITLES = {
    "patterns": "Site patterns",
    "composition": "Composition",
    "sequences": "Sequences",
    "regions": "Regions",
    "rates": "Rates",
    "profiles": "Profiles",
    "heterotachy": "Heterotachy",
    "clock": "The clock",
    "tree_length": "Tree length",
    "topology": "Topology",
}

_SPREAD = ("the data settle the tree more firmly", "the data leave the tree more in doubt")
_COMPOSITION = ("the taxa are more alike in composition", "the taxa differ more in composition")
_HOMOPLASY = ("there is more homoplasy", "there is less homoplasy")
_CLOCK = ("branch lengths keep closer to the clock", "branch lengths stray further from the clock")
_COLUMNS = ("columns are more mixed", "columns keep more to a few states")

# A statistic's name, and what it means when the observed value is below and above the predicted ones.
_WORDS = {
    "multinomial": (
        "multinomial likelihood",
        "site patterns are more varied",
        "the same site patterns recur more often",
    ),
    "invariant_sites": ("constant columns", "fewer columns are constant", "more columns are constant"),
    "site_diversity": (
        "states per column",
        "columns hold fewer different states",
        "columns hold more different states",
    ),
    "autapomorphic_characters": (
        "autapomorphies",
        "fewer characters are autapomorphies",
        "more characters are autapomorphies",
    ),
    "max_distance": (
        "largest distance",
        "the most distant sequences are closer",
        "the most distant sequences are further apart",
    ),
    "realised_discrepancy": ("likelihood gap", "the data are less probable", "the data are more probable"),
    "composition_chi2": ("plain chi-square", *_COMPOSITION),
    "composition_max": ("worst taxon's plain chi-square", *_COMPOSITION),
    "gc_variance": ("plain variance in GC", *_COMPOSITION),
    "matched_chi2": ("chi-square", *_COMPOSITION),
    "matched_max": ("worst taxon's chi-square", *_COMPOSITION),
    "matched_gc_variance": ("variance in GC", *_COMPOSITION),
    "max_heterogeneity": ("PhyloBayes's MAX", *_COMPOSITION),
    "mean_heterogeneity": ("PhyloBayes's MEAN", *_COMPOSITION),
    "branch_gc_drift": ("drift in GC", "", "changes on some branches run more one way in GC content"),
    "divergent_stretch": (
        "log odds of a foreign stretch",
        "",
        "a stretch of one sequence is more unlike its relatives",
    ),
    "misplaced_stretch": (
        "log odds of a misplaced stretch",
        "",
        "a stretch of one sequence fits better elsewhere in the tree",
    ),
    "copied_stretch": ("log odds of a copied stretch", "", "two sequences are more alike in some stretch"),
    "swapped_stretch": (
        "log odds of a swapped stretch",
        "",
        "two sequences come nearer to changing places in some stretch",
    ),
    "discordant_region": ("log odds of a discordant region", "", "a stretch of sites favours another tree more"),
    "rate_dispersion": (
        "unevenness of changes",
        "changes are spread more evenly over the sites",
        "changes crowd more into some sites",
    ),
    "consistency_index": ("consistency index", *_HOMOPLASY),
    "retention_index": ("retention index", *_HOMOPLASY),
    "saturation_slope": ("saturation slope", "distances are more saturated", "distances are less saturated"),
    "recurring_states": ("returns to a state", "", "sites return to the same states more often"),
    "site_convergence": ("PhyloBayes's CONV", *_COLUMNS),
    "site_frequency_variance": ("PhyloBayes's VAR", *_COLUMNS),
    "branch_covariation": ("covariation of branches", "", "sites differ more in the branches on which they change"),
    "branch_shift": ("shift in branch lengths", "", "branch lengths change more along the alignment"),
    "clock_chi2": ("chi-square about the clock", *_CLOCK),
    "clock_lineage": ("worst lineage's chi-square", *_CLOCK),
    "root_to_tip_variance": ("root-to-tip variance", *_CLOCK),
    "a_index": ("A index", *_CLOCK[::-1]),
    "branch_deviation": ("mean deviation of a branch", *_CLOCK),
    "tree_length_mean": ("tree length", "the tree is shorter", "the tree is longer"),
    "tree_length_variance": ("variance of tree length", "tree length is more certain", "tree length is less certain"),
    "rf_iqr": ("interquartile range of tree distances", *_SPREAD),
    "rf_max": ("largest tree distance", *_SPREAD),
    "rf_mean": ("mean tree distance", *_SPREAD),
    "entropy": ("information on topology", *_SPREAD[::-1]),
    "ccd_entropy": ("information on clades", *_SPREAD[::-1]),
}
_QUANTILE = "rf_q"


def title(family: str) -> str:
    return _TITLES.get(family, family)


def family_name(family: str) -> str:
    """Within a sentence."""
    return _TITLES[family].lower() if family in _TITLES else family


def label(column: Column) -> str:
    return _words(column.statistic)[0] + ("" if column.partition == WHOLE else f" in {column.partition}")


def meaning(statistic: Statistic, *, is_above: bool) -> str:
    return _words(statistic)[1 + is_above]


def with_plain_names(reason: str) -> str:
    """A reason of genes.tsv, where each statistic follows its family and a colon."""
    labels = {one.name: _words(one)[0] for one in built_in()}
    return re.sub(r"(?<=: )[\w.]+(?= i[sn] )", lambda found: labels.get(found[0], found[0]), reason)


def _words(statistic: Statistic) -> tuple[str, str, str]:
    name = statistic.name
    if statistic.is_built_in and name.startswith(_QUANTILE):
        return f"{100 * float(name.removeprefix(_QUANTILE)):g}% point of tree distances", *_SPREAD
    return _WORDS.get(name, (name, f"{name} is low", f"{name} is high"))
