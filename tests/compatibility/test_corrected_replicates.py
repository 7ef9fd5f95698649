"""Release 0.1 put gaps in columns of any rate. Its replicates of data with linked gaps must not mix with new ones."""

import numpy as np
import pandas as pd
import pytest
from seeds import fixed_seeds

import cladecheck
from ppc.sequential.batches import StoppingRule
from sampler.formats import write_alignment
from sampler.posterior.settings import Settings
from sampler.runtime.records import load_record, save_record
from validation.reliability.ingredients import as_alignment, evolved, gaps_by_rate, random_tree, site_rates

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")]


@pytest.mark.parametrize(("command", "table"), [("check", "replicates"), ("genes", "statistics")])
def test_unlinked_replicates_are_replaced_and_the_rest_is_reused(command, table, tmp_path, monkeypatch, work):
    with fixed_seeds():
        rng = np.random.default_rng(1)
    rates = site_rates(400, rng, 0.3)
    gaps = gaps_by_rate(5, rates, rng, fastest=0.3, chance=0.3)
    write_alignment(data := tmp_path / "gene.fasta", as_alignment(evolved(random_tree(5, rng, 0.2), rates, rng), gaps))
    monkeypatch.setattr(f"cladecheck._commands.{command}.command.reanalysis_rule", lambda *_: Settings(samples=10))
    monkeypatch.setattr("ppc.genes.criteria.DATA_RULE", StoppingRule(10, 10, 5))
    monkeypatch.setattr("cladecheck._commands.reporting.CommandReporter.html", lambda *_: "")
    options = {"model": "JC+G", "statistics": "multinomial,tree_length_mean", "replicates": 4, "level": 0.5}

    def analyse(output):
        return getattr(getattr(cladecheck, command)(data, output=output, samples=20, seed=1, jobs=1, **options), table)

    with monkeypatch.context() as released:
        released.setattr("ppc.plan.gaps_follow_rates", lambda *_: False)
        before = analyse(tmp_path / "out")
    written = {}
    for path in (tmp_path / "out").rglob("*.npz"):
        if path.parent.name in ("replicates", "data", "reanalyses") and path.stem != "proposals":
            save_record(path, {name: value for name, value in load_record(path).items() if name != "linked_gaps"})
            written[path] = path.stat().st_mtime_ns
    resumed = analyse(tmp_path / "out")
    kept = [path.name for path, time in written.items() if path.stat().st_mtime_ns == time]
    assert len(kept) == 1
    assert "observed" in kept[0]
    assert not resumed.equals(before)
    pd.testing.assert_frame_equal(resumed, analyse(None))
    work.clear()
    analyse(tmp_path / "out")
    assert not +work
