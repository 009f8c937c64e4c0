"""The terms in which an experiment's jobs.py declares its settings and its jobs."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, NonNegativeInt

WHOLE_MACHINE = 1000  # the machine_share of profiles/default/config.yaml


class Strict(BaseModel):
    """A schema that refuses unknown keys, and turns strings such as "1e-3" into numbers."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Settings(Strict):
    """The base of every experiment's schema."""

    seed: NonNegativeInt


@dataclass(frozen=True)
class Job:
    """One run of one notebook."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    notebook: str | None = None  # the stem of a file in notebooks/; the experiment's name if None
    threads: int = 1
    mem_mb: int = field(kw_only=True)
    minutes: int = field(kw_only=True)
    alone: bool = False  # a timing: nothing else runs meanwhile
    after: Sequence[str] = ()  # earlier jobs, whose results arrive as the parameter `earlier`
    files: Sequence[str] = ()  # other files that the notebook reads or runs, from the root

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[\w.+-]+", self.name):
            raise ValueError(f"Job name {self.name!r} may hold only letters, digits and _ . + -")


@dataclass(frozen=True)
class Experiment:
    """What the workflow needs to know of an experiment."""

    settings: type[Settings]
    jobs: Callable[[Any], Iterable[Job]]
    default: bool = True  # whether the default target runs it
    data: Literal["ozone_dir", "heaton_dir"] | None = None  # passed on to its notebooks
    needs_data: bool = False  # whether it cannot run without that folder
    requirements: str | None = None  # a pip file in its folder; notebooks get `peer_python`
    how_to_run: str = ""  # Markdown for its chapter, such as where to get the data
