"""The genes' outcomes as tables."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ppc.genes.checking import GeneCheck
from ppc.genes.concatenation import Taxa
from ppc.genes.gene import Failure
from ppc.genes.verdict import false_discovery_values, gene_p_value, misfit, ranks
from ppc.ranking import Comparison

_COUNTS = ("taxa", "sites", "replicates", "rank", "informative_sites", "data_replicates", "unconverged_replicates")


def gene_table(outcomes: Sequence[GeneCheck | Failure]) -> pd.DataFrame:
    """A row per gene, in the order given."""
    checks = [outcome for outcome in outcomes if isinstance(outcome, GeneCheck)]
    families = dict.fromkeys(family for check in checks for family in check.criteria.families)
    columns = [
        *("gene", "taxa", "sites", "verdict", "reason", "replicates"),
        *(f"p_{family}" for family in families),
        *("p_value", "q_value", "misfit", "rank"),
        *(f"effect_{family}" for family in families),
        *("informative_sites", "data_replicates", "unfinished", "converged", "unconverged_replicates", "notes"),
    ]
    rows = [_row(outcome) if isinstance(outcome, GeneCheck) else _failed_row(outcome) for outcome in outcomes]
    table = pd.DataFrame(rows, columns=columns)
    judged = table[table["verdict"] != "failed"]
    table.loc[judged.index, "q_value"] = false_discovery_values(judged["p_value"].to_numpy())
    table.loc[judged.index, "rank"] = ranks(judged["verdict"] == "inadequate", judged["misfit"], judged["gene"])
    return table.astype(dict.fromkeys(_COUNTS, "Int64") | {"converged": "boolean"})


def _failed_row(failure: Failure) -> dict[str, Any]:
    reason = " ".join(failure.reason.split())
    about = {"gene": failure.name, "taxa": failure.taxa, "sites": failure.sites}
    return about | {"verdict": "failed", "reason": reason, "replicates": 0, "unfinished": "", "notes": ""}


def _row(check: GeneCheck) -> dict[str, Any]:
    gene, tests, counted = check.gene, check.tests, check.criteria.counted
    return {
        "gene": gene.name,
        "taxa": len(gene.taxa),
        "sites": gene.sites,
        "verdict": "inadequate" if check.flagged else "adequate",
        "reason": _reason(check),
        "replicates": check.reanalyses or check.data_replicates,
        **{f"p_{family}": test.p_value for family, test in tests.items()},
        "p_value": gene_p_value(tests, counted),
        "misfit": misfit(tests, counted),
        **{f"effect_{family}": test.effect for family, test in tests.items()},
        "informative_sites": gene.informative_sites,
        "data_replicates": check.data_replicates,
        "unfinished": ",".join(family for family, test in tests.items() if not test.finished),
        "converged": not check.problems and not check.unconverged,
        "unconverged_replicates": check.unconverged,
        "notes": " ".join(gene.notes),
    }


def _reason(check: GeneCheck) -> str:
    parts = [
        f"{family}: {test.culprit} is too {'high' if test.effect > 0 else 'low'} "
        f"(effect {test.effect:+.1f}, p = {test.p_value:.2g})"
        for family, test in sorted(check.tests.items(), key=lambda item: (item[1].p_value, -abs(item[1].effect)))
        if family in check.flagged
    ]
    if not parts:
        parts.append(f"no family that counts has p at or below {check.criteria.threshold:.3g}")
        if blind := [family for family in check.criteria.counted if check.tests[family].uninformative]:
            parts.append(f"uninformative on {' and '.join(blind)}, where the data and every replicate give one value")
        if not check.gene.informative_sites:
            parts.append("no site is parsimony-informative, so the tests have little power")
    if check.problems:
        parts.append(f"NOT CONVERGED: {check.problems[0]}")
    if check.unconverged:
        bearing = "the verdict may rest on them" if check.rests_on_unconverged else "the verdict does not rest on them"
        parts.append(f"{check.unconverged} of {check.reanalyses} replicates did not converge, and {bearing}")
    return "; ".join(parts)


def statistic_table(checks: Sequence[GeneCheck]) -> pd.DataFrame:
    """The rows of each gene's `adequacy.tsv`, with the replicates behind them."""
    labels = [
        (check.gene.name, statistic.name, part, statistic.family, _replicates(check, statistic.family))
        for check in checks
        for statistic, part in check.columns
    ]
    table = pd.DataFrame(labels, columns=["gene", "statistic", "partition", "family", "replicates"])
    table[list(Comparison._fields)] = np.vstack([check.comparisons for check in checks])
    return table.assign(effect_size=[effect for check in checks for effect in check.effects])


def _replicates(check: GeneCheck, family: str) -> int:
    return check.reanalyses if family in check.criteria.reanalysed else check.data_replicates


def taxon_table(checks: Sequence[GeneCheck], taxa: Taxa) -> pd.DataFrame:
    genes_with = Counter(name for check in checks for name in taxa.of(check.gene))
    rows = [(name, plain, genes_with[name]) for name, plain in taxa.plain.items()]
    return pd.DataFrame(rows, columns=["taxon", "written_as", "genes"])
