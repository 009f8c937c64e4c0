"""`load`: a saved fit of either kind."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from scoregp._errors import InputError
from scoregp._inputs.data import Data
from scoregp._results import storage
from scoregp._results.fit import Fit


def load(
    path: str | os.PathLike[str], *, values: Any = None, covariates: Mapping[str, Any] | None = None
) -> Fit:
    """Read a fit that ``Fit.save`` wrote, with this or any earlier release.

    Args:
        path: The file.
        values: For a composite fit, which only refers to its data: the values, if they were not
            from a file, or have moved.
        covariates: Its covariates likewise, by name. A nugget for each cell is called "nugget".
    """

    def build(**fields: Any) -> Fit:
        if isinstance(fields["_data"], Data):
            return Fit(**fields)
        from scoregp._tiles.fit import CompositeFit  # Dask is slow to load

        return CompositeFit(**fields)

    fit: Any = storage.read(path, build)
    if type(fit) is not Fit:
        return fit._with_data(Path(path), values, covariates or {})
    if values is not None or covariates:
        raise InputError(f"{path} holds its own data. Only a composite fit takes any.")
    return fit
