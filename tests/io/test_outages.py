"""Rows that a station export leaves out are gaps. All values are simulated."""

import numpy as np
import pandas as pd
import pytest

import scoregp as sg
from scoregp._cli import main

FIXED = "--variable pm --variance 1 --range 50 --time-range 2 --smoothness 0.5 --nugget 0.1 -q"
ABSENT = [3, 4, 17, 5, 15, 25, 35, 45]  # the last five are one day at every station


@pytest.fixture
def export(rng):
    lat, lon = rng.uniform(50, 52, (2, 5)).round(4)
    names = ["007", "b", "c", "d", "e"]
    stations = pd.DataFrame({"station": names, "lat": lat, "lon": lon, "height": [8, 3, 9, 40, 7]})
    days = pd.DataFrame({"date": pd.date_range("2022-01-08", periods=10)})
    return stations.merge(days, how="cross").assign(pm=rng.normal(size=50).round(2))


@pytest.mark.parametrize("order", [["station", "date"], ["date", "station"]])
@pytest.mark.parametrize("spelling", ["%Y-%m-%d", "%d/%m/%Y"])
def test_the_command_puts_them_back_in_their_turn(export, tmp_path, order, spelling):
    export = export.sort_values(order)
    export.drop(ABSENT).to_csv(source := tmp_path / "in.csv", index=False, date_format=spelling)
    line = f"fill {source} {FIXED} --covariate height -o {tmp_path / 'out.csv'}"
    assert main(line.split()) == 0
    output = pd.read_csv(tmp_path / "out.csv", dtype={"station": str}, parse_dates=["date"])
    wanted = export.assign(pm=export.pm.drop(ABSENT))
    pd.testing.assert_frame_equal(output[export.columns], wanted.reset_index(drop=True))
    assert output["mean"].notna().all() and (output.sd > 0).equals(output.pm.isna())


@pytest.mark.parametrize("index", [None, "date", ["station", "date"]])
def test_a_table_gains_them_below_its_own(export, index):
    whole = export.drop(columns="height")
    whole = whole.set_index(index) if index else whole
    given = whole.iloc[np.delete(np.arange(50), ABSENT)]
    filled = sg.fill(given).mean
    pd.testing.assert_frame_equal(filled[: len(given)], given)
    filled = filled.reset_index().sort_values(["station", "date"], ignore_index=True)
    keys = ["station", "lat", "lon", "date"]
    assert filled[keys].equals(export[keys]) and filled.pm.notna().all()


def test_a_row_without_a_place_comes_back_unfilled(tmp_path):
    rows = ["a,1.5,20,3", "b,,4,9", "c,7,11.2,4", "d,3.1,8,", "e,2,2.6,6", "f,9,4.4,1"]
    (tmp_path / "in.csv").write_text("\n".join(["sd,x,y,v", *rows]))
    line = f"fill {tmp_path / 'in.csv'} --variance 1 --range 5 --smoothness 0.5 --nugget 0.1 -o"
    assert main([*line.split(), str(tmp_path / "out.csv")]) == 0
    output = pd.read_csv(tmp_path / "out.csv")
    assert "".join(output.sd_given) == "abcdef" and output.v[1] == 9
    assert output["mean"].isna().tolist() == [False, True, False, False, False, False]


def test_tracks_gain_no_rows(export, rng):
    track = export.assign(lon=rng.uniform(0, 9, 50))[["date", "lat", "lon", "pm"]]
    assert sg.fill(track).mean.equals(track)


def test_stations_at_round_coordinates_or_at_times_of_their_own_stay_stations(tmp_path, rng):
    days = pd.date_range("2022-01-01", periods=30)
    places = {"station": list("abc") * 10, "x": [0, 1, 2] * 10, "y": [0, 2, 1] * 10}
    table = pd.DataFrame({"date": days, **places, "v": rng.normal(size=30)})
    table.to_csv(tmp_path / "a.csv", index=False)
    field = sg.read(tmp_path / "a.csv")
    assert (field.sizes, field.count()) == ({"site": 90}, 30)
    assert field.groupby("station").count().values.tolist() == [10, 10, 10]
