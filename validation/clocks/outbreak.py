"""The manual's example of dated tips: python -m validation.clocks.outbreak FOLDER

Twelve viruses from four years, under a strict clock and HKY. It prints the true root and rate.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from sampler.formats import write_alignment
from sampler.models.clocks.dates import TipDates
from validation.clocks.histories import even_rates, random_history

TAXA, SITES, RATE, LATEST = 12, 1200, 0.003, 2023.8
TOWNS = ("Lima", "Oslo", "Pune", "Suva")


def main() -> None:
    rng, folder = np.random.default_rng(1), Path(sys.argv[1])
    history = replace(random_history(TAXA, rng, dated=True), rate=RATE)
    names = tuple(f"{TOWNS[number % len(TOWNS)]}_{'ABC'[number // len(TOWNS)]}" for number in range(TAXA))
    alignment = history.sequences(even_rates(history, rng), np.ones(SITES), rng)
    write_alignment(folder / "virus.fasta", replace(alignment, taxa=names))
    ages = tuple(history.ages[:TAXA].tolist())
    calendar = TipDates(names, ages, ages, LATEST, is_calendar=True)
    days = list(map(calendar.written, ages))
    days[3], days[7] = days[3][:7], days[7][:4]
    (folder / "virus_dates.csv").write_text(
        "name,date\n" + "".join(f"{a},{b}\n" for a, b in zip(names, days, strict=True))
    )
    print(f"The root dates from {calendar.written(history.ages[-1])}, and the rate is {RATE}.")


if __name__ == "__main__":
    main()
