"""A class without data must not soak up tree length."""

import numpy as np
import pytest

import cladecheck
from sampler.alignment import Alignment
from sampler.dataset.loading import load_dataset
from sampler.formats import read_alignment, write_alignment

pytestmark = pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")

TREE = "((a:0.1,b:0.1):0.1,(c:0.1,d:0.1):0.1,e:0.1);"
QUICK = {"model": "JC", "samples": 300, "seed": 1, "jobs": 1}
ROUGH = {"model": "JC", "target_error": 2, "min_ess": 20, "max_cycles": 500, "seed": 1, "jobs": 1}


def write(folder, taxa_with_data=0, last_class=None):
    """Two classes of 300 sites, and a third that only so many taxa have."""
    whole = read_alignment(cladecheck.simulate(tree=TREE, model="JC", sites=900, seed=1, output=folder / "in").files[0])
    cells = whole.cells.copy()
    cells[taxa_with_data:, 600:] = 15
    if last_class is not None:
        cells[: len(last_class), 600 : 600 + len(last_class[0])] = last_class
    write_alignment(folder / "data.fa", Alignment(whole.taxa, cells, "dna"))
    (folder / "parts.txt").write_text("DNA, one = 1-300\nDNA, two = 301-600\nDNA, lost = 601-900\n")
    return {"alignment": folder / "data.fa", "partitions": folder / "parts.txt"}


@pytest.mark.parametrize("taxa_with_data", [0, 1])
def test_run_leaves_it_out(tmp_path, taxa_with_data):
    result = cladecheck.run(**write(tmp_path, taxa_with_data), **QUICK)
    assert any("two taxa: lost" in warning for warning in result.warnings)
    assert "m{2}" in result.samples and "m{3}" not in result.samples
    assert 0.5 < result.samples["TL"].mean() < 0.95


def test_a_grouping_may_still_name_it(tmp_path):
    files = write(tmp_path)
    dataset = load_dataset(files["alignment"], partitions=files["partitions"], scheme="(one,two)(lost)")
    assert [len(one.sites) for one in dataset.model.classes] == [600]


@pytest.mark.slow
def test_the_other_commands(tmp_path):
    path, partitions = write(tmp_path).values()
    for result in (
        cladecheck.evidence(path, partitions=partitions, scheme=["none", "blocks"], **ROUGH),
        cladecheck.partition(path, partitions=partitions, output=tmp_path / "scheme", **ROUGH),
        cladecheck.check(path, partitions=partitions, statistics="data", replicates=20, **QUICK),
        cladecheck.support(path, partitions=partitions, **QUICK),
    ):
        assert any("two taxa: lost" in warning for warning in result.warnings)
    assert load_dataset(tmp_path / "scheme/best_scheme.nex").alignment.n_sites == 600
    genes = cladecheck.genes(path, partitions=partitions, model="JC", statistics="data", seed=1, jobs=1).genes
    assert genes.set_index("gene")["verdict"]["lost"] == "failed"


@pytest.mark.statistical
def test_run_warns_of_a_runaway_multiplier(tmp_path):
    """Four sites in two taxa, half of which differ, hold the third class's rate hardly at all."""
    files = write(tmp_path, last_class=np.array([[1, 2, 4, 8], [1, 2, 1, 2]]))
    result = cladecheck.run(**files, output=tmp_path / "out", **QUICK)
    assert any(warning.startswith("Runaway") and "lost" in warning for warning in result.warnings)
    assert "Runaway rate multipliers" in (tmp_path / "out/report.html").read_text()


@pytest.mark.statistical
def test_sound_classes_cost_no_search(tmp_path, monkeypatch):
    monkeypatch.delattr("modelchoice.support.tree_length.fit_best_topology")
    result = cladecheck.run(**write(tmp_path, taxa_with_data=5), **QUICK)
    assert not any("Runaway" in warning for warning in result.warnings)
