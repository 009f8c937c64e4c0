"""The parts of the front page and of the provenance page that sum up all chapters."""

from collections.abc import Mapping
from pathlib import Path

from analysis.files import summary
from analysis.links import relinked
from compendium import claims, markdown
from compendium.results import Cost, Results


def notices(results: Mapping[str, Results], absent: list[str]) -> str:
    notes = [
        f"The command line changed the settings of `{name}`, so none of its claims is comparable."
        for name, found in results.items()
        if found.overrides
    ]
    if quick := ", ".join(f"`{name}`" for name, found in results.items() if found.reduced):
        notes.append(f"These ran at the quick scale, too small to support findings: {quick}.")
    if absent:
        notes.append(f"This book has no results of: {markdown.as_text(', '.join(absent))}.")
    return "\n\n".join(markdown.block("notice", note) for note in notes)


def findings(chapters: Mapping[str, dict]) -> str:
    found = {name: summary(chapter)["finding"] for name, chapter in chapters.items()}
    return "\n".join(
        f"- {relinked(text, Path('notebooks', name, name), chapters)} [Read on.]({name}.ipynb)"
        for name, text in found.items()
        if text
    )


def scorecard(chapters: Mapping[str, dict]) -> str:
    def link(name: str) -> str:
        title = chapters[name]["cells"][0]["source"].partition("\n")[0].removeprefix("# ")
        return f"[{title.partition(':')[0]}]({name}.ipynb)"

    by_chapter = {
        link(name): [claims.Claim(**row) for row in summary(chapter)["claims"]]
        for name, chapter in chapters.items()
    }
    everything = [row for rows in by_chapter.values() for row in rows]
    counts = [
        [label, *(str([row.verdict for row in rows].count(v) or "") for v in claims.VERDICTS)]
        for label, rows in (by_chapter | {"**All**": everything}).items()
        if rows
    ]
    header = ["Chapter", *map(claims.badge, claims.VERDICTS)]
    parts = [markdown.block("scorecard", markdown.table(header, counts))]
    for verdict in claims.VERDICTS:
        if rows := [row for row in everything if row.verdict == verdict]:
            label = f"Every claim marked {claims.badge(verdict)}"
            parts.append(markdown.folded(label, claims.as_table(rows)))
    return "\n\n".join(parts)


def provenance(chapters: Mapping[str, dict], results: Mapping[str, Results]) -> str:
    rows, runs = [], []
    for name, found in results.items():
        costs = found.jobs or [Cost(**chapters[name]["metadata"]["cost"])]
        runs += costs
        rows.append(
            [
                name,
                found.scale + ", overridden" * bool(found.overrides),
                found.data or "",
                found.settings["seed"],
                len(costs),
                f"{sum(cost.seconds for cost in costs):,.0f}",
                f"{max(cost.peak_mb for cost in costs):,.0f}",
                max(cost.date for cost in costs),
                ", ".join(dict.fromkeys(cost.package for cost in costs)),
            ]
        )
    header = ["Experiment", "Scale", "Data", "Seed", "Runs", "Seconds", "MB", "Date", "Code"]
    used = dict.fromkeys(f"{k} {v}" for cost in runs for k, v in cost.versions.items())
    machines = dict.fromkeys(cost.machine for cost in runs)
    lines = [f"Hardware: {'; '.join(machines)}.", f"Software: {', '.join(used)}."]
    return "\n\n".join([markdown.text_table(header, rows), *map(markdown.as_text, lines)])
