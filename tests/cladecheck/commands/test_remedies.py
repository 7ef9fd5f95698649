"""A remedy follows the direction of the misfit."""

import numpy as np
import pytest
from sampler_cases import make_model
from seeds import fixed_seeds

import cladecheck
from cladecheck._commands.check.better_models import better_model
from sampler.formats import read_alignment, write_alignment

TOO_MANY, TOO_FEW, NEITHER = 1, -1, 0


@pytest.mark.parametrize(
    ("model", "constant_sites", "expected"),
    [
        ("JC", TOO_MANY, "GTR+G"),
        ("GTR+G{5}", TOO_MANY, "GTR+G"),
        ("GTR+G8", TOO_MANY, "GTR+I+G8"),
        ("GTR+I+G", TOO_MANY, "GTR+I+R4"),
        ("GTR+I+R4", TOO_MANY, None),
        ("JC", TOO_FEW, None),
        ("HKY+I{0.6}", TOO_FEW, "GTR+G"),
        ("GTR+G{0.1}", TOO_FEW, "GTR+G"),
        ("GTR+I+G", TOO_FEW, "GTR+R4"),
        ("GTR+G", NEITHER, None),
        ("LG+I", NEITHER, "LG+F+I+G"),
        ("JC+ASC", NEITHER, "GTR+ASC+G"),
        ("GTR+ASC+G", NEITHER, None),
    ],
)
def test_the_next_model(model, constant_sites, expected):
    assert better_model(make_model(model, 10), constant_sites) == expected


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cladecheck.ConvergenceWarning")
def test_too_few_constant_sites_never_call_for_invariable_ones(tmp_path):
    tree = "((a:0.1,b:0.1):0.1,(c:0.1,d:0.1):0.1,(e:0.1,f:0.1):0.1);"
    with fixed_seeds():
        whole = read_alignment(cladecheck.simulate(tree=tree, model="JC", sites=2000, seed=1, output=tmp_path).files[0])
    kept = (np.bitwise_and.reduce(whole.cells, axis=0) == 0) | (np.arange(2000) % 4 == 0)
    write_alignment(tmp_path / "thinned.fa", whole.take_sites(np.flatnonzero(kept)))
    result = cladecheck.check(
        tmp_path / "thinned.fa", statistics="patterns", replicates=60, samples=200, seed=1, jobs=1
    )
    assert "fewer columns are constant" in " ".join(result.summary().split())
    assert "+I" not in result.summary() and "GTR+ASC+G" in result.summary()
