"""Tables as they come from the field."""

import netCDF4
import numpy as np
import openpyxl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import scoregp as sg

ROWS = ["1.5,20,3", "7,11.2,4", "3.1,8,6"]


def table(header, *cells, rows=ROWS):
    return "\n".join([header, *map(",".join, zip(*cells, rows, strict=True))]) + "\n"


@pytest.mark.parametrize(
    ("last", "said"),
    [
        ("D,,4,9", "lack a coordinate: 5"),
        ("D,#REF!,4,9", "lack a coordinate: 5"),
        ("Total,11.6,39.2,13", "line 5, 'Total'"),
        ("Grand total:,,,13\nMean,3.9,13.1,4.3", "sums up"),
    ],
)
def test_rows_that_are_no_sites_are_skipped(read, last, said):
    with pytest.warns(UserWarning, match=said):
        assert_array_equal(read(table("site,x,y,v", "ABC") + last), [3, 4, 6])


def test_a_site_may_be_called_max(read):
    assert read(table("site,x,y,v", ["Max", "Bo", "Max"])).size == 3


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NUM!"])
def test_a_formula_that_failed_is_a_gap(read, error):
    assert_array_equal(read(f"v,x,y\n{error},1,2\n3,4.5,1\n5,2,7.1\n"), [np.nan, 3, 5])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("name", ["7A", "12-North", "Mill"]),
        ("location", ["1st Ave", "5 Mile Creek", "9B"]),
        ("station_id", ["10382", "10410", "10147"]),
        ("Station", ["3", "1", "2"]),
    ],
)
def test_names_are_not_the_values(read, name, cells):
    assert_array_equal(read(table(f"{name},x,y,v", cells)), [3, 4, 6])


@pytest.mark.parametrize(
    ("header", "cells", "days"),
    [
        ("year,doy", ["1972,60", "1972,366", "1973,1"], [789, 1095, 1096]),
        ("Year,Day of year", ["1970,1.5", "1970,2.25", "1970,40"], [0.5, 1.25, 39]),
        ("year,day,hour", ["1970,1,6", "1970,45,0", "1970,45,12"], [0.25, 44, 44.5]),
        (
            "date,hour,minute",
            ["1970-01-02,0,9", "1970-01-02,6,0", "1970-01-02,0,45"],
            [1.00625, 1.25, 1.03125],
        ),
    ],
)
def test_dates_in_several_columns(read, header, cells, days):
    dates = read(table(f"{header},lon,lat,v", cells))["date"].values
    assert_allclose((dates - np.datetime64(0, "s")) / np.timedelta64(1, "D"), days)


def test_days_beside_degrees_are_time(read):
    field = read(table("day,lon,lat,v", "12345678", rows=[*ROWS, *ROWS, *ROWS[:2]]))
    assert type(sg.fill(field).model) is sg.SpaceTime


@pytest.mark.parametrize(
    "text",
    ["date,Ulm,Kiel\n2020-01-01,1,2\n2020-01-02,3,4\n", "lon,lat,2019,2020\n1.5,2,3,4\n7,1,5,6\n"],
)
def test_a_wide_table_has_several_variables(read, text):
    with pytest.raises(sg.InputError, match="More than one column could hold the values"):
        read(text)


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_spreadsheets_numbers_have_no_decimal_mark(tmp_path, decimal):
    book = openpyxl.Workbook()
    for row in [("x", "v"), (0, 1.234), (1, "2,5"), (2, -0.00001), (3, 3e20)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_array_equal(sg.read(tmp_path / "a.xlsx", decimal=decimal), [1.234, 2.5, -1e-5, 3e20])


@pytest.mark.parametrize("code", [-999, -9.99])
def test_nodata_is_the_stored_code_or_its_value(path, code):
    with netCDF4.Dataset(path, "w") as file:
        file.createDimension("x", 3)
        file.createVariable("v", "i2", "x")[:] = 100, -999, 300
        file["v"].scale_factor = 0.01
    assert_array_equal(sg.read(path, nodata=code), [1, np.nan, 3])


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_missing_value_of_r_is_a_quiet_gap(path):
    values = np.array([1.0, 0, 3, 2, 7])
    values.view(np.uint64)[1] = 0x7FF00000000007A2
    xr.DataArray(values, dims="x", name="v").to_netcdf(path)
    assert_array_equal(sg.read(path), [1, np.nan, 3, 2, 7])
    assert sg.fit(values, sg.Matern(1, 2, 1.5, 0.1)).n == 4
