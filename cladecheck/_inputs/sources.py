"""SOURCE, as `check`, `simulate`, `support` and `evidence` take it: data with a posterior, or the means to get one."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cladecheck._inputs.arguments import PathLike, as_list, refuse_options
from cladecheck._inputs.folders import POSTERIOR_FILE, load_run
from sampler.alignment import Alignment
from sampler.dataset.constraints import ConstraintOptions
from sampler.dataset.loading import load_dataset
from sampler.dataset.model_rules import PriorOptions
from sampler.dataset.premises import premise_warnings
from sampler.formats.dates.sources import DateSource
from sampler.imports import DEFAULT_BURNIN, Imported, read_loci
from sampler.imports.fits.files import find_report
from sampler.imports.fits.loci import fitted_loci
from sampler.imports.fits.run import FittedRun, read_fit
from sampler.imports.loci.locus import Locus, several_loci_error
from sampler.imports.reading import ImportRequest
from sampler.imports.refusals import prior_only_error
from sampler.messages import Note, offer
from sampler.models.model import Model
from sampler.models.prior_syntax import prior_warnings
from sampler.posterior.samples import Convergence, Posterior
from sampler.posterior.settings import Settings
from sampler.runtime.jobs import Context
from sampler.words import counted


@dataclass(frozen=True, eq=False)
class Source:
    """`model` has no clock if the posterior was read in. Show all `notes` and `warnings`; none is about convergence.

    `finished` is the posterior unless it has yet to be sampled, and `settings` are those of a `run` folder. `fitted` is
    the maximum-likelihood run that gave the model. `file_sites` are the places of the alignment's columns in the
    user's file, from 0; None if they are the same, or if no one file has them.
    """

    kind: Literal["alignment", "run", "imported", "maximum-likelihood"]
    alignment: Alignment
    model: Model
    files: tuple[Path, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    finished: Posterior | None = None
    settings: Settings | None = None
    imported: Imported | None = None
    fitted: FittedRun | None = None
    file_sites: np.ndarray | None = None

    @property
    def clock(self) -> bool:
        """Whether the sampled trees were rooted clock trees."""
        return self.imported.clock if self.imported else self.model.clock is not None

    @property
    def has_time_trees(self) -> bool:
        """Whether the posterior has, or will have, the times and the rates of its branches."""
        return (self.model if self.finished is None else self.finished).clock is not None

    @property
    def locus(self) -> Locus | None:
        """Which part of a run this is, if its partitions had their own trees, branch lengths or clocks."""
        origin = self.imported or self.fitted
        return origin.locus if origin else None

    @property
    def priors_known(self) -> bool:
        """Whether the model's priors on trees are the ones that the posterior was sampled under."""
        return self.imported is None or self.imported.priors_known

    def posterior(self, settings: Settings, *, seed: int, context: Context | None = None) -> Posterior:
        """The arguments matter only when the source has no posterior yet."""
        if self.finished is not None:
            return self.finished
        from sampler.mcmc import sample_posterior

        # Whoever asks for more samples than usual wants them for their own sake.
        brisk = settings.min_samples <= Settings.min_samples
        return sample_posterior(self.alignment, self.model, settings, seed=seed, context=context, brisk=brisk)

    def convergence_warnings(self, posterior: Posterior) -> list[str]:
        if self.imported is None:
            return convergence_warnings(posterior.convergence, "Sample it with `cladecheck run --chains 4` first.")
        remedy = "Run it for longer, or raise --burnin, before you rely on these results."
        return convergence_warnings(posterior.convergence, remedy, of=f"the {self.imported.program} run")

    def describe(self) -> str:
        """What was read in and how it was proved, for a summary or a report. Empty for any other source."""
        if self.fitted is not None:
            return describe_fit(self.fitted)
        if (imported := self.imported) is None:
            return ""
        posterior = imported.posterior
        thinned = f" and thinning to one in {imported.thinning}" if imported.thinning > 1 else ""
        return (
            f"Read {counted(len(posterior), 'sample')} from {counted(int(posterior.run.max()) + 1, 'run')} of "
            f"{imported.program}, after a burn-in of {100 * imported.burnin:g}%{thinned}. {imported.check}"
        )

    def summary(self) -> dict[str, Any]:
        """Entries for result.json."""
        source: dict[str, Any] = {"kind": self.kind, "files": [str(path) for path in self.files]}
        source |= {"locus": self.locus.name} if self.locus else {}
        if self.fitted is not None:
            return {"source": source | fit_details(self.fitted), "likelihood_check": asdict(self.fitted.check)}
        if (imported := self.imported) is None:
            return {"source": source}
        posterior = imported.posterior
        source |= {
            "program": imported.program,
            "runs": int(posterior.run.max()) + 1,
            "samples": len(posterior),
            "burnin": imported.burnin,
            "thinning": imported.thinning,
            "clock": imported.clock,
            "convergence": asdict(posterior.convergence) | {"converged": posterior.convergence.converged},
        }
        return {"source": source, "likelihood_check": asdict(imported.check)}


