"""What a coordinate stands for, and in which unit: by its CF attributes, or else by its name."""

import math
import re
from collections.abc import Hashable
from typing import Any

from scoregp._labels.clock import Clock

_SPELLINGS = {
    "latitude": "lat latitude decimallatitude navlat xlat",
    "longitude": "lon long lng longitude decimallongitude navlon xlong",
    "northing": "northing north",
    "easting": "easting east",
    "y": "y yc ycoord ycoordinate ylocation",
    "x": "x xc xcoord xcoordinate xlocation",
    "row": "row",
    "col": "col column",
    "i": "i",
    "j": "j",
    "time": "t time date datetime timestamp yyyymmdd day days month year",
    "height": "z k depth layer level",
}
_ROLES = {spelling: role for role, words in _SPELLINGS.items() for spelling in words.split()}
# "Site Longitude" is one, but "wind_x" is no place.
_QUALIFIED = re.compile(
    r".+(latitude|longitude|northing|easting)|.+[\W_](lat|lon|lng)"
    r"|(?:station|site|point|utm|coords?|centroid|position)[\W_]?([xy])"
)
PAIRS = (("latitude", "longitude"), ("northing", "easting"), ("y", "x"), ("row", "col"), ("i", "j"))
DIRECTIONS = {role: along for pair in PAIRS[:3] for role, along in zip(pair, "yx", strict=True)}
DEGREES = {"latitude": "degrees_north", "longitude": "degrees_east"}
IDENTIFIER = re.compile(
    r"(.*[_ ])?(id|code)|(station|site)s?([_ ]?(id|index|number|no|name))?|wmo|name", re.IGNORECASE
)

METRES = {"m": 1.0, "km": 1e3, "100km": 1e5, "cm": 0.01, "mm": 1e-3, "mi": 1609.344}
METRES |= {"ft": 0.3048, "US_survey_foot": 1200 / 3937}
_WORDS = {"met(er|re)s?": "m", "kilo": "k", "centi": "c", "milli": "m", "^(feet|foot)": "ft"}
_WORDS |= {"^miles?": "mi", "^1000m$": "km", "us_?survey_?f(oo|ee)t|us-ft": "US_survey_foot"}


def _without_units(name: Hashable) -> str:
    return re.sub(r"\s*[(\[].*|[_ ]([kcm]?m|ft|mi|deg|dd|utc|rho|wgs84)$", "", str(name).casefold())


def bare_name(name: Hashable) -> str:
    """A name without its units, capitals and punctuation."""
    return re.sub(r"[\W_]", "", _without_units(name))


def is_usual(name: Hashable) -> bool:
    """Such a name has the first claim to its role: lat before home_lat."""
    return bare_name(name) in _ROLES


def role(name: Hashable, attrs: Any = None, is_geographic: bool = False) -> str | None:
    """A key of `_SPELLINGS`. `is_geographic` is said of the reference system."""
    qualified = _QUALIFIED.fullmatch(_without_units(name))
    named = _ROLES.get("".join(qualified.groups("")) if qualified else bare_name(name))
    if not (attrs or is_geographic):
        return named
    units, standard, axis = (
        str(attrs.get(key, "")).lower() for key in ("units", "standard_name", "axis")
    )
    if named == "time" or standard == "time" or axis == "t" or Clock.from_attributes(attrs):
        return "time"
    may_be_angle = units[:3] in ("", "deg", "rad") or units[:1] == "°"
    may_be_angle &= not standard.startswith("grid_")
    for angle, side in (("latitude", "n|north|s|south"), ("longitude", "e|east|w|west")):
        if may_be_angle and (standard == angle or re.fullmatch(f"deg(rees?)?[_ ]?({side})", units)):
            return angle
    for angle in DEGREES:
        along = DIRECTIONS[angle]
        is_declared = standard in (f"projection_{along}_coordinate", f"grid_{angle}")
        if is_declared or axis == along or DIRECTIONS.get(named or "") == along:
            if may_be_angle and (is_geographic or named == angle):
                return angle
            return named if named in ("northing", "easting") else along
    return named or ("height" if axis == "z" else None)


def in_degrees(name: Hashable, attrs: Any) -> float:
    """What turns a longitude or a latitude into degrees east or north."""
    units = str(attrs.get("units", "")).lower() or str(name).lower().rstrip(")]")
    if re.search(r"(deg(rees?)?|°)[_ ]?(w|west|s|south)$", units):
        return -1.0
    return 180 / math.pi if re.fullmatch("rad(ians?)?", units) else 1.0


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
    return metres(unit) / metres(wanted) if metres(unit) and metres(wanted) else 1.0


def metres(unit: str | None) -> float:
    """0 if it is no length. CF spells a rare one as a multiple, such as "0.3047972654 m"."""
    multiple = re.fullmatch(r"(\d+\.?\d*) ?m", unit or "")
    return float(multiple[1]) if multiple else METRES.get(unit or "", 0.0)
