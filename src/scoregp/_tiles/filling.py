"""Predict tile by tile, each in a window that holds all the data that matter to it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from dask.base import tokenize
from scipy import ndimage

from scoregp import __version__
from scoregp._cluster import KRIGED, compute, warn_client
from scoregp._errors import ConvergenceWarning, InputError, warn
from scoregp._kriging.choose import Errors
from scoregp._kriging.conditioned import Answer
from scoregp._kriging.holdout import Targets
from scoregp._kriging.laws import Laws
from scoregp._kriging.local_scale import LocalScale
from scoregp._kriging.process import Process
from scoregp._kriging.request import Asked, Request, find_targets, make_request, own_request
from scoregp._models.links import Link
from scoregp._progress import Report, silent
from scoregp._tiles.graphs import Job, Layers, by_tiles, run
from scoregp._tiles.margins import Surround, find_windows
from scoregp._tiles.mosaic import Mosaic
from scoregp._tiles.room import bytes_in
from scoregp._tiles.survey import Survey, digest
from scoregp._tiles.template import VALUES, WANTED, Template
from scoregp._tiles.tiling import Box, compact_sides, shape_of, within
from scoregp._types import Floats, Integers, Mask, Params

# The process in a box, from the layers there.
InWindow = Callable[[Box, Layers], Process]

_SAMPLES, _CELLS_IN_SAMPLE = 4, 2**17


@dataclass(frozen=True, eq=False)
class TileKriging:
    """`survey` is that of these layers, among which may be a mask."""

    mosaic: Mosaic
    layers: Layers
    survey: Survey
    params: Params
    scale: LocalScale | None = None

    def own_cells(self, noise: bool, sd_error: float, seed: int, report: Report) -> Answer:
        """Lazy if the values are."""
        mosaic, template, found = self.mosaic, self._template, self.survey
        wanted = found.blocks.gaps if noise else found.blocks.wanted
        windows, jobs = self._windows(wanted, noise, report), []
        for number, box in enumerate(template.tiling.boxes):
            window = windows.get(number)
            loaded = box if window is None else _covering([box, window.box])
            work = partial(
                _of_tile, self._in_window, template.link, noise, sd_error, seed, box, window, loaded
            )
            work = partial(_if_unchanged, found.of_tiles[number], within(box, loaded), work)
            jobs.append(Job(loaded, work, self._bytes(window.box) if window else 0))
        # A name that tells all, so that an interrupted `write` can trust its finished tiles.
        kept = replace(template, model=repr(template.model), sizes=None)  # type: ignore[arg-type]
        told = found.digests, kept, self.params, self.scale, noise, sd_error, seed
        name = f"{KRIGED}-{tokenize(__version__, *told, ensure_deterministic=True)}"
        maps = by_tiles(
            template.tiling,
            self.layers,
            jobs,
            name,
            len(Laws.known(np.empty(0), template.link).arrays),
        )
        if not mosaic.is_lazy:
            (maps,) = compute([maps], lambda share: report(f"kriging the tiles: {share}"))
        laws = Laws.of_arrays([each.reshape(mosaic.shape) for each in maps], template.link)
        errors, count = partial(self._errors_of_cells, noise), int(found.gaps.sum())
        verdict = self._judged(windows, sd_error)
        answer = Answer(laws, mosaic.labels, template.placement, errors, count, *verdict)
        return answer._replace(is_wild=self._is_wild) if noise and template.sets_aside else answer

    def elsewhere(self, request: Request, sd_error: float, seed: int, report: Report) -> Answer:
        """Each target goes with the tile of the nearest cell."""
        tiling, cells = self._template.tiling, self._nearest_cells(request)
        windows = self._windows(self.survey.blocks.holding(cells), request.noise, report)
        owners = np.ravel_multi_index(tuple(cells // np.c_[list(tiling.sides)]), tiling.counts)
        jobs = []
        for number, (_, box, _) in windows.items():
            own = request.among(owners == number)
            work = partial(_of_sites, self._in_window, own, sd_error, seed, box)
            jobs.append(Job(box, work, self._bytes(box)))
        normal = np.empty((2, len(owners)))
        for number, part in zip(
            windows, run(tiling, self.layers, jobs, report, "kriging the tiles"), strict=True
        ):
            normal[:, owners == number] = part
        laws = request.laws(normal, self._template.link)
        placement, errors = request.shown or request.placement, partial(self._errors_at, request)
        verdict = self._judged(windows, sd_error)
        return Answer(laws, request.labels, placement, errors, len(owners), *verdict)

    def samples(self, request: Request | None = None) -> list[tuple[Process, Targets]]:
        """A few small windows, spread over where data meet the targets or the wanted gaps."""
        tiling, blocks = self._template.tiling, self.survey.blocks
        cells = self._nearest_cells(request) if request else np.empty((len(tiling.shape), 0), int)
        wanted = blocks.holding(cells) if request else blocks.gaps
        near = ndimage.binary_dilation(wanted) & (blocks.observed > 0)
        spots = np.argwhere(near if near.any() else blocks.observed > 0)
        sides = compact_sides(tiling.shape, _CELLS_IN_SAMPLE)
        count = min(_SAMPLES, math.prod(tiling.shape) // math.prod(sides))
        chosen = spots[((np.arange(count) + 0.5) / count * len(spots)).astype(int)]
        middles = [[edges[k] for edges, k in zip(blocks.edges, at, strict=True)] for at in chosen]
        boxes = [tiling.around(cell, sides) for cell in middles]
        boxes = [box for k, box in enumerate(boxes) if box not in boxes[:k]]
        samples: list[tuple[Process, Targets]] = []
        for box, window in zip(boxes, self.mosaic.windows(self.layers, boxes), strict=True):
            process = self._in_window(box, window)
            targets = find_targets(process.data, Asked(where=window.get(WANTED)))
            if request:
                pairs = zip(box, cells, strict=True)
                inside = np.all(
                    [(run.start <= row) & (row < run.stop) for run, row in pairs], axis=0
                )
                targets = request.among(inside).targets
            samples.append((process, targets))
        return samples

    def around(self, wanted: Mask, noise: bool, report: Report) -> tuple[Process, Box, Layers]:
        """In memory, all that bears on these blocks."""
        tiling, windows = self._template.tiling, self._windows(wanted, noise, report, math.inf)
        box = _covering([window.box for window in windows.values()])
        pairs = zip(box, tiling.shape, strict=True)
        box = tuple(run if run.stop - run.start < m else slice(0, m) for run, m in pairs)
        self._bytes(box, "A part", "Take a smaller part of the grid, or fewer zones, at a time.")
        (layers,) = self.mosaic.windows(self.layers, [box])
        return self._in_window(box, layers), box, layers

    @property
    def _template(self) -> Template:
        return self.mosaic.template

    @property
    def _in_window(self) -> InWindow:
        return partial(self._template.process, self.params, self.scale)

    def _bytes(self, box: Box, *words: str) -> float:
        return bytes_in(box, "predict", self._template, self.survey, *words)

    def _windows(
        self, wanted: Mask, noise: bool, report: Report, depth: float = 0.0
    ) -> dict[int, Surround]:
        report("finding each tile's margins")
        depth = max(depth, self.scale.knots[-1] if self.scale else 0.0)
        return find_windows(self._template, self.survey, wanted, self.params, noise, depth)

    def _nearest_cells(self, request: Request) -> Integers:
        """To each target: a row for each axis of the grid."""
        ours, theirs = self._template.placement, request.placement
        is_target = (request.source >= 0).reshape(theirs.shape)
        cells = np.empty((len(ours.shape), np.count_nonzero(is_target)), int)
        for column, other in zip(ours.columns, theirs.columns, strict=True):
            at = column.axis.turned(np.broadcast_to(other.numbers, theirs.shape)[is_target])
            order = np.argsort(line := column.numbers.ravel())
            cells[min(column.along)] = np.rint(np.interp(at, line[order], order))
        return cells

    def _holding(self, noise: bool, elements: Integers, report: Report) -> tuple[Process, Integers]:
        """The process around these cells, and their flat indices in its data."""
        shape = self._template.tiling.shape
        cells = np.array(np.unravel_index(elements, shape))
        process, box, _ = self.around(self.survey.blocks.holding(cells), noise, report)
        inside = (cells - [[run.start] for run in box]) % np.c_[list(shape)]
        return process, np.ravel_multi_index(tuple(inside), shape_of(box))

    def _errors_of_cells(self, noise: bool, elements: Integers, report: Report) -> Errors:
        process, inside = self._holding(noise, elements, report)
        request = own_request(process.data, np.ones_like(process.data.observed), noise)
        return request.errors([(process, 1.0)], None, inside, report)

    def _is_wild(self, elements: Integers) -> Mask:
        process, inside = self._holding(True, elements, silent)
        return np.isin(inside, process.data.wild)

    def _errors_at(self, request: Request, elements: Integers, report: Report) -> Errors:
        cells = self._nearest_cells(request)[:, request.source.flat[elements]]
        process = self.around(self.survey.blocks.holding(cells), request.noise, report)[0]
        return request.errors([(process, 1.0)], None, elements, report)

    def _judged(self, windows: dict[int, Surround], sd_error: float) -> tuple[float, list[str]]:
        """The bound on the error of any sd, and any notes."""
        if not (short := [window.core for window in windows.values() if not window.is_enough]):
            return sd_error if sd_error < math.inf else math.nan, []
        note = (
            f"In {len(short):,} of the {len(self.survey.counts):,} tiles a gap is too wide for the "
            f"largest window, first in that from {self._template.window(short[0]).in_words(0)}. "
            "There the map may have seams, and be over 0.1 sd from that of the whole grid, with an "
            "sd that is too large. Use larger tiles, or leave such gaps out with where (--mask)."
        )
        warn(note, ConvergenceWarning)
        return math.inf, [note]


def _covering(boxes: list[Box]) -> Box:
    sides = zip(*boxes, strict=True)
    return tuple(slice(min(r.start for r in runs), max(r.stop for r in runs)) for runs in sides)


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
    in_window: InWindow,
    link: Link,
    noise: bool,
    sd_error: float,
    seed: int,
    box: Box,
    window: Surround | None,
    loaded: Box,
    layers: Layers,
) -> Floats:
    """The arrays of its laws."""
    given = layers[VALUES][within(box, loaded)] * (1.0 if noise else np.nan)
    maps = np.array(Laws.known(given, link).arrays)
    if window is None:
        return maps
    own = {name: layer[within(window.box, loaded)] for name, layer in layers.items()}
    process, core = in_window(window.box, own), within(window.core, window.box)
    request = make_request(process.data, Asked(where=own.get(WANTED), noise=noise))
    found = request.kriged(process, sd_error, seed, silent, core)
    laws = request.laws(found.normal, link)
    _pass_on(found.plain.trouble, process)
    maps[:, *within(window.core, box)] = [array[core] for array in laws.arrays]
    return maps


def _of_sites(
    in_window: InWindow, request: Request, sd_error: float, seed: int, box: Box, layers: Layers
) -> Any:
    process = in_window(box, layers)
    found = request.kriged(process, sd_error, seed, silent)
    _pass_on(found.plain.trouble, process)
    return found.normal


def _pass_on(trouble: str | None, process: Process) -> None:
    if trouble:
        warn_client(f"In the window from {process.data.placement.in_words(0)}: {trouble}")
