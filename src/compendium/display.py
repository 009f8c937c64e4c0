"""Show prose, figures and tables from a cell. Captions, headers and cells are Markdown."""

import base64
import inspect
import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image

from compendium import markdown, style

_TIMES = "\N{NO-BREAK SPACE}\N{MULTIPLICATION SIGN}\N{NO-BREAK SPACE}"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def say(text: str, **metadata: Any) -> None:
    """Prose whose numbers come from the cells."""
    display({"text/markdown": inspect.cleandoc(text)}, raw=True, metadata=metadata)


def number(value: float, spec: str) -> str:
    """Like `format`, but with a power of ten as print has it."""
    digits, _, power = format(value, spec).partition("e")
    if not power:
        return digits
    factor = "" if digits == "1" else digits + _TIMES
    return f"{factor}10{str(int(power)).translate(_RAISED)}"


def span(values: ArrayLike, spec: str) -> str:
    """The least and the greatest in words, or one number if both look the same."""
    ends = np.min(np.asarray(values)), np.max(np.asarray(values))
    return " to ".join(dict.fromkeys(number(end, spec) for end in ends))


def some(count: int, total: int) -> str:
    """A count in words: 3 of the 8, none of the 8, or all 8."""
    if count == total:
        return {1: "the one", 2: "both"}.get(total, f"all {total}")
    return f"{count or 'none'} of the {total}"


def listed(items: Sequence[object]) -> str:
    """As a sentence has them: 5, 10 and 20."""
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def show_figure(
    figure: Figure,
    caption: str,
    *,
    alt: str,
    simulated: bool,
    marks: Sequence[str] = (),
    keep: str | None = None,
) -> None:
    """`alt` says what the picture shows, to a reader who cannot see it.

    `keep` names a figure that the record holds as a file too, for the README or the front page.
    """
    marks = ["Simulated data"] * simulated + list(marks)
    if marks:
        style.mark(figure, "; ".join(marks))
    drawn, small = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, bbox_inches="tight")
    # A palette makes the file a third of the size, and executed notebooks are committed.
    palette = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(small, "png", optimize=True)
    picture = {"image/png": base64.b64encode(small.getvalue()).decode()}
    metadata = {"image/png": {"alt": " ".join(alt.split())}} | ({"keep": keep} if keep else {})
    display(picture, raw=True, metadata=metadata)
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
    return number(value, spec or (".4g" if isinstance(value, float) else ","))
