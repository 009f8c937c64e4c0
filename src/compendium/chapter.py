"""What every chapter does: read its results, say what kind of run made them, and sum up."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from IPython import get_ipython
from matplotlib.figure import Figure

from compendium import ROOT, claims, markdown
from compendium.claims import Claim
from compendium.display import say, show_figure, show_table
from compendium.results import Job, Results, plain


class Chapter:
    """Marks all that it shows when the run is not at the standard settings."""

    def __init__(self, results_file: str | Path) -> None:
        self.results = results = _results_in(ROOT / results_file)
        if not results.jobs and (changed := _changed_by_hand(results.settings)):
            results.settings, results.overrides = (
                results.settings | changed,
                results.overrides | changed,
            )
        self.settings, self.data = results.settings, results.data
        self.claims: dict[tuple[str, str], Claim] = {}  # so that a cell can be run again
        self.marks = ["Quick scale"] * results.reduced
        self.marks += ["Overridden settings"] * bool(results.overrides)
        if results.overrides:
            warning = "**These are not the standard settings.** This run changed:"
            say(markdown.block("notice", f"{warning}\n\n{_settings_table(results.overrides)}"))
        if results.reduced:
            note = "**This is the quick scale.** Its sizes are too small to support conclusions."
            say(markdown.block("notice", note))

    def jobs(self, notebook: str) -> list[Job]:
        """The runs of the job notebook of this name."""
        return [job for job in self.results.jobs if Path(job.notebook).stem == notebook]

    def values(self, notebook: str) -> dict[str, Any]:
        """The result of a job notebook that runs once."""
        (job,) = self.jobs(notebook)
        return job.values

    def figure(
        self, figure: Figure, caption: str, *, alt: str, simulated: bool, keep: str | None = None
    ) -> None:
        show_figure(figure, caption, alt=alt, simulated=simulated, marks=self.marks, keep=keep)

    def table(
        self,
        frame: pd.DataFrame,
        caption: str,
        *,
        simulated: bool,
        formats: Mapping[str, str] | None = None,
    ) -> None:
        show_table(frame, caption, simulated=simulated, marks=self.marks, formats=formats)

    def has_changed(self, *names: str) -> bool:
        """Whether this run differs from the standard one in any of these settings."""
        standard = _standard(self.results.experiment)
        return any(self.settings[name] != standard[name] for name in names)

    def claim(self, claim: Claim, *, any_scale: bool = False) -> None:
        """Add a row to the scorecard. `any_scale` is for a claim that size does not affect."""
        key = claim.item, claim.claim
        if self.results.overrides:
            claim = claim.not_comparable(f"overridden: {', '.join(self.results.overrides)}")
        elif self.results.reduced and not any_scale:
            claim = claim.not_comparable("quick scale")
        self.claims[key] = claim

    def finish(self, finding: str = "") -> None:
        """Show the verdicts and settings. `finding` is a sentence for the front page."""
        rows, parts = list(self.claims.values()), []
        if rows:
            table = claims.as_table(rows)
            parts.append(markdown.folded(claims.tally(rows), table) if len(rows) > 12 else table)
        parts.append(markdown.folded("The settings of this run", _settings_table(self.settings)))
        summary = {
            "claims": [row.model_dump() for row in rows],
            "finding": " ".join(finding.split()),
        }
        say("\n\n".join(parts), summary=summary)


def _standard(name: str) -> dict[str, Any]:
    return yaml.safe_load((ROOT / "notebooks" / name / "config.yaml").read_text("utf-8"))["full"]


def _results_in(file: Path) -> Results:
    """A chapter that is not yet recorded takes its latest run; without jobs, its settings."""
    name = file.stem
    if file.exists() or file.parent != ROOT / "results/recorded/data":
        return Results.read(file)
    if len(list(ROOT.glob(f"notebooks/{name}/*.ipynb"))) == 1:
        header: dict[str, Any] = {"overrides": {}, "reduced": False, "data": None, "jobs": []}
        return Results(experiment=name, scale="full", settings=_standard(name), **header)
    if runs := list(ROOT.glob(f"results/*/{name}/results.json")):
        return Results.read(max(runs, key=lambda run: run.stat().st_mtime))
    raise FileNotFoundError(
        f"The jobs of {name} have no results yet. Run ./run snakemake {name} --config scale=quick."
    )


def _changed_by_hand(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A chapter without jobs works with its own parameters, which a reader may have edited."""
    variables = getattr(get_ipython(), "user_ns", {})
    given = {key: plain(variables[key]) for key in settings if key in variables}
    return {key: value for key, value in given.items() if value != settings[key]}


def _settings_table(settings: Mapping[str, Any]) -> str:
    rows = [(key, json.dumps(value, ensure_ascii=False)) for key, value in settings.items()]
    return markdown.text_table(["Setting", "Value"], rows)
