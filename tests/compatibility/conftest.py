from collections import Counter

import pytest
from frozen_folders import VERSIONS, unpack

from sampler.mcmc.chain import Problem
from sampler.runtime import jobs


@pytest.fixture(params=VERSIONS)
def version(request, tmp_path, monkeypatch):
    """A release, whose folders and inputs are then in the present folder."""
    unpack(request.param, tmp_path)
    monkeypatch.chdir(tmp_path)
    return request.param


@pytest.fixture
def work(monkeypatch):
    """Counts the sampler's `cycles`, and the `jobs` that were run."""
    done, draw, run = Counter(), Problem.draw, jobs._run

    def counted_draw(self, chains, count, thinning=1, revisits=None):
        done["cycles"] += count * thinning
        return draw(self, chains, count, thinning, revisits)

    def counted_run(names, *arguments):
        done["jobs"] += len(names)
        return run(names, *arguments)

    monkeypatch.setattr(Problem, "draw", counted_draw)
    monkeypatch.setattr(jobs, "_run", counted_run)
    return done
