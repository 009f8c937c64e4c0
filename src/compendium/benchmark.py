"""What the benchmarks' jobs share: a list of timed runs, in rows that their chapter can join."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from compendium import markdown
from compendium.sample import Sample
from compendium.timed_fits import time_fits
from compendium.timing import plain_product_seconds

_KEPT = ("n", "converged", "probes", "added_variance", "sd_error")
_POOLED = {"seconds": "median", "products": "median", "peak_gb": "max"}


@dataclass
class Benchmark:
    limit: int  # seconds for any one fit or prediction
    rows: list[dict[str, Any]] = field(default_factory=list)
    units: list[float] = field(default_factory=list)  # a plain product's seconds, after each work

    def run(
        self,
        work: str,
        warm_up: Sample,
        samples: Sequence[tuple[str, Sample]],
        **options: Any,
    ) -> None:
        """Time a fit of each sample in one new process. Each comes with the name of its size.

        `options` are those of `timed_fits.stages`.
        """
        first, *tasks = ({"sample": s, **options} for _, s in [("", warm_up), *samples])
        found = time_fits(first, tasks, self.limit)
        self.units.append(plain_product_seconds(1024))
        for (size, _), stages in zip(samples, found, strict=True):
            for stage in ["fit", "fill"] if options.get("fill") else ["fit"]:
                row = {"work": work + ", filling" * (stage == "fill"), "size": size}
                if stage not in stages:
                    self.rows.append(row | {"failure": stages["failure"]})
                    continue
                values = stages["fit"] | stages[stage]
                self.rows.append(row | {k: values.get(k) for k in _KEPT} | values["timing"])

    @property
    def runs(self) -> list[dict[str, Any]]:
        """The rows, with their times in the median of this job's plain products too."""
        unit = statistics.median(self.units or [math.nan])
        return [
            row | {"unit": unit, "products": row.get("seconds", math.nan) / unit}
            for row in self.rows
        ]

    def skip(self, work: str, reason: str) -> None:
        self.rows.append({"work": work, "size": "standard", "failure": f"skipped: {reason}"})


def pooled(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """By work and size: the median time of any repeats, and the most memory."""
    frame = pd.DataFrame(rows).reindex(columns=["work", "size", *_KEPT, *_POOLED, "failure"])
    frame["converged"] = frame["converged"].astype(float)
    how = dict.fromkeys([*_KEPT, "failure"], "first") | _POOLED | {"converged": "min"}
    return frame.groupby(["work", "size"], sort=False).agg(how)


def as_table(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Every run, for a reader."""

    def remark(run: Any) -> str:
        if isinstance(run.failure, str):
            return f"**{markdown.as_text(run.failure)}**"
        return "" if run.converged else "**did not converge**"

    table = [
        {
            "Work": run.Index[0],
            "Values": "" if pd.isna(run.n) else f"{run.n:,.0f}",
            "Seconds": round(run.seconds, 2),
            "Plain products": "" if pd.isna(run.products) else f"{run.products:,.0f}",
            "GB": round(run.peak_gb, 2),
            "Probes": run.probes,
            "Trouble": remark(run),
        }
        for run in pooled(rows).itertuples()
    ]
    frame = pd.DataFrame(table)
    return frame if frame["Trouble"].any() else frame.drop(columns="Trouble")
