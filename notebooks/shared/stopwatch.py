"""The time and memory of fits. It needs only the standard library, so the peers use it too."""

import re
import resource
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

Fitter = Callable[[Any], dict[str, Any]]


def timed(fit: Fitter, warm_up: Any, samples: Sequence[Any]) -> list[dict[str, Any]]:
    """Fit each sample, after one untimed fit that loads the libraries and compiled code."""
    fit(warm_up)
    fits = []
    for sample in samples:
        started = time.perf_counter()
        found = fit(sample)
        seconds = time.perf_counter() - started
        fits.append(found | {"timing": {"seconds": seconds, "peak_gb": _peak_bytes() / 1e9}})
    return fits


def timed_apart(fit: Fitter, warm_up: Any, samples: Sequence[Any]) -> list[dict[str, Any]]:
    """The same in a new process, whose peak memory is then that of these fits alone."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(timed, fit, warm_up, samples).result()


def _peak_bytes() -> int:
    if sys.platform == "linux":  # there, getrusage includes the peak of the parent process
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
