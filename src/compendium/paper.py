"""The values that the paper prints, for chapters to compare with. No fit may use them."""

from pathlib import Path
from typing import Any

import yaml

PAPER: dict[str, Any] = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text("utf-8"))
