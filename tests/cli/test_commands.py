import json
import re
import signal
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import scoregp as sg
from scoregp._cli import main

MODEL = sg.Matern(smoothness=1.5, nugget=0.01)
PROFILE = "confint()"
FLAGS = "--smoothness 1.5 --nugget 0.01"


def test_simulate_is_seeded_and_labelled(run):
    run("simulate --shape 12 14 --range 4 --nugget 0.01 --gaps 0.2 -o again.csv")
    run("simulate --shape 12 14 --range 4 --spacing 2 3 --seed 1 -o other.tif")
    field, other = sg.read("field.nc"), sg.read("other.tif")
    assert_array_equal(sg.read("again.csv"), field)
    assert field.name == other.name == "simulated"
    assert 0.1 < field.isnull().mean() < 0.3
    assert_array_equal(other, sg.simulate(sg.Matern(1, 4, 1.5, 0), (12, 14), (2, 3), seed=1))


def test_fit_prints_what_python_gives(run):
    expected = sg.fit(sg.read("field.nc"), MODEL, mean="linear", reml=True)
    printed = run(f"fit field.nc {FLAGS} --mean linear --reml")
    assert printed.out == expected.summary().replace(PROFILE, "--intervals auto") + "\n"
    assert "on a grid of 12 x 14" in printed.err
    printed = run(f"fit field.nc {FLAGS} --mean linear --reml --json --quiet")
    assert json.loads(printed.out)["params"] == pytest.approx(expected.params)
    assert not printed.err


@pytest.mark.parametrize(
    ("flags", "name"),
    [("--model power-law", "alpha"), (f"{FLAGS} --anisotropy axes", "ratio")],
)
def test_other_models(run, flags, name):
    assert name in json.loads(run(f"fit field.nc --json {flags}").out)["stderr"]


@pytest.mark.parametrize("output", ["out.nc", "out.tif", "out.csv"])
def test_fill_from_a_saved_fit(run, output):
    run(f"fit field.nc {FLAGS} --save fit.json")
    run(f"fill field.nc --fit fit.json -o {output}")
    expected = sg.load("fit.json").predict()
    assert_allclose(sg.read(output, "mean"), expected.mean)
    assert_allclose(sg.read(output, "sd"), expected.sd)


@pytest.mark.parametrize("crs", [32632, 4326])
def test_fill_keeps_the_georeference_and_matches_new_sites_by_name(run, tmp_path, crs):
    field = sg.read("field.nc").rename(row="y", col="x")
    sg.write(field.assign_coords(y=50 - field.y, x=field.x + 3).rio.write_crs(crs), "map.tif")
    run(f"fill map.tif {FLAGS} -o filled.tif --save fit.json")
    filled, given = sg.read("filled.tif", "mean"), sg.read("map.tif")
    xr.testing.assert_identical(filled.coords.to_dataset(), given.coords.to_dataset())

    gap = filled[tuple(np.argwhere(np.isnan(given.values))[3])]
    (tmp_path / "sites.csv").write_text(f"name,X,Y\nwell,{gap.x.item()},{gap.y.item()}\n")
    run("fill map.tif --fit fit.json --at sites.csv -o at.nc")
    at = xr.load_dataset("at.nc", decode_coords="all")
    assert_allclose(at["mean"], gap, rtol=1e-6)
    assert at.rio.crs.to_epsg() == crs


