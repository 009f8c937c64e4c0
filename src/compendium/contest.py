"""Give our estimator and the peers the same samples, and measure how far apart they land."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from compendium.sample import Sample
from compendium.stopwatch import Task, timed

NAMES = ("variance", "range", "nugget")


def as_sites(sample: Sample) -> dict[str, Any]:
    """The observed values with their coordinates, as GPBoost takes them."""
    observed = np.isfinite(sample.values)
    coords = sample.arguments.get("coords", np.argwhere(observed).astype(float))
    return {"coords": coords, "values": sample.values[observed]}


def time_gpboost(python: str, tasks: Sequence[Task], limit: int) -> list[dict[str, Any]]:
    """The tasks hold the arguments of `compendium.peers.gpboost`."""
    few = {name: tasks[0][name][:200] for name in ("coords", "values")}
    warm_up = few | {"neighbours": 5}
    return timed("compendium.peers.gpboost", warm_up, tasks, limit=limit, python=python)


def time_whittle(python: str, tasks: Sequence[Task], limit: int) -> list[dict[str, Any]]:
    """The tasks hold the arguments of `compendium.peers.whittle`."""
    warm_up = {**tasks[0], "values": tasks[0]["values"][:24, :24]}
    return timed("compendium.peers.whittle", warm_up, tasks, limit=limit, python=python)


def distance(params: Mapping[str, float], origin: Mapping[str, float], exact: Task) -> float:
    """The Mahalanobis distance between two sets of parameters, in an exact fit's covariance.

    Variance and range lie along a ridge that is straight in their logarithms. The nugget stays on
    its own scale, where zero is a possible estimate.
    """
    apart = [exact["params"][k] * np.log(params[k] / origin[k]) for k in NAMES[:2]]
    apart.append(params["nugget"] - origin["nugget"])
    return float(apart @ np.linalg.solve(exact["covariance"], apart)) ** 0.5


def prediction_errors(found: Mapping[str, Any], exact: Mapping[str, Any]) -> dict[str, float]:
    """Of the means in exact standard deviations, and of the standard deviations as a share."""
    mean, sd = (found["mean"] - exact["mean"]) / exact["sd"], found["sd"] / exact["sd"] - 1
    return {
        "mean_error": np.sqrt(np.mean(mean**2)),
        "sd_error": np.sqrt(np.mean(sd**2)),
        "worst_mean_error": np.abs(mean).max(),
        "worst_sd_error": np.abs(sd).max(),
    }
