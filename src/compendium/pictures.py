"""Maps for a job's result. The data that a map shows are not ours to record; its picture is."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from numpy.typing import ArrayLike
from PIL import Image

from compendium import style

SHADES = 32


def picture(values: ArrayLike, low: float, high: float, colours: str = "viridis") -> dict[str, Any]:
    """A small PNG of a 2-D array, with gaps in grey, for `style.show_picture`."""
    scale = style.colours(colours).resampled(SHADES)
    pixels = scale(Normalize(low, high)(np.ma.masked_invalid(values)), bytes=True)
    png = io.BytesIO()
    Image.fromarray(pixels[..., :3]).quantize(SHADES + 1).save(png, "png", optimize=True)
    encoded = base64.b64encode(png.getvalue()).decode()
    return {"png": encoded, "limits": [low, high], "colours": colours}
