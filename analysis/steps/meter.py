"""Loaded into a notebook's kernel, to measure the run and hand over its result."""

import json
import math
import resource
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

LARGEST_RESULT = 1_000_000  # bytes; all recorded results together must fit in 5 MB


class Meter:
    def __init__(self) -> None:
        self.started = time.perf_counter()

    def save(self, result: Mapping[str, Any], file: str) -> None:
        seconds = round(time.perf_counter() - self.started, 2)
        processes = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        peak = max(resource.getrusage(who).ru_maxrss for who in processes)
        peak_mb = round(peak / (2**20 if sys.platform == "darwin" else 2**10))
        text = json.dumps({"seconds": seconds, "peak_mb": peak_mb, "values": plain(result)})
        if len(text) > LARGEST_RESULT:
            raise ValueError(f"The result takes {len(text):,} bytes. Summarize or round it.")
        Path(file).write_text(text, "utf-8")


def plain(value: Any) -> Any:
    """Turn arrays into lists, and NaN and infinities, which JSON lacks, into None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
