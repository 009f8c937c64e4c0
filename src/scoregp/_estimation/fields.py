"""The way to simulate fields that suits some sites and a model."""

from contextlib import suppress

import numpy as np

from scoregp._compute import batches, serial_blas
from scoregp._errors import InputError
from scoregp._estimation.whitened import Whitened, batch_size
from scoregp._layouts.base import Layout
from scoregp._layouts.stack import Places
from scoregp._models.kernel import Kernel
from scoregp._models.term_list import has_pattern
from scoregp._operators.base import Operator
from scoregp._operators.grid.embedding import Simulator, can_embed, embedded, embeds_cheaply
from scoregp._types import Floats

# Of a square root, in standard deviations of any one statistic: for one field, and for many.
_TOLERANCES = 0.01, 3.0
_JITTER = 1e-10  # of a pattern's variance, as it has no nugget


def simulator(
    layout: Layout, kernel: Kernel, many: bool = False, passing: Operator | None = None
) -> Simulator:
    """`passing` multiplies by the covariance without any lasting pattern, if that is at hand."""
    if has_pattern(kernel.model):
        places, own = Places.of(layout), kernel.pattern()
        fields = simulator(layout, kernel.passing(), many, passing)
        maps = by_square_root(places.map, own.with_noise(_JITTER * own.variance), many)
        return lambda rng, count: fields(rng, count) + places.spread(maps(rng, count))
    # The embedding of a cube or a ladder soon outgrows memory, unless the ranges are short.
    is_dear = many or kernel.model._is_timed or any(term.stretch > 1 for term in kernel.terms)
    if embeds_cheaply(layout, kernel) if is_dear else can_embed(layout):
        with suppress(InputError):  # the range is too long for any embedding
            return embedded(layout, kernel)
    return by_square_root(layout, kernel, many, passing)


def by_square_root(
    layout: Layout, kernel: Kernel, many: bool = False, operator: Operator | None = None
) -> Simulator:
    with serial_blas():
        whitened = Whitened.build(layout, kernel, operator=operator)

    def draw(rng: np.random.Generator, count: int) -> Floats:
        fields = rng.standard_normal((count, layout.size))
        with serial_blas():
            for part in batches(count, batch_size(layout.size)):
                fields[part] = whitened.correlate(fields[part], _TOLERANCES[many])
        return fields

    return draw
