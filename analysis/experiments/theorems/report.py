"""The theorems against simulation, and the solvers' steps."""

import pandas as pd

from analysis.reporting import claims
from analysis.reporting.page import Page
from analysis.results import Results

ITEMS = {"independent": "Theorem 2.1", "dependent": "Theorem 3.1", "symmetrized": "Equation (2.4)"}
HEADERS = {"model": "Model", "kind": "Probes", "condition": r"$\kappa$", "bound": "Bound"}
HEADERS |= {"exact": "Formula", "simulated": "Simulated", "error": "Its error"}


def report(results: Results, page: Page) -> None:
    frame = pd.DataFrame(results["variances"]["rows"])
    caption = "The share of variance that the probes add, in the worst direction."
    formats = dict.fromkeys(list(HEADERS.values())[3:], ".4f")
    page.table(
        "variances",
        frame.rename(columns=HEADERS),
        caption,
        simulated=True,
        formats=formats,
        notebook="theorems",
    )
    by_kind = {kind: group.reset_index() for kind, group in frame.groupby("kind")}
    for kind, item in ITEMS.items():
        found = by_kind[kind]
        limit = by_kind["independent"]["exact"] if kind == "dependent" else found["bound"]
        statement = (
            "no more than independent ones" if kind == "dependent" else "no more than the bound"
        )
        page.claim(
            claims.holds(
                item,
                f"{kind.capitalize()} probes add {statement}",
                bool((found["exact"] <= limit * (1 + 1e-9)).all()),
                paper=f"at most {claims.numbers(limit, 3)}",
                ours=claims.numbers(found["exact"], 3),
                rule="exact, for both models",
            ),
            any_scale=True,
        )
    plain = by_kind["independent"]
    page.claim(
        claims.close(
            "Equation (2.2)",
            "The formula for J gives the simulated variance",
            paper=plain["exact"],
            ours=plain["simulated"],
            within=claims.tolerance(plain["error"]),
        ),
        any_scale=True,
    )
    page.values(worst=((frame["simulated"] - frame["exact"]) / frame["error"]).abs().max())
    page.values(slack=(plain["bound"] / plain["exact"]).tolist())

    steps = pd.DataFrame(results["solvers"]["rows"])
    shown = steps.set_axis(["Model", "Preconditioner", "Plain CG", "Block CG"], axis=1)
    page.table(
        "steps",
        shown,
        "Steps until all vectors are solved.",
        simulated=True,
        notebook="theorems_solvers",
    )
    page.values(best=steps.loc[steps.groupby("model")["plain"].idxmin()].to_dict("records"))
    page.claim(
        claims.holds(
            "Section 4.1",
            "Block CG needs no more steps than plain CG",
            bool((steps["block"] <= steps["plain"]).all()),
            paper="faster convergence",
            ours=f"{steps['block'].sum()} against {steps['plain'].sum()} steps in all",
            rule="for each model and preconditioner",
        )
    )
