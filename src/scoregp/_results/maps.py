"""Maps of values and of their standard deviations, and how they are drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from scoregp._results.figures import BLUE
from scoregp._types import Floats


@dataclass(frozen=True)
class Layer:
    """Values on a mesh (x and y are its axes), at points, or along a line (y is None)."""

    x: Floats
    y: Floats | None
    values: Floats


@dataclass(frozen=True)
class Maps:
    layers: list[Layer]
    x_label: str
    y_label: str
    at: str = ""  # which slice of the data they show


def draw_maps(figure: Figure, maps: Maps, attrs: dict[str, Any], transform: str | None) -> None:
    """The last layer is an sd. The others share the colours of the first."""
    units = str(attrs.get("units", ""))
    seen = next((each.values for each in maps.layers if np.isfinite(each.values).any()), 1.0)
    norm = (LogNorm if transform else Normalize)(float(np.nanmin(seen)), float(np.nanmax(seen)))
    styles: dict[str, dict[str, Any]] = {
        "Data": {"norm": norm},
        "Filled": {"norm": norm},
        "Standard deviation": {"vmin": 0.0, "cmap": "magma"},
    }
    titles = list(styles)[-len(maps.layers) :]
    for panel, layer, title in zip(list(figure.axes), maps.layers, titles, strict=False):
        _draw(panel, layer, styles[title], units)
        panel.set_title(title, parse_math=False)
        panel.set_xlabel(maps.x_label, parse_math=False)
        panel.set_ylabel(maps.y_label or units or "value", parse_math=False)
    if maps.at:
        figure.suptitle(f"Maps at {maps.at}", parse_math=False)


def _draw(panel: Axes, layer: Layer, style: dict[str, Any], units: str) -> None:
    if layer.y is None:
        panel.plot(layer.x, layer.values, ".", color=BLUE, markersize=3)
        return
    if layer.values.ndim == 2:
        shown: Any = panel.pcolormesh(layer.x, layer.y, layer.values, rasterized=True, **style)
        panel.set_facecolor("0.6")  # gaps show through
    else:
        size = np.clip(20_000 / len(layer.x), 1, 30)
        shown = panel.scatter(
            layer.x, layer.y, size, layer.values, linewidths=0, rasterized=True, **style
        )
    if 1 / 4 < np.ptp(layer.x) / (np.ptp(layer.y) or 1e-300) < 4:
        panel.set_aspect("equal")
    panel.figure.colorbar(shown, ax=panel, shrink=0.85).set_label(units, parse_math=False)
