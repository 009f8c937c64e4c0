"""The kinds of probe side by side, and how their noise falls as the factor improves."""

import math
from typing import Any

import numpy as np
import pandas as pd

from analysis.reporting import style
from analysis.reporting.page import Page
from analysis.reporting.targets import Target, show_targets
from analysis.results import Results

OF_THE_PAPER = ["Independent", "Dependent", "Symmetrized"]
OURS = ["Whitened", "Controlled"]


def report(results: Results, page: Page) -> None:
    titles = {name: case["title"] for name, case in results.settings["cases"].items()}
    cases = {titles[name]: found for name, found in results["variances"].items()}
    # The last factor of each case has the default number of neighbours.
    found = pd.DataFrame({title: case | case["factors"][-1] for title, case in cases.items()}).T
    shares = pd.DataFrame({kind: found[kind.lower()] for kind in OF_THE_PAPER + OURS}, dtype=float)

    _compare_kinds(page, shares)
    _draw_orders(page, cases)
    gains = shares[OF_THE_PAPER].min(axis=1) / shares["Controlled"]
    shifts = np.max(list(found["shifts"]), axis=0)
    residuals = results.settings["residuals"]
    page.values(
        sizes=[found["n"].min(), found["n"].max()],
        neighbours=found["neighbours"].max(),
        gains=[gains.min(), gains.max()],
        hardest=shares["Controlled"].idxmax(),
        needed={kind: math.ceil(share / 0.01) for kind, share in shares.max().items()},
        loglik={kind: found[f"loglik_{kind.lower()}"].max() for kind in OURS},
    )
    gain = "Variance of the paper's best probe over a controlled one's, worst case"
    show_targets(
        page,
        [
            Target(gain, gains.min(), "{:,.1f}", least=1),
            *(
                Target(
                    f"Shift in standard errors at a residual of {r:g}, worst case", shift, most=r
                )
                for r, shift in zip(residuals, shifts, strict=True)
            ),
        ],
    )


def _compare_kinds(page: Page, shares: pd.DataFrame) -> None:
    figure, axes = style.subplots()
    for kind, marker in zip(shares, style.MARKERS, strict=False):
        axes.plot(shares[kind], shares.index, marker, markersize=7, alpha=0.85, label=kind)
    axes.axvline(0.01, color=style.GREY, linestyle=":")
    axes.set(xscale="log", xlabel="Variance added by one probe, over the MLE's")
    axes.grid(axis="y", alpha=0.3)
    axes.invert_yaxis()
    figure.legend(loc="outside lower center", ncols=len(shares.columns))
    caption = """The variance for each solve, in the worst direction. Left of the dotted line, a
        single probe adds less than 1%."""
    page.figure("kinds", figure, caption, simulated=True)
    table = shares.rename_axis("Case").reset_index()
    formats = dict.fromkeys(shares.columns, ".2g")
    page.table("kinds", table, "The same variances.", simulated=True, formats=formats)


def _draw_orders(page: Page, cases: dict[str, Any]) -> None:
    figure, panes = style.subplots(1, 2, height=3.6, sharex=True, sharey=True)
    slopes = {}
    for axes, kind in zip(panes, OURS, strict=True):
        fitted = []
        for (title, case), marker in zip(cases.items(), style.MARKERS, strict=False):
            factors = pd.DataFrame(case["factors"])
            misfit, share = factors["misfit"], factors[kind.lower()]
            axes.loglog(misfit, share, marker=marker, label=title)
            fitted.append(np.polyfit(np.log(misfit), np.log(share), 1)[0])
        slopes[kind] = np.median(fitted)
        axes.set(title=kind, xlabel=r"Misfit of the factor, $\|A - I\|_F^2$")
    panes[0].set(ylabel="Variance added by one probe")
    figure.legend(*panes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    caption = "From right to left, each line follows one case as its factor gains neighbours."
    page.figure("orders", figure, caption, simulated=True)
    page.values(slopes=slopes)