def test_fill_scattered_sites(run, tmp_path, rng):
    xy = rng.uniform(0, 10, (80, 2))
    values = sg.simulate(sg.Matern(1, 3, 1.5, 0.01), coords=xy)
    values[5] = np.nan
    np.savetxt(tmp_path / "wells.txt", np.column_stack([xy, values]), header="x y depth")
    assert "79 values at 80 sites" in run(f"fill wells.txt {FLAGS} -o out.csv").err
    assert np.flatnonzero(sg.read("out.csv", "sd")).tolist() == [5]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.nc", "absent.nc: No such file"),
        ("fit field.nc --variable sst", "choices are 'simulated'"),
        ("fit field.nc --range -1", "range"),
        ("fit field.nc --alpha 1", "not --alpha"),
        ("fit field.nc --save field.nc", "would overwrite"),
        ("fill field.nc -o ./field.nc", "would overwrite"),
        ("fill field.nc -o link.nc", "would overwrite"),
        ("fill field.nc -o a.csv --at a.csv", "would overwrite"),
        ("fill field.nc -o absent/a.nc", "folder"),
        ("fill field.nc -o a.png", "must end in"),
        ("fill field.nc -o a.nc --fit link.nc", "not a saved fit"),
        ("fill field.nc -o a.nc --fit fit.json --reml", "--reml cannot apply"),
        ("fill field.nc -o a.nc --mask sea", "no file 'sea'.*choices"),
        ("fill field.nc -o a.nc --mask-value 1", "goes with --mask"),
        ("fill field.nc -o a.nc --grid 0", "between 0 and"),
        ("fill field.nc -o a.nc --grid 99", "fewer than two cells"),
        ("fill field.nc -o a.nc --grid 1e-7", "GB"),
        ("fill field.nc -o a.nc --grid 1 --time 3", "maps in time"),
        ("fit field.nc --drift --alpha 1", "not --alpha"),
        ("fit field.nc --transform log", "positive"),
        ("simulate --shape 5 -o a.nc", "range"),
        ("simulate --shape 5 --range 1 --gaps 30 -o a.nc", "--gaps"),
        ("simulate --shape 1000000 1000000 --range 1 -o a.nc", "GB"),
    ],
)
def test_bad_input_is_one_message(run, tmp_path, line, cause):
    (tmp_path / "link.nc").symlink_to("field.nc")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    printed = run(line, status=2)
    assert re.search(cause, printed.err.splitlines()[-1])
    assert not printed.out
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_output_neither_holds_an_input_nor_lies_in_one(run):
    sg.read("field.nc").to_zarr("store.zarr", group="raw", zarr_format=2)
    for line in ("fill store.zarr/raw -o store.zarr", "fit store.zarr --save store.zarr/.zgroup"):
        assert "would overwrite" in run(line, status=2).err
    assert sg.read("store.zarr/raw").equals(sg.read("field.nc"))


def test_log_transform_and_quantiles(run):
    sg.write(np.exp(sg.read("field.nc")), "skewed.nc")
    run(f"fill skewed.nc {FLAGS} --transform log --quantile 0.5 -o out.nc")
    expected = sg.fit(sg.read("skewed.nc"), MODEL, transform="log").predict()
    assert_allclose(sg.read("out.nc", "sd"), expected.sd)
    assert_allclose(sg.read("out.nc", "q0.5"), expected.quantile(0.5))


def test_validation_and_the_local_scale(run):
    run("simulate --shape 24 24 --range 4 --nugget 0.01 --gaps 0.2 -o field.nc")
    flags, west = f"{FLAGS} --variance 1 --range 4", np.indices((24, 24))[1] < 12
    np.save("west.npy", west)
    result = sg.fit(sg.read("field.nc"), replace(MODEL, variance=1, range=4))
    for more, arguments in {
        "--mask west.npy --local-scale": {"where": west, "local_scale": True},
        "--block 5": {"block": 5},
    }.items():
        record = json.loads(run(f"fit field.nc {flags} --validate {more} --json").out)
        assert record["validation"] == result.validate(**arguments).to_dict()
    assert "held out" in run(f"fill field.nc {flags} --validate --local-scale -o out.nc").out
    assert_allclose(sg.read("out.nc", "sd"), result.predict(local_scale=True).sd)
    assert "no use for --local-scale" in run("fit field.nc --local-scale", status=2).err


def test_intervals_and_the_posterior(run):
    flags = f"{FLAGS} --variance 1 --intervals profile --prior range=2,1.01"
    record = json.loads(run(f"fit field.nc {flags} --json").out)
    result = sg.fit(sg.read("field.nc"), replace(MODEL, variance=1))
    assert_allclose(record["intervals"]["range"], result.confint(method="profile")["range"])
    assert record["posterior"]["median"]["range"] == pytest.approx(2, rel=0.02)
    printed = run(f"fill field.nc {flags} -o out.nc").out.lower()
    assert all(word in printed for word in ("profile", "posterior"))
    assert sg.read("out.nc", "sd").mean() > 1.2 * result.predict().sd.mean()


