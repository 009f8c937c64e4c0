"""The rows of pandas objects: how they are matched, and which are added. All is simulated."""

import geopandas
import numpy as np
import pandas as pd
import pytest

import scoregp as sg
from scoregp._cli import main

MODEL = sg.SpaceTime(1, 100, 3, 0.5, 0.05)
FIXED = ["--variance", "1", "--range", "100", "--time-range", "3", "--smoothness", "0.5"]


@pytest.fixture
def table(rng):
    """Its days cross a change of the clocks."""
    places = pd.DataFrame(rng.uniform(8, 10, (6, 2)), columns=["lon", "lat"])
    days = pd.DataFrame({"time": pd.date_range("2021-03-24", periods=8, tz="Europe/Berlin")})
    rows = days.merge(places.assign(station=list("abcdef")), how="cross")
    return rows.assign(v=np.sin(rows.index // 6) + rows.lon + rng.normal(0, 0.1, 48))


def test_indexes_that_partly_overlap_are_refused(table):
    kept, height = table.drop(3), table.lon.drop(40)
    with pytest.raises(sg.InputError, match="no row 40"):
        sg.fit(kept, MODEL, mean={"height": height})


def test_added_rows_take_no_other_row_s_truth(table):
    kept = table.drop([5, 20])
    filled = sg.fill(kept.assign(v=kept.v.drop(30)))
    assert filled.score(table.v).rmse == pytest.approx(abs(filled.mean.v[30] - table.v[30]))


def test_an_absent_day_is_found_by_the_local_clock(table):
    filled = sg.fill(table[table.time.dt.day != 30])
    assert sorted(filled.mean.time) == sorted(table.time)


def test_added_rows_keep_a_geometry_of_any_name(table):
    shapes = geopandas.points_from_xy(table.lon, table.lat, crs=4326)
    points = geopandas.GeoDataFrame(table[["time", "v"]], geometry=shapes).rename_geometry("geom")
    filled = sg.fill(points.drop(5)).mean
    assert filled.crs == points.crs and filled.geom.iloc[-1] == points.geom[5]


def test_targets_may_have_their_times_in_the_index(table):
    fit = sg.fit(table, MODEL)
    by_index = fit.predict(like=table.set_index("time")).mean
    assert by_index.tolist() == fit.predict(like=table).mean.tolist()


def test_whole_numbers_may_be_categories(table):
    classes = {"side": (table.index.to_series() % 2).astype("category")}
    fit = sg.fit(table.v.values, sg.Matern(1, 3, 0.5, 0.1), mean=classes)
    assert "side=1" in fit.coefficients


def test_a_series_of_periods_can_be_drawn(table):
    series = pd.Series(
        table.v.drop(7).reindex(table.index).values, pd.period_range("2021", periods=48, freq="D")
    )
    line = sg.fit(series, sg.Matern(1, 3, 0.5, 0.1)).predict().plot().axes[0].lines[0]
    assert len(line.get_xdata()) == 48


def test_other_columns_come_back_as_they_are_spelled(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texts = {"plot": [f"1.{k}" for k in range(48)], "tag": [""] + ["12345678901234567"] * 47}
    table.assign(**texts).to_csv("a.csv", index=False)
    assert not main(["fill", "a.csv", "--variable", "v", *FIXED, "-o", "b.csv"])
    assert pd.read_csv("b.csv", dtype=str).fillna("")[list(texts)].to_dict("list") == texts


def test_a_table_of_targets_takes_one_time(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table.to_csv("a.csv", index=False)
    table[["lon", "lat"]][:3].to_csv("at.csv", index=False)
    flags = ["--at", "at.csv", "--time", "2021-03-26T00:00Z", "-o", "b.csv"]
    assert not main(["fill", "a.csv", *FIXED, *flags])
    assert pd.read_csv("b.csv").time.str.startswith("2021-03-26").tolist() == [True] * 3
