"""The genes' outcomes as tables."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cladecheck._output.suspects import describe_suspect, suspect_rows, suspect_table
from ppc.genes.checking import GeneCheck
from ppc.genes.concatenation import Taxa
from ppc.genes.gene import Failure
from ppc.genes.harm import Cleaning, Harm
from ppc.genes.verdict import false_discovery_values, misfit, ranks
from ppc.ranking import Comparison
from sampler.words import listed

_COUNTS = (
    "taxa",
    "sites",
    "replicates",
    "rank",
    "informative_sites",
    "data_replicates",
    "unconverged_replicates",
    "confident_splits",
    "lost_splits",
)


def gene_table(outcomes: Sequence[GeneCheck | Failure], harms: Mapping[str, Harm | str]) -> pd.DataFrame:
    """A row per gene, in the order given."""
    checks = [outcome for outcome in outcomes if isinstance(outcome, GeneCheck)]
    families = dict.fromkeys(family for check in checks for family in check.criteria.families)
    columns = [
        *("gene", "taxa", "sites", "verdict", "reason", "replicates"),
        *(f"p_{family}" for family in families),
        *("p_value", "q_value", "misfit", "rank"),
        *(f"effect_{family}" for family in families),
        *("informative_sites", "data_replicates", "unfinished", "converged", "unconverged_replicates", "notes"),
        *("uninformative", "harm", "confident_splits", "lost_splits", "set_aside"),
    ]
    rows = [_row(outcome) if isinstance(outcome, GeneCheck) else _failed_row(outcome) for outcome in outcomes]
    table = pd.DataFrame([row | _harm_cells(harms.get(row["gene"])) for row in rows], columns=columns)
    judged = table[table["verdict"].isin(("adequate", "inadequate"))]
    table.loc[judged.index, "q_value"] = false_discovery_values(judged["p_value"].to_numpy())
    table.loc[judged.index, "rank"] = ranks(
        judged["verdict"] == "inadequate", judged["harm"], judged["misfit"], judged["gene"]
    )
    return table.astype(dict.fromkeys(_COUNTS, "Int64") | {"converged": "boolean"})


def _harm_cells(harm: Harm | str | None) -> dict[str, Any]:
    if not isinstance(harm, Harm):
        return {"harm": np.nan, "set_aside": ""}
    kinds = ",".join(kind for kind, is_used in zip(Cleaning._fields, harm.cleaning, strict=True) if is_used)
    return {"harm": harm.share, "confident_splits": len(harm.remaining), "lost_splits": harm.lost, "set_aside": kinds}


def _failed_row(failure: Failure) -> dict[str, Any]:
    reason = " ".join(failure.reason.split())
    about = {"gene": failure.name, "taxa": failure.taxa, "sites": failure.sites}
    blanks = dict.fromkeys(("unfinished", "notes", "uninformative"), "")
    return about | {"verdict": "failed", "reason": reason, "replicates": 0} | blanks


def _row(check: GeneCheck) -> dict[str, Any]:
    gene, tests, counted = check.gene, check.tests, check.criteria.counted
    is_tested = check.verdict != "untested"
    data_replicates = max(
        [
            check.data_replicates,
            *(test.replicates for one, test in tests.items() if one not in check.criteria.reanalysed),
        ]
    )
    return {
        "gene": gene.name,
        "taxa": len(gene.taxa),
        "sites": gene.sites,
        "verdict": check.verdict,
        "reason": _reason(check),
        "replicates": check.reanalyses or data_replicates,
        **{f"p_{family}": test.p_value for family, test in tests.items()},
        "p_value": check.p_value if is_tested else np.nan,
        "misfit": misfit(tests, counted) if is_tested else np.nan,
        **{f"effect_{family}": test.effect for family, test in tests.items()},
        "informative_sites": gene.informative_sites,
        "data_replicates": data_replicates,
        "unfinished": ",".join(family for family, test in tests.items() if not test.finished),
        "converged": not check.problems and not check.unconverged,
        "unconverged_replicates": check.unconverged,
        "notes": " ".join(gene.notes),
        "uninformative": ",".join(check.blind),
    }


def _reason(check: GeneCheck) -> str:
    parts = [
        f"{family}: {test.culprit} is too {'high' if test.effect > 0 else 'low'} "
        f"(effect {test.effect:+.1f}, p = {test.p_value:.2g})"
        for family, test in sorted(check.tests.items(), key=lambda item: (item[1].p_value, -abs(item[1].effect)))
        if family in check.flagged
    ]
    parts = parts or list(_why_not_flagged(check))
    parts += [describe_suspect(one, check.gene.taxa, check.gene.file_sites).rstrip(".") for one in check.suspects[:1]]
    if check.problems:
        parts.append(f"NOT CONVERGED: {check.problems[0]}")
    if check.unconverged:
        bearing = "the verdict may rest on them" if check.rests_on_unconverged else "the verdict does not rest on them"
        parts.append(f"{check.unconverged} of {check.reanalyses} replicates did not converge, and {bearing}")
    return "; ".join(parts)


def _why_not_flagged(check: GeneCheck) -> Iterator[str]:
    criteria, tests = check.criteria, check.tests
    if check.verdict == "untested":
        yield "no family that counts could have flagged it, which is no evidence of fit"
    else:
        yield f"no family that counts has p at or below {criteria.threshold:.3g}"
    if constant := [family for family in check.blind if tests[family].uninformative and family != "clock"]:
        yield f"uninformative on {listed(constant)}, where the data and every replicate give one value"
    if "clock" in check.blind:
        yield "too few substitutions to test the clock"
    if short := [family for family in check.blind if not tests[family].uninformative]:
        yield f"too few replicates to test {listed(short)}"
    if weak := [family for family in criteria.counted if tests[family].weak and family not in check.blind]:
        yield f"little power on {listed(weak)}, where the data and most replicates give one value"
    if not check.gene.informative_sites:
        yield "no site is parsimony-informative, so the tests have little power"


def statistic_table(checks: Sequence[GeneCheck]) -> pd.DataFrame:
    """The rows of each gene's `adequacy.tsv`, with the replicates behind them."""
    labels = [
        (check.gene.name, statistic.name, part, statistic.family, count)
        for check in checks
        for (statistic, part), count in zip(check.columns, check.counts, strict=True)
    ]
    table = pd.DataFrame(labels, columns=["gene", "statistic", "partition", "family", "replicates"])
    table[list(Comparison._fields)] = np.vstack([check.comparisons for check in checks])
    return table.assign(effect_size=[effect for check in checks for effect in check.effects])


def gene_suspect_table(checks: Sequence[GeneCheck]) -> pd.DataFrame:
    rows = [
        {"gene": check.gene.name} | row
        for check in checks
        for row in suspect_rows(check.suspects, check.gene.taxa, check.gene.file_sites)
    ]
    return suspect_table(rows, "gene")


def taxon_table(checks: Sequence[GeneCheck], taxa: Taxa) -> pd.DataFrame:
    genes_with = Counter(name for check in checks for name in taxa.of(check.gene))
    rows = [(name, plain, genes_with[name]) for name, plain in taxa.plain.items()]
    return pd.DataFrame(rows, columns=["taxon", "written_as", "genes"])
