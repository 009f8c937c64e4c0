"""Error against time over replicates, and the large head-to-head runs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogLocator

from analysis.reporting import style
from analysis.reporting.contests import Fit, is_scattered, label_of, largest_difference
from analysis.reporting.page import Page
from analysis.reporting.targets import Target, show_targets
from analysis.results import JobResult, Results

DEFAULT, EXACT = "scoregp", "Exact MLE"


def report(results: Results, page: Page) -> None:
    jobs = results.named("fields")
    exact = [fit for job in jobs for fit in job.values["exact"]]
    fits = {
        method: [fit for job in jobs for fit in job.values["fits"][method]]
        for method in jobs[0].values["fits"]
    }
    truth = results.settings["replicated"]["truth"]
    summary = pd.DataFrame(
        _summarize(method, found, exact, truth) for method, found in (fits | {EXACT: exact}).items()
    )
    _draw(page, summary.set_index("Method"))
    names = [f"`{name}`" for name in exact[0]["stderr"]]
    page.table(
        "errors",
        summary,
        """Median time, and root mean square errors: the two distances in standard errors, and
        each parameter's error relative to its true value. Fits that failed are included.""",
        simulated=True,
        formats=dict.fromkeys(names, ".1%")
        | {"Seconds": ".2f", "From MLE": ".2f", "From truth": ".2f"},
        notebook="comparison",
    )
    _name_winners(page, summary.set_index("Method").drop(EXACT))

    tiny = results["tiny"]
    (theirs,) = next(found for method, found in tiny["fits"].items() if "GPBoost" in method)
    page.values(
        tiny_distance=_distance(theirs["params"], tiny["exact"][0]), machine=jobs[0].machine
    )
    _duels(page, results.named("duel"))
    _whittle_on_large_grids(page, [job for job in results.named("duel") if job.values["whittle"]])


def _distance(
    params: dict[str, float], exact: Fit, origin: dict[str, float] | None = None
) -> float:
    """Mahalanobis distance in the exact MLE's covariance, from that estimate or from `origin`.

    Variance and range lie along a ridge that is straight in their logarithms. The nugget stays on
    its own scale, where zero is a possible estimate.
    """
    origin = origin or exact["params"]
    differences = [
        params[k] - origin[k]
        if k == "nugget"
        else exact["params"][k] * np.log(params[k] / origin[k])
        for k in exact["stderr"]
    ]
    return float(differences @ np.linalg.solve(exact["covariance"], differences)) ** 0.5


def _root_mean_square(values: list[float]) -> float:
    return float(np.mean(np.square(values))) ** 0.5


def _summarize(
    method: str, fits: list[Fit], exact: list[Fit], truth: dict[str, float]
) -> dict[str, Any]:
    pairs = list(zip(fits, exact, strict=True))
    timed = method != EXACT
    return {
        "Method": method,
        "Seconds": np.median([fit["timing"]["seconds"] for fit in fits]) if timed else None,
        "Failed": sum(not fit["converged"] for fit in fits),
        "From MLE": _root_mean_square([_distance(fit["params"], mle) for fit, mle in pairs]),
        "From truth": _root_mean_square(
            [_distance(fit["params"], mle, truth) for fit, mle in pairs]
        ),
        **{
            f"`{name}`": _root_mean_square([fit["params"][name] / truth[name] - 1 for fit in fits])
            for name in exact[0]["stderr"]
        },
    }


def _name_winners(page: Page, summary: pd.DataFrame) -> None:
    """For each measure, the peers that beat our default."""
    peers = summary[~summary.index.str.startswith(DEFAULT)]
    wins = {
        column: list(peers.index[peers[column] < summary.loc[DEFAULT, column]])
        for column in summary.columns.drop("Failed")
    }
    page.values(
        faster=wins.pop("Seconds"),
        nearer=wins.pop("From MLE"),
        truer=wins.pop("From truth"),
        better={name.strip("`"): methods for name, methods in wins.items() if methods},
        default=summary.loc[DEFAULT].to_dict(),
        nearest_peer=peers["From MLE"].idxmin(),
        nearest_distance=peers["From MLE"].min(),
    )


