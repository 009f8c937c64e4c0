"""All candidates beside the published table, and the maps of the chosen one."""

import pandas as pd

from analysis.reporting import style
from analysis.reporting.page import Page
from analysis.results import Results

SCORES = ["MAE", "RMSE", "CRPS", "INT", "CVG"]


def report(results: Results, page: Page) -> None:
    rows = [
        {
            "Model": job.name.replace("_", ", "),
            "Log-likelihood": job.values["fit"]["loglik"],
            "Validation RMSE": job.values["validation"],
            **job.values["scores"],
            "Minutes": job.values["timing"]["seconds"] / 60,
        }
        for job in results.jobs
    ]
    frame = pd.DataFrame(rows)
    best = int(frame["Validation RMSE"].argmin())
    found = results.jobs[best].values
    two_decimals = dict.fromkeys([*SCORES, "Minutes"], ".2f")
    caption = (
        "Every candidate. The first two numbers use training cells only. Times are on one core."
    )
    formats = two_decimals | {"Log-likelihood": ",.0f", "Validation RMSE": ".3f"}
    page.table("ours", frame, caption, simulated=False, formats=formats)
    published = pd.DataFrame(found["published"]).rename(
        columns={"method": "Method", "run_time_min": "Minutes"}
    )
    if len(published):
        caption = "The published scores of Heaton et al. (2019), from a second-hand transcription."
        page.table(
            "published",
            published.sort_values("RMSE"),
            caption,
            simulated=False,
            formats=two_decimals,
        )

    figure, axes = style.subplots(2, 2, height=4.4, sharex=True, sharey=True)
    for panel, (name, picture) in zip(axes.flat, found["maps"].items(), strict=True):
        figure.colorbar(
            style.show_picture(panel, picture, extent=(0, 500, 300, 0)), ax=panel, label="°C"
        )
        panel.set(title=name, xlabel="Column", ylabel="Row")
        panel.label_outer()
    caption = "The chosen model. Data: MODIS land-surface temperature, from Heaton et al. (2019)."
    page.figure("maps", figure, caption, simulated=False)
    page.values(
        chosen=rows[best],
        likeliest=rows[int(frame["Log-likelihood"].argmax())],
        luckiest=rows[int(frame["RMSE"].argmin())],
        counts=found["counts"],
        best_published=published["RMSE"].min() if len(published) else None,
        failed=[
            row["Model"]
            for row, job in zip(rows, results.jobs, strict=True)
            if not job.values["fit"]["converged"]
        ],
    )
