"""The entry point: a maximum-likelihood run as an alignment and a verified model, ready to be sampled."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sampler.alignment import Alignment, typed_alignment
from sampler.dataset.constraints import among, constraint_notes, named_groups, parse_constraints
from sampler.dataset.loading import MIN_TAXA
from sampler.dataset.model_rules import check_chosen_priors
from sampler.errors import InputError
from sampler.formats.selection import has_data
from sampler.formats.site_sets import describe_sites
from sampler.formats.writers import block, charset_commands, plain_names
from sampler.imports.fits.characters import settle_types
from sampler.imports.fits.files import IQTREE, RAXML_NG, program_of
from sampler.imports.fits.fit import ReportedFit
from sampler.imports.fits.iqtree import IqtreeReader
from sampler.imports.fits.proof import Proof, distinct_rows, prove, with_median
from sampler.imports.fits.raxml_ng import read_raxml_ng
from sampler.imports.fits.terms import as_model, split_terms
from sampler.imports.loci.locus import Locus, Own
from sampler.imports.posterior import COARSE_TOLERANCE
from sampler.imports.reading import ImportRequest
from sampler.imports.verification import LikelihoodCheck
from sampler.messages import Note, without_flags
from sampler.models.model import Model, SiteClass, with_constraints
from sampler.models.parameters import Origin
from sampler.models.parts.gamma import Gamma
from sampler.models.prior_syntax import named_priors, parse_priors
from sampler.models.syntax import abridged, format_model
from sampler.names import find_taxa, fold
from sampler.trees.constraints import require_compatible
from sampler.words import listing, some_of


@dataclass(frozen=True, eq=False)
class FittedRun:
    """`model` is the run's, with what it estimated free again. `remarks` are warnings and `Note`s.

    `sites` gives the place in the file of each column of `alignment`. Where each class had its `own` tree or branch
    lengths, `fitted_loci` makes a run for each `locus`.
    """

    program: str
    version: str
    alignment: Alignment
    model: Model
    log_likelihood: float
    check: LikelihoodCheck
    files: tuple[Path, ...]
    remarks: tuple[str, ...]
    sites: np.ndarray
    own: Own | None = None
    locus: Locus | None = None

    def partition_file(self) -> str:
        """The classes and their models without the estimates, as `--partitions` reads them."""
        classes = dict(zip(plain_names([one.name for one in self.model.classes]), self.model.classes, strict=True))
        charsets = charset_commands({name: self.sites[one.sites] for name, one in classes.items()})
        models = ", ".join(f"{format_model(one.substitution)}: {name}" for name, one in classes.items())
        return "#NEXUS\n" + block("sets", [*charsets, f"charpartition fitted = {models}"])


def read_fit(
    report: Path, request: ImportRequest, *, drop_taxa: str | Iterable[str] | None = None, allow_mismatch: bool = False
) -> FittedRun:
    """`drop_taxa` are left out once the run has been verified with them."""
    program = program_of(report) or (RAXML_NG if ".raxml" in report.name.lower() else IQTREE)
    request.refuse(program, "scheme", "datatype", "exclude", "names", "alignments", "commands", "mrbayes_version")
    chosen = named_priors(request.priors)
    with without_flags("--posterior", "--datatype", "--exclude"):
        fit = IqtreeReader(report, request).read() if program == IQTREE else read_raxml_ng(report, request)
    _require_described(fit, request)
    settle_types(fit)
    whole, sites, columns = _analysed_sites(fit)
    proof = prove(fit, whole, columns)
    _judge(fit, proof.check, allow_mismatch)
    alignment = _analysed_taxa(fit, whole, proof)
    tree_priors, process_priors = parse_priors(request.priors)
    several, shares_rate = len(fit.classes) > 1, "rate" in fit.links
    classes = tuple(
        SiteClass(
            one.name if several else "all",
            own,
            with_median(one.model, proof.median),
            process_priors,
            one.rate if several and shares_rate else 1.0,
        )
        for one, own in zip(fit.classes, columns, strict=True)
    )
    model = Model(classes, dict.fromkeys(fit.links if several else (), (0,) * len(classes)), tree_priors)
    check_chosen_priors(chosen, model, fit.remarks)
    _compare_counts(fit, model, _branch_counts(fit, alignment, model, proof))
    constraints = parse_constraints(request.constraint or (), whole.taxa, named_groups([fit.data]))
    if drop_taxa:
        dropped = find_taxa(drop_taxa, alignment.taxa, "--drop-taxa")
        fit.remarks.append(
            Note(f"Taxa left out by --drop-taxa: {listing(np.array(alignment.taxa)[dropped].tolist())}.")
        )
        alignment = alignment.take_taxa(np.flatnonzero(~dropped).tolist())
    if alignment.n_taxa < MIN_TAXA:
        raise InputError(f"{request.source}: fewer than {MIN_TAXA} taxa remain, and so only one unrooted tree.")
    constraints = among(constraints, alignment.taxa, fit.remarks)
    require_compatible(constraints, alignment.taxa, rooted=False)
    fit.remarks += constraint_notes(constraints, alignment.taxa, rooted=False)
    model = with_constraints(model, constraints)
    files = tuple(dict.fromkeys([*fit.data.files, *fit.files]))
    remarks = tuple(dict.fromkeys([*fit.data.matrix.notes, *fit.remarks]))
    reported = float(fit.log_likelihood)
    return FittedRun(program, fit.version, alignment, model, reported, proof.check, files, remarks, sites, fit.own)


def _require_described(fit: ReportedFit, request: ImportRequest) -> None:
    """`--model` can only say which values the run held fixed."""
    if not request.model:
        return
    terms = split_terms(request.model)
    given = with_median(as_model(terms, fit.datatype, fit.report, request.source), True)
    for one in fit.classes:
        ours = with_median(one.model, True)
        # What a bare name implies for the frequencies differs between the programs.
        if format_model(given if "F" in terms else replace(given, frequencies=ours.frequencies)) != format_model(ours):
            raise InputError(
                f"--model says {abridged(given.name)}, but {fit.report} is a run under {abridged(one.model.name)}. "
                "For such a run, --model only gives the values that it held fixed. To check another model, give the "
                "alignment alone."
            )


def _analysed_sites(fit: ReportedFit) -> tuple[Alignment, np.ndarray, list[np.ndarray]]:
    """Neither program heeds a NEXUS file's exclusions, and both leave out the sites that no partition has."""
    matrix = fit.data.matrix
    of_classes = [np.arange(matrix.n_sites) if one.sites is None else one.sites for one in fit.classes]
    sites, uses = np.unique(np.concatenate(of_classes), return_counts=True)
    if uses.max(initial=0) != 1 or len({one.name for one in fit.classes}) < len(fit.classes):
        raise InputError(
            f"{fit.report}: its partitions overlap, at {describe_sites(sites[uses > 1])}, or share a name. Give each "
            "site to one partition, and run the analysis again."
        )
    for one, own in zip(fit.classes, of_classes, strict=True):
        if not np.isin(own, matrix.datatypes.get(one.model.datatype, [])).all():
            raise InputError(
                f"{fit.report} is a run on {one.model.datatype} data, but {fit.data.path} holds other data."
            )
    if len(left_out := np.setdiff1d(np.arange(matrix.n_sites), sites)):
        fit.remarks.append(Note(f"In no partition of the run, and so left out: {describe_sites(left_out)}."))
    alignment = typed_alignment(
        matrix.taxa, matrix.cells.take(sites, axis=1), matrix.column_types(np.zeros(matrix.n_sites, bool))[sites]
    )
    return alignment, sites, [np.searchsorted(sites, own) for own in of_classes]


