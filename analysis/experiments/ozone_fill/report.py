"""One day before and after filling, and the scores."""

import pandas as pd

from analysis.reporting import style
from analysis.reporting.page import Page
from analysis.results import Results


def report(results: Results, page: Page) -> None:
    found, simulated = results["fill"], results.data is None
    figure, axes = style.subplots(3, 1, height=3.8, sharex=True)
    for panel, (name, picture) in zip(axes, found["maps"].items(), strict=True):
        scale = style.show_picture(panel, picture, extent=(-180, 180, 40, 50), aspect="auto")
        panel.set(title=name, ylabel="°N")
    axes[-1].set_xlabel("Longitude (degrees east)")
    figure.colorbar(scale, ax=axes, label="Ozone (DU)")
    credit = "" if simulated else " Data: NASA GSFC OMI team, OMTO3d."
    page.figure(
        "day", figure, f"Day {found['day']} of {found['month']}.{credit}", simulated=simulated
    )

    rows = [{"Method": "Kriging"} | found["scores"]]
    rows += [{"Method": name, "RMSE": rmse} for name, rmse in found["rivals"].items()]
    caption = "Scores on the hidden values, in Dobson units. CVG is the coverage of 95% intervals."
    formats = dict.fromkeys(found["scores"], ".2f")
    page.table("scores", pd.DataFrame(rows), caption, simulated=simulated, formats=formats)
    page.values(**{name: value for name, value in found.items() if name != "maps"})
