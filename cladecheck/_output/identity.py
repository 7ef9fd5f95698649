"""Whether a folder holds the analysis that is asked for, even if an earlier release wrote it."""

import json
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from cladecheck._output.json_values import fingerprint, plain, portable_fingerprint, with_diagnostics
from sampler.posterior.samples import Posterior
from sampler.posterior.settings import Settings

FORMAT_VERSION = 1

# For a setting that a folder lacks, the value that describes what was done before the setting existed. None, False,
# an empty value and the default of a field of `Settings` or `Effort` need no entry.
FORMER_BEHAVIOUR: dict[str, Any] = {}
# Only warm-up depends on these, and a checkpoint carries its own.
_WARMUP_SETTINGS = ("starts",)


@dataclass(frozen=True, eq=False)
class Identity:
    """A `seed` of None matches any that is recorded."""

    command: str
    settings: dict[str, Any]
    data: Any
    seed: int | None

    @cached_property
    def record(self) -> dict[str, Any]:
        """The content of `analysis.json`."""
        record = {
            "format_version": FORMAT_VERSION,
            "command": self.command,
            "settings": plain(self.settings),
            "data": fingerprint(self.data),
            "portable_data": portable_fingerprint(self.data),
            "seed": self.seed,
        }
        if self.command == "check":
            from ppc.statistics.registry import built_in

            record["known_statistics"] = [statistic.name for statistic in built_in()]
        return record

    def difference(self, recorded: dict[str, Any], folder: Path) -> str | None:
        """In words, why the analysis that `folder` has `recorded` is another one."""
        if not recorded.keys() >= {"format_version", "command", "settings", "data", "seed"}:
            return "its record is damaged"
        if recorded["format_version"] not in range(1, FORMAT_VERSION + 1):
            return "a newer cladecheck wrote it"
        if recorded["command"] != self.command:
            return f"`{recorded['command']}` wrote it"
        before = recorded["settings"] | {"seed": recorded["seed"]}
        now = self.record["settings"] | {"seed": recorded["seed"] if self.seed is None else self.seed}
        if self.command == "check":
            now = _without_later_statistics(now, recorded)
        for name in now | before:
            if not _agrees(name, before, now):
                change = f"{name} was {json.dumps(before.get(name))}, and is now {json.dumps(now.get(name))}"
                return change if len(change) < 160 else f"the setting `{name}` differs"
        return None if self._has_same_data(recorded, folder) else "the data or the model differ"

    def _has_same_data(self, recorded: dict[str, Any], folder: Path) -> bool:
        if any(recorded.get(key) == self.record[key] for key in ("data", "portable_data")):
            return True
        # Release 0.1 hashed the diagnostics of an imported posterior too, whose last digits depend on the processor.
        with suppress(OSError, ValueError, KeyError, TypeError):
            diagnostics = json.loads((folder / "result.json").read_bytes())["source"]["convergence"]
            del diagnostics["converged"]
            return recorded["data"] == fingerprint(self.data, with_diagnostics(diagnostics))
        return "portable_data" not in recorded and recorded["data"] == fingerprint(self.data, _as_first_computed)


def _as_first_computed(item: Any) -> Any:
    from sampler.posterior.first_diagnostics import with_first_diagnostics

    return with_first_diagnostics(item) if isinstance(item, Posterior) else item


def _without_later_statistics(settings: dict[str, Any], recorded: dict[str, Any]) -> dict[str, Any]:
    """What the same request meant to the release that wrote the folder."""
    from ppc.statistics.registry import FORMAT_1_STATISTICS, built_in

    later = {one.name for one in built_in()}.difference(recorded.get("known_statistics", FORMAT_1_STATISTICS))
    chosen, before = set(settings.get("statistics", ())), recorded["settings"]
    if chosen - later != set(before.get("statistics", ())) - later:
        return settings
    settings = settings | {"statistics": before.get("statistics")}
    # A later statistic may be the first that needs re-analyses.
    return settings | {"reanalysis": None} if chosen & later and before.get("reanalysis") is None else settings


def _agrees(name: str, before: dict[str, Any], now: dict[str, Any]) -> bool:
    if name in _WARMUP_SETTINGS:
        return True
    return _same(before[name], now.get(name)) if name in before else _is_former_behaviour(name, now[name])


def _same(before: Any, now: Any) -> bool:
    if isinstance(before, dict) and isinstance(now, dict):
        return all(_agrees(name, before, now) for name in now | before)
    if isinstance(before, list) and isinstance(now, list):
        return len(before) == len(now) and all(map(_same, before, now))
    return before == now


def _is_former_behaviour(name: str, value: Any) -> bool:
    from modelchoice.evidence.marginal import Effort

    if name in FORMER_BEHAVIOUR:
        return value == FORMER_BEHAVIOUR[name]
    defaults = [one.default for one in (*fields(Settings), *fields(Effort)) if one.name == name]
    if defaults := [plain(default) for default in defaults if default is not MISSING]:
        return value in defaults
    return value is False or value in (None, [], {})
