"""Ages, rates and marginal likelihoods under a clock, against MrBayes and BEAST.

python -m validation.clocks.agreement FOLDER ICE_VIRUSES.fasta PRIMATES.nex
"""

import argparse
import subprocess
from dataclasses import replace
from pathlib import Path

from sampler.formats import read_alignment
from validation.clocks.peers import RATE, WRITERS, PeerCase

STONE_RUNS = 3


def cases(viruses: Path, primates: Path) -> dict[str, tuple[str, PeerCase]]:
    """By name: the program, and its analysis."""
    dated, undated = read_alignment(viruses), read_alignment(primates)
    years = [int(name[-4:]) for name in dated.taxa]
    dated = replace(dated, taxa=tuple(f"v{number}_{year}" for number, year in enumerate(years)))
    ages = {name: (max(years) - year,) * 2 for name, year in zip(dated.taxa, years, strict=True) if year < max(years)}
    vague = ages | {dated.taxa[8]: (35.0, 70.0)}
    tip_dating = f"brlenspr=clock:uniform clockratepr=lognorm{RATE} treeagepr=offsetexp(82,112)"
    birth_death = "brlenspr=clock:birthdeath sampleprob=0.3 speciationpr=exp(0.2) treeagepr=gamma(0.5,0.3)"
    found = {
        "viruses, uniform, strict": ("MrBayes", PeerCase(dated, 600_000, ages, tip_dating)),
        "viruses, coalescent, strict": ("BEAST 1", PeerCase(dated, 600_000, ages)),
        "viruses, coalescent, lognormal, a vague date": ("BEAST 2", PeerCase(dated, 800_000, vague, relaxed=True)),
        "viruses, uniform, igr": ("MrBayes", PeerCase(dated, 1_000_000, ages, f"{tip_dating} clockvarpr=igr")),
        "primates, birth-death, strict": ("MrBayes", PeerCase(undated, 300_000, prset=birth_death, gamma=True)),
        "primates, coalescent, igr": (
            "MrBayes",
            PeerCase(undated, 400_000, prset="brlenspr=clock:coalescence clockvarpr=igr", gamma=True),
        ),
    }
    for run in range(1, STONE_RUNS + 1):
        for name in list(found)[:2]:
            found[f"{name}, stones {run}"] = found[name][0], replace(found[name][1], steps=900_000, stones=True)
    return found


def run_peer(folder: Path, program: str, case: PeerCase, seed: int) -> None:
    if (folder / "finished").exists():
        return
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "screen.txt").open("w") as screen:
        command = WRITERS[program](folder, case, seed)
        subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=screen, stderr=screen, check=True)
    (folder / "finished").touch()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("folder", "viruses", "primates"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    for seed, (name, (program, case)) in enumerate(cases(options.viruses, options.primates).items(), 1):
        run_peer(options.folder / name.replace(", ", "-").replace(" ", "_"), program, case, seed)


if __name__ == "__main__":
    main()
