"""How large an input may be. Each limit is far above real use, and is there so that a wrong file fails quickly."""

from pathlib import Path

from sampler.errors import InputError

MAX_TAXA = 100_000
MAX_SITES = 100_000_000
MAX_TEXT_BYTES = 2 * 1024**3
MAX_LINE_LENGTH = 100_000_000
MAX_COMMENT_DEPTH = 1_000
MAX_EXECUTED_FILES = 100

_CGROUP = Path("/sys/fs/cgroup")


def check_shape(where: object, n_taxa: int, n_sites: int) -> None:
    for count, limit, what in ((n_taxa, MAX_TAXA, "taxa"), (n_sites, MAX_SITES, "sites")):
        if count > limit:
            raise InputError(f"{where}: {count:,} {what} is above the limit of {limit:,}. Use a part of the data.")


def free_memory() -> int:
    """Bytes that this process can still take, within its container's limit if it has one."""
    import psutil

    free = psutil.virtual_memory().available
    try:
        usage = dict(line.split() for line in (_CGROUP / "memory.stat").read_text().splitlines())
        return min(free, int((_CGROUP / "memory.max").read_text()) - int(usage["anon"]))
    except (OSError, ValueError, KeyError):
        return free


def require_memory(needed: int, what: str, remedy: str = "Use a part of the data, or a larger machine.") -> None:
    """Refuse work that cannot fit. `what` starts the message, as in `data.nex: reading the matrix`."""
    if needed > 2**24 and needed > (free := free_memory()):
        raise InputError(
            f"{what} needs about {needed / 1e9:.2f} GB of memory, but {free / 1e9:.2f} GB is free. {remedy}"
        )
