"""What `fill` writes: a copy of the file that gave the cells, with the predictions in it."""

from argparse import Namespace
from collections.abc import Mapping
from typing import Any

import xarray as xr

import scoregp as sg
from scoregp._io.reading import Contents
from scoregp._io.writing import TABLES, with_system


def each_of(result: Any) -> list[Any]:
    """Of one variable, or of several."""
    return list(result.values()) if isinstance(result, Mapping) else [result]


def write_map(
    found: Any, fits: Any, is_posterior: bool, source: Contents, options: Namespace, progress: Any
) -> list[str]:
    """Returns the names of the layers."""
    layers = {"mean": found.mean, "sd": found.sd}
    layers |= {f"q{p:g}": found.quantile(p) for p in options.quantile or ()}
    if isinstance(layers["mean"], xr.Dataset):
        layers = {
            name if kind == "mean" else f"{name}_{kind}": layer
            for kind, each in layers.items()
            for name, layer in each.items()
        }
    if source.rows and options.output.suffix.lower() in TABLES:
        table = source.rows.frame({n: each.values for n, each in layers.items()}, source.written())
        output: Any = with_system(table, source.rows.table.system)
    else:
        named = fits.items() if isinstance(fits, Mapping) else [("", fits)]
        methods = [
            f"{name}: " * (name != "") + _method(fit, is_posterior, options) for name, fit in named
        ]
        ours = {
            "source": [f"Kriged by scoregp {sg.__version__} with {'; '.join(methods)}"],
            "comment": found.notes,
        }
        attrs = {
            k: f"{source.attrs.get(k, '')} {' '.join(v)}".strip() for k, v in ours.items() if v
        }
        output = xr.Dataset(layers, attrs={**source.attrs, **attrs})
    sg.write(output, options.output, progress=progress)
    return list(layers)


def _method(fit: "sg.Fit", is_posterior: bool, options: Namespace) -> str:
    choices = {
        "with a local scale": options.local_scale or fit.local_scale,
        "without its noise": options.no_noise,
        "averaged over the posterior": is_posterior,
        f"on the {fit.transform} scale": fit.transform,
    } | {f"and from {opinion.guide}": True for opinion in fit._source.process.opinions}
    return ", ".join(
        [f"{fit.model!r}, {fit.params}", *(text for text, on in choices.items() if on)]
    )
