"""Figure 3, and the ratios of section 5.2."""

import numpy as np
import pandas as pd

from analysis.paper import PAPER
from analysis.reporting import claims, style
from analysis.reporting.page import Page
from analysis.reporting.symbols import POWER_LAW
from analysis.results import Results

ITEM = "Section 5.2"


def report(results: Results, page: Page) -> None:
    found, printed = results["example"], PAPER["section_5_2"]
    _blocks(found, results.settings["probes"], page)
    ratios, repeats = np.array(found["variance_ratios"]), np.array(found["estimated_over_exact"])
    spread = repeats.std(axis=0, ddof=1)
    rows = {
        "Exact MLE of one sample": found["estimates"][0],
        "Root of (1.2) for that sample": found["estimates"][1],
        "Standard error of the exact MLE": found["stderr"],
        "Ratio printed in the paper": printed["ratios"],
        "Our ratio of variances": ratios,
        "Our ratio of standard errors": np.sqrt(ratios),
        "Estimated over exact variance: the paper's": printed["estimated_over_exact"],
        "Estimated over exact variance: our first": repeats[0],
        "Its mean over our repeats": repeats.mean(axis=0),
        "Its standard deviation": spread,
    }
    frame = pd.DataFrame(
        [[name, *row] for name, row in rows.items()], columns=["Quantity", *POWER_LAW]
    )
    caption = "The root of (1.2) against the exact MLE."
    page.table("ratios", frame, caption, simulated=True, formats=dict.fromkeys(POWER_LAW, ".4f"))
    page.values(
        n=len(found["blocks"]),
        condition_number=found["condition_number"],
        loss=ratios.max() - 1,
        spread=spread.max(),
        converged=found["converged"],
        read_as_variances=np.abs(ratios - printed["ratios"]).max(),
        read_as_errors=np.abs(np.sqrt(ratios) - printed["ratios"]).max(),
    )

    rounding = claims.tolerance(0.0, decimals=4)
    claim = "The printed ratios are ratios of standard errors"
    page.claim(
        claims.close(ITEM, claim, paper=printed["ratios"], ours=np.sqrt(ratios), within=rounding)
    )
    for name, paper, ours in zip(("alpha", "l1", "l2"), printed["ratios"], ratios, strict=True):
        claim = f"The printed ratio for {name}, read as a ratio of variances"
        page.claim(claims.close(ITEM, claim, paper=paper, ours=ours, within=rounding))
    page.claim(
        claims.close(
            ITEM,
            "One stochastic estimate of the Godambe variances, over their exact values",
            paper=printed["estimated_over_exact"],
            ours=repeats[0],
            within=claims.tolerance(spread, spread, decimals=4),
        )
    )


def _blocks(found: dict, probes: int, page: Page) -> None:
    observed, blocks = np.array(found["observed"]), np.array(found["blocks"])
    step = 100 / (len(observed) - 1)
    x, y = step * np.array(found["cells"])
    figure, axes = style.subplots(height=5)
    axes.plot(*step * np.array(np.nonzero(observed)), "o", color=style.GREY, mfc="none", mew=0.6)
    for block in np.unique(blocks):
        inside, look = blocks == block, block % len(style.COLOURS)
        axes.plot(x[inside], y[inside], style.MARKERS[look], color=style.COLOURS[look], ms=6)
    axes.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    caption = f"""The paper's Figure 3. Each colour and shape is a block of {probes} filtered values
        for the dependent design. Open circles are observed but lack a neighbour."""
    page.figure("blocks", figure, caption, simulated=True)
    sizes = np.bincount(blocks)
    page.claim(
        claims.holds(
            "Figure 3",
            "The zigzag gives as many blocks of exactly N points as possible",
            np.count_nonzero(sizes == probes) == len(blocks) // probes,
            paper="all but the last",
            ours=f"{np.count_nonzero(sizes == probes)} of {len(sizes)}",
            rule="exact",
        )
    )
