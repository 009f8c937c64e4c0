"""The figures that results return."""

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

BLUE = "#0072B2"


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook shows a cell's value, and then each figure that is still open."""
        if "inline" in plt.get_backend():
            plt.close(self)
        return {}


def subplots(rows: int, columns: int, size: tuple[float, float], **options: Any) -> Any:
    """As `pyplot.subplots`, with the size in inches."""
    look: dict[str, Any] = {"figsize": size, "layout": "constrained", "FigureClass": _ShownOnce}
    return plt.subplots(rows, columns, **look, **options)
