"""Fill the book's templates with results."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from analysis import ROOT
from analysis.book.reports import Report, claims_table, settings_table
from analysis.config import experiment_names, load_experiment
from analysis.experiment import Experiment
from analysis.paper import PAPER
from analysis.reporting.markdown import Markdown, as_text

BOOK = ROOT / "book"
CHAPTER = re.compile(r"---\nexperiment: (?P<name>\w+)\n---\s+(?P<heading>(\(.+\)=\n)?# .+)\n")

# Jinja's usual braces would collide with TeX's.
TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(BOOK / "_templates"),
    variable_start_string="<<",
    variable_end_string=">>",
    block_start_string="<%",
    block_end_string="%>",
    comment_start_string="<#",
    comment_end_string="#>",
    trim_blocks=True,
    undefined=jinja2.StrictUndefined,
    finalize=as_text,
)
TEMPLATES.filters["f"] = format
TEMPLATES.globals |= {
    "paper": PAPER,
    "claims_table": claims_table,
    "settings_table": settings_table,
}


@dataclass(frozen=True)
class Pages:
    """The pages of one run's book."""

    scale: str
    experiments: list[str]  # those that `only` left in
    reports: Mapping[str, Report]

    def render(self, path: Path) -> str:
        """A page's Markdown. Only chapters and the pages that sum them up are templates."""
        text = path.read_text("utf-8")
        try:
            if chapter := CHAPTER.match(text):
                return self._chapter(chapter["name"], chapter["heading"], text[chapter.end() :])
            if re.search(r"\A---\n(.+\n)*?experiment:", text):
                raise ValueError("its front matter must hold `experiment` alone, then a title")
            if path.parent == BOOK and path.stem in ("index", "provenance"):
                return TEMPLATES.from_string(text).render(self._context())
        except (jinja2.TemplateError, KeyError, TypeError, ValueError) as error:
            raise SystemExit(f"Cannot fill in {path.relative_to(ROOT)}: {error!r}") from error
        return text

    def _context(self) -> dict[str, Any]:
        contents = {name: report.content for name, report in self.reports.items()}
        return {
            "scale": self.scale,
            "reports": self.reports,
            "others": {name: content.values for name, content in contents.items()},
            "claims": [claim for content in contents.values() for claim in content.claims],
            "chapters": _chapter_links(),
            "absent": [name for name in experiment_names() if name not in self.reports],
        }

    def _chapter(self, name: str, heading: str, body: str) -> str:
        if name not in experiment_names():
            raise ValueError(f"there is no experiment {name}")
        report = self.reports.get(name)
        experiment = load_experiment(name) if name in self.experiments else None
        context = self._context()
        if report:
            context |= {
                "figure": report.figure,
                "table": report.table,
                "settings": _plain_settings(report.results.settings),
                "data": report.results.data,
            }
            body = TEMPLATES.from_string(body).render(context | report.content.values)
        return TEMPLATES.get_template("chapter.md").render(
            context,
            name=name,
            report=report,
            experiment=experiment,
            heading=Markdown(heading),
            body=Markdown(body),
            how_to_run=Markdown(experiment.how_to_run if experiment else ""),
            command=experiment and _command(name, experiment, report),
        )


@cache
def _chapter_links() -> dict[str, Markdown]:
    """From the front page to each experiment's chapter, under that chapter's title."""
    return {
        chapter["name"]: Markdown(f"[]({path.relative_to(BOOK).as_posix()})")
        for path in sorted(BOOK.glob("*/*.md"), key=lambda path: path.name)
        if (chapter := CHAPTER.match(path.read_text("utf-8")))
    }


def _plain_settings(value: Any) -> Any:
    """Prose should say 10, and not 10.0."""
    if isinstance(value, dict):
        return {key: _plain_settings(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain_settings(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _command(name: str, experiment: Experiment, report: Report | None) -> Markdown:
    words = f"./run snakemake {name}"
    if experiment.needs_data or (report and report.results.data):
        words += f" --config {experiment.data}=FOLDER"
    return Markdown(words)