def describe_fit(run: FittedRun) -> str:
    check = run.check
    proof = str(check)
    if check.verified:
        proof = (
            f"Its tree and estimates reproduced its log-likelihood of {run.log_likelihood:.3f} within "
            f"{check.max_error:.2g}, where rounding allows {check.tolerance:.2g}."
        )
    return (
        f"The model was read from a maximum-likelihood run of {run.program} {run.version}. {proof} Such a run has no "
        "posterior, so cladecheck sampled its own under that model, with the tree and every estimated value free again."
    )


def fit_details(run: FittedRun) -> dict[str, Any]:
    """Entries for result.json."""
    details = {"program": run.program, "version": run.version, "log_likelihood": run.log_likelihood}
    return details | {"posterior": "sampled by cladecheck"}


def convergence_warnings(convergence: Convergence, remedy: str, *, of: str = "") -> list[str]:
    """The loud warning, or nothing. `of` names the analysis when a command has several."""
    if convergence.converged:
        return []
    return [f"NOT CONVERGED{of and f' ({of})'}: {'; '.join(convergence.problems)}. {remedy}"]


def _model_warnings(alignment: Alignment, model: Model, notes: tuple[str, ...]) -> tuple[str, ...]:
    """For a finished analysis, without what its notes already say."""
    return (*prior_warnings(model.priors), *(one for one in premise_warnings(alignment, model) if one not in notes))


def open_source(path: PathLike, posterior: PathLike | Iterable[PathLike] | None = None, **options: Any) -> Source:
    """As `open_sources`, for a command that takes one tree. Of a run with several, it needs the `locus` named."""
    first, *others = sources = open_sources(path, posterior, **options)
    if others:
        raise several_loci_error([one.locus for one in sources if one.locus], path)
    return first


