"""Refuse work that cannot fit in memory before any of it is allocated."""

import math
import os
from collections.abc import Iterator, Sequence

import psutil

from scoregp._control_groups import settings
from scoregp._errors import InputError

_BYTES_PER_CELL = 24  # the stored value, its float64 copy and the masks


def require_memory(
    nbytes: float, what: str, remedy: str = "Use a part of the data or a coarser grid."
) -> None:
    """Raise an `InputError` that gives the size, if `what` needs more memory than there is."""
    limit, source = min(_limits())
    if nbytes > limit:
        raise InputError(
            f"{what} would need about {nbytes / 1e9:,.1f} GB of memory, "
            f"and {source} {limit / 1e9:,.1f} GB. {remedy}"
        )


def _limits() -> Iterator[tuple[int, str]]:
    yield int(psutil.virtual_memory().total), "this machine has"
    yield from ((limit, "this container or job may use") for limit in _control_group_limits())
    yield from ((limit, "ulimit leaves") for limit in _left_by_ulimit())
    if megabytes := _slurm_megabytes():
        yield megabytes * 2**20, "this Slurm job may use"


def _control_group_limits() -> Iterator[int]:
    for file in ("memory.max", "memory.limit_in_bytes"):
        yield from (int(text) for text in settings("memory", file) if text.isdecimal())


def _left_by_ulimit() -> Iterator[int]:
    """These limits count what libraries have mapped, which is a large part of a small limit."""
    process = psutil.Process()
    if hasattr(process, "rlimit"):  # other systems do not enforce them
        for resource, usage in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
            if (limit := process.rlimit(resource)[0]) != psutil.RLIM_INFINITY:
                yield max(limit - getattr(process.memory_info(), usage), 0)


def _slurm_megabytes() -> int:
    """For clusters that watch a job's memory without a control group. Zero means no limit."""
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return per_node or per_cpu * cpus


def require_room(shape: Sequence[int]) -> None:
    """Refuse a grid that a file declares, if it cannot be held."""
    sizes = " x ".join(f"{size:,}" for size in shape)
    require_memory(_BYTES_PER_CELL * math.prod(map(float, shape)), f"A grid of {sizes} cells")
