"""How large an input may be. Each limit is far above real use, and is there so that a wrong file fails quickly."""

from sampler.errors import InputError
from sampler.machine import memory_left

MAX_TAXA = 100_000
MAX_SITES = 100_000_000
MAX_TEXT_BYTES = 2 * 1024**3
MAX_LINE_LENGTH = 100_000_000
MAX_COMMENT_DEPTH = 1_000
MAX_EXECUTED_FILES = 100


def check_shape(where: object, n_taxa: int, n_sites: int) -> None:
    for count, limit, what in ((n_taxa, MAX_TAXA, "taxa"), (n_sites, MAX_SITES, "sites")):
        if count > limit:
            raise InputError(f"{where}: {count:,} {what} is above the limit of {limit:,}. Use a part of the data.")


def free_memory() -> int:
    """Bytes that this process can still take, within any limit of its job, container or shell."""
    return memory_left()[0]


def require_memory(needed: int, what: str, remedy: str = "Use a part of the data, or a larger machine.") -> None:
    """Refuse work that cannot fit. `what` starts the message, as in `data.nex: reading the matrix`."""
    if needed > 2**24 and needed > (free := free_memory()):
        under = f" under {limit}" if (limit := memory_left()[1]) else ""
        raise InputError(
            f"{what} needs about {needed / 1e9:.2f} GB of memory, but {free / 1e9:.2f} GB is free{under}. {remedy}"
        )
