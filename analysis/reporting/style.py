"""The one style of all figures."""

import base64
import io
from collections.abc import Mapping
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imread

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK = "#CC79A7", "#56B4E9", "#000000"
COLOURS = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK]
MARKERS = ["o", "s", "^", "D", "v", "P", "X"]
GREY = "#666666"  # theory, reference lines and the paper's values
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
WIDTH = 7.5  # inches: the book's column


def applied() -> AbstractContextManager[None]:
    return mpl.rc_context(
        {
            "axes.prop_cycle": cycler(color=COLOURS),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlelocation": "left",
            "axes.titlesize": 10,
            "font.size": 10,
            "image.cmap": SEQUENTIAL,
            "legend.fontsize": 9,
            "legend.frameon": False,
            "lines.markersize": 4.5,
            "savefig.dpi": 160,
        }
    )


def subplots(rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any) -> Any:
    """A figure as wide as the book's column, and its axes, as from `pyplot.subplots`."""
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def mark(figure: Figure, label: str) -> None:
    """Write a label above the top right corner, so that it stays with a copied figure."""
    figure.text(1, 1, label, ha="right", va="bottom", color=GREY, size=9, style="italic")


def show_picture(axes: Axes, picture: Mapping[str, Any], **options: Any) -> ScalarMappable:
    """Draw what a notebook made with `shared.pictures.picture`. Returns its colour scale."""
    axes.imshow(imread(io.BytesIO(base64.b64decode(picture["png"]))), **options)
    return ScalarMappable(Normalize(*picture["limits"]), picture["colours"])
