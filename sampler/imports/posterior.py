"""The entry point: another program's finished analysis as an alignment and a verified `Posterior`."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from sampler.alignment import Alignment
from sampler.dataset.constraints import MOST_NAMED, ConstraintOptions, among, constraint_notes, parse_constraints
from sampler.dataset.loading import MIN_TAXA
from sampler.dataset.model_rules import PriorOptions
from sampler.errors import InputError
from sampler.formats.selection import has_data
from sampler.imports.beast.loci import beast_readers
from sampler.imports.clocks.laws import clock_sample
from sampler.imports.files import FoundOutput, find_output
from sampler.imports.loci.locus import Locus, loci_to_read, refuse_locus, several_loci_error
from sampler.imports.mrbayes import MrBayesReader
from sampler.imports.reading import ImportRequest, Reader, Reading
from sampler.imports.revbayes.reader import RevBayesReader
from sampler.imports.state_models.joint import stand_in_notes
from sampler.imports.verification import LikelihoodCheck, own_likelihoods, verified_reading
from sampler.messages import Note, without_flags
from sampler.models.model import with_constraints
from sampler.models.parameters import ClassParameters
from sampler.posterior.diagnostics import assess
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import IMPORTED_SPLIT_ERROR, Settings
from sampler.trees.arrays import Trees
from sampler.trees.constraints import AllowedTrees, Constraint
from sampler.words import listing

DEFAULT_BURNIN = 0.25
# Above this tolerance, in log units, the check could miss a slightly wrong model.
COARSE_TOLERANCE = 1.0

_CLOCK_NOTE = Note(
    "The run used a clock. For a check, data are simulated on its trees, converted to substitutions per site, but "
    "re-analysed without a clock, on unrooted trees. That is valid because observed and simulated data are "
    "re-analysed alike."
)
_READERS: dict[str, Callable[[ImportRequest, FoundOutput], list[Reader]]] = {
    "MrBayes": lambda request, found: [MrBayesReader(request, found.runs())],
    "RevBayes": lambda request, found: [RevBayesReader(request, found.runs())],
    "BEAST": beast_readers,
}
_PRIOR_COLUMNS = ("LnPr", "lnPrior", "prior")
# Codes for a model, whose order means nothing, and a total that adds nothing to LnL and LnPr.
_NO_QUANTITY = re.compile(
    r"(?:gtrsubmodel|aamodel|m_RCl)(?:\{.*\})?|posterior|joint"
    # bModelTest's codes, and its values that stand still while they are switched off.
    r"|(?:substmodel|BMT_ModelIndicator|BMT_gammaShape|BMT_ProportionInvariable)(?:\..*)?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Imported:
    """`posterior.model` is the model for re-analyses. `priors_known` says that its tree priors are the run's own."""

    program: str
    alignment: Alignment
    posterior: Posterior
    check: LikelihoodCheck
    clock: bool
    priors_known: bool
    burnin: float
    thinning: int
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    file_sites: np.ndarray | None = None  # each column's place in the file, if one file has them all
    locus: Locus | None = None


def read_posterior(source: str | Path, posteriors: Sequence[str | Path], **options: Any) -> Imported:
    """As `read_loci`, for a run with one tree or with a `locus` named."""
    first, *others = loci = read_loci(source, posteriors, **options)
    if others:
        raise several_loci_error([one.locus for one in loci if one.locus], source)
    return first


