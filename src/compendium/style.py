"""The one style of all figures."""

import base64
import io
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize
from matplotlib.figure import Figure
from matplotlib.image import imread

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK = "#CC79A7", "#56B4E9", "#000000"
COLOURS = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK]
MARKERS = ["o", "s", "^", "D", "v", "P", "X"]
GREY = "#666666"  # theory, reference lines and the paper's values
GAP = "#999999"  # missing cells in a map
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
WIDTH = 7.0  # inches: the book's column

_SETTINGS: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "font.size": 11,
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "savefig.dpi": 130,
}


def subplots(rows: int = 1, columns: int = 1, height: float = 3.2, **options: Any) -> Any:
    """A figure as wide as the book's column, and its axes, as from `pyplot.subplots`."""
    mpl.rcParams.update(_SETTINGS)
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def colours(name: str = SEQUENTIAL) -> Colormap:
    """A colour scale for maps, in which gaps are grey."""
    return mpl.colormaps[name].with_extremes(bad=GAP)


def mark(figure: Figure, label: str) -> None:
    """Write a label above the top right corner, so that it stays with a copied figure."""
    figure.text(1, 1, label, ha="right", va="bottom", color=GREY, size=9, style="italic")


def show_picture(axes: Axes, picture: Mapping[str, Any], **options: Any) -> ScalarMappable:
    """Draw what a notebook made with `pictures.picture`. Returns its colour scale."""
    axes.imshow(imread(io.BytesIO(base64.b64decode(picture["png"]))), **options)
    return ScalarMappable(Normalize(*picture["limits"]), picture["colours"])
