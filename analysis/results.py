"""The small results that jobs write, from which all figures, tables and claims are made."""

from typing import Any, Literal

from pydantic import BaseModel


class JobResult(BaseModel):
    """What one notebook run found, and how."""

    format: Literal[1] = 1
    name: str
    notebook: str
    parameters: dict[str, Any]
    seed: int
    threads: int
    seconds: float
    peak_mb: float
    date: str
    package: str  # the fingerprint of src/ and the lock file
    machine: str
    versions: dict[str, str]
    values: dict[str, Any]  # the notebook's `result`; arrays are lists, and NaN is None


class Results(BaseModel):
    """All jobs of one experiment, in the order of its jobs.py."""

    format: Literal[1] = 1
    experiment: str
    scale: Literal["full", "quick"]
    settings: dict[str, Any]
    overrides: dict[str, Any]
    reduced: bool  # whether the scale's settings differ from the full ones
    data: str | None  # a description of the data folder, if one was given
    jobs: list[JobResult]

    def __getitem__(self, name: str) -> dict[str, Any]:
        """The values of the job of this name."""
        return {job.name: job.values for job in self.jobs}[name]

    def named(self, prefix: str) -> list[JobResult]:
        """The jobs whose names start with `prefix`."""
        return [job for job in self.jobs if job.name.startswith(prefix)]