def _judge(fit: ReportedFit, check: LikelihoodCheck, allow_mismatch: bool) -> None:
    if not check.verified and not allow_mismatch:
        raise InputError(
            f"{fit.report}: {check.problem} A misread model would give a wrong verdict. To go on regardless, add "
            "--allow-mismatch."
        )
    if not check.verified:
        fit.remarks.insert(0, str(check))
    elif (check.tolerance or 0) > COARSE_TOLERANCE:
        fit.remarks.append(
            f"The files have few digits, so the likelihood check is coarse ({check.tolerance:.2g} log units)."
        )


def _analysed_taxa(fit: ReportedFit, alignment: Alignment, proof: Proof) -> Alignment:
    """A copy of another sequence counts even if the tree lacks it: the program only set it aside."""
    masks, tip_of = alignment.masks(), proof.tip_of
    in_tree = {masks[row].tobytes() for row, name in enumerate(alignment.taxa) if name in tip_of}
    rows = [row for row in range(alignment.n_taxa) if masks[row].tobytes() in in_tree]
    if absent := [name for row, name in enumerate(alignment.taxa) if masks[row].tobytes() not in in_tree]:
        fit.remarks.append(f"The alignment has taxa that the run's tree lacks, which were left out: {some_of(absent)}.")
    if renamed := [f"{name!r} with {tip!r}" for name, tip in tip_of.items() if fold(name) != fold(tip)]:
        fit.remarks.append(Note(f"Names that differ in the run's tree were paired: {listing(renamed, 5)}."))
    return alignment.take_taxa(rows)


def _branch_counts(fit: ReportedFit, alignment: Alignment, model: Model, proof: Proof) -> set[int]:
    """With and without the copies of a sequence."""
    distinct = alignment.take_taxa(distinct_rows(alignment, 2))
    if not fit.own:
        return {2 * taxa - 3 for taxa in (alignment.n_taxa, len(proof.tip_of), distinct.n_taxa)}
    return {
        sum(2 * int(has_data(data.take_sites(one.sites)).sum()) - 3 for one in model.classes)
        for data in (alignment, distinct)
    }


def _compare_counts(fit: ReportedFit, model: Model, branches: set[int]) -> None:
    """The likelihood cannot show whether a value was estimated or fixed, but the count of parameters can."""
    if fit.parameters is None:
        return
    count = len(set(model.link_labels("rate"))) - 1
    for one in model.classes:
        for parameter in one.substitution.parameters():
            if parameter.origin in (Origin.SAMPLED, Origin.COUNTED):
                count += 1 if parameter.kind.is_scalar else len(set(parameter.element_groups)) - 1
    if "shape" in fit.links:
        count -= max(sum(bool(one.substitution.find(Gamma)) for one in model.classes) - 1, 0)
    counts = {count + number for number in branches}
    if fit.parameters not in counts and fit.parameters < max(counts):
        fit.remarks.append(
            f"{fit.report} counts {fit.parameters} free parameters, where the model that was read has "
            f"{min(one for one in counts if one > fit.parameters)}. If the run held values fixed, put its .log and its "
            "partition file beside the report, or give them in braces with --model. Here they are estimated."
        )
