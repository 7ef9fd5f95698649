"""`--compare`: analyse the adequate and the inadequate genes as two concatenations."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cladecheck._commands.genes.files import commonest_datatype
from cladecheck._output.json_values import fingerprint
from ppc.genes.checking import Design
from ppc.genes.concatenation import Taxa, concatenate
from ppc.genes.disagreement import disagreements, sample_trees
from ppc.genes.gene import Gene, GeneStore
from sampler.dataset.loading import MIN_TAXA
from sampler.names import join_names
from sampler.runtime.jobs import derive_seed, run_jobs
from sampler.trees.arrays import Trees

VERDICTS = ("adequate", "inadequate")


def compare_concatenations(
    sets: Mapping[str, Sequence[Gene]], taxa: Taxa, design: Design, store: GeneStore, warnings: list[str]
) -> tuple[pd.DataFrame | None, dict[str, list[str]]]:
    """The splits on which they disagree, among the taxa that both have; None if there is nothing to compare.

    With them come the convergence rules that each concatenation missed, if it missed any.
    """
    datatype = commonest_datatype([gene for verdict in VERDICTS for gene in sets[verdict]] or sets["untested"])
    groups = {verdict: [gene for gene in sets[verdict] if gene.datatype == datatype] for verdict in VERDICTS}
    in_both = set.intersection(*(set(taxa.of(*genes)) for genes in groups.values()))
    shared = [name for name in taxa.names if name in in_both]
    if len(shared) < MIN_TAXA:
        warnings.append(
            f"--compare was skipped: it needs adequate and inadequate genes with {MIN_TAXA} taxa in common."
        )
        return None, {}
    tasks = {
        f"{verdict}-{fingerprint([shared, [gene.key for gene in genes]])[:24]}": (
            *concatenate(genes, taxa, store),
            design.settings,
            derive_seed(design.seed, "concatenation", verdict),
            shared,
        )
        for verdict, genes in groups.items()
    }
    context = store.context.within("concatenations")
    records = run_jobs(sample_trees, tasks, context, label="Analysing the two concatenations").values()
    problems = {verdict: one["problems"] for verdict, one in zip(VERDICTS, records, strict=True) if one["problems"]}
    names = np.array(shared, dtype=object)
    rows = [
        (join_names(names[one.members]), *one.probabilities, one.contradicted)
        for one in disagreements(*(Trees(record["parents"], record["lengths"]) for record in records))
    ]
    return pd.DataFrame(rows, columns=["split", *VERDICTS, "contradicted"]), problems
