"""The files of `repair` beyond its final tables: both trees, the chosen posterior and the data that it had."""

from cladecheck._commands.repair.result import RepairBasis
from cladecheck._commands.repair.tables import clade_table, ladder_table
from cladecheck._inputs.folders import StoredRun
from cladecheck._output.analysis import Analysis
from cladecheck._output.run_folder import save_run
from cladecheck._output.suspects import suspect_rows, suspect_table
from cladecheck._output.tables import to_tsv
from remedy.clades import CladeFates
from remedy.fitting import frugal_settings
from remedy.ladder import Course
from sampler.formats import write_alignment
from sampler.trees.consensus import consensus_newick


def write_tables_so_far(analysis: Analysis, course: Course, fates: CladeFates) -> None:
    analysis.write_text("ladder.tsv", to_tsv(ladder_table(course)))
    analysis.write_text("clades.tsv", to_tsv(clade_table(course, fates)))


def write_fits(analysis: Analysis, basis: RepairBasis) -> None:
    """With the files of `run`, the folder can be the source of another command."""
    if analysis.folder is None:
        return
    for name, tree in zip(("original.tre", "repaired.tre"), basis.trees, strict=True):
        analysis.write_text(name, consensus_newick(tree) + "\n")
    chosen, sites = basis.course.chosen, basis.invocation.source.file_sites
    if basis.has_own_posterior:
        settings = frugal_settings(basis.sampling, chosen.alignment, chosen.model)
        save_run(analysis.folder, StoredRun(chosen.alignment, chosen.sample, settings, file_sites=sites), analysis.seed)
    if basis.drift:
        analysis.write_text("root.tsv", to_tsv(basis.drift.root_table()))
        analysis.write_text("compositions.tsv", to_tsv(basis.drift.composition_table()))
    if chosen.masked:
        analysis.write_text(
            "masked.tsv", to_tsv(suspect_table(suspect_rows(chosen.masked, chosen.alignment.taxa, sites)))
        )
        with analysis.folder.writing("masked.nex") as path:
            write_alignment(path, chosen.alignment)
