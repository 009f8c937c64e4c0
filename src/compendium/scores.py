"""Scores of predictions, under the names that Heaton et al. (2019) give them."""

from collections.abc import Mapping

_NAMES = {"MAE": "mae", "RMSE": "rmse", "CRPS": "crps", "INT": "interval_score", "CVG": "coverage"}
FORMATS = dict.fromkeys(_NAMES, ".2f")


def in_columns(scores: Mapping[str, float]) -> dict[str, float]:
    """From `Validation.to_dict()`."""
    return {column: scores[name] for column, name in _NAMES.items()}
