from datetime import date, datetime, timedelta

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import scoregp as sg

DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y"]
DAYS += ["%d %b %Y", "%d-%b-%y", '"%B %d, %Y"', "%d%b%Y", '"%a, %d %b %Y"', "%d.%m.%y"]
MOMENTS = ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"]
MOMENTS += ["%Y%m%d%H%M"]


def table(cells, header="date,flow"):
    return header + "\n" + "".join(f"{cell},{i % 7 + 0.5}\n" for i, cell in enumerate(cells))


def days(moments):
    return np.array(moments, "datetime64[s]")


@pytest.mark.parametrize("spelling", DAYS + MOMENTS)
def test_spellings(read, spelling):
    step = timedelta(days=1) if spelling in DAYS else timedelta(hours=6)
    moments = [datetime(1996, 2, 25) + k * step for k in range(30)]
    field = read(table(moment.strftime(spelling) for moment in moments))
    assert_array_equal(field.indexes["date"].tz_localize(None), days(moments))


@given(start=st.dates(date(1700, 1, 1), date(2200, 1, 1)), spelling=st.sampled_from(DAYS[:7]))
def test_thirteen_days_in_a_row_settle_the_order(read, start, spelling):
    dates = [start + timedelta(k) for k in range(13)]
    assert_array_equal(read(table(day.strftime(spelling) for day in dates)).date, days(dates))


def test_an_order_that_the_column_leaves_open(read):
    text = table(["01/02/2020", "01/03/2020", "01/04/2020"])
    with pytest.raises(sg.InputError, match=r"Line 2.*--date-order.*dmy or mdy"):
        read(text)
    assert read(text, date_order="mdy").date[0] == days("2020-01-02")
    assert read(text, date_order="dmy").date[0] == days("2020-02-01")


@pytest.mark.parametrize("cell", ["30/02/2020", "02/21/2020", "soon 2", "21/02/2020 25:00"])
def test_a_faulty_date_is_named(read, cell):
    with pytest.raises(sg.InputError, match=r"Line 4: .* is not a date"):
        read(table(["19/02/2020", "20/02/2020", cell, "22/02/2020"]))


@pytest.mark.parametrize("spelling", ["2020-02{}", "2020_01_0{}", "Jan-2{}"])
def test_an_unknown_spelling_is_not_called_a_bad_number(read, spelling):
    with pytest.raises(sg.InputError, match=r"Line 2: .* is not a date. Write it as"):
        read(table(map(spelling.format, range(1, 5))))


@pytest.mark.parametrize(
    "text",
    [
        table(["2021-03-01 00:00", "2021-03-01T07:00+01:00", "2021-03-01 12:00Z"]),
        table(["1 Mar 2021 12:00 am", "1 Mar 2021 04:30-01:30", "1 Mar 2021 12:00 pm"]),
        table(["2021-03-01,00:00", "2021-03-01,06:00", "2021-03-01,12:00"], "date,time,flow"),
        table(["20210301 00:00", "20210301T06:00:00Z", "2021030112"]),
        table(["2021,3,1,0", "2021,3,1,6", "2021,3,1,12"], "Year,Month,Day,Hour,flow"),
        table(["2021-03-01,0", "2021-03-01,6", "2021-03-01,12"], "date,hour,flow"),
        "date flow\n2021-03-01 00:00 1\n2021-03-01 06:00 5\n2021-03-01 12:00 2\n",
    ],
)
def test_times_of_day(read, text):
    wanted = pd.date_range("2021-03-01", periods=3, freq="6h")
    assert_array_equal(np.asarray(read(text).indexes["date"], "M8[s]"), wanted)


@pytest.mark.parametrize("step", ["MS", "ME", "QS", "YS", "5YS"])
def test_calendar_steps_keep_their_dates_and_gain_the_absent_ones(read, step):
    dates = pd.date_range("1950-01-01", periods=14, freq=step)
    field = read(table(dates.delete(5).strftime("%Y-%m-%d")))
    assert_array_equal(field.date, days(dates))
    assert np.flatnonzero(field.isnull()).tolist() == [5]


@pytest.mark.parametrize("spelling", ["%Y-%m", "%b %Y", "%m/%Y", "%Y%m"])
def test_months_without_a_day(read, spelling):
    dates = pd.date_range("2019-01-01", periods=14, freq="MS")
    assert_array_equal(read(table(dates.strftime(spelling))).date, days(dates))


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap", "julian"])
def test_tables_hold_dates_in_any_calendar(tmp_path, calendar):
    attrs = {"units": "hours since 2001-02-27", "calendar": calendar}
    series = xr.DataArray([1.0, 4, 2, 8], [("time", [0.0, 24, 48, 72], attrs)], name="v")
    dates = cftime.num2date(series.time.values, **attrs)
    sg.write(series, tmp_path / "v.csv")
    assert pd.read_csv(tmp_path / "v.csv").time.tolist() == [d.strftime("%Y-%m-%d") for d in dates]
    back = sg.read(tmp_path / "v.csv")
    assert_array_equal(back, series)
    assert [str(date) for date in back.indexes["time"]] == list(map(str, dates))


def test_written_hours_are_whole(read, tmp_path):
    hours = [f"2020-05-01T{hour:02}:00:00" for hour in range(24)]
    sg.write(read(table(hours)), tmp_path / "v.csv")
    assert pd.read_csv(tmp_path / "v.csv").date.tolist() == hours


def test_a_monthly_cube_comes_back_from_a_table(tmp_path, rng):
    months = ("time", pd.date_range("1970-01-01", periods=5, freq="MS"))
    coords = [months, ("y", [1.0, 2.31, 4.27]), ("x", [0.0, 1])]
    cube = xr.DataArray(rng.random((5, 3, 2)), coords, name="v")
    for name in ("cube.csv", "cube.nc"):
        sg.write(cube, tmp_path / name)
        assert sg.read(tmp_path / name).equals(cube)


@pytest.mark.parametrize(
    ("offsets", "zone"), [("+02:00 +02:00", "UTC+02:00"), ("+02:00 +01:00", "UTC")]
)
@pytest.mark.parametrize("form", ["2021-10-31T0{}:00{}", "31 Oct 2021 0{}:00 {}"])
def test_one_offset_is_kept_and_several_become_utc(read, offsets, zone, form):
    cells = [
        form.format(hour, offset) for hour, offset in zip((1, 4), offsets.split(), strict=True)
    ]
    times = read(table(cells)).indexes["date"]
    assert (list(times), str(times.tz)) == (list(map(pd.Timestamp, cells)), zone)
