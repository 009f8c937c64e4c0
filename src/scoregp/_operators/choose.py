"""The table from each kind of layout to its fastest operator."""

from functools import singledispatch

from scoregp._layouts.base import Layout
from scoregp._layouts.latitudes import Band, Globe
from scoregp._layouts.sites import Grid
from scoregp._layouts.stack import Stack
from scoregp._models.kernel import Kernel
from scoregp._operators.base import Operator
from scoregp._operators.grid.circulant import BandOperator, GridOperator
from scoregp._operators.network import Network, NetworkOperator
from scoregp._operators.raster.regional import Regional, RegionalOperator
from scoregp._operators.raster.rings import RingOperator, Rings
from scoregp._operators.raster.rows import Raster
from scoregp._operators.scattered.mixture import scattered_operator

# A raster that would store more numbers for each site is treated as scattered sites. Beyond the
# first limit that is faster; beyond the second it saves memory, which matters if they are many.
_SLOW_FOR_EACH_SITE, _LARGE_FOR_EACH_SITE = 1000, 200
_PLACES_FOR_EACH_TIME = 10
_FEW_NUMBERS, _MANY_NUMBERS = 2e7, 1e8


@singledispatch
def covariance_operator(layout: Layout, kernel: Kernel, loose: bool = False) -> Operator:
    """K and its derivatives for these sites, in O(n) memory. `loose` allows single precision."""
    if network := Network.of(layout, kernel):
        return NetworkOperator(network, kernel, loose)
    return scattered_operator(layout.as_sites(), kernel, loose)


@covariance_operator.register
def _on_grid(layout: Grid, kernel: Kernel, loose: bool = False) -> Operator:
    return GridOperator(layout, kernel, loose)


@covariance_operator.register
def _on_band(layout: Band, kernel: Kernel, loose: bool = False) -> Operator:
    return BandOperator(layout, kernel)


@covariance_operator.register
def _on_globe(layout: Globe, kernel: Kernel, loose: bool = False) -> Operator:
    return _on_raster(layout, Raster.of_globe(layout, kernel), kernel, loose)


@covariance_operator.register
def _on_stack(layout: Stack, kernel: Kernel, loose: bool = False) -> Operator:
    raster = Raster.of_stack(layout, kernel)
    # A raster mixes uneven times pair by pair, which matrix products do far faster.
    is_long = layout.space.size < _PLACES_FOR_EACH_TIME * len(layout.times)
    if is_long and not raster.time.padded and (network := Network.of(layout, kernel)):
        return NetworkOperator(network, kernel, loose)
    return _on_raster(layout, raster, kernel, loose)


def _on_raster(layout: Layout, raster: Raster, kernel: Kernel, loose: bool) -> Operator:
    raster = raster.cropped()
    plans: list[Regional | Rings] = []
    if regional := Regional.plan(raster, kernel, loose):
        plans.append(regional)
    if raster.spherical and (not regional or len(regional.nodes) > 6):
        plans += Rings.plans(raster, kernel)
    best = min(plans, key=lambda plan: plan.numbers, default=None)
    fast = min(max(_SLOW_FOR_EACH_SITE * layout.size, _FEW_NUMBERS), _MANY_NUMBERS)
    most = max(fast, _LARGE_FOR_EACH_SITE * layout.size)
    if best is None or best.numbers * raster.time.entries > most:
        return covariance_operator(layout.as_sites(), kernel, loose)
    if isinstance(best, Rings):
        return RingOperator(best, kernel)
    return RegionalOperator(best, kernel, loose)