def read_loci(
    source: str | Path,
    posteriors: Sequence[str | Path],
    *,
    burnin: float = DEFAULT_BURNIN,
    model: str | None = None,
    partitions: str | Path | None = None,
    scheme: str | None = None,
    datatype: str | None = None,
    exclude: str | None = None,
    priors: PriorOptions = None,
    constraint: ConstraintOptions = None,
    names: Mapping[str, str] | Iterable[str] | None = None,
    alignments: Sequence[str | Path] = (),
    commands: str | Path | None = None,
    mrbayes_version: str | None = None,
    allow_mismatch: bool = False,
    locus: str | None = None,
) -> list[Imported]:
    """Read the output of MrBayes, RevBayes or BEAST, and prove the reading by recomputing its likelihoods.

    `source` is the alignment, or BEAST's XML, and `posteriors` are files or prefixes. `model`, `partitions`,
    `scheme`, `datatype`, `exclude` and `constraint` describe the run where its files do not; `priors` are for
    re-analyses. For RevBayes, `names` maps roles to variables and `alignments` are further genes. For MrBayes,
    `commands` is a separate command file. Partitions with their own tree, branch lengths or clock come back apart, or
    just the `locus` named.
    """
    if not isinstance(burnin, Real) or not 0 <= burnin < 1:
        raise InputError(f"--burnin is {burnin!r}. Give the share of each run to discard, from 0 to below 1: 0.25.")
    request = ImportRequest(
        source=Path(source),
        burnin=float(burnin),
        model=model,
        partitions=partitions,
        scheme=scheme,
        datatype=datatype,
        exclude=exclude,
        priors=priors if priors is None or isinstance(priors, str | Mapping) else list(priors),
        constraint=constraint,
        names=_roles(names or {}),
        alignments=tuple(map(Path, alignments)),
        commands=commands,
        mrbayes_version=mrbayes_version,
        locus=locus,
    )
    if not request.source.exists():
        raise InputError(f"{source}: no such file. Check the name and the folder.")
    found = find_output([Path(path) for path in posteriors])
    with without_flags(*_unusable_flags(request, found.program)):
        readers = _READERS[found.program](request, found)
        verified = [verified_reading(reader, allow_mismatch=allow_mismatch) for reader in readers]
    whole, check = verified[0]
    if constraint and found.program != "MrBayes":
        names_read = (name for reading, _ in verified for one in reading.parts for name in one.alignment.taxa)
        request = replace(request, constraint=parse_constraints(constraint, list(dict.fromkeys(names_read)), {}))
    if whole.locus is None:
        refuse_locus(locus, source)
        if whole.alignment.n_taxa < MIN_TAXA:
            raise InputError(f"{source}: the run has fewer than {MIN_TAXA} taxa, and so only one unrooted tree.")
        return [_imported(whole, check, request)]
    loci = {one.locus: (one, check) for reading, check in verified for one in reading.parts if one.locus}
    taxa = {key: int(has_data(reading.alignment).sum()) for key, (reading, _) in loci.items()}
    chosen, warnings = loci_to_read(taxa, locus, source)
    imported = [_imported(*loci[key], request) for key in chosen]
    if whole.companions and len(chosen) == 1:
        # It takes a pass over all samples, and only the commands that take a single locus need it.
        imported[0].posterior.columns["LnL"] = own_likelihoods(loci[chosen[0]][0])
    return [replace(one, warnings=(*one.warnings, *warnings)) for one in imported]


def _imported(reading: Reading, check: LikelihoodCheck, request: ImportRequest) -> Imported:
    samples = reading.samples
    files = (*reading.files, *(file.path for file in samples.logs), *(file.path for file in samples.tree_files))
    given = [one for one in request.constraint or () if isinstance(one, Constraint)]
    stated = reading.priors.constraints if request.constraint is None or reading.program == "MrBayes" else given
    posterior, remarks = _under_constraints(_posterior(reading), reading, stated, is_given=bool(request.constraint))
    notes = [one for one in remarks if isinstance(one, Note)]
    return Imported(
        reading.program,
        reading.alignment,
        posterior,
        check,
        reading.clock,
        reading.priors_known,
        request.burnin,
        samples.thinning,
        tuple(dict.fromkeys(files)),
        tuple(dict.fromkeys(reading.notes + notes + [_CLOCK_NOTE] * reading.clock + stand_in_notes(reading.model))),
        tuple(dict.fromkeys(_check_warnings(check) + reading.warnings + [one for one in remarks if one not in notes])),
        file_sites=reading.file_sites,
        locus=reading.locus,
    )


def _under_constraints(
    posterior: Posterior, reading: Reading, stated: Sequence[Constraint], *, is_given: bool
) -> tuple[Posterior, list[str]]:
    """With those that the files state or that were given, and remarks on them."""
    model, taxa = posterior.model, posterior.taxa
    # A split may be present where the rooted clade was forbidden.
    stated = among([one for one in stated if not (one.forbidden and reading.clock)], taxa, [])
    keys = posterior.trees.edge_keys() if reading.clock else posterior.trees.split_keys()
    broken = [one for one in stated if not AllowedTrees.under([one], taxa).holds(keys).all()]
    if broken and is_given:
        raise InputError(
            f"--constraint says what the finished run was constrained to, but some of its trees break "
            f"{listing(broken, MOST_NAMED)}. Leave it out, or give the alignment alone to sample under it."
        )
    kept = tuple(one for one in stated if one not in broken)
    remarks = constraint_notes(kept, taxa, rooted=False)
    if broken:
        remarks.append(
            f"Some sampled trees break a constraint that the files state, so it is not applied: "
            f"{listing(broken, MOST_NAMED)}. Check that these are the commands of that run."
        )
    return replace(posterior, model=with_constraints(model, kept)), remarks


