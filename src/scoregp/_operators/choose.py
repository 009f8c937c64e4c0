"""Pick the fastest operator that suits a layout."""

from scoregp._layouts.sites import Band, Globe, Grid, Layout, Scattered
from scoregp._layouts.stack import Stack, Tracks
from scoregp._models.base import Kernel
from scoregp._operators.band import BandOperator
from scoregp._operators.base import Operator
from scoregp._operators.grid import GridOperator
from scoregp._operators.raster import Raster
from scoregp._operators.regional import Regional, RegionalOperator
from scoregp._operators.rings import RingOperator, Rings
from scoregp._operators.scattered import scattered_operator

# A raster that would store more numbers for each site is treated as scattered sites. Beyond the
# first limit that is faster; beyond the second it saves memory, which matters if they are many.
_SLOW_FOR_EACH_SITE, _LARGE_FOR_EACH_SITE = 1000, 200
_FEW_NUMBERS, _MANY_NUMBERS = 2e7, 1e8


def covariance_operator(layout: Layout, kernel: Kernel, rough: bool = False) -> Operator:
    """K and its derivatives for these sites, in O(n) memory. `rough` allows faster rounding."""
    if isinstance(layout, Grid):
        return GridOperator(layout, kernel, rough)
    if isinstance(layout, Globe | Stack):
        return _on_raster(layout, kernel, rough)
    if isinstance(layout, Band):
        return BandOperator(layout, kernel)
    return scattered_operator(layout, kernel, rough)


def _on_raster(layout: Globe | Stack, kernel: Kernel, rough: bool) -> Operator:
    raster = Raster.of(layout, kernel).cropped()
    plans: list[Regional | Rings] = []
    if regional := Regional.plan(raster, kernel, rough):
        plans.append(regional)
    if raster.spherical and (not regional or len(regional.nodes) > 6):
        plans += Rings.plans(raster, kernel)
    best = min(plans, key=lambda plan: plan.numbers, default=None)
    fast = min(max(_SLOW_FOR_EACH_SITE * layout.size, _FEW_NUMBERS), _MANY_NUMBERS)
    most = max(fast, _LARGE_FOR_EACH_SITE * layout.size)
    if best is None or best.numbers * raster.time.entries > most:
        kind = Tracks if isinstance(layout, Stack) and raster.spherical else Scattered
        return covariance_operator(kind(layout.points), kernel, rough)
    if isinstance(best, Rings):
        return RingOperator(best, kernel)
    return RegionalOperator(best, kernel, rough)