def test_a_saved_fit_applies_to_other_data(run):
    run("fill field.nc -o first.nc --save fit.json")
    assert "applied to" not in run("fill field.nc --fit fit.json -o again.nc").out
    sg.write(sg.read("field.nc") + 1, "other.nc")
    assert "applied to 129 other values" in run("fill other.nc --fit fit.json -o other_map.nc").out
    first, again, other = (
        xr.load_dataset(f"{name}.nc") for name in ("first", "again", "other_map")
    )
    xr.testing.assert_identical(first, again)
    xr.testing.assert_allclose(first + xr.Dataset({"mean": 1, "sd": 0}), other)


def test_a_table_of_zones(run):
    field = sg.read("field.nc")
    zones = xr.zeros_like(field) + (field.col > 3) + (field.col > 8)
    sg.write(zones, "zones.nc")
    run("fill field.nc -o map.nc --zones zones.nc")
    table, wanted = pd.read_csv("map_zones.csv"), sg.fill(field).total(zones)
    assert list(table.zone) == [1, 2] and table.total_sd.values == pytest.approx(wanted.sd.values)
    assert table.total_upper95.values == pytest.approx(wanted.interval()[1].values)
    assert table["mean"].values == pytest.approx(table.total.values / 60)
    run("fill field.nc -o map.nc --totals all.csv")
    assert pd.read_csv("all.csv").total.item() == pytest.approx(
        float(sg.read("map.nc", "mean").sum())
    )
    assert "overwrite" in run("fill field.nc -o a.csv --totals a.csv", status=2).err


def test_no_convergence_has_its_own_status(run, monkeypatch, tmp_path):
    failed = replace(sg.fit(sg.read("field.nc"), MODEL), converged=False, message="stalled")

    def fail(*arguments, **options):
        warnings.warn("stalled", sg.ConvergenceWarning, stacklevel=1)
        return failed

    monkeypatch.setattr(sg, "fit", fail)
    assert json.loads(run("fit field.nc --json", status=3).out)["converged"] is False
    assert "not written" in run("fill field.nc -o a.nc --reml --save fit.json", status=3).err
    assert not (tmp_path / "a.nc").exists()
    run("fill field.nc -o a.nc --fit fit.json", status=3)
    assert (tmp_path / "a.nc").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_fit_cleanly(run, tmp_path):
    run("simulate --shape 400 400 --range 9 --gaps 0.3 -o large.nc")
    with subprocess.Popen(
        [sys.executable, "-m", "scoregp", "fill", "large.nc", "-o", "out.nc"],
        stderr=subprocess.PIPE,
        text=True,
        # A test runner in the background passes on its own indifference to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert "read 'simulated'" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].endswith("scoregp: interrupted\n")
    assert process.returncode == 130
    assert not (tmp_path / "out.nc").exists()


def test_help_loads_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "scoregp", "fill", "--help"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--at SITES" in printed.stdout
    assert "numpy" not in printed.stderr


@pytest.mark.parametrize(
    ("name", "choices"),
    [("reduced.nc", "'sst', 'anom'"), ("mercer.wheat.uniformity.txt", "'grain', 'straw'")],
)
def test_real_files_with_several_variables_list_them(shared_data, capsys, name, choices):
    assert main(["fit", str(shared_data / "fields" / name)]) == 2
    assert choices in capsys.readouterr().err


def test_fill_chooses_its_model_unless_a_flag_needs_a_fit(run):
    printed = run("fill field.nc -o chosen.nc --validate").out
    assert "several scales" in printed and "baseline" in printed
    wanted = sg.fill(sg.read("field.nc"))
    assert np.array_equal(sg.read("chosen.nc", "mean"), wanted.mean)
    for flag in ("--smoothness 1.5", "--method exact", "--intervals wald"):
        assert "std. error" in run(f"fill field.nc -o fitted.nc {flag}").out
    assert "several scales" in run("fill field.nc -o fitted.nc --no-noise").out
    assert sg.read("fitted.nc", "sd").min() > 0  # without noise, no cell is known exactly


@pytest.mark.parametrize(
    ("flags", "names"),
    [
        ("--scales 2", {"variance_2"}),
        ("--parts 3", {"range_c"}),
        ("--level --persistent-range 2", {"level_variance", "persistent_variance"}),
    ],
)
def test_flags_for_the_terms(run, flags, names):
    run("simulate --shape 5 6 7 --range 3 --time-range 2 --nugget 0.1 -o cube.nc")
    record = json.loads(run(f"fit cube.nc --smoothness 0.5 --nugget 0.1 --json {flags}").out)
    assert names <= set(record["stderr"])
