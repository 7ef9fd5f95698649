"""The options of `simulate` that state a tree and a model."""

from collections.abc import Iterable
from pathlib import Path

from cladecheck._inputs.arguments import PathLike, as_list, positive_number, whole_number
from ppc.scenario import DriftingScenario, Scenario, consecutive_classes, stated_parameters
from sampler.dataset.loading import MIN_TAXA
from sampler.errors import InputError
from sampler.formats.text import read_text
from sampler.formats.tree_files import parse_rooted_trees
from sampler.limits import require_memory
from sampler.models.syntax import parse_model

DEFAULT_SITES = 1000
DEFAULT_MEAN_LENGTH = 0.1
# The cells, the states of inner nodes, and the text that is written.
BYTES_PER_CELL = 24


def read_scenario(
    *,
    tree: PathLike | None,
    taxa: int | None,
    mean_length: float | None,
    model: str | Iterable[str] | None,
    sites: int | Iterable[int] | None,
    rate: float | Iterable[float] | None,
) -> tuple[Scenario, list[Path]]:
    """The scenario, and the files that were read for it."""
    if (tree is None) == (taxa is None):
        raise InputError("Give one of SOURCE, --tree FILE or --taxa N to simulate from.")
    if tree is not None and mean_length is not None:
        raise InputError("Leave out --mean-length: --tree has its own lengths. To scale them, give --rate.")
    if not (texts := as_list(model)):
        raise InputError("Give --model with every value stated, such as JC, LG+G{0.5} or HKY{4}+FQ+G{0.5}.")
    substitutions = [parse_model(text) for text in texts]
    sizes = [whole_number("--sites", size) for size in as_list(sites)] or [DEFAULT_SITES]
    rates = [positive_number("--rate", value) for value in as_list(rate)] or [1.0]
    n_classes = max(len(substitutions), len(sizes), len(rates))
    if {len(substitutions), len(sizes), len(rates)} - {1, n_classes}:
        raise InputError(f"Give each of --model, --sites and --rate either once or {n_classes} times, once per class.")
    sizes = sizes * (n_classes // len(sizes))

    files, trees, roots = [], None, None
    if tree is None:
        n_taxa = whole_number("--taxa", taxa, minimum=MIN_TAXA)
    elif isinstance(tree, str) and tree.lstrip().startswith("(") and tree.rstrip().endswith((";", ")")):
        names, trees, roots = parse_rooted_trees(tree, "--tree")
    else:
        names, trees, roots = parse_rooted_trees(read_text(tree), tree)
        files = [Path(tree)]
    n_taxa = n_taxa if trees is None else trees.n_taxa
    require_memory(
        BYTES_PER_CELL * n_taxa * sum(sizes),
        f"Simulating {n_taxa:,} taxa and {sum(sizes):,} sites",
        "Give fewer --sites, and more --replicates.",
    )
    if trees is None:
        names = tuple(f"t{number + 1}" for number in range(n_taxa))
    length = DEFAULT_MEAN_LENGTH if mean_length is None else positive_number("--mean-length", mean_length)
    classes = consecutive_classes(
        substitutions * (n_classes // len(substitutions)), sizes, rates * (n_classes // len(rates))
    )
    stated = names, trees, length, classes, tuple(map(stated_parameters, classes.classes))
    return DriftingScenario(*stated, roots) if classes.drifts else Scenario(*stated), files
