"""What the commands do for grids that go by tiles: join a cluster, and resume from a fit."""

import hashlib
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import xarray as xr

import scoregp as sg
from scoregp._errors import InputError
from scoregp._io.writing import work_folder

_PATIENCE = 10  # seconds, for the scheduler to answer
_NO_BEARING_ON_FIT = ("scheduler", "quiet", "quantile", "json", "save")


def asks_for_tiles(options: Namespace) -> bool:
    return bool(options.tile is not None or options.scheduler or options.method == "composite")


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    from distributed import Client  # slow to load

    try:
        client = Client(address, timeout=_PATIENCE)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}.") from None
    with client:
        yield


def resumed_fit(
    fit: Callable[[], "sg.Fit"], field: xr.DataArray, covariates: Any, options: Namespace
) -> "sg.Fit":
    """A composite fit is kept beside the output until that is whole, and is used again."""
    flags = {name: value for name, value in vars(options).items() if name not in _NO_BEARING_ON_FIT}
    key = hashlib.sha1(repr((sg.__version__, sorted(flags.items()))).encode()).hexdigest()
    file = work_folder(options.output.expanduser()) / f"fit-{key}.json"
    if file.exists():
        with suppress(InputError):
            kept = sg.load(file, values=field, covariates=covariates)
            _ = kept.values  # which refuses data that have changed
            return kept
    result = fit()
    if result.method == "composite" and result.converged:
        file.parent.mkdir(exist_ok=True)
        with warnings.catch_warnings(action="ignore"):  # `load` above is given the data
            result.save(file)
    return result
