"""Power and false alarms of `genes` on planted faults, beside PhiPack and IQ-TREE's symmetry tests.

    python -m validation.reliability.of_faults WORK [--genes 100] [--types dna protein] [--real MATRIX BLOCKS]

With `--real`, the faults in sequences are also planted in each gene of that matrix. The kinds take turns, and repeating
the command resumes it. Several processes may share WORK if they have different `--types`.

To be affordable, the fit is `quick_posterior`, nothing is re-analysed, `realised_discrepancy` is left out, and a gene
gets the fewest replicates that can flag it at the threshold of all the default families. A simulated faulty gene is
flagged after 20 replicates if it lies 8 standard deviations beyond them, except for every tenth, which tests that rule.
Faulty genes get the shortest fit, so `patterns` and `rates` earn no credit unless the fault is in the rates.
`--full N` judges the first N genes of each kind again after the command's own fit, to compare the verdicts.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ppc.check import PredictiveCheck
from ppc.genes import work
from ppc.genes.criteria import make_criteria
from ppc.genes.verdict import FamilyTest, Values, judge_family
from ppc.plan import make_plan
from ppc.replicates import Measurement, Measurements
from ppc.sequential.batches import StoppingRule
from ppc.suspects import FAMILIES as SEARCHING
from ppc.suspects import Suspect, find_suspects
from ppc.verdicts import LEVEL, replicates_needed
from sampler.alignment import Alignment
from sampler.dataset.loading import load_dataset, without_empty_taxa
from sampler.formats import write_alignment
from sampler.mcmc import sample_posterior
from sampler.models.model import unpartitioned
from sampler.models.syntax import parse_model
from sampler.posterior.serialise import posterior_to_record
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import derive_seed
from sampler.runtime.records import Record
from validation.intervals import share
from validation.reliability.peers import phi_p_value, symmetry_p_values
from validation.reliability.planted_genes import (
    FAULTS,
    IN_ONE_BLOCK,
    IN_SEQUENCES,
    Fault,
    PlantedGene,
    plant,
    planted_gene,
)
from validation.reliability.quick_fit import SETTLED, TREE_ONLY, quick_posterior

KINDS = ("sound", *FAULTS, IN_ONE_BLOCK)
# A family's test ends after any batch in which two replicates have been as extreme as the data.
BATCH, ENOUGH_AS_EXTREME = 10, 2
FIRST_LOOK, OBVIOUS = 20, 8
# The headline of `check` is judged on the sound genes, with this many replicates of every family.
CHECK_REPLICATES = 39


def judged(gene: PlantedGene, seed: int, *, is_sound: bool, may_stop: bool, in_full: bool = False) -> dict[str, Any]:
    alignment = gene.alignment
    model, criteria = unpartitioned(parse_model(gene.model), alignment.n_sites), make_criteria(alignment.datatype)
    names = [one.name for one in criteria.statistics if one.needs in ("data", "tree")]
    plan = make_plan(alignment, model, settings=Settings(), seed=seed, statistics=names)
    if in_full:
        posterior = sample_posterior(alignment, model, Settings(), seed=seed)
    else:
        posterior = quick_posterior(alignment, model, seed, SETTLED if is_sound else TREE_ONLY)

    def test(rule: StoppingRule, stored: Record | None = None) -> tuple[Record, dict[str, FamilyTest]]:
        record = work.measure_until_decided(plan, posterior_to_record(posterior), rule, stored=stored)
        values = Values(plan.columns, record["observed"], record["values"], np.ones(len(record["values"]), bool))
        return record, {one.family: judge_family(values, one.family, rule, criteria) for one in plan.statistics}

    batch = CHECK_REPLICATES if is_sound else BATCH
    record, tests = test(StoppingRule(batch, max(batch, FIRST_LOOK), ENOUGH_AS_EXTREME))
    level = 1 / (len(record["values"]) + 1)
    leading = [family for family, one in tests.items() if one.p_value <= level]
    obvious = [
        family for family in leading if abs(tests[family].effect) > OBVIOUS and len(record["values"]) >= FIRST_LOOK
    ]
    # A suspect must not be lost for want of replicates.
    stops = bool(obvious) and (any(one in SEARCHING for one in obvious) or not any(one in SEARCHING for one in leading))
    flagged = obvious
    if not (stops and may_stop):
        level = criteria.threshold
        record, tests = test(StoppingRule(batch, replicates_needed(level), ENOUGH_AS_EXTREME), record)
        flagged = [family for family, one in tests.items() if criteria.rejects(one.p_value)]
    suspects = find_suspects(plan, posterior, record["values"], flagged, level)
    outcome = {"families": flagged, "obvious": stops, "may_stop": may_stop}
    outcome |= {"suspects": [[one.kind, one.rows, one.first, one.last, is_right(one, gene.fault)] for one in suspects]}
    if is_sound:
        observed, *replicates = (Measurement(row, ()) for row in (record["observed"], *record["values"][:batch]))
        check = PredictiveCheck(plan, posterior, Measurements(observed, tuple(replicates)), LEVEL)
        outcome["headline"] = bool(check.failed_families)
    return outcome


def is_right(suspect: Suspect, fault: Fault) -> bool:
    """It names a guilty taxon, and the two stretches share at least half of the sites that either has."""
    named, planted = set(range(suspect.first, suspect.last + 1)), set(fault.sites)
    return suspect.row in fault.rows and 2 * len(named & planted) >= len(named | planted)


def cases(given: argparse.Namespace) -> Iterator[tuple[str, str, int]]:
    for number in range(given.genes):
        for data in given.types:
            kinds = IN_SEQUENCES if data == "real" else given.kinds
            yield from ((data, kind, number) for kind in kinds if kind != IN_ONE_BLOCK or number % 4 == 0)


def real_genes(matrix: Path, blocks: Path) -> list[Alignment]:
    dataset = load_dataset(matrix, partitions=blocks)
    return [without_empty_taxa(dataset.alignment.take_sites(sites)) for sites in dataset.blocks.values()]


def measure_all(given: argparse.Namespace) -> None:
    real = real_genes(*given.real) if given.real else []
    for data, kind, number in cases(given):
        path, seed = given.work / f"{data}-{kind}-{number}.json", derive_seed(given.seed, data, kind, number)
        row = json.loads(path.read_text()) if path.exists() else {}
        needs_full = number < given.full and data != "real" and "full" not in row
        if row and not needs_full:
            continue
        rng = np.random.default_rng(seed)
        if data == "real":
            alignment, fault = plant(kind, real[number % len(real)], rng)
            gene = PlantedGene(alignment, "GTR+G", fault)
        else:
            gene = planted_gene(kind, data, rng)
        write_alignment(fasta := path.with_suffix(".fasta"), gene.alignment)
        rules = {"is_sound": kind == "sound", "may_stop": kind != "sound" and data != "real" and number % 10 != 9}
        if not row:
            row = {"data": data, "kind": kind, "guilty": list(map(int, gene.fault.rows))}
            row |= judged(gene, seed, **rules)
            if data != "real":
                row |= {"phi": phi_p_value(fasta, data), "symmetry": symmetry_p_values(fasta, data)}
        path.write_text(
            json.dumps(
                row | ({"full": bool(judged(gene, seed, **rules, in_full=True)["families"])} if needs_full else {})
            )
        )
        fasta.unlink()


def print_tables(folder: Path) -> None:
    table = pd.DataFrame([json.loads(path.read_text()) for path in sorted(folder.glob("*.json"))])
    table["flagged"] = [
        bool(set(one.families) - (set() if one.kind in ("sound", "rates") else {"patterns", "rates"}))
        for one in table.itertuples()
    ]
    table["named"] = table["suspects"].map(bool)
    # Real genes have wrong stretches of their own, which may be stronger than the planted one.
    table["located"] = [
        any(right for *_, right in one.suspects[: None if one.data == "real" else 1]) for one in table.itertuples()
    ]
    table["innocent"] = [
        any(kind != "region" and rows[0] not in one.guilty for kind, rows, *_ in one.suspects)
        for one in table.itertuples()
    ]
    print("| Data | Kind | Flagged | PhiPack | Symmetry | Located | Any suspect | An innocent taxon | Mostly by |")
    for data, genes in table.groupby("data"):
        groups = {kind: genes[genes["kind"] == kind] for kind in KINDS} | {"faults": genes[genes["kind"].isin(FAULTS)]}
        groups["in sequences"] = genes[genes["kind"].isin(IN_SEQUENCES)]
        for kind, own in groups.items():
            if len(own):
                # IQ-TREE gives three tests. It is credited with the best of them.
                peers = ["-", "-"] if data == "real" else [own["phi"] <= LEVEL, own["symmetry"].map(min) <= LEVEL]
                cells = [own["flagged"], *peers, own["located"], own["named"], own.loc[~own["may_stop"], "innocent"]]
                families = own["families"].explode().value_counts().head(4).to_dict()
                print(
                    f"| {data} | {kind} |",
                    *(f"{one if isinstance(one, str) else share(one)} |" for one in cells),
                    families,
                )
    if len(went_on := table.query("obvious and not may_stop")):
        print("Flagged in the end, of those that could have stopped:", share(went_on["flagged"]))
    if "headline" in table:
        print("The headline of `check` on sound genes:", share(table["headline"]))
    if "full" in table:
        print(pd.crosstab(table["flagged"], table["full"], rownames=["here"], colnames=["in full"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("work", type=Path)
    parser.add_argument("--genes", type=int, default=100, help="of each kind")
    parser.add_argument("--types", nargs="+", choices=("dna", "protein", "real"), default=["dna", "protein"])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, metavar="KIND")
    parser.add_argument("--real", nargs=2, type=Path, metavar=("MATRIX", "BLOCKS"), help="for the type `real`")
    parser.add_argument("--full", type=int, default=0, metavar="N")
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    if ("real" in given.types) != bool(given.real):
        parser.error("--real and the type `real` go together")
    given.work.mkdir(parents=True, exist_ok=True)
    measure_all(given)
    print_tables(given.work)


if __name__ == "__main__":
    main()
