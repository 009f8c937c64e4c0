"""Where an array came from, so that a saved fit can open it again in place of holding it."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from scoregp._errors import InputError
from scoregp._labels.axes import as_numpy
from scoregp._labels.clock import with_dates
from scoregp._labels.record import is_array


@dataclass(frozen=True, eq=False)
class Reference:
    path: str
    relative: str  # to the saved fit, which serves if the two have moved together
    reader: str  # "scoregp", "xarray" or "rioxarray", which unpack numbers differently
    options: dict[str, Any]
    dims: list[str]
    coords: dict[str, Any]  # by which a crop or a slice of the file is taken again

    @classmethod
    def of(cls, given: Any) -> "Reference | None":
        """None for an array that does not say."""
        if isinstance(given, Reference):
            return given
        if not is_array(given) or not Path(source := given.encoding.get("source", "\n")).exists():
            return None
        options = given.encoding.get("scoregp", {"variable": given.name})
        reader = "rioxarray" if "rasterio_dtype" in given.encoding else "xarray"
        reader = "scoregp" if "scoregp" in given.encoding else reader
        coords = {
            str(name): as_numpy(c) for name, c in given.coords.items() if c.dims in ((), (name,))
        }
        return cls(str(Path(source).resolve()), "", reader, options, list(given.dims), coords)

    def kept_in(self, folder: Path) -> "Reference":
        return replace(self, relative=os.path.relpath(self.path, folder.resolve()))

    def seen_from(self, folder: Path) -> "Reference":
        beside = (folder / self.relative).resolve()
        return replace(self, path=str(beside)) if beside.exists() else self

    def open(self) -> Any:
        import rioxarray
        import xarray

        from scoregp._io.reading import read

        if not Path(self.path).exists():
            raise InputError(f"{self.path} is gone")
        array: Any
        try:
            if self.reader == "scoregp":
                array = read(self.path, lazy=True, **self.options)
            elif self.reader == "xarray":
                array = xarray.open_dataset(self.path)[self.options["variable"]]
            else:
                array = rioxarray.open_rasterio(self.path, lock=False)
            for dim in set(array.indexes) & set(self.coords):
                array = _at(array, dim, self.coords[dim])
            return array.squeeze().transpose(*self.dims, missing_dims="ignore")
        except (KeyError, OSError, ValueError) as error:
            raise InputError(
                f"{self.path} has changed, and no longer holds them ({error})"
            ) from None


def _at(array: Any, dim: str, labels: Any) -> Any:
    """The same part again. Format 3 counted dates in the file's units, and evened out its axes."""
    import xarray

    if labels.dtype.kind == "f" and "since" in (own := array[dim].encoding).get("units", ""):
        clock = {key: own[key] for key in ("units", "calendar") if key in own}
        labels = with_dates(xarray.Variable([dim][: labels.ndim], labels, clock)).values
    if not labels.ndim:
        return array.sel({dim: labels}, method="nearest" if labels.dtype.kind in "fM" else None)
    is_part = not np.array_equal(labels, array[dim]) and np.isin(labels, array[dim]).all()
    return array.sel({dim: labels}) if is_part else array  # which is then matched by its labels
