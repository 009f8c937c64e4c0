"""Distance from the exact MLE, the truth of stated errors, coverage, and the fast product."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

from analysis.reporting import style
from analysis.reporting.page import Page
from analysis.reporting.targets import Target, show_targets
from analysis.results import Results

DISTANCE, STDERR = 0.02, 0.05  # the targets for the mean squared distance and the standard errors


def report(results: Results, page: Page) -> None:
    cases = results.settings["cases"] | results.settings["scattered"]
    titles = {name: case["title"] for name, case in cases.items()}
    grids, sites = (_fits(results, kind, titles) for kind in ("grids", "sites"))
    fits = pd.concat([grids, sites], ignore_index=True)
    estimates = _estimates(fits)

    _draw(page, estimates, fits)
    _tabulate_cases(page, fits)
    _tabulate_parameters(page, estimates)
    page.values(
        grid_fields=len(grids),
        site_fields=len(sites),
        grid_values=[grids["n"].min(), grids["n"].max()],
        site_values=sites["n"].max(),
        probes=[grids["probes"].min(), grids["probes"].max()],
        site_probes=[sites["probes"].min(), sites["probes"].max()],
        failed=(~fits["converged"]).sum(),
        exact_failed=(~fits["exact_converged"]).sum(),
        at_limit=fits["at_limit"].sum(),
        stderrs=len(estimates),
        stderrs_beyond=(~(estimates["excess"].abs() <= STDERR)).sum(),
    )
    show_targets(
        page, [*_targets(grids, "Grids"), *_targets(sites, "Sites"), *_coverage(results, page)]
    )
    _tabulate_products(results, page)


def _fits(results: Results, kind: str, titles: dict[str, str]) -> pd.DataFrame:
    fits = pd.DataFrame(fit for job in results.named(kind) for fit in job.values["fits"])
    errors = fits["loglik_difference"].astype(float) / fits["loglik_error"].astype(float)
    return fits.assign(case=fits["case"].map(titles), errors=errors, within=errors.abs() <= 3)


def _estimates(fits: pd.DataFrame) -> pd.DataFrame:
    """One row for each parameter of each fit."""
    rows = (
        (fit.case, name, fit.distance[name], fit.stderr_excess[name])
        for fit in fits.itertuples()
        for name in fit.distance
    )
    frame = pd.DataFrame(rows, columns=["case", "parameter", "distance", "excess"])
    return frame.astype({"distance": float, "excess": float})


def _summary(estimates: pd.DataFrame) -> pd.DataFrame:
    """By case and parameter. NumPy keeps a missing number visible, where pandas would skip it."""
    groups = estimates.groupby(["case", "parameter"], sort=False)
    return groups.agg(
        distance=("distance", lambda d: np.mean(d.to_numpy() ** 2)),
        typical=("excess", lambda e: np.mean(e.to_numpy() ** 2) ** 0.5),
        largest=("excess", lambda e: np.abs(e.to_numpy()).max()),
    )


def _targets(fits: pd.DataFrame, label: str) -> list[Target]:
    worst = _summary(_estimates(fits)).max(skipna=False)
    return [
        Target(
            f"{label}: mean squared distance over the MLE's variance, worst case and parameter",
            worst["distance"],
            "{:.2%}",
            most=DISTANCE,
        ),
        Target(
            f"{label}: standard errors, root mean square error in the worst case and parameter",
            worst["typical"],
            "{:.1%}",
            most=STDERR,
        ),
        Target(
            f"{label}: the worst single standard error", worst["largest"], "{:.1%}", most=STDERR
        ),
        Target(
            f"{label}: log-likelihoods within three stated errors",
            fits["within"].mean(),
            "{:.1%}",
            least=0.95,
        ),
        Target(f"{label}: fits that did not converge", (~fits["converged"]).sum(), most=0),
    ]


def _draw(page: Page, estimates: pd.DataFrame, fits: pd.DataFrame) -> None:
    rows = {case: row for row, case in enumerate(fits["case"].unique())}
    panels = [
        (estimates, "distance", DISTANCE**0.5, "Estimate\n(standard errors)"),
        (estimates, "excess", STDERR, "Standard error\n(relative)"),
        (fits, "errors", 3, "Log-likelihood\n(stated errors)"),
    ]
    figure, panes = style.subplots(1, 3, height=4.4, sharey=True)
    for axes, (frame, column, limit, label) in zip(panes, panels, strict=True):
        jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(frame))
        axes.plot(frame[column], frame["case"].map(rows) + jitter, "o", ms=3.5, alpha=0.6, mew=0)
        for side in (-limit, limit):
            axes.axvline(side, color=style.GREY, linestyle=":")
        axes.set(xlabel=label)
    panes[1].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    panes[0].set_yticks(list(rows.values()), list(rows))
    panes[0].invert_yaxis()
    caption = f"""Matrix-free minus exact, for every fit and parameter. The dotted lines mark the
        targets: a root mean square distance of {DISTANCE**0.5:.2f}, {STDERR:.0%}, and three
        errors."""
    page.figure("differences", figure, caption, simulated=True, notebook="accuracy")


def _tabulate_cases(page: Page, fits: pd.DataFrame) -> None:
    rows = (
        {
            "Case": case,
            "Values": round(own["n"].mean()),
            "Converged": f"{own['converged'].sum()} of {len(own)}",
            "Most probes": own["probes"].max(),
            "Stated added variance": own["added_variance"].mean(),
            "Stated log-likelihood error": own["loglik_error"].median(),
            "Within three errors": f"{own['within'].sum()} of {len(own)}",
        }
        for case, own in fits.groupby("case", sort=False)
    )
    page.table(
        "cases",
        pd.DataFrame(rows),
        "What the fits said of themselves: mean added variance and median log-likelihood error.",
        simulated=True,
        formats={"Stated added variance": ".3%", "Stated log-likelihood error": ".3f"},
        notebook="accuracy",
    )


def _tabulate_parameters(page: Page, estimates: pd.DataFrame) -> None:
    formats = {"Squared distance": ".3%", "Standard error, RMS": ".1%", "Largest": ".1%"}
    table = _summary(estimates).reset_index()
    table["case"] = table["case"].mask(table["case"].duplicated(), "")
    table["parameter"] = "`" + table["parameter"] + "`"
    table.columns = ["Case", "Parameter", *formats]
    caption = """The mean squared distance from the exact MLE, over its variance; and the relative
        error of the standard errors."""
    page.table("parameters", table, caption, simulated=True, formats=formats, notebook="accuracy")


def _coverage(results: Results, page: Page) -> list[Target]:
    fits = pd.DataFrame(fit for job in results.named("coverage") for fit in job.values["fits"])
    shares = pd.DataFrame(list(fits["covered"])).mean()
    failed = (~fits["converged"]).sum()
    page.values(
        coverage=shares.to_dict(),
        coverage_error=(0.95 * 0.05 / len(fits)) ** 0.5,
        coverage_probes=[fits["probes"].min(), fits["probes"].max()],
    )
    return [
        *(
            Target(f"Coverage of 95% intervals: `{name}`", share, "{:.1%}", 0.91, 0.99)
            for name, share in shares.items()
        ),
        Target("Coverage: fits that did not converge", failed, most=0),
    ]


def _tabulate_products(results: Results, page: Page) -> None:
    (job,) = results.named("products")
    products: list[dict[str, Any]] = job.values["products"]
    errors = {"K": "$K$", "derivative": "Derivative", "whitened": "$WKW'$"}
    rows = (
        {
            "Sites": job.parameters["cases"][product["case"]]["title"],
            "$n$": product["n"],
            "Product chosen": "fast" if product["interpolated"] else "direct",
            **{header: product[key] for key, header in errors.items()},
        }
        for product in products
    )
    page.table(
        "products",
        pd.DataFrame(rows),
        "The relative error of the chosen product, against the direct one.",
        simulated=True,
        formats=dict.fromkeys(errors.values(), ".1e"),
        notebook="accuracy_product",
    )
    page.values(product_errors={key: max(product[key] for product in products) for key in errors})
