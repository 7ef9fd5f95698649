"""Released folders under changes that later releases will make, and on a processor that rounds differently."""

import json
from dataclasses import dataclass, field, fields, make_dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from command_line import read_result
from frozen_folders import assert_same_table, repeat, tables

from cladecheck._inputs import arguments
from cladecheck._output import identity
from cladecheck._output.identity import Identity
from cladecheck._output.json_values import FORMAT_1_FIELDS, fingerprint, portable_fingerprint
from modelchoice.evidence import ladder, marginal
from ppc import replicates
from ppc.statistics import registry
from ppc.statistics.statistic import Statistic
from sampler import alignment
from sampler.imports import posterior as importing
from sampler.kernels import state
from sampler.mcmc import chain, checkpoints
from sampler.posterior.settings import Settings
from sampler.runtime.records import load_record, save_record

pytestmark = pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")

ADENINES = Statistic("adenines", "patterns", "data", lambda sites: sites.composition[:, 0].sum())
LONGEST = Statistic("longest", "tree_length", "inference", lambda sample: sample.tree_lengths.max())


@pytest.fixture
def add_statistic(monkeypatch):
    """Makes one a default, in front of the others."""

    def add(statistic):
        family = registry._FAMILIES[0]
        monkeypatch.setattr(family, "STATISTICS", (statistic, *family.STATISTICS))
        registry.built_in.cache_clear()

    yield add
    registry.built_in.cache_clear()


def adenines(path):
    return sum(line.count("A") for line in Path(path).read_text().splitlines() if not line.startswith(">"))


@pytest.mark.slow
@pytest.mark.parametrize("case", ["check", "check-classes"])
def test_check_adds_a_data_statistic_without_sampling(version, case, add_statistic, work):
    released = tables(Path(case))["replicates.tsv"]
    add_statistic(ADENINES)
    repeat(version, case)
    now = tables(Path(case))
    assert_same_table(now["replicates.tsv"], released)
    assert now["replicates.tsv"]["adenines"].nunique() > 1
    assert now["adequacy.tsv"].set_index(["statistic", "partition"])["observed"]["adenines", "all"] == adenines(
        "gene1.fasta"
    )
    assert work == {"jobs": 5}
    repeat(version, case)
    assert work == {"jobs": 5}


@pytest.mark.slow
def test_check_adds_an_inference_statistic_and_keeps_the_stored_values(version, add_statistic):
    released = tables(Path("check"))["replicates.tsv"].drop(columns="converged")
    add_statistic(LONGEST)
    repeat(version, "check-killed")
    now = tables(Path("check-killed"))["replicates.tsv"]
    assert_same_table(now[:2], released[:2])
    assert (now["longest"] > now["tree_length_mean"]).all()


@pytest.mark.slow
def test_a_replicate_that_is_simulated_differently_is_measured_afresh(version, add_statistic, monkeypatch):
    add_statistic(ADENINES)
    monkeypatch.setattr(replicates, "simulate_replicate", lambda observed, *_: observed)
    repeat(version, "check-imported")
    assert tables(Path("check-imported"))["replicates.tsv"]["multinomial"].nunique() == 1


@pytest.mark.slow
@pytest.mark.parametrize("added", [ADENINES, replace(ADENINES, family="topology"), LONGEST], ids=lambda one: one.family)
def test_genes_adds_a_statistic_and_keeps_the_stored_values(version, added, add_statistic, work):
    def observed():
        return tables(Path("genes"))["gene_statistics.tsv"].set_index(["gene", "statistic"])["observed"]

    released = observed()
    stored = {path: load_record(path)["values"] for path in Path("genes/.cladecheck/store/reanalyses").iterdir()}
    add_statistic(added)
    repeat(version, "genes")
    now = observed()
    assert now[released.index].tolist() == pytest.approx(released.tolist())
    assert all(np.isin(values, load_record(path)["values"]).all() for path, values in stored.items())
    if added is LONGEST:
        assert now["gene1", "longest"] > now["gene1", "tree_length_mean"]
    else:
        assert (now["gene1", "adenines"], work["cycles"]) == (adenines("gene1.fasta"), 0)


@pytest.mark.slow
def test_a_checkpoint_with_fewer_moves_or_other_blocks_resumes(version, work, monkeypatch):
    path = Path("run-killed-in-sampling/.cladecheck/store/checkpoint.npz")
    record, restored = load_record(path), []
    for run in record["runs"]:
        saved = run["chains"][0]
        saved |= {name: saved[name][: state.LOCAL_ROUND] for name in ("effort", "tried", "accepted")}
    record["runs"][1]["chains"][0]["block0_mean"] = np.zeros(1)
    save_record(path, record)
    draw = chain.Problem.draw
    monkeypatch.setattr(
        chain.Problem,
        "draw",
        lambda self, chains, *rest: restored.append(chains[0].effort) or draw(self, chains, *rest),
    )
    repeat(version, "run-killed-in-sampling")
    assert work["cycles"] == 2 * 10
    assert restored[0][: state.LOCAL_ROUND + 1].tolist() == [*record["runs"][0]["chains"][0]["effort"], 1]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["run", "run-killed-in-tuning"])
