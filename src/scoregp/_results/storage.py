"""The file of a saved fit: strict JSON, with a format version.

It holds what a user gave or was told: the model's arguments, the results, and the values with their
coordinates and labels. All else is worked out again. To change it, raise the version, and add a
step to `migration`.
"""

import json
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from scoregp._atomic import atomic_path
from scoregp._errors import InputError
from scoregp._guides.cycle import Cycle
from scoregp._guides.others import Others, Variable
from scoregp._guides.slices import Slices
from scoregp._inputs.domains import Placement
from scoregp._inputs.gather import placed
from scoregp._kriging.conditioned import Conditioned, Whole
from scoregp._kriging.local_scale import LocalScale
from scoregp._kriging.process import Opinion, Process
from scoregp._labels.record import Labels
from scoregp._models.links import Link
from scoregp._results.json_values import as_placement, decode, encode, of_placement
from scoregp._results.migration import to_version_4

Result = TypeVar("Result")

FORMAT, VERSION = "scoregp-fit", 4
_GUIDES: dict[str, Any] = {"Cycle": Cycle, "Slices": Slices, "Others": Others}


def write(document: dict[str, Any], path: str | os.PathLike[str]) -> None:
    document = {"format": FORMAT, "format_version": VERSION, **document}
    text = json.dumps(encode(document), indent=1, allow_nan=False)
    with atomic_path(path) as temporary:
        temporary.write_text(text + "\n", "utf-8")


def read(path: str | os.PathLike[str], build: Callable[..., Result]) -> Result:
    """Call `build` with the document, in today's format."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a saved fit: it is not complete JSON ({error}).") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not a saved fit. Write one with Fit.save.")
    if (version := document.pop("format_version", None)) not in range(1, VERSION + 1):
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {VERSION}. "
            "Upgrade scoregp."
        )
    try:
        document = (
            decode(document) if version == VERSION else to_version_4(decode(document), version)
        )
        return build(document)
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError, zlib.error) as error:
        raise InputError(f"{path} is damaged: {error!r}.") from None


def of_source(source: Conditioned, folder: Path) -> dict[str, Any]:
    data = source.process.data
    labels = {key: getattr(data.labels, key) for key in ("cells", "own", "column")}
    return {"places": of_placement(data.placement), "labels": labels} | _of_process(source, folder)


def _of_process(source: Conditioned, folder: Path) -> dict[str, Any]:
    process, link = source.process, source.process.data.link
    return _of_model(process) | {
        "mean": process.mean,
        "transform": link.transform,
        "bounds": link.bounds,
        "tiles" if source.layout() else "data": source.stored(folder),
        "outage_share": process.outage_share,
        "opinions": [_of_opinion(each, folder) for each in process.opinions],
    }


def _of_model(owner: Process | Opinion) -> dict[str, Any]:
    scale = owner.scale
    stored = scale and {"depths": scale.knots, "weights": scale.coefficients, "pulls": scale.pulls}
    return {"model": owner.model, "params": dict(owner.params), "local_scale": stored}


def _of_opinion(opinion: Opinion, folder: Path) -> dict[str, Any]:
    guide = dict(vars(opinion.guide))
    if used := opinion.guide.variables:
        guide["used"] = [
            [name, each.is_covariate, _of_process(Whole(each.process), folder)]
            for name, each in used.items()
        ]
    blend = {"log_odds": opinion.odds, "correlation": opinion.correlation}
    return {"kind": type(opinion.guide).__name__, "guide": guide, **_of_model(opinion), **blend}


def as_source(document: dict[str, Any], folder: Path) -> Conditioned:
    placement, labels = as_placement(**document["places"]), Labels(**document["labels"])
    if "data" in document:
        return Whole(_as_process(document, placement, labels))

    from scoregp._tiles.tiled import Tiled, restored  # Dask is slow to load

    model, params, scale = _as_model(document)
    link = Link.of(document["transform"], document["bounds"])
    described = placement, labels, model, document["mean"], link
    return Tiled(restored(document["tiles"], *described, folder), params, scale)


def _as_process(document: dict[str, Any], placement: Placement, labels: Labels) -> Process:
    link, opinions = Link.of(document["transform"], document["bounds"]), []
    for each in document["opinions"]:
        if used := each["guide"].get("used"):
            each["guide"]["used"] = {
                name: Variable(_as_process(own, placement, Labels()), is_covariate)
                for name, is_covariate, own in used
            }
        guide = _GUIDES[each["kind"]](**each["guide"])
        opinions.append(Opinion(guide, *_as_model(each), each["log_odds"], each["correlation"]))
    data = placed(placement=placement, labels=labels, link=link, **document["data"])
    model, params, scale = _as_model(document)
    return Process(
        data,
        model,
        document["mean"],
        params,
        scale,
        None,
        tuple(opinions),
        document["outage_share"],
    )


def _as_model(document: dict[str, Any]) -> tuple[Any, Any, LocalScale | None]:
    stored = document["local_scale"]
    scale = stored and LocalScale(stored["depths"], stored["weights"], stored["pulls"])
    return document["model"], document["params"], scale