def open_sources(
    path: PathLike,
    posterior: PathLike | Iterable[PathLike] | None = None,
    *,
    burnin: float | None = None,
    names: Mapping[str, str] | Iterable[str] | None = None,
    alignments: PathLike | Iterable[PathLike] | None = None,
    commands: PathLike | None = None,
    mrbayes_version: str | None = None,
    allow_mismatch: bool = False,
    locus: str | None = None,
    model: str | None = None,
    partitions: PathLike | None = None,
    scheme: str | None = None,
    unlink: str | None = None,
    datatype: str | None = None,
    exclude: str | None = None,
    drop_taxa: str | None = None,
    recode: str | None = None,
    clock: str | None = None,
    dates: DateSource | None = None,
    priors: PriorOptions = None,
    constraint: ConstraintOptions = None,
) -> list[Source]:
    """Read and validate SOURCE, without sampling. An option that could have no effect is an error.

    There are several where a run's partitions had their own trees, branch lengths or clocks: one for each locus.
    """
    path, posteriors, locus = Path(path), as_list(posterior), None if locus is None else str(locus)
    describing: dict[str, Any] = {
        "model": model,
        "partitions": None if partitions is None else Path(partitions),
        "scheme": scheme,
        "datatype": datatype,
        "exclude": exclude,
        "priors": priors,
        "constraint": constraint,
        "commands": None if commands is None else Path(commands),
        "mrbayes_version": mrbayes_version,
    }
    importing: dict[str, Any] = {"names": names, "alignments": as_list(alignments), "allow_mismatch": allow_mismatch}
    if posteriors or path.is_dir():
        refuse_options({"recode": recode}, "a finished analysis has its own data. To recode, give the alignment alone")
        refuse_options(
            {"clock": clock, "dates": dates}, "a finished analysis has its own trees. Give the alignment alone"
        )
    if report := find_report([Path(one) for one in posteriors]):
        given = {"unlink": unlink, "burnin": burnin not in (None, DEFAULT_BURNIN), "name": names}
        refuse_options(given, f"{report} is a maximum-likelihood run, which has its own model and no samples")
        describing["priors"] = priors if isinstance(priors, str | Mapping) else as_list(priors)
        request = ImportRequest(source=path, alignments=tuple(importing["alignments"]), **describing)
        fit = read_fit(report, request, drop_taxa=drop_taxa, allow_mismatch=allow_mismatch)
        return list(map(_fitted_source, fitted_loci(fit, locus, report)))
    if posteriors:
        refuse_options({"unlink": unlink}, "the log of a finished analysis shows which parameters were unlinked")
        refuse_options({"drop_taxa": drop_taxa}, "the trees of a finished analysis have their own taxa")
        burnin = DEFAULT_BURNIN if burnin is None else burnin
        found = read_loci(path, posteriors, burnin=burnin, locus=locus, **importing, **describing)
        return list(map(_imported_source, found))
    refuse_options(
        importing | {"burnin": burnin not in (None, DEFAULT_BURNIN), "locus": locus},
        offer("it is for output given with --posterior", "it is for another program's output"),
    )
    if path.is_dir():
        run = load_run(path)
        refuse_options({"datatype": datatype, "exclude": exclude}, f"{path} has its own data. Give the alignment")
        refuse_options(describing | {"unlink": unlink}, f"{path} has its own model. To try another, give the alignment")
        refuse_options({"drop_taxa": drop_taxa}, f"{path} has its own taxa. To leave some out, give the alignment")
        if run.settings.prior_only:
            raise prior_only_error(path, "--prior-only")
        used, files = run.posterior.model, (path / POSTERIOR_FILE,)
        warnings = _model_warnings(run.alignment, used, run.notes)
        return [
            Source(
                "run",
                run.alignment,
                used,
                files,
                run.notes,
                warnings,
                run.posterior,
                run.settings,
                file_sites=run.file_sites,
            )
        ]
    dataset = load_dataset(
        path, unlink=unlink, drop_taxa=drop_taxa, recode=recode, clock=clock, dates=dates, **describing
    )
    warnings = tuple(prior_warnings(dataset.model.priors))
    sites = dataset.selection.sites
    return [
        Source("alignment", dataset.alignment, dataset.model, dataset.files, dataset.notes, warnings, file_sites=sites)
    ]


def _fitted_source(fit: FittedRun) -> Source:
    notes = (*_locus_notes(fit.locus, sampled=False), *(one for one in fit.remarks if isinstance(one, Note)))
    warnings = (*(one for one in fit.remarks if one not in notes), *_model_warnings(fit.alignment, fit.model, notes))
    about = fit.alignment, fit.model, fit.files, notes, warnings
    return Source("maximum-likelihood", *about, fitted=fit, file_sites=fit.sites)


def _imported_source(found: Imported) -> Source:
    used, notes = found.posterior.model, (*_locus_notes(found.locus, sampled=True), *found.notes)
    warnings = (*found.warnings, *_model_warnings(found.alignment, used, notes))
    about = found.alignment, used, found.files, notes, warnings
    return Source("imported", *about, found.posterior, imported=found, file_sites=found.file_sites)


def _locus_notes(locus: Locus | None, *, sampled: bool) -> list[str]:
    if locus is None:
        return []
    text = f"Each locus is taken on its own tree, with just the taxa that have data for it. {untested_between([locus])}"
    if sampled and (locus.in_species_tree or locus.own != "tree"):
        text += " A locus's trees were sampled along with the other loci, so its clade probabilities rest on those too."
    return [Note(text)]


def untested_between(loci: Iterable[Locus]) -> str:
    """What taking the loci one at a time leaves out."""
    loci = list(loci)
    if any(one.in_species_tree for one in loci):
        return (
            "The species-tree model itself is not tested: neither the multispecies coalescent, nor the species tree, "
            "nor the assignment of sequences to species."
        )
    if any(one.own != "tree" for one in loci):
        return "Whether the loci share one topology, as the run assumed, is not tested."
    return "How the trees of the loci relate to one another, as in a species-tree model, is not tested."
