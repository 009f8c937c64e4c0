"""`fill` for a grid that is never held whole. The same rule chooses, from a sample of all tiles."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from scoregp._compute import serial_blas
from scoregp._filling.calibrate import calibrate
from scoregp._filling.choose import choose_model
from scoregp._filling.filled import Filled, as_filled, krige_quickly
from scoregp._filling.frame import choose_frame
from scoregp._labels.adopt import Labelled
from scoregp._models.changes import Guess
from scoregp._models.kernel import Kernel
from scoregp._progress import Report, progress_line
from scoregp._tiles.graphs import Job, Layers, run
from scoregp._tiles.kriging import krige_by_tiles, trials_of, wanted_layer
from scoregp._tiles.mosaic import Mosaic, Surveyed, lay_out, surveyed
from scoregp._tiles.room import bytes_in
from scoregp._tiles.template import Template
from scoregp._tiles.tiling import Box
from scoregp._types import Floats
from scoregp._vecchia.factor import Factor
from scoregp._vecchia.search import find_groups


def lay_out_for_filling(
    given: Labelled, mean: Any, transform: str | None, tile: Any
) -> tuple[Mosaic, list[str]]:
    model, distance, notes = choose_frame(given, False)
    return lay_out(given, model, None, mean, distance, transform, tile, True)[0], notes


def fill_tiles(
    mosaic: Mosaic, notes: list[str], where: Any, seed: int, progress: bool | None
) -> Filled:
    with progress_line(progress) as report, serial_blas():
        found = surveyed(mosaic, seed, report, wanted_layer(mosaic, where))
        template, survey = found.mosaic.template, found.survey
        chosen = choose_model(found.pilot.varied(report=report), template.placement.spherical)
        mosaic = replace(found.mosaic, gram=_gram(found, chosen.guess, report))
        calibration = calibrate(trials_of(mosaic, found.layers, survey, {}), chosen, seed, report)
        model, params = calibration.guess
        mosaic = replace(mosaic, template=replace(template, model=model))
        krige = partial(krige_quickly, calibration.scale)
        prediction = krige_by_tiles(mosaic, found.layers, survey, params, krige, math.nan, report)
    if scores := calibration.validation:
        calibration = calibration._replace(validation=replace(scores, held_out=None))
    counts = int(survey.gaps.sum()), int(survey.counts.sum())
    sides = " x ".join(f"{side:,}" for side in template.tiling.sides)
    tiles = f"tiles: {len(survey.counts):,} of up to {sides} cells"
    return as_filled(prediction, counts, chosen, calibration, [*notes, *found.notes], tiles)


def _gram(found: Surveyed, guess: Guess, report: Report) -> Floats:
    """A constant is the sample's average. Covariates need all values, under Vecchia's factors."""
    template = replace(found.mosaic.template, model=guess.model)
    if not template.covariates:
        return np.array([[1.0, 0.0]])
    tiling, counts = template.tiling, found.survey.counts
    jobs = [
        Job(
            box,
            partial(_gram_of_tile, template, box, guess),
            bytes_in(box, "vecchia", template, found.survey),
        )
        for box, count in zip(tiling.boxes, counts, strict=True)
        if count
    ]
    return np.sum(run(tiling, found.layers, jobs, report, "the mean"), axis=0)[:-1]


def _gram_of_tile(template: Template, box: Box, guess: Guess, layers: Layers) -> Floats:
    problem = template.pose(*template.data(template.window(box), layers))
    layout, kernel = problem.layout, Kernel(*guess)
    return Factor(layout, kernel, find_groups(layout, kernel, sample=True)).grams(problem.columns)[
        0
    ]