def test_a_run_keeps_its_warmup_when_settings_and_stages_change(version, case, work, monkeypatch):
    @dataclass(frozen=True)
    class LaterSettings(Settings):
        starts: int = 3
        max_tail_error: float = 0.1

    done = load_record(Path(case, ".cladecheck/store/checkpoint.npz"))
    left = 8 * 12 + 210 + 20 - done["position"]["earlier_cycles"] - len(done["runs"][0]["draws"]["parents"])
    monkeypatch.setattr(arguments, "Settings", LaterSettings)
    monkeypatch.setattr(identity, "Settings", LaterSettings)
    monkeypatch.setattr(checkpoints, "TUNING_CYCLES", (10, 20, 40, 80, 160, 320, 640))
    for _ in range(2):
        repeat(version, case)
        assert work["cycles"] == 2 * left
    assert read_result(case)["settings"]["max_tail_error"] == 0.1


@pytest.mark.slow
@pytest.mark.parametrize("case", ["support-imported", "genes-imported"])
def test_diagnostics_that_round_differently_do_not_make_another_analysis(version, case, work, monkeypatch):
    assess = importing.assess

    def elsewhere(*given):
        found = assess(*given)
        return replace(found, min_ess=found.min_ess * (1 + 1e-14))

    monkeypatch.setattr(importing, "assess", elsewhere)
    stored = set(Path(case, ".cladecheck/store").rglob("*"))
    repeat(version, case)
    assert work["cycles"] == 0
    assert set(Path(case, ".cladecheck/store").rglob("*")) == stored


@pytest.mark.slow
def test_powers_that_round_differently_are_reused(version, work, monkeypatch):
    first, between = marginal.FIRST_POWERS["prior"], ladder.Ladder._between
    monkeypatch.setattr(ladder, "MAX_DIVERGENCE", 0.2)
    repeat(version, "evidence-prior")
    assert len(tables(Path("evidence-prior"))["powers.tsv"]) > len(first)
    work.clear()
    monkeypatch.setitem(marginal.FIRST_POWERS, "prior", np.r_[0, np.nextafter(first[1:-1], 1), 1])
    monkeypatch.setattr(ladder.Ladder, "_between", lambda *given: [one * (1 + 1e-14) for one in between(*given)])
    repeat(version, "evidence-prior")
    assert not work


def test_a_later_field_counts_only_away_from_its_default():
    former = alignment.Alignment(("a",), np.ones((1, 2), np.uint32), "dna")
    added = [("weight", float, 1.0), ("dates", dict, field(default_factory=dict))]
    later = make_dataclass("Alignment", added, bases=(alignment.Alignment,), frozen=True)
    given = [getattr(former, one.name) for one in fields(former)]
    assert fingerprint(later(*given)) == fingerprint(later(*given, weight=1)) == fingerprint(former)
    assert len({fingerprint(later(*given, **one)) for one in ({}, {"weight": 2}, {"dates": {"a": 1}})}) == 3


def test_a_canonical_form_takes_the_place_of_the_fields():
    @dataclass
    class Rearranged:
        size: int = 1

        def canonical_form(self):
            return {"size": self.size, "former": None}

    assert fingerprint([Rearranged()]) == fingerprint([{"size": 1, "former": None}])
    assert "Rearranged" not in FORMAT_1_FIELDS


def test_the_portable_fingerprint_ignores_rounding_alone():
    lengths = np.array([0.1, 0.25, 3.0])
    assert portable_fingerprint([lengths]) == portable_fingerprint([np.nextafter(lengths, 0)])
    assert portable_fingerprint([lengths]) != portable_fingerprint([lengths * (1 + 1e-6)])


@pytest.mark.parametrize(
    ("added", "is_same"),
    [
        ({"recode": None, "constraints": [], "mask": False, "clock": "none", "runs": 2}, True),
        ({"classes": [{"name": "a", "recode": None}]}, True),
        ({"classes": [{"name": "a", "recode": "ry"}]}, False),
        ({"recode": "ry"}, False),
        ({"offset": 0}, False),
        ({"clock": "strict"}, False),
        ({"runs": 3}, False),
    ],
)
def test_a_later_setting_counts_only_if_it_is_used(added, is_same, tmp_path, monkeypatch):
    monkeypatch.setitem(identity.FORMER_BEHAVIOUR, "clock", "none")
    settings = {"classes": [{"name": "a"}]}
    recorded = json.loads(json.dumps(Identity("run", settings, None, 1).record))
    assert (Identity("run", settings | added, None, None).difference(recorded, tmp_path) is None) == is_same


@pytest.mark.parametrize(
    ("seed", "change", "is_same"),
    [
        (7, {}, True),
        (8, {}, False),
        (7, {"min_ess": 300}, False),
        (7, {"start_tree_lengths": (0.1, 2.5)}, False),
        (7, {"start_tree_lengths": None}, False),
    ],
)
def test_a_checkpoint_belongs_to_its_seed_and_rules(seed, change, is_same):
    settings = Settings(samples=1000, start_tree_lengths=(0.1, 2.0 + 1e-9))
    released = "1 7 Settings(runs=2, samples=1000, starts=8, start_tree_lengths=(np.float64(0.1), 2.0))"
    warmup = checkpoints.Warmup(8, 24, (30, 60, 120, 200))
    for record in ({"identity": released}, checkpoints.header(7, settings, warmup)):
        found = checkpoints.stored_warmup(record, seed, replace(settings, **change), free_topology=True)
        assert found == (warmup if is_same else None)
