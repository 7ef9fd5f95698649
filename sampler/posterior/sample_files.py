"""One run of a posterior as the `.p` and `.t` files of MrBayes, which Tracer and FigTree open."""

from collections.abc import Iterator

import numpy as np

from sampler.posterior.samples import Posterior
from sampler.trees.clades import rooted_newicks
from sampler.trees.newick import numbered_newicks, quote_name

_FIRST_COLUMNS = ("LnL", "LnPr", "TL")


def parameter_lines(run: Posterior, stamp: int) -> Iterator[str]:
    """`stamp` is the ID that tells which files belong together."""
    names = [name for name in _FIRST_COLUMNS if name in run.columns]
    names += [name for name in run.columns if name not in names]
    yield _id_line(stamp)
    yield "\t".join(["Gen", *names]) + "\n"
    row_format = "%d" + "".join("\t%.8e" if (run.columns[name] % 1).any() else "\t%d" for name in names) + "\n"
    for row in np.column_stack([run.generation, *(run.columns[name] for name in names)]):
        yield row_format % tuple(row.tolist())


def tree_lines(run: Posterior, stamp: int) -> Iterator[str]:
    yield f"#NEXUS\n{_id_line(stamp)}[Param: tree]\nbegin trees;\n   translate\n"
    yield ",\n".join(f"{number:8d} {quote_name(name)}" for number, name in enumerate(run.taxa, 1)) + ";\n"
    rooting, newicks = "U", numbered_newicks(run.trees)
    if run.clock:
        # In units of time, and with rates unless all are 1, which is what TreeAnnotator expects.
        trees = run.clock.trees
        rates = trees.rates if (trees.rates != 1).any() else None
        rooting, newicks = "R", rooted_newicks(trees.parents, trees.durations(), rates)
    elif roots := run.roots:
        rooting, newicks = "R", rooted_newicks(roots.parents(run.trees), roots.lengths(run.trees))
    for generation, newick in zip(run.generation, newicks, strict=True):
        yield f"   tree gen.{generation} = [&{rooting}] {newick}\n"
    yield "end;\n"


def _id_line(stamp: int) -> str:
    return f"[ID: {stamp % 10**10:010d}]\n"
