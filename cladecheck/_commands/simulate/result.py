"""What `simulate` returns."""

import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cladecheck._inputs.arguments import whole_number
from cladecheck._output.result import SUMMARY_WIDTH, Result
from cladecheck._output.settings import model_name
from cladecheck._report.methods import describe_data
from ppc.scenario import Scenario
from ppc.simulation import Predictive
from sampler.errors import InputError
from sampler.formats.alignments.symbols import sequences
from sampler.models.model import Model
from sampler.words import counted


@dataclass(kw_only=True, eq=False, repr=False)
class SimulateResult(Result):
    """`files` are the alignments, if there was an `output`. `replicates` has a row for each, with its `tree`."""

    files: list[Path]
    replicates: pd.DataFrame
    _simulator: Scenario | Predictive
    _model: Model
    _source_details: dict[str, Any]
    _origin: str = ""

    def sequences(self, replicate: int = 1) -> dict[str, str]:
        """Each taxon's sequence in one replicate.

        Args:
            replicate: Its number, from 1.
        """
        if whole_number("replicate", replicate) > len(self.replicates):
            raise InputError(f"There is no replicate {replicate}: the last is {len(self.replicates)}.")
        alignment = self._simulator.alignment(replicate - 1, self.seed)
        return dict(zip(alignment.taxa, sequences(alignment), strict=True))

    def summary(self) -> str:
        origin = "the posterior under " if isinstance(self._simulator, Predictive) else ""
        data = describe_data(self._simulator.alignment(0, self.seed))
        made = f"{counted(len(self.replicates), 'alignment')} of {data}, from {origin}{model_name(self._model)}"
        return "\n".join([made, *textwrap.wrap(self._origin, SUMMARY_WIDTH)])

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"replicates.tsv": self.replicates.drop(columns="tree")}

    def _details(self) -> dict[str, Any]:
        return {"files": [path.name for path in self.files]} | self._source_details
