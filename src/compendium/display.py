"""Show prose, figures and tables from a cell. Captions, headers and cells are Markdown."""

import base64
import inspect
import io
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from compendium import markdown, style


def say(text: str, **metadata: Any) -> None:
    """Prose whose numbers come from the cells."""
    display({"text/markdown": inspect.cleandoc(text)}, raw=True, metadata=metadata)


def show_figure(
    figure: Figure,
    caption: str,
    *,
    simulated: bool,
    marks: Sequence[str] = (),
    keep: str | None = None,
) -> None:
    """`keep` names a figure that is committed with the record, for the README or front page."""
    marks = ["Simulated data"] * simulated + list(marks)
    if marks:
        style.mark(figure, "; ".join(marks))
    drawn, small = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, bbox_inches="tight")
    # A palette makes the file a third of the size, and executed notebooks are committed.
    palette = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(small, "png", optimize=True)
    picture = {"image/png": base64.b64encode(small.getvalue()).decode()}
    display(picture, raw=True, metadata={"keep": keep} if keep else {})
    say(_caption(caption, marks))


def show_table(
    frame: pd.DataFrame,
    caption: str,
    *,
    simulated: bool,
    marks: Sequence[str] = (),
    formats: Mapping[str, str] | None = None,
) -> None:
    """The index is left out. `formats` maps columns to specs such as ".3f"."""
    formats = formats or {}
    if unknown := formats.keys() - set(frame.columns):
        raise ValueError(f"The table has no column {min(unknown)!r} to format.")
    specs = [formats.get(column) for column in frame.columns]
    rows = (map(_cell, row, specs) for row in frame.itertuples(index=False))
    say(_caption(caption, ["Simulated data"] * simulated + list(marks)))
    say(markdown.table(map(str, frame.columns), rows))


def _caption(caption: str, marks: Sequence[str]) -> str:
    return markdown.block("legend", " ".join([*caption.split(), *(f"**{m}.**" for m in marks)]))


def _cell(value: Any, spec: str | None) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    return format(value, spec or (".4g" if isinstance(value, float) else ","))