def _draw(page: Page, summary: pd.DataFrame) -> None:
    figure, panes = style.subplots(1, 2, height=3.8, sharex=True)
    methods = summary.drop(EXACT)
    families = list(dict.fromkeys(method.split(",")[0] for method in methods.index))
    titles = {"From MLE": "Distance from the exact MLE", "From truth": "Distance from the truth"}
    for axes, (column, title) in zip(panes, titles.items(), strict=True):
        for number, (method, row) in enumerate(methods.iterrows()):
            colour = style.COLOURS[families.index(method.split(",")[0])]
            marker = style.MARKERS[number % len(style.MARKERS)]
            axes.loglog(row["Seconds"], row[column], marker, color=colour, ms=7, label=method)
        axes.set(title=title, xlabel="Seconds for one fit")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter("")
    panes[0].set(ylabel="Standard errors, root mean square")
    panes[1].axhline(summary.loc[EXACT, "From truth"], color=style.GREY, ls=":", label=EXACT)
    figure.legend(*panes[1].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    caption = "Error against time. Lower and further left is better."
    page.figure("errors", figure, caption, simulated=True, notebook="comparison", keep=True)


def _duels(page: Page, jobs: list[JobResult]) -> None:
    rows, targets = [], []
    for job in jobs:
        case, ours, theirs = job.parameters["case"], job.values["ours"], job.values["theirs"]
        label = label_of(case)
        ratio = theirs["timing"]["seconds"] / ours["timing"]["seconds"]
        rows.append(
            {
                "Data": label,
                "scoregp, s": ours["timing"]["seconds"],
                "GPBoost, s": theirs["timing"]["seconds"],
                "scoregp, GB": ours["timing"]["peak_gb"],
                "GPBoost, GB": theirs["timing"]["peak_gb"],
                "Apart": largest_difference(ours, theirs),
                "Both converged": ours["converged"] and theirs["converged"],
            }
        )
        least = 3 if is_scattered(case) else 30
        targets.append(Target(f"{label}: speed over GPBoost's", ratio, least=least))
        if is_scattered(case):
            targets.append(Target(f"{label}: GB", ours["timing"]["peak_gb"], most=2))

    frame = pd.DataFrame(rows)
    page.table(
        "duels",
        frame,
        """One fit each: seconds and peak memory. *Apart* is the largest difference between the
        two estimates of a parameter, in our standard errors.""",
        simulated=True,
        formats=dict.fromkeys(frame.columns[1:-1], ".2f"),
        notebook="comparison_duel",
    )
    page.values(
        gpboost_faster=list(frame["Data"][frame["GPBoost, s"] < frame["scoregp, s"]]),
        gpboost_smaller=list(frame["Data"][frame["GPBoost, GB"] < frame["scoregp, GB"]]),
    )
    show_targets(page, targets)


def _whittle_on_large_grids(page: Page, jobs: list[JobResult]) -> None:
    rows = [
        {
            "Data": label_of(job.parameters["case"]),
            "Method": method,
            "Seconds": fit["timing"]["seconds"],
            **{f"`{name}`": fit["params"][name] for name in job.values["ours"]["stderr"]},
            "Apart": largest_difference(job.values["ours"], fit),
            "Converged": fit["converged"],
        }
        for job in jobs
        for method, fit in ((DEFAULT, job.values["ours"]), ("Whittle", job.values["whittle"]))
    ]
    frame = pd.DataFrame(rows)
    formats = dict.fromkeys(frame.columns[2:-1], ".3g")
    caption = "The same grids by the tapered Whittle likelihood."
    page.table(
        "whittle", frame, caption, simulated=True, formats=formats, notebook="comparison_duel"
    )
    seconds = frame.pivot(index="Data", columns="Method", values="Seconds")
    page.values(whittle_faster=list(seconds.index[seconds["Whittle"] < seconds[DEFAULT]]))
