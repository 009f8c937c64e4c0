"""The axes of a fit and the unit of each parameter, where the labels tell them."""

from scoregp._inputs.data import Data
from scoregp._models.base import Model
from scoregp._models.parameters import Kind


def parameter_units(model: Model, data: Data) -> dict[str, str]:
    domain = data.domain
    space = [axis for axis in domain.axes if not (domain.timed and axis.role == "time")]
    length = "km" if domain.spherical and space else space[0].unit if space else None
    clocks = [axis for axis in domain.axes if axis not in space]
    time = next(("days" if axis.clock else axis.units and "steps" for axis in clocks), None)
    values = data.labels.units
    values = "log" if data.transform else values.strip() if values != "1" else ""
    squared = values and (values if values.isalpha() else f"({values})") + "^2"
    of_kind = {
        **dict.fromkeys([Kind.VARIANCE, Kind.OPTIONAL_VARIANCE, Kind.NOISE], squared),
        **dict.fromkeys([Kind.LENGTH, Kind.UNIT_LENGTH], length),
        Kind.TIME: time,
        Kind.ANGLE: "degrees",
        Kind.SPEED: length and time and f"{length}/{time.removesuffix('s')}",
    } | model._own_units
    units = {name: of_kind.get(kind) for name, kind in model._kinds.items()}
    units |= dict.fromkeys(data.covariates, values and f"{values} per unit")
    units |= {f"{name}={level}": values for name in data.classes for level in data.classes[name]}
    return {name: unit for name, unit in (units | {"intercept": values}).items() if unit}


def axes_in_words(data: Data) -> str:
    """In the order to which a ratio and an angle refer."""
    names = ", ".join(column.axis.name for column in data.placement.columns)
    return f"axes: {names}" + "; distances are chords" * data.placement.spherical
