"""Refuse work that cannot fit in memory before any of it is allocated."""

from pathlib import Path

import psutil

from scoregp._errors import InputError

_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def memory_limit() -> int:
    """The machine's memory in bytes, or the container's where that is smaller."""
    total = int(psutil.virtual_memory().total)
    try:
        return min(total, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):  # no container, or one without a limit
        return total


def require_memory(
    nbytes: float, what: str, remedy: str = "Use a part of the data or a coarser grid."
) -> None:
    """Raise an `InputError` that gives the size, if `what` needs more memory than there is."""
    limit = memory_limit()
    if nbytes > limit:
        raise InputError(
            f"{what} would need about {nbytes / 1e9:,.1f} GB of memory, "
            f"and this machine has {limit / 1e9:,.1f} GB. {remedy}"
        )
