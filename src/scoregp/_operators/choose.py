"""Pick the fastest operator that suits a layout."""

from scoregp._layouts.sites import Band, Grid, Layout
from scoregp._models.base import Kernel
from scoregp._operators.band import BandOperator
from scoregp._operators.base import Operator
from scoregp._operators.direct import DirectOperator
from scoregp._operators.grid import GridOperator
from scoregp._operators.interpolated import InterpolatedOperator, choose_mesh


def covariance_operator(layout: Layout, kernel: Kernel, rough: bool = False) -> Operator:
    """K and its derivatives for these sites, in O(n) memory. `rough` allows faster rounding."""
    if isinstance(layout, Grid):
        return GridOperator(layout, kernel, rough)
    if isinstance(layout, Band):
        return BandOperator(layout, kernel)
    if len(layout.points) <= 2 and (mesh := choose_mesh(layout, kernel)):
        return InterpolatedOperator(layout, kernel, mesh, rough)
    return DirectOperator(layout, kernel)
