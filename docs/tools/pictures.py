"""Remake the manual's pictures from the examples: python docs/tools/pictures.py WORK [NAME ...]

WORK keeps the analyses, so a second call only draws. The picture of a report needs Chromium.
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from PIL import Image

import cladecheck

ROOT = Path(__file__).resolve().parents[2]
PICTURES = ROOT / "docs" / "pictures"
SCREEN = (1000, 800)


class Analyses:
    """Commands on the examples, each with its own folder."""

    def __init__(self, work):
        self.work = work

    def __call__(self, command, example, **options):
        output = self.work / f"{command}-{Path(example).stem}"
        return getattr(cladecheck, command)(ROOT / "examples" / example, output=output, seed=1, jobs=1, **options)

    def primates(self):
        return self("check", "primates.fasta", model="GTR+G", statistics="data")


def copy_figure(result, figure, picture):
    with tempfile.TemporaryDirectory() as folder:
        saved = {path.stem: path for path in result.save_figures(folder, format="svg")}
        shutil.copyfile(saved[figure], PICTURES / f"{picture}.svg")


def report(analyse):
    page, picture = analyse.primates().output / "report.html", PICTURES / "report.png"
    with tempfile.TemporaryDirectory() as profile:
        flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--hide-scrollbars"]
        flags += [f"--user-data-dir={profile}", "--window-size={},{}".format(*SCREEN), f"--screenshot={picture}"]
        subprocess.run(["chromium", *flags, page.absolute().as_uri()], check=True, capture_output=True)
    Image.open(picture).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(picture, optimize=True)


def predictive(analyse):
    result = analyse.primates()
    observed = result.adequacy.set_index("statistic")["observed"]
    panels = {
        "invariant_sites": ("No misfit detected", "Number of constant sites"),
        "composition_chi2": ("Misfit", "Differences in composition among taxa (chi-square)"),
    }
    figure = Figure(figsize=(9, 2.4), layout="constrained")
    for axes, (statistic, (title, label)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        axes.hist(result.replicates[statistic], bins=15, color="#b0b8bf", label="Replicates")
        axes.axvline(observed[statistic], color="#b3261e", linewidth=2, label="Real alignment")
        axes.set(title=title, xlabel=label, yticks=[])
        axes.spines[["left", "top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="upper center")
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "manual"}):
        figure.savefig(PICTURES / "predictive.svg", metadata={"Date": None})


def consensus(analyse):
    result = analyse("run", "primates.fasta", model="GTR+G", outgroup="Lemur_catta,Tarsius_syrichta")
    copy_figure(result, "consensus", "consensus")


def time_tree(analyse):
    dates = ROOT / "examples" / "virus_dates.csv"
    copy_figure(analyse("run", "virus.fasta", model="HKY", dates=dates), "consensus", "time_tree")


def suspect(analyse):
    copy_figure(analyse("check", "contaminated.fasta", statistics="sequences,regions"), "alignment", "suspect")


def repair(analyse):
    copy_figure(analyse("repair", "parasites.fasta", model="GTR+G"), "trees", "repair")


def genes(analyse):
    copy_figure(analyse("genes", "genes", statistics="data"), "effects", "genes")


def influence(analyse):
    # The influence of a gene does not depend on its verdict, so one quick family will do.
    copy_figure(analyse("genes", "radiation", statistics="composition", influence=True), "influence", "influence")


def main():
    makers = {
        one.__name__: one for one in (report, predictive, consensus, time_tree, suspect, repair, genes, influence)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for the analyses")
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(makers)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(makers):
        parser.error(f"there is no picture named {', '.join(sorted(unknown))}")
    for name in arguments.names or makers:
        makers[name](Analyses(arguments.work))


if __name__ == "__main__":
    main()
