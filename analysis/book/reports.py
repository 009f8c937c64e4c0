"""A finished report, as the book's pages see it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.files import read_json
from analysis.reporting import markdown
from analysis.reporting.claims import Claim, Verdict, in_order
from analysis.reporting.markdown import Markdown
from analysis.reporting.page import Content
from analysis.results import Results


@dataclass(frozen=True)
class Report:
    folder: Path
    results: Results
    content: Content

    @classmethod
    def read(cls, folder: Path) -> "Report":
        results = Results.model_validate(read_json(folder / "results.json"))
        return cls(folder, results, Content.model_validate(read_json(folder / "page.json")))

    def figure(self, name: str) -> Markdown:
        return Markdown(self.content.figures[name])

    def table(self, name: str) -> Markdown:
        return Markdown(self.content.tables[name])


def _badge(verdict: Verdict) -> Markdown:
    colour = {"agrees": "primary", "differs": "warning", "not comparable": "light"}[verdict]
    return Markdown(f"{{bdg-{colour}}}`{verdict}`")


def claims_table(claims: Iterable[Claim]) -> Markdown:
    rows = [
        [row.item, row.claim, row.paper, row.ours, row.tolerance, _badge(row.verdict)]
        for row in in_order(claims)
    ]
    header = ["Item", "Claim", "Paper", "Ours", "Tolerance", "Verdict"]
    return markdown.directive("div", "claims", markdown.text_table(header, rows))


def settings_table(settings: dict[str, Any]) -> Markdown:
    rows = [(key, json.dumps(value, ensure_ascii=False)) for key, value in settings.items()]
    return markdown.text_table(["Setting", "Value"], rows)
