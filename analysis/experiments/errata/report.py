"""The errata's evidence. The ratios and the hole have their claims in their own chapters."""

import numpy as np
import pandas as pd

from analysis.paper import PAPER
from analysis.reporting import claims
from analysis.reporting.page import Page
from analysis.reporting.symbols import POWER_LAW
from analysis.results import Results


def report(results: Results, page: Page) -> None:
    found, printed = results["evidence"], PAPER["table_1"][32]
    page.values(**found)
    rows = [["Standard error, Table 1", *printed["stderr"]]]
    rows += [[f"Standard error, radius {r}", *hole["stderr"]] for r, hole in found["holes"].items()]
    rows += [
        ["Ratio, section 5.2", *PAPER["section_5_2"]["ratios"]],
        ["Ratio of variances, radius 10", *np.square(found["holes"]["10"]["ratio"])],
        ["Ratio, Table 1", *printed["ratio"]],
        ["Ratio of standard errors, radius 10", *found["holes"]["10"]["ratio"]],
    ]
    frame = pd.DataFrame(rows, columns=["Quantity", *POWER_LAW])
    caption = "Exact values at the true parameters on the smallest grid, beside the printed ones."
    page.table("exact", frame, caption, simulated=False, formats=dict.fromkeys(POWER_LAW, ".4f"))

    constant = PAPER["theorem_3_1"]["constant_times_probes"]
    for item, claim, paper, (ours, error) in [
        ("Theorem 3.1", "The constant, times N", constant, found["constant"]),
        (
            "Equation (4.2)",
            "Unbiased: the mean estimate over J, 4 probes",
            1,
            found["bias"]["printed"],
        ),
        ("Equation (4.5)", "The branches meet at alpha = 2: their ratio", 1, (found["jump"], 1e-4)),
    ]:
        within = claims.tolerance(error)
        page.claim(claims.close(item, claim, paper=paper, ours=ours, within=within), any_scale=True)
    smallest = found["one_laplacian"]["4.5"]
    page.claim(
        claims.holds(
            "Section 4.3",
            "round((alpha + d) / 4) Laplacians make K positive definite: alpha = 4.5, d = 1",
            smallest > 0,
            paper="positive definite",
            ours=f"smallest eigenvalue {smallest:.3g}",
            rule="exact",
        ),
        any_scale=True,
    )
