"""Times in seconds and in plain products, and peak memory."""

from statistics import median
from typing import Any

import pandas as pd

from analysis.reporting import style
from analysis.reporting.contests import label_of, largest_difference
from analysis.reporting.page import Page
from analysis.reporting.targets import Target, show_targets
from analysis.results import JobResult, Results


def report(results: Results, page: Page) -> None:
    jobs = {job.name: job for job in results.jobs}
    runs = {name: _run(jobs[name]) for name in ("field", "large", "power_law", "ozone")}
    runs["paper"] = _run(jobs["ozone"], "paper")
    frame = pd.DataFrame(runs.values())

    _draw(page, frame)
    formats = {"Seconds": ".1f", "Plain products": ".0f", "GB": ".2f", "Added variance": ".2%"}
    caption = "Whole fits. The ozone rows say whether their data are simulated; all others are."
    page.table("fits", frame, caption, simulated=True, formats=formats, notebook="benchmarks")
    units = [results[name]["timing"]["plain_product"] for name in ("field", "power_law")]
    units += [seconds["plain_product"] for seconds in results["products"]["timing"].values()]
    page.values(
        runs=runs,
        units=[min(units), max(units)],
        failed=[run["Fit"] for run in runs.values() if not run["Converged"]],
        real_ozone=not results["ozone"]["simulated"],
        ozone_apart=largest_difference(
            *(results["ozone"]["fits"][m][0] for m in ("auto", "paper"))
        ),
        plain_product=results["field"]["timing"]["plain_product"],
        machine=jobs["field"].machine,
        threads=jobs["field"].threads,
    )
    show_targets(page, [*_products(page, jobs["products"]), *_targets(**runs)])


def _run(job: JobResult, method: str = "auto") -> dict[str, Any]:
    case, fits = job.parameters["case"], job.values["fits"][method]
    label = label_of(case)
    if case["model"] == "ozone":
        label = f"{case['title']}, {'simulated' if job.values['simulated'] else 'real'}"
    seconds = median(fit["timing"]["seconds"] for fit in fits)
    unit = job.values["timing"]["plain_product"]
    return {
        "Fit": label + (", paper's method" if method == "paper" else ""),
        "Values": fits[0]["n"],
        "Seconds": seconds,
        "Plain products": unit and seconds / unit,
        "GB": max(fit["timing"]["peak_gb"] for fit in fits),
        "Probes": fits[0]["probes"],
        "Added variance": fits[0]["added_variance"],
        "Converged": all(fit["converged"] for fit in fits),
    }


def _targets(
    field: dict[str, Any],
    large: dict[str, Any],
    power_law: dict[str, Any],
    ozone: dict[str, Any],
    paper: dict[str, Any],
) -> list[Target]:
    def of(run: dict[str, Any], what: str, measured: float, **limits: Any) -> Target:
        return Target(f"{run['Fit']}: {what}", measured, **limits)

    return [
        of(field, "plain products", field["Plain products"], shown="{:.0f}", most=100),
        of(field, "GB", field["GB"], most=1.5),
        of(large, "time over the smaller field's", large["Seconds"] / field["Seconds"], most=25),
        of(large, "GB", large["GB"], most=12),
        of(power_law, "plain products", power_law["Plain products"], shown="{:.0f}", most=60),
        of(ozone, "speed over the paper's method", paper["Seconds"] / ozone["Seconds"], least=10),
        of(ozone, "added variance", ozone["Added variance"], shown="{:.2%}", most=0.01),
    ]


def _products(page: Page, job: JobResult) -> list[Target]:
    rows = [
        {
            "Covariance": label_of(job.parameters["cases"][name]),
            "Milliseconds": 1000 * seconds["single"],
            "Plain products": seconds["single"] / seconds["plain_product"],
            "Each of a pair": seconds["paired"] / seconds["plain_product"],
        }
        for name, seconds in job.values["timing"].items()
    ]
    page.table(
        "products",
        pd.DataFrame(rows),
        "One product with $K$. The last column is in plain products too.",
        simulated=True,
        formats={"Milliseconds": ".1f", "Plain products": ".2f", "Each of a pair": ".2f"},
        notebook="benchmarks_product",
    )
    return [
        Target(f"{row['Covariance']}: one product, in plain ones", row["Plain products"], most=0.35)
        for row in rows
    ]


def _draw(page: Page, frame: pd.DataFrame) -> None:
    figure, panes = style.subplots(1, 2, height=2.6, sharey=True)
    columns = {"Seconds": "Seconds", "GB": "Peak memory (GB)"}
    for axes, (column, label) in zip(panes, columns.items(), strict=True):
        bars = axes.barh(range(len(frame)), frame[column], height=0.6)
        axes.bar_label(bars, fmt="{:,.1f}", padding=3)
        axes.set(xlabel=label, xlim=(0, 1.3 * frame[column].max()))
    panes[0].set_yticks(range(len(frame)), frame["Fit"])
    panes[0].invert_yaxis()
    caption = "Wall time and memory of whole fits. Only rows marked as real have real data."
    page.figure("fits", figure, caption, simulated=True, notebook="benchmarks")
