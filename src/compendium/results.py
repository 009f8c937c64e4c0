"""The small results that job notebooks leave, and from which chapters draw."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from compendium import ROOT


class Cost(BaseModel):
    """What one run of a notebook took, and on what."""

    threads: int
    seconds: float
    peak_mb: float
    date: str
    package: str  # the digest of src/scoregp and the lock file
    machine: str
    versions: dict[str, str]


class Job(Cost):
    """One run of a job notebook."""

    format: Literal[1] = 1
    name: str  # of its file
    notebook: str
    parameters: dict[str, Any]
    values: dict[str, Any]  # the notebook's `result`


class Results(BaseModel):
    """An experiment's settings, and its jobs in the order of its rules."""

    format: Literal[1] = 1
    experiment: str
    scale: Literal["full", "quick"]
    settings: dict[str, Any]
    overrides: dict[str, Any]
    reduced: bool  # whether the scale's settings differ from the full ones
    data: str | None  # a description of the data folder, if one was given
    jobs: list[Job]

    @classmethod
    def read(cls, file: str | Path) -> "Results":
        """A relative path starts at the top of the repository, wherever the notebook runs."""
        return cls.model_validate(json.loads((ROOT / file).read_text("utf-8")))


def as_json(result: Any) -> str:
    return json.dumps(plain(result), allow_nan=False, separators=(",", ":"))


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
