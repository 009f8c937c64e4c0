"""--covariate and --classes."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import scoregp as sg

FIXED = "--variable v --variance 1 --range 30 --smoothness 1.5 --nugget 0.1"


@pytest.fixture
def expected(run, rng):
    """Simulated sites, and a grid that lacks a corner. Returns the map as Python makes it."""

    def described(x, y):
        table = pd.DataFrame({"x": x, "y": y, "height": x + 2 * y, "zone": 1 + y // 30})
        return table.assign(cover=np.where(x < 40, "none", "wood, old"))

    sites = described(*rng.uniform(5, 85, (2, 70)))
    sites["v"] = sites.height / 50 + (sites.zone == 2) + rng.normal(size=70)
    grid = described(*(5.0 + 10 * np.indices((9, 9)).reshape(2, -1)))
    sg.write(grid.set_index(["y", "x"]).height.to_xarray(), "dem.tif")
    sites.to_csv("sites.csv", index=False)
    grid[1:].to_csv("grid.csv", index=False)
    mean = sites[["height", "cover", "zone"]].astype({"zone": "category"})
    fit = sg.fit(sites.v, sg.Matern(1, 30, 1.5, 0.1), coords=sites[["x", "y"]], mean=mean)
    return (
        grid[1:].assign(mean=fit.predict(grid[1:]).mean).set_index(["y", "x"])["mean"].to_xarray()
    )


@pytest.mark.parametrize("height", ["height", "dem.tif", "height=dem.tif"])
@pytest.mark.parametrize("where", ["--like grid.csv", "--at grid.csv"])
def test_sites_to_a_map(run, expected, height, where):
    line = f"fill sites.csv {FIXED} --covariate {height} --covariate cover --classes zone"
    run(f"{line} {where} -o map.csv")
    assert_allclose(sg.read("map.csv", "mean"), expected)


def test_a_saved_fit_finds_its_covariates(run, expected):
    printed = run(
        f"fit sites.csv {FIXED} --covariate height,cover --classes zone --save f.json --json"
    )
    assert list(json.loads(printed.out)["coefficients"])[2:] == [
        "cover=wood, old",
        "zone=2",
        "zone=3",
    ]
    run("fill sites.csv --variable v --fit f.json --like grid.csv -o m.nc")
    assert_allclose(xr.load_dataset("m.nc")["mean"], expected)


def test_what_is_missing_is_named(run, expected):
    line = f"fill sites.csv {FIXED} -o map.tif --grid 10 --covariate"
    assert "--covariate height=FILE" in run(f"{line} height", status=2).err
    assert "no column 'depth'" in run(f"fit sites.csv {FIXED} --covariate depth", status=2).err
    assert "would overwrite" in run(f"{line} dem.tif -o dem.tif", status=2).err


def test_meuse_in_one_command(run, shared_data):
    sites, grid = (shared_data / "fields" / name for name in ("meuse.csv", "meuse_grid.csv"))
    flags = "--variable zinc --transform log --covariate dist --classes ffreq"
    run(f"fill {sites} {flags} --like {grid} -o zinc.tif")
    zinc, dist = sg.read("zinc.tif", "mean").sortby("y"), sg.read(grid, "dist")
    assert np.array_equal(zinc.notnull(), dist.notnull())
    assert np.nanmean(zinc.values[dist < 0.05]) > 3 * np.nanmean(zinc.values[dist > 0.5])
