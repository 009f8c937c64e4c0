"""What the reports on timed fits share. A fit is a dict from `notebooks/shared/contest.py`."""

from typing import Any

Fit = dict[str, Any]


def is_scattered(case: dict[str, Any]) -> bool:
    return case["layout"] in ("uniform", "clustered")


def label_of(case: dict[str, Any]) -> str:
    """A case's title with its size."""
    size = case["size"]
    return f"{case['title']}, " + (f"{size:,}" if is_scattered(case) else f"{size} x {size}")


def largest_difference(ours: Fit, other: Fit) -> float:
    """Between two estimates of any one parameter, in our standard errors."""
    return max(abs(ours["params"][k] - other["params"][k]) / se for k, se in ours["stderr"].items())
