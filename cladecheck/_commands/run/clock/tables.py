"""The ages of a run, as a table and as a tree for FigTree."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cladecheck._output.posterior_tables import MAX_SPLITS
from sampler.models.clocks.clock import Clock
from sampler.names import join_names
from sampler.posterior.ages import CladeAges
from sampler.trees.clades import annotated_nexus, clade_key, count_clades
from sampler.trees.consensus import is_forced

if TYPE_CHECKING:
    from ete3 import Tree

# A rarer clade has too few samples for an interval.
MIN_DATED_PROBABILITY = 0.05


def age_table(ages: CladeAges, taxa: tuple[str, ...], clock: Clock) -> pd.DataFrame:
    """The root, the clades from the most probable and then the oldest, and the tips whose date is partial."""
    trees, dates, names = ages.trees, clock.dates, np.array(taxa, object)
    clades = count_clades(trees.parents, trees.durations(), min_probability=MIN_DATED_PROBABILITY, limit=MAX_SPLITS)
    nodes = [("root", np.ones(len(taxa), bool), 1.0)]
    nodes += [("clade", *found) for found in zip(clades.members, clades.probability, strict=True)]
    nodes += [("tip", np.arange(len(taxa)) == tip, 1.0) for tip in (dates.uncertain if dates else ())]
    rows: list[dict[str, Any]] = []
    for kind, members, probability in nodes:
        age = ages.age(key := clade_key(members))
        row = {"node": kind, "clade": join_names(names[members]), "taxa": members.sum(), "probability": probability}
        row |= {"mean": age.mean, "median": age.median, "hpd_low": age.low, "hpd_high": age.high}
        points = {"median": age.median, "earliest": age.high, "latest": age.low}
        if dates and dates.origin is not None:
            row |= {f"time_{name}": dates.origin - value for name, value in points.items()}
        if dates and dates.is_calendar:
            row |= {f"date_{name}": dates.day(value) for name, value in points.items()}
        row |= {"forced": key in ages.forced} if ages.forced else {}
        rows.append(row | ({} if clock.law == "strict" else {"branch_rate": ages.rate(key)}))
    kinds = ["root", "clade", "tip"]
    return pd.DataFrame(sorted(rows, key=lambda row: (kinds.index(row["node"]), -row["probability"], -row["mean"])))


def figtree_file(consensus: "Tree") -> str:
    """With the names of attributes that TreeAnnotator writes."""

    def comment(node: "Tree") -> str:
        age = node.age
        parts = [f"height={node.height:.8g}", f"height_median={age.median:.8g}"]
        parts += [f"height_95%_HPD={{{age.low:.8g},{age.high:.8g}}}"] * (age.low < age.high)
        parts += ["forced=true" if is_forced(node) else f"posterior={node.support:.4f}"] * (not node.is_leaf())
        return ",".join(parts + [f"rate={node.rate:.6g}"] * (not node.is_root()))

    return annotated_nexus(consensus, "consensus", comment)