def _unusable_flags(request: ImportRequest, program: str) -> list[str]:
    if program == "BEAST":
        return ["--datatype", "--exclude", "--partitions", "--drop-taxa"]
    apart = ["--partitions", "--exclude"] if request.alignments else ["--alignment"] if request.partitions else []
    return ["--posterior", "--drop-taxa", *apart]


def _roles(names: Mapping[str, str] | Iterable[str]) -> dict[str, str]:
    if isinstance(names, Mapping):
        return {str(role): str(value) for role, value in names.items()}
    pairs = [text.partition("=") for text in ([names] if isinstance(names, str) else names)]
    for role, _, value in pairs:
        if not value.strip():
            raise InputError(f"--name {role}: write ROLE=VARIABLE, as in shape=my_alpha.")
    return {role.strip().lower(): value.strip() for role, _, value in pairs}


def _check_warnings(check: LikelihoodCheck) -> list[str]:
    if not check.verified:
        return [str(check)]
    if (check.median_tolerance or 0) > COARSE_TOLERANCE:
        return [
            f"The files have few digits, so the likelihood check is coarse ({check.median_tolerance:.2g} log units)."
        ]
    return []


def _posterior(reading: Reading) -> Posterior:
    """Rates are rescaled to a mean of 1 over sites, so that the trees are in substitutions per site."""
    samples, model, trees = reading.samples, reading.model, reading.read_trees.trees
    sizes = np.array([len(one.sites) for one in model.classes])
    mean_rate = sizes / sizes.sum() @ np.array([one.rate for one in reading.parameters])
    if not mean_rate.all():
        raise InputError(f"{samples.place(int(mean_rate.argmin()))}: the rate is 0. Check the run's output.")
    if model.fixed_lengths or np.allclose(mean_rate, 1, atol=1e-5):
        mean_rate = np.ones(len(samples))
    else:
        trees = Trees(trees.parents, trees.lengths * mean_rate[:, None])
    classes = tuple(ClassParameters(one, rate=one.rate / mean_rate) for one in reading.parameters)
    if len(set(model.link_labels("rate"))) == 1 and len(classes) > 1:
        rates = [round(float(one.rate.mean()), 9) for one in classes]
        model = replace(model, classes=tuple(replace(one, fixed_rate=rates[i]) for i, one in enumerate(model.classes)))
    columns = _columns(reading, trees)
    judged = {name: values for name, values in columns.items() if not _NO_QUANTITY.fullmatch(name)}
    convergence = assess(judged, trees, samples.run, Settings(max_split_error=IMPORTED_SPLIT_ERROR))
    stated, rooted = reading.stated_clock, reading.read_trees.rooted
    clock = clock_sample(rooted, stated).scaled(mean_rate) if stated and rooted else None
    taxa = reading.alignment.taxa
    return Posterior(taxa, model, trees, classes, samples.run, samples.generation, columns, convergence, clock=clock)


def _columns(reading: Reading, trees: Trees) -> dict[str, np.ndarray]:
    """The log's scalars. Values per branch are dropped: a branch's number means nothing once the tree changes."""
    samples, logged = reading.samples, dict(reading.samples.columns)
    likelihoods = [logged[name] for name in reading.likelihood_columns]
    columns = {"LnL": np.sum(likelihoods, axis=0) if likelihoods else np.full(len(samples), np.nan)}
    if (prior := samples.log.column(*_PRIOR_COLUMNS)) is not None:
        columns["LnPr"] = logged.pop(samples.log.header[prior])
    columns["TL"] = trees.tree_lengths()
    vector = {name: re.sub(r"\[\d+\]$|\.?\d+$", "", name) for name in logged}
    lengths = Counter(vector.values())
    in_model = {name for one in reading.classes for values in one.logged.values() for name in values.columns}
    dropped = {"TL", "TL{all}", *columns, *(reading.likelihood_columns if len(likelihoods) == 1 else ())}
    if reading.locus:
        own = {*in_model, *reading.likelihood_columns, reading.height_column, samples.likelihood_name}
        dropped |= logged.keys() - own
    return columns | {
        name: values
        for name, values in logged.items()
        if name not in dropped
        and (name in in_model or lengths[vector[name]] < 2 * trees.n_taxa - 3)
        and np.isfinite(values).all()
    }
