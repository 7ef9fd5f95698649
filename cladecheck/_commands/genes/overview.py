"""What the summary and the report show beyond the tables, gathered while the store is open."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cladecheck._commands.genes.advice import likeliest_cures
from cladecheck._output.settings import model_name
from cladecheck._report.methods import describe_model
from ppc.genes.checking import Design, GeneCheck
from ppc.genes.concatenation import Taxa
from ppc.genes.criteria import Criteria
from ppc.genes.gene import GeneStore
from ppc.genes.tree_space import MOST_GENES, GeneTrees, trees_per_gene
from sampler.alignment import Alignment
from sampler.posterior.serialise import alignment_from_record, model_from_record, posterior_from_record

MOST_PICTURED = 12


@dataclass(frozen=True, eq=False)
class Overview:
    """`trees` holds a few posterior trees by gene. `models` counts the genes under each model's name.

    `topology_tested` counts the genes in which `topology` had some power, whether or not it counted. `pictured`
    are the genes with the strongest suspects. `cures` names the
    likeliest one for each inadequate gene that has any.
    """

    criteria: Criteria
    design: Design
    flagged_by: dict[str, str]
    flags: dict[str, int]
    trees: dict[str, GeneTrees]
    models: dict[str, int]
    model_text: str
    imported: int
    topology_tested: int
    pictured: list[tuple[GeneCheck, Alignment]]
    cures: dict[str, str]
    drifts: bool


def make_overview(checks: Sequence[GeneCheck], taxa: Taxa, design: Design, store: GeneStore) -> Overview:
    row_of = {name: row for row, name in enumerate(taxa.names)}
    shown = [
        checks[place] for place in np.linspace(0, len(checks) - 1, min(len(checks), MOST_GENES)).round().astype(int)
    ]
    trees = {
        check.gene.name: GeneTrees(
            posterior_from_record(store.load("posteriors", check.gene.key)).spread(trees_per_gene(len(shown))).trees,
            np.array([row_of[name] for name in taxa.of(check.gene)]),
        )
        for check in shown
    }
    suspect = sorted((one for one in checks if one.suspects), key=lambda one: -one.suspects[0].score)
    names: Counter[str] = Counter()
    descriptions, drifts = set(), False
    for check in checks:
        model = model_from_record(store.load("inputs", check.gene.key))
        names[model_name(model)] += 1
        descriptions.add(describe_model(model))
        drifts |= model.drifts
    return Overview(
        criteria=checks[0].criteria,
        design=design,
        flagged_by={check.gene.name: ", ".join(check.flagged) for check in checks},
        flags=dict(Counter(family for check in checks for family in check.flagged).most_common()),
        trees=trees,
        models=dict(names.most_common()),
        model_text=descriptions.pop() if len(descriptions) == 1 else "Each gene had the model and priors of its file.",
        imported=sum(check.gene.imported for check in checks),
        pictured=[(one, alignment_from_record(store.load("inputs", one.gene.key))) for one in suspect[:MOST_PICTURED]],
        topology_tested=sum("topology" in check.tests and not check.tests["topology"].weak for check in checks),
        cures=likeliest_cures(checks, store),
        drifts=drifts,
    )
