"""The limits that a container or a cluster's job sets, in either version of Linux's cgroups."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_ROOT = Path("/sys/fs/cgroup")


def settings(controller: str, *files: str) -> Iterator[str]:
    """The files' texts, joined, for the process's group and for each group above it."""
    groups = {Path()}
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group = Path(name.lstrip("/"))
                groups |= {group, *group.parents}
    for folder in (root / group for group in groups for root in (_ROOT, _ROOT / controller)):
        with suppress(OSError):  # no such group
            yield " ".join((folder / file).read_text().strip() for file in files)


def cpu_quota() -> float:
    """How many cores' worth of time the process may use."""
    texts = [*settings("cpu", "cpu.max"), *settings("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    limited = [text.split() for text in texts if text[:1].isdecimal()]
    return min((int(quota) / int(period) for quota, period in limited), default=float("inf"))
