"""What the keywords that several commands share mean, so that each is explained once and shown in every docstring."""

import inspect
import re
import textwrap
from collections.abc import Callable
from typing import TypeVar

Function = TypeVar("Function", bound=Callable[..., object])

WIDTH = 100

SHARED_KEYWORDS = {
    "output": "The folder for the results. Calling again with it resumes the analysis. None writes nothing.",
    "model": "The substitution model, such as `HKY+G`. None takes the file's mrbayes block, else GTR+G, LG+G or "
    "MK+ASC+G. For a mixed matrix, commas part the models of its types.",
    "partitions": "A file of data blocks: NEXUS sets, or a RAxML, IQ-TREE or PartitionFinder file.",
    "scheme": "How sites form classes: `none`, `blocks`, `codon`, `blocks+codon`, a partition named in the file, or a "
    "grouping of blocks such as `(a,b)(c)`. None takes the one that the files ask for.",
    "unlink": "What differs among classes, joined by commas: `process`, `rate` or single parameters such as `shape`. "
    "None takes what the file says, else `process,rate`.",
    "prior": "One prior such as `brlens=exp(10)`, a list of them, or a mapping from names to priors. The others are "
    "the file's, else those of MrBayes 3.2.7.",
    "constraint": "A clade to force, as `A,B,C` or a taxset's name, or a list of such strings or of lists of names. "
    "`not:A,B` forbids one. They take the place of the file's, which `none` lifts. With `posterior`, those that the "
    "run had.",
    "datatype": "`dna`, `protein`, `binary` or `standard` (morphology), in place of the type that the file declares or "
    "its letters suggest. In a mixed matrix, the one type to analyse.",
    "exclude": "Sites to leave out, numbered from 1 as in the file: numbers, ranges such as `1-30` and names of sets, "
    "as a list or joined by commas.",
    "drop_taxa": "Taxa to leave out of the alignment, as a list or joined by commas.",
    "recode": "Analyse groups of states in place of the states: `ry` for DNA, `dayhoff6` or `sr4` for protein.",
    "clock": "A molecular clock: `none`, `strict` or `relaxed`. None takes the file's mrbayes block, else `strict` "
    "with `dates`, else `none`.",
    "dates": "When the taxa were sampled: the path of a table, `names` if the dates end the names, or a mapping from "
    "taxa to dates.",
    "prior_only": "Ignore the data.",
    "posterior": "The output of MrBayes, RevBayes, BEAST, IQ-TREE or RAxML-NG: a file, a prefix, or a list of them.",
    "burnin": "The share of each run in `posterior` to discard.",
    "name": "What RevBayes variables mean, as a mapping from roles to variables or a list such as `['shape=a']`.",
    "alignment": "The further genes of a RevBayes analysis in `posterior`: a file or a list of them.",
    "commands": "The MrBayes command file behind `posterior`, if it is apart from the data.",
    "mrbayes_version": "The version whose default priors apply to MrBayes's output. None judges it from the output.",
    "allow_mismatch": "Go on even if another program's logged likelihoods are not reproduced.",
    "locus": "One locus of a run in `posterior` whose partitions had their own trees, branch lengths or clocks.",
    "statistics": "`all`, `data` (which needs no re-analysis), `inference`, or names of families and statistics.",
    "missing": "Whether data statistics `keep` or `drop` the columns that have gaps or ambiguity codes.",
    "reanalysis_effort": "Make every re-analysis this many times as long; at least 1.",
    "runs": "The number of independent runs.",
    "chains": "The number of chains in each run. All but one are heated.",
    "min_ess": "Sample until every parameter has this effective sample size.",
    "samples": "Take this many samples in each run, instead of stopping by rule.",
    "method": "The estimator that decides: `stepping-stone`, `thermodynamic` or `harmonic-mean`. All are computed.",
    "threshold": "The 2 ln BF that it takes to prefer a model with more parameters.",
    "path": "Where the path from the posterior ends: at a `reference` fitted to it, which is quick, or at the `prior`.",
    "target_error": "Go on until each log marginal likelihood has this standard error.",
    "max_cycles": "Give up on a path after sampling this many cycles.",
    "seed": "The random seed. None takes the one recorded in `output`, or draws one; the result holds it.",
    "jobs": "The number of cores to use; None for all that are available. It changes no result.",
    "scheduler": "The address of a Dask scheduler to run the jobs on.",
    "force": "Replace a different analysis in `output`, or write beside other files there.",
    "progress": "Show progress on standard error.",
}


def with_shared_keywords(function: Function) -> Function:
    """Complete the `Args:` that end the function's docstring, in the order of its signature. Its own entries win."""
    if function.__doc__:  # `python -OO` strips docstrings.
        opening, _, listed = inspect.cleandoc(function.__doc__).partition("\nArgs:\n")
        own = dict(re.findall(r"(?m)^    (\w+): (.*(?:\n        .*)*)", listed))
        meanings = SHARED_KEYWORDS | own
        entries = (_entry(name, meanings[name]) for name in inspect.signature(function).parameters if name in meanings)
        function.__doc__ = "\n".join([opening, "Args:", *entries])
    return function


def _entry(name: str, meaning: str) -> str:
    text = " ".join([f"{name}:", *meaning.split()])
    return textwrap.fill(text, WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 8, break_on_hyphens=False)
