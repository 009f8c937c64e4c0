"""What a coordinate stands for, and in which unit: by its CF attributes, or else by its name."""

import re
from collections.abc import Hashable
from typing import Any

from scoregp._labels.clock import Clock

_SPELLINGS = {
    "latitude": "lat latitude decimallatitude navlat xlat",
    "longitude": "lon long lng longitude decimallongitude navlon xlong",
    "northing": "northing north",
    "easting": "easting east",
    "y": "y ycoord ycoordinate ylocation",
    "x": "x xcoord xcoordinate xlocation",
    "row": "row",
    "col": "col column",
    "i": "i",
    "j": "j",
    "time": "t time date datetime timestamp yyyymmdd day days month year",
    "height": "z k depth layer level",
}
_ROLES = {spelling: role for role, words in _SPELLINGS.items() for spelling in words.split()}
PAIRS = (("latitude", "longitude"), ("northing", "easting"), ("y", "x"), ("row", "col"), ("i", "j"))
DIRECTIONS = {role: along for pair in PAIRS[:3] for role, along in zip(pair, "yx", strict=True)}
DEGREES = {"latitude": "degrees_north", "longitude": "degrees_east"}
IDENTIFIER = re.compile(
    r"(.*[_ ])?(id|code)|(station|site)s?([_ ]?(id|index|number|no|name))?|wmo", re.IGNORECASE
)

METRES = {"m": 1.0, "km": 1e3, "100km": 1e5, "cm": 0.01, "mm": 1e-3, "mi": 1609.344}
METRES |= {"ft": 0.3048, "US_survey_foot": 1200 / 3937}
_WORDS = {"met(er|re)s?": "m", "kilo": "k", "centi": "c", "milli": "m", "^(feet|foot)": "ft"}
_WORDS |= {"^miles?": "mi", "^1000m$": "km", "us_?survey_?f(oo|ee)t|us-ft": "US_survey_foot"}


def bare_name(name: Hashable) -> str:
    """A name without its units, capitals and punctuation."""
    return re.sub(r"[(\[].*|[_ ]([kcm]?m|ft|mi|deg|dd|utc|rho)$|[\W_]", "", str(name).casefold())


def role(name: Hashable, attrs: Any = None, in_degrees: bool = False) -> str | None:
    """A key of `_SPELLINGS`. `in_degrees` says that the reference system is geographic."""
    named = _ROLES.get(bare_name(name))
    if not (attrs or in_degrees):
        return named
    units, standard, axis = (
        str(attrs.get(key, "")).lower() for key in ("units", "standard_name", "axis")
    )
    if named == "time" or standard == "time" or axis == "t" or Clock.from_attributes(attrs):
        return "time"
    may_be_angle = units[:3] in ("", "deg", "°", "°n", "°e") and not standard.startswith("grid_")
    for angle, side in (("latitude", "n(orth)?"), ("longitude", "e(ast)?")):
        if may_be_angle and (standard == angle or re.fullmatch(f"deg(rees?)?[_ ]?{side}", units)):
            return angle
    for angle in DEGREES:
        along = DIRECTIONS[angle]
        is_declared = standard in (f"projection_{along}_coordinate", f"grid_{angle}")
        if is_declared or axis == along or DIRECTIONS.get(named or "") == along:
            if may_be_angle and (in_degrees or named == angle):
                return angle
            return named if named in ("northing", "easting") else along
    return named


def degrees(coord: Any) -> str | None:
    """The units of a latitude or a longitude, and None for any other coordinate."""
    return DEGREES.get(role(coord.name, coord.attrs) or "")


def horizontal(data: Any) -> tuple[Hashable | None, Hashable | None]:
    """The northward and eastward coordinates of one axis each, in a DataArray or a Dataset."""
    names = sorted((n for n, c in data.coords.items() if c.ndim == 1), key=data.dims.__contains__)
    last = {DIRECTIONS.get(role(name, data[name].attrs) or ""): name for name in names}
    return last.get("y"), last.get("x")


def stated_unit(name: Hashable, attrs: Any) -> str | None:
    """A length is spelled as in `METRES`. It may end a name, as in "x_km" or "Depth (feet)"."""
    ending = re.search(r"[_ (\[]([A-Za-z]+)[)\]]?$", str(name))
    stated = str(attrs.get("units", "")).strip()
    short = stated.lower().replace(" ", "") or (ending[1].lower() if ending else "")
    for pattern, symbol in _WORDS.items():
        short = re.sub(pattern, symbol, short)
    return short if short in METRES else stated or None


def per_unit(unit: str | None, wanted: str | None) -> float:
    """How many of the wanted unit make one `unit`; 1 unless both are known lengths."""
    sizes = _metres(unit or ""), _metres(wanted or "")
    return sizes[0] / sizes[1] if all(sizes) else 1.0


def _metres(unit: str) -> float:
    """CF spells a rare length as a multiple, such as "0.3047972654 m" for Clarke's foot."""
    multiple = re.fullmatch(r"(\d+\.?\d*) ?m", unit)
    return float(multiple[1]) if multiple else METRES.get(unit, 0.0)
