"""Fetch OMTO3d files from NASA Earthdata."""

import inspect
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from scoregp._errors import InputError, warn
from scoregp._io.omi import read_ozone_file
from scoregp._messages import listed, naming
from scoregp.ozone._read import days_of

_INSTALL = "Downloading needs earthaccess 0.15 or later: pip install 'earthaccess>=0.15'."
_ACCEPT_LICENCE = (
    "Your Earthdata account must accept the archive's licence agreement (EULA). Open that "
    "address in a browser, log in and accept it; then run the download again."
)


def download(
    folder: str | os.PathLike[str],
    start: str | date = "2012-04-01",
    end: str | date = "2012-04-30",
    *,
    version: str = "003",
) -> list[Path]:
    """Download daily OMTO3d files, by default the paper's month, and return their paths.

    This needs ``earthaccess`` 0.15 or later and an Earthdata login. Each file is read before it
    is kept, and sound files already in `folder` are not fetched again.

    Args:
        folder: Where the files go. It is made if need be.
        start: The first day, as YYYY-MM-DD.
        end: The last day, which is included.
        version: The product's version. The paper used 003.
    """
    wanted = _calendar(start, end)
    earthaccess = _log_in()
    with _explaining("The search of NASA Earthdata failed"):
        granules = earthaccess.search_data(
            short_name="OMTO3d",
            version=version,
            temporal=(f"{wanted[0]}T00:00:00", f"{wanted[-1]}T23:59:59"),
        )
    target = Path(folder).expanduser()
    with naming(target):
        target.mkdir(parents=True, exist_ok=True)
    found: dict[Path, np.datetime64] = {}
    for granule in granules:
        found |= _already_here(granule, target) or _fetch(earthaccess, granule, target, wanted)
    found = {path: day for path, day in found.items() if day in wanted}
    if not found:
        raise InputError(
            f"NASA Earthdata lists no OMTO3d file of version {version} from {start} to {end}. "
            "Check the dates, or try version='004'."
        )
    if missing := sorted(set(wanted) - set(found.values())):
        warn(f"NASA Earthdata lists no file for {listed(missing, 10)}.")
    return sorted(found, key=found.__getitem__)


def _calendar(start: str | date, end: str | date) -> np.ndarray:
    try:
        first, last = (np.datetime64(date.fromisoformat(str(day))) for day in (start, end))
    except ValueError:
        raise InputError(f"Give the dates as YYYY-MM-DD; got {start!r} and {end!r}.") from None
    if last < first:
        raise InputError(f"The end, {end}, comes before the start, {start}.")
    return np.arange(first, last + np.timedelta64(1, "D"))


def _log_in() -> Any:
    try:
        import earthaccess
    except ImportError:
        raise InputError(_INSTALL) from None
    if "show_progress" not in inspect.signature(earthaccess.download).parameters:
        raise InputError(_INSTALL)
    remedy = "Set EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or EARTHDATA_TOKEN, or use ~/.netrc."
    with _explaining("The Earthdata login failed", remedy):
        authenticated = earthaccess.login().authenticated
    if not authenticated:
        raise InputError(f"The Earthdata login failed. {remedy}")
    return earthaccess


def _already_here(granule: Any, folder: Path) -> dict[Path, np.datetime64]:
    paths = [folder / link.rsplit("/", 1)[-1] for link in granule.data_links()]
    try:
        return {path: _day(path) for path in paths if path.is_file()}
    except InputError as error:
        warn(f"{error} It will be replaced.")
        return {}


def _fetch(
    earthaccess: Any, granule: Any, folder: Path, wanted: np.ndarray
) -> dict[Path, np.datetime64]:
    kept = {}
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as staging:
        with _explaining("A download from NASA Earthdata failed"):
            paths = earthaccess.download([granule], staging, show_progress=False)
        if not paths:
            raise InputError("NASA Earthdata sent nothing for a listed file. Try again later.")
        for path in map(Path, paths):
            # A granule spans two days, so the search also finds the period's neighbours.
            if (day := _day(path)) in wanted:
                kept[path.replace(folder / path.name)] = day
    return kept


def _day(path: Path) -> np.datetime64:
    with naming(Path(path.name)):
        return days_of(read_ozone_file(path))[0]


@contextmanager
def _explaining(
    failure: str, remedy: str = "Check the connection and run it again; finished files are kept."
) -> Iterator[None]:
    """The exceptions of earthaccess have no common base."""
    try:
        yield
    except Exception as error:
        if type(error).__name__ == "EulaNotAccepted":  # which version 0.15.0 lacks
            remedy = _ACCEPT_LICENCE
        elif re.search(r"Status code: 40[13]|40[13] Client Error", str(error)):
            remedy = f"Check the login, and that no token has expired. {_ACCEPT_LICENCE}"
        raise InputError(f"{failure} ({error}). {remedy}") from error
