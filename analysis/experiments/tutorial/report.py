"""The tutorial's output, for its page."""

from analysis.reporting import markdown, style
from analysis.reporting.page import Page
from analysis.results import Results


def report(results: Results, page: Page) -> None:
    found = dict(results["elevation"])
    figure, axes = style.subplots(height=6)
    style.show_picture(axes, found.pop("figure"))
    axes.set_axis_off()
    caption = """What `fit.plot` draws. Heights are in metres and distances in cells.
        Data: Matplotlib's sample data."""
    page.figure("plot", figure, caption, simulated=False)
    page.content.tables["summary"] = markdown.directive(
        "code-block", "text", "\n".join(found.pop("summary"))
    )
    page.values(**found)
