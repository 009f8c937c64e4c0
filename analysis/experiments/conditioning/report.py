"""Figures 4 and 5."""

from itertools import product

import numpy as np
import pandas as pd

from analysis.reporting import claims, style
from analysis.reporting.page import Page
from analysis.results import Results

FLAT = 0.1  # a power of n below this counts as no growth
READINGS = {"norm": "spectral norm", "eigenvalue": "largest eigenvalue"}
CURVES = {
    "condition": r"$\kappa(K)$",
    "norm": r"$\|\mathcal{I}^{-1}\mathcal{J}\|$",
    "eigenvalue": r"largest eigenvalue of $\mathcal{I}^{-1}\mathcal{J}$",
}


def report(results: Results, page: Page) -> None:
    settings = results.settings
    power = _panels(
        results, page, "power_law", r"\alpha", settings["alphas"], "4: the filtered power law"
    )
    matern = _panels(
        results, page, "matern", r"\nu", settings["smoothnesses"], "5: Matérn on a line"
    )
    page.values(power=power, matern=matern, flat=FLAT)
    for row, (measure, name) in product(power, READINGS.items()):
        where = f"alpha = {row['value']:g}"
        page.claim(
            claims.holds(
                "Figure 4",
                f"The {name} of I^-1 J does not grow with n, {where}",
                row[f"{measure}_growth"] < FLAT,
                paper="does not seem to grow",
                ours=f"n^{row[f'{measure}_growth']:z.2f}",
                rule=f"power below {FLAT} between the two largest n",
            )
        )
        page.claim(
            claims.holds(
                "Figure 4",
                f"At large n that {name} is below the condition number, {where}",
                row[measure] < row["condition"],
                paper="significantly smaller",
                ours=f"{row[measure]:.3g} against {row['condition']:.3g}",
                rule="at the largest n",
            )
        )
    for row in matern:
        page.claim(
            claims.holds(
                "Figure 5",
                f"Both grow, the norm more slowly than the condition number, nu = {row['value']:g}",
                FLAT < row["norm_growth"] < row["condition_growth"] - FLAT,
                paper="significantly slower",
                ours=f"n^{row['norm_growth']:.2f} against n^{row['condition_growth']:.2f}",
                rule=f"powers between the two largest n, apart by {FLAT}",
            )
        )


def _panels(
    results: Results, page: Page, model: str, symbol: str, values: list, title: str
) -> list[dict]:
    figure, axes = style.subplots(1, len(values), squeeze=False, sharey=True)
    rows = []
    for panel, value, points in zip(axes[0], values, results["growth"][model], strict=True):
        frame = pd.DataFrame(points)
        for marker, (column, label) in zip(style.MARKERS, CURVES.items(), strict=False):
            panel.loglog(frame["n"], frame[column], marker=marker, label=label)
        panel.set(title=f"${symbol} = {value:g}$", xlabel="Number of values $n$")
        panel.tick_params(axis="x", which="minor", labelbottom=False)
        slopes = np.log(frame).diff().iloc[-1]
        growth = {f"{column}_growth": slopes[column] / slopes["n"] for column in CURVES}
        rows.append({"value": value, **points[-1], **growth})
    axes[0, 0].set_ylabel("Size (no unit)")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    page.figure(
        model, figure, f"The paper's Figure {title}. All values are exact.", simulated=False
    )
    return rows
