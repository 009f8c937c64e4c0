"""What an experiment's report hands to its chapter: numbers, figures, tables and claims."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict

from analysis.reporting import markdown, style
from analysis.reporting.claims import Claim
from analysis.results import Results

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Content(BaseModel):
    """A finished report, as page.json holds it. Figures and tables are Markdown."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    values: dict[str, Any] = {}
    figures: dict[str, str] = {}
    tables: dict[str, str] = {}
    claims: list[Claim] = []
    recorded: bool = False


class Page:
    """Collects a report, and marks all of it when the run is not at the paper's setting."""

    def __init__(self, results: Results, folder: Path) -> None:
        self.content = Content()
        self.kept_figures: list[Path] = []
        self._results = results
        self._folder = folder

    def values(self, **values: Any) -> None:
        """Name numbers, strings, lists or dicts for the chapter's prose."""
        self.content.values |= json.loads(json.dumps(values, default=_as_list))

    def figure(
        self,
        name: str,
        figure: "Figure",
        caption: str,
        *,
        simulated: bool,
        notebook: str | None = None,
        keep: bool = False,
    ) -> None:
        """Save a figure. `keep` also commits it with the record, for the README."""
        if marks := self._marks(simulated):
            style.mark(figure, "; ".join(marks))
        file = self._folder / f"{name}.png"
        figure.savefig(file, bbox_inches="tight", metadata={"Software": None})
        if keep:
            self.kept_figures.append(file)
        experiment = self._results.experiment
        self.content.figures[name] = markdown.directive(
            "figure",
            f"/figures/{experiment}/{file.name}",
            self._caption(caption, simulated, notebook),
            name=f"{experiment}-{name}",
            alt=name.replace("_", " "),
            width="100%",
        )

    def table(
        self,
        name: str,
        frame: "pd.DataFrame",
        caption: str,
        *,
        simulated: bool,
        formats: Mapping[str, str] | None = None,
        notebook: str | None = None,
    ) -> None:
        """Save a table, without its index. `formats` maps columns to specs such as ".3f"."""
        formats = formats or {}
        if unknown := formats.keys() - set(frame.columns):
            raise ValueError(f"Table {name} has no column {min(unknown)!r} to format.")
        marks = "; ".join(self._marks(simulated))
        (frame.assign(note=marks) if marks else frame).to_csv(
            self._folder / f"table-{name}.csv", index=False
        )
        specs = [formats.get(column) for column in frame.columns]
        rows = (map(_cell, row, specs) for row in frame.itertuples(index=False))
        self.content.tables[name] = markdown.directive(
            "table",
            self._caption(caption, simulated, notebook),
            markdown.table(map(str, frame.columns), rows),
            name=f"{self._results.experiment}-{name}-table",
        )

    def claim(self, claim: Claim, *, any_scale: bool = False) -> None:
        """Add a row to the scorecard. `any_scale` is for a claim that size does not affect."""
        if self._results.overrides:
            claim = claim.not_comparable(f"overridden: {', '.join(self._results.overrides)}")
        elif self._results.reduced and not any_scale:
            claim = claim.not_comparable("quick scale")
        self.content.claims.append(claim)

    def _marks(self, simulated: bool) -> list[str]:
        marks = {
            "Simulated data": simulated,
            "Quick scale": self._results.reduced,
            "Overridden settings": bool(self._results.overrides),
        }
        return [mark for mark, applies in marks.items() if applies]

    def _caption(self, caption: str, simulated: bool, notebook: str | None) -> str:
        notebooks = list(dict.fromkeys(job.notebook for job in self._results.jobs))
        if notebook is not None:
            if (path := f"notebooks/{notebook}.py") not in notebooks:
                raise ValueError(f"No job of {self._results.experiment} ran {path}.")
            notebooks = [path]
        marks = [f"**{mark}.**" for mark in self._marks(simulated)]
        source = ", ".join(f"`{path}`" for path in notebooks)
        return " ".join([*caption.split(), *marks, f"From {source}."])


def _cell(value: Any, spec: str | None) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return format(value, spec or (".4g" if isinstance(value, float) else ","))


def _as_list(array: Any) -> Any:
    return array.tolist()
