"""Fill a grid tile by tile, each in a window that holds all the data that matter to it."""

import json
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from dask.base import tokenize
from scipy import ndimage

from scoregp import __version__
from scoregp._cluster import KRIGED, compute, warn_client
from scoregp._errors import ConvergenceWarning, InputError, warn
from scoregp._kriging.fitted import Fitted
from scoregp._kriging.holdout import Targets
from scoregp._labels.align import Match, checked_mask
from scoregp._progress import Report
from scoregp._results.prediction import Prediction
from scoregp._results.request import Request, find_targets, make_request
from scoregp._results.storage import encode
from scoregp._tiles.graphs import Job, Layers, by_tiles
from scoregp._tiles.margins import Surround, find_windows
from scoregp._tiles.mosaic import Mosaic
from scoregp._tiles.room import bytes_in
from scoregp._tiles.survey import Survey, digest, survey
from scoregp._tiles.template import VALUES, WANTED, Template
from scoregp._tiles.tiling import Box, compact_sides, within
from scoregp._types import Floats, Params

# From a window's request to its prediction, and anything that went wrong, in words.
Krige = Callable[[Request], tuple[Prediction, str | None]]

_TRIALS, _CELLS_IN_TRIAL = 4, 2**17


def wanted_layer(mosaic: Mosaic, where: Any) -> dict[str, Any]:
    if where is None:
        return {}
    mask = mosaic.layer(where, "The mask", Match.ALL)
    checked = mask.map_blocks(_checked_mask, meta=np.empty((0,) * mask.ndim, bool))
    return {WANTED: checked}


def _checked_mask(block: Any) -> Any:
    return checked_mask(block, block.shape, None)


def survey_again(mosaic: Mosaic, layers: Layers, report: Report) -> Survey:
    """Refuses data that are not those of the fit."""
    found = survey(mosaic.template, layers, frozenset(mosaic.classes), None, report)
    if changed := [name for name, own in mosaic.digests.items() if found.digests[name] != own]:
        raise InputError(
            f"The data have changed since the fit, in: {', '.join(changed)}. Fit them again, or "
            "give load the original ones."
        )
    return found


def trials_of(
    mosaic: Mosaic, layers: Layers, found: Survey, params: Params
) -> list[tuple[Fitted, Targets]]:
    """A few small windows in which to hide values, spread over where data meet wanted gaps."""
    tiling, blocks = mosaic.template.tiling, found.blocks
    near = ndimage.binary_dilation(blocks.gaps) & (blocks.observed > 0)
    spots = np.argwhere(near if near.any() else blocks.observed > 0)
    sides = compact_sides(tiling.shape, _CELLS_IN_TRIAL)
    count = min(_TRIALS, math.prod(tiling.shape) // math.prod(sides))
    chosen = spots[((np.arange(count) + 0.5) / count * len(spots)).astype(int)]
    cells = [[edges[k] for edges, k in zip(blocks.edges, spot, strict=True)] for spot in chosen]
    boxes = [tiling.around(cell, sides) for cell in cells]
    boxes = [box for k, box in enumerate(boxes) if box not in boxes[:k]]
    assert mosaic.gram is not None
    trials = []
    for box, window in zip(boxes, mosaic.windows(layers, boxes), strict=True):
        fitted = mosaic.template.fitted(box, window, params, mosaic.gram)
        trials.append((fitted, find_targets(fitted.data, None, window.get(WANTED), None)))
    return trials


def krige_by_tiles(
    mosaic: Mosaic,
    layers: Layers,
    found: Survey,
    params: Params,
    krige: Krige,
    sd_error: float,
    report: Report,
    noise: bool = True,
) -> Prediction:
    """Lazy if the values are. `found` is the survey of these layers."""
    template, tiling = mosaic.template, mosaic.template.tiling
    report("finding each tile's margins")
    windows = find_windows(template, found, params, noise)
    assert mosaic.gram is not None
    jobs = []
    for number, box in enumerate(tiling.boxes):
        window = windows.get(number)
        loaded = box if window is None else _covering(box, window.box)
        work = partial(_of_tile, template, params, mosaic.gram, krige, noise, box, window, loaded)
        work = partial(_if_unchanged, found.of_tiles[number], within(box, loaded), work)
        jobs.append(
            Job(loaded, work, bytes_in(window.box, "predict", template, found) if window else 0)
        )
    # A name that tells all, so that an interrupted `write` can trust the tiles that it has done.
    as_saved = encode([vars(template) | {"model": repr(template.model)}, params, mosaic.gram])
    token = tokenize(__version__, found.digests, json.dumps(as_saved), krige, noise)
    maps = by_tiles(tiling, layers, jobs, f"{KRIGED}-{token}", 2)
    if not mosaic.is_lazy:
        (maps,) = compute([maps], lambda share: report(f"kriging the tiles: {share}"))
    labels, (mean, sd) = mosaic.labels, (each.reshape(mosaic.shape) for each in maps)
    prediction = Prediction(
        labels.around(mean), labels.around_spread(sd), sd_error, template.transform, labels
    )
    if not (short := [window.core for window in windows.values() if not window.is_enough]):
        return prediction
    first = template.window(short[0]).in_words(0)
    note = (
        f"In {len(short):,} of the {len(jobs):,} tiles a gap is too wide for the largest window, "
        f"first in that from {first}. There the map may have seams, and be over 0.1 sd from that "
        "of the whole grid, with an sd that is too large. Use larger tiles, or leave such gaps out "
        "with where (--mask)."
    )
    warn(note, ConvergenceWarning)
    return replace(prediction, sd_error=sd_error + math.inf, notes=[note])


def _covering(one: Box, other: Box) -> Box:
    pairs = zip(one, other, strict=True)
    return tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)


def _if_unchanged(
    digests: dict[str, bytes], own: Box, work: Callable[[Layers], Floats], layers: Layers
) -> Floats:
    """A lazy map is kriged later, by when a file may have changed. Zarr hides a lost chunk."""
    if changed := [name for name, layer in layers.items() if digest(layer[own]) != digests[name]]:
        raise InputError(
            f"The data have changed or gone since they were surveyed, in: {', '.join(changed)}. "
            "Leave their files in place until the map is written."
        )
    return work(layers)


def _of_tile(
    template: Template,
    params: Params,
    gram: Floats,
    krige: Krige,
    noise: bool,
    box: Box,
    window: Surround | None,
    loaded: Box,
    layers: Layers,
) -> Floats:
    """The mean and the sd."""
    given = layers[VALUES][within(box, loaded)] * (1.0 if noise else np.nan)
    maps = np.array([given, np.where(np.isnan(given), np.nan, 0.0)])
    if window is None:
        return maps
    own = {name: layer[within(window.box, loaded)] for name, layer in layers.items()}
    fitted = template.fitted(window.box, own, params, gram)
    request = make_request(fitted, None, own.get(WANTED), None, None, noise)
    # Gaps in the margin stay targets, as neighbours are chosen along their edges, but need no care.
    needed = np.zeros(request.task.count, bool)
    needed[(source := request.source[within(window.core, window.box)])[source >= 0]] = True
    found, trouble = krige(replace(request, task=replace(request.task, needed=needed)))
    if trouble:
        warn_client(f"In the tile from {template.window(box).in_words(0)}: {trouble}")
    for out, result in zip(maps, (found.mean, found.sd), strict=True):
        out[within(window.core, box)] = result[within(window.core, window.box)]
    return maps
