"""How `check` or `repair` was called, so that a next step can repeat it with one thing changed."""

import json
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cladecheck._inputs.sources import Source
from cladecheck._report import option_words
from remedy.divisions import Division, codon_positions
from sampler.dataset.constraints import as_option
from sampler.dataset.loading import read_selection
from sampler.dataset.schemes import Schemes
from sampler.errors import InputError
from sampler.formats.scheme_names import BY_BLOCK, BY_BLOCK_AND_CODON, BY_CODON
from sampler.models.model import LINKABLE, Model
from sampler.models.parts.joint.stand_in import joint_models
from sampler.models.priors import TreePriors
from sampler.models.syntax import DEFAULT_MODELS, format_model

FITTED_CLASSES = "partitions.nex"


@dataclass(frozen=True)
class Invocation:
    """`source_options` and `check_options` are the keywords that were given.

    A new analysis of the same data and model would start from the file `alignment`, if one is known, with the keywords
    `model_options`.
    """

    path: Path
    source: Source
    output: Path | None
    source_options: dict[str, Any]
    check_options: dict[str, Any]
    alignment: Path | None
    model_options: dict[str, Any]

    def on_posterior(self, command: str) -> list[object]:
        """Another command on the same source."""
        return [command, self.path, *option_words(**self.source_options)]

    def again(self, suffix: str = "", **changes: Any) -> list[object]:
        """The same check with these options changed, in the same folder unless a suffix is given."""
        return [*self.on_posterior("check"), *option_words(**self.check_options | changes), *self._folder(suffix)]

    def anew(self, command: str, suffix: str, **changes: Any) -> list[object]:
        """A new analysis of the alignment with these options changed; empty if no alignment file is known."""
        if self.alignment is None:
            return []
        return [command, self.alignment, *option_words(**self.model_options | changes), *self._folder(suffix)]

    @cached_property
    def divisions(self) -> dict[str, Division]:
        """The built-in schemes that these data could have, with the columns of each class."""
        if (schemes := self._schemes()) is None:
            return codon_positions(self.source.alignment)
        found: dict[str, Division] = {}
        for name in (BY_BLOCK, BY_CODON, BY_BLOCK_AND_CODON):
            with suppress(InputError):
                found[name] = schemes.classes(name, [])
        return found

    def _schemes(self) -> Schemes | None:
        """Those of the alignment's files, if they still hold the very columns that were analysed."""
        if self.alignment is None:
            return None
        options: dict[str, Any] = {
            name: self.model_options.get(name) for name in ("partitions", "drop_taxa", "datatype", "exclude", "recode")
        }
        alignment, scheme = self.source.alignment, self.model_options.get("scheme")
        with suppress(InputError):
            selection = read_selection(
                self.alignment, models=[self.model_options.get("model")], schemes=[scheme], **options
            )
            if sorted(selection.alignment.taxa) == sorted(alignment.taxa):
                rows = [selection.alignment.taxa.index(name) for name in alignment.taxa]
                if np.array_equal(selection.alignment.masks()[rows], alignment.masks()):
                    return Schemes(selection)
        return None

    def _folder(self, suffix: str) -> list[object]:
        return ["-o", f"{self.output or f'{self.path.stem}-check'}{suffix and f'-{suffix}'}"]


def describe_invocation(
    path: Path,
    source: Source,
    output: Path | None,
    *,
    model_options: dict[str, Any],
    import_options: dict[str, Any],
    check_options: dict[str, Any],
) -> Invocation:
    given = {name: value for name, value in model_options.items() if value is not None}
    alignment, for_new = (path, given) if source.kind != "run" else _input_of_run(path)
    if source.kind != "alignment":
        for_new = _model_as_options(source.model) | for_new
        if joint_models(source.model):
            for_new["model"] = DEFAULT_MODELS["dna"]
        # Such classes came from the XML or from a file per gene, which cannot start a new analysis.
        if path.suffix.lower() == ".xml" or import_options.get("alignment"):
            alignment = None
    if source.fitted is not None and len(source.model.classes) > 1:
        # The run's own files hold its estimates, which a new analysis would take for fixed values.
        shared = [name for name in LINKABLE if name in source.model.links]
        unlink = ",".join(name for name in source.model.link_names() if name not in shared) if shared else None
        for_new |= {"model": None, "partitions": output and output / FITTED_CLASSES, "unlink": unlink}
        alignment = alignment if output and not path.is_dir() else None
    elif source.fitted is not None:
        for_new["model"] = format_model(source.model.classes[0].substitution)
    return Invocation(path, source, output, import_options | given, check_options, alignment, for_new)


def _input_of_run(folder: Path) -> tuple[Path | None, dict[str, Any]]:
    with suppress(OSError, ValueError, LookupError):
        recorded = json.loads((folder / "result.json").read_bytes())
        alignment, *others = map(Path, recorded["provenance"]["inputs"])
        if alignment.exists():
            options = {
                name: recorded["settings"].get(name)
                for name in ("scheme", "datatype", "exclude", "drop_taxa", "recode", "clock", "dates")
            }
            options |= {"constraint": given} if (given := recorded["settings"].get("constraint")) else {}
            if not isinstance(options["dates"], str | None):
                return None, {}
            others = [path for path in others if not options["dates"] or path.name != Path(options["dates"]).name]
            return alignment, {"partitions": next(iter(others), None), **options}
    return None, {}


def _model_as_options(model: Model) -> dict[str, Any]:
    names = {format_model(site_class.substitution) for site_class in model.classes}
    on_tree = {name: getattr(model.priors, name) for name in ("brlens", "topology")}
    chosen = {name: prior for name, prior in on_tree.items() if prior != getattr(TreePriors(), name)}
    if clock := model.clock:
        chosen |= {"tree": clock.tree, **dict(clock.chosen)} | (
            {"clockvar": "igr"} if clock.law == "white_noise" else {}
        )
    return {
        "model": names.pop() if len(names) == 1 else None,
        "prior": [f"{name}={prior}" for name, prior in chosen.items()],
        "constraint": list(map(as_option, model.priors.constraints)) or None,
    }
