"""The files for other programs: for each set of genes a list, a concatenation and the gene trees."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from cladecheck._output.folder import OutputFolder
from ppc.genes.concatenation import Taxa, consensus_tree, nexus_text
from ppc.genes.gene import Gene, GeneStore


def commonest_datatype(genes: Iterable[Gene]) -> str:
    return Counter(gene.datatype for gene in genes).most_common(1)[0][0]


def write_gene_sets(folder: OutputFolder, sets: Mapping[str, Sequence[Gene]], taxa: Taxa, store: GeneStore) -> None:
    """A matrix has one type of data, so rarer types get files of their own."""
    usual = commonest_datatype(gene for genes in sets.values() for gene in genes)
    files: dict[str, Iterable[str]] = {}
    for label, genes in sets.items():
        files[f"{label}.txt"] = (f"{gene.name}\n" for gene in genes)
        files[f"{label}.trees"] = (f"{consensus_tree(gene, taxa, store)}\n" for gene in genes)
        for datatype in {usual, *(gene.datatype for gene in genes)}:
            name = f"{label}.nex" if datatype == usual else f"{label}_{datatype}.nex"
            files[name] = nexus_text([gene for gene in genes if gene.datatype == datatype], taxa, store)
    for name, pieces in files.items():
        with folder.writing(name) as path, path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
            file.writelines(pieces)
