"""Table 1 and Figure 7."""

import numpy as np
import pandas as pd

from analysis.paper import PAPER
from analysis.reporting import claims, style
from analysis.reporting.page import Page
from analysis.reporting.symbols import POWER_LAW
from analysis.results import Results

ITEM, PRINTED = "Table 1", PAPER["table_1"]
QUANTITIES = {"estimate": "Estimate", "stderr": "Std. error", "ratio": "Ratio"}
SLOPE_SLACK = 0.15  # in the power of n log n


def report(results: Results, page: Page) -> None:
    columns = [column for job in results.named("fit-") for column in job.values["columns"]]
    _table(columns, page)
    _radii(results, page)
    _times(columns, page)
    page.values(failed=[column["size"] for column in columns if not column["converged"]])
    in_paper = [column for column in columns if column["size"] in PRINTED]
    excess = [np.subtract(c["ratio"], PRINTED[c["size"]]["ratio"]) for c in in_paper]
    page.values(ratio_excess=[np.min(excess), np.max(excess)] if excess else None)
    compared = results.settings["compared_sizes"]
    for column in in_paper:
        size, printed = column["size"], PRINTED[column["size"]]
        page.claim(
            claims.close(
                ITEM,
                f"Estimates at {size} x {size}, from two independent samples",
                paper=printed["estimate"],
                ours=column["estimate"],
                within=claims.tolerance(printed["stderr"], column["stderr"]),
            )
        )
        if size not in compared:
            # A standard error moves with the estimate, by about twice that one's relative error.
            moved = 2 * np.max(np.divide(column["stderr"], column["estimate"]))
            errors = {
                "stderr": moved * np.array(column["stderr"]),
                "ratio": moved * (np.array(column["ratio"]) - 1),
            }
            _claims(column, errors, "the stated hole", page)


def _claims(column: dict, errors: dict, hole: str, page: Page) -> None:
    size = column["size"]
    for name, words in (("stderr", "Standard errors"), ("ratio", "Ratios of standard errors")):
        page.claim(
            claims.close(
                ITEM,
                f"{words} at {size} x {size}, {hole}",
                paper=PRINTED[size][name],
                ours=column[name],
                within=claims.tolerance(errors[name], errors[name], decimals=4),
            )
        )


def _table(columns: list[dict], page: Page) -> None:
    rows = []
    for name, label in QUANTITIES.items():
        for k, symbol in enumerate(POWER_LAW):
            ours = [column[name][k] for column in columns]
            printed = [
                PRINTED[c["size"]][name][k] if c["size"] in PRINTED else None for c in columns
            ]
            rows += [[f"{label}, {symbol}", *ours], ["*paper*", *printed]]
    header = [str(column["size"]) for column in columns]
    caption = """The paper's Table 1, by points on each axis. Standard errors are the exact
        MLE's, and the ratio is what the probes multiply them by. Ours are at our estimates."""
    frame = pd.DataFrame(rows, columns=["Quantity", *header])
    page.table(
        "table",
        frame,
        caption,
        simulated=True,
        formats=dict.fromkeys(header, ".4f"),
        notebook="scaling",
    )


def _radii(results: Results, page: Page) -> None:
    rows, gaps = [], {}
    for column in results["radii"]["columns"]:
        size, radius = column["size"], column["radius"]
        rows.append([size, f"radius {radius:g}", *column["stderr"]])
        if size in PRINTED:
            gaps.setdefault(radius, []).extend(
                np.divide(column["stderr"], PRINTED[size]["stderr"]) - 1
            )
            stated = radius == PAPER["section_5"]["hole_radius"]
            errors = {name: column[f"{name}_error"] for name in ("stderr", "ratio")}
            _claims(
                column, errors, "the stated hole" if stated else f"radius {radius:g} instead", page
            )
            if radius == results.settings["other_radius"]:
                rows.append([size, "*paper*", *PRINTED[size]["stderr"]])
    page.table(
        "radii",
        pd.DataFrame(rows, columns=["Grid", "Hole", *POWER_LAW]),
        "Standard errors at the true parameters.",
        simulated=True,
        formats=dict.fromkeys(POWER_LAW, ".4f"),
        notebook="scaling_radii",
    )
    page.values(gaps=[{"radius": r, "low": min(gap), "high": max(gap)} for r, gap in gaps.items()])


def _times(columns: list[dict], page: Page) -> None:
    frame = pd.DataFrame(column | column["timing"] for column in columns)
    total, work = frame["fit"] + frame["information"], frame["n"] * np.log(frame["n"])
    figure, axes = style.subplots()
    axes.loglog(frame["n"], total, marker="o", label="with information")
    axes.loglog(frame["n"], frame["fit"], marker="s", label="estimate alone")
    axes.plot(
        frame["n"],
        work * (total @ work) / (work @ work),
        "--",
        color=style.GREY,
        label=r"$c\, n \log n$",
    )
    axes.set(xlabel="Number of values $n$", ylabel="Time on two cores (s)")
    axes.legend()
    page.figure(
        "times", figure, "The paper's Figure 7: running time.", simulated=True, notebook="scaling"
    )
    last = frame.iloc[-1]
    page.values(
        n=last["n"], seconds=total.iloc[-1], products=total.iloc[-1] / last["plain_product"]
    )
    page.values(evaluations=last["evaluations"])
    if len(frame) > 1:
        power = np.polyfit(np.log(work[-3:]), np.log(total[-3:]), 1)[0]
        claim = "Time grows as n log n: its power over the three largest grids"
        page.claim(claims.close("Figure 7", claim, paper=1.0, ours=power, within=SLOPE_SLACK))
