"""Dates of every kind reach the same place on a fit's time axis. All values are simulated."""

import datetime as dt

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import scoregp as sg
from scoregp._labels.clock import Clock

HOURS = 6.0 * np.arange(60)
START = np.datetime64("2021-02-24", "ns")
CALENDARS = ["standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day"]


def series(axis):
    values = np.sin(HOURS / 20) + np.cos(HOURS / 7)
    values[13] = np.nan  # 2021-02-27 06:00
    return xr.DataArray(values, {"time": axis}, "time")


def counted(numbers, units, calendar="standard"):
    return xr.Variable("time", numbers, {"units": units, "calendar": calendar})


# Each axis, the fit's unit in hours, and the gap as a number.
AXES = {
    "datetime64": (START + HOURS.astype("timedelta64[h]"), 24, 3.25),
    "hours": (counted(HOURS + 24, "hours since 2021-02-23"), 1, 102),
    "another zone": (counted(60 * HOURS, "minutes since 2021-02-24 02:00 +02:00"), 1 / 60, 4680),
    "year 1": (counted(737846 + HOURS / 24, "days since 1-1-1 00:00:0.0"), 24, 737849.25),
    "360 days": (cftime.num2date(HOURS, "hours since 2021-02-24", "360_day"), 24, 3.25),
    "no leap": (counted(HOURS / 24 + 419, "days since 2020-01-01", "noleap"), 24, 422.25),
}
SPELLINGS = [
    "2021-02-27 06:00",
    ["2021-02-27T06"],
    [["2021/2/27 06:00:00"]],
    ["2021-02-27T08:00+02:00"],
    ["27 Feb 2021 06:00"],
    np.array(["2021-02-27T06"], "datetime64[h]"),
    [dt.datetime(2021, 2, 27, 6)],
    [cftime.DatetimeNoLeap(2021, 2, 27, 6)],
    pd.DatetimeIndex(["2021-02-27 01:00"], tz="America/New_York"),
    pd.DataFrame({"note": ["a"], "Date": pd.to_datetime(["2021-02-27 06:00"])}),
    {"time": xr.DataArray([1.25], attrs={"units": "days since 2021-02-26"})},
]


@pytest.mark.parametrize("name", AXES)
def test_dates_and_numbers_predict_what_filling_the_gap_gives(name, tmp_path):
    axis, unit, number = AXES[name]
    fit = sg.fit(series(axis), sg.Matern(1, 30 / unit, 1.5, 1e-4))
    fit.save(tmp_path / "fit.json")
    fit = sg.load(tmp_path / "fit.json")
    filled = fit.predict().mean
    xr.testing.assert_identical(filled.time, series(axis).time)
    for when in [[number], *SPELLINGS]:
        assert np.ravel(fit.predict(when).mean) == pytest.approx([filled.item(13)], abs=1e-6), when


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(CALENDARS),
    st.lists(st.sampled_from(["seconds", "hours", "days"]), min_size=2, max_size=2),
    st.lists(st.integers(1, 2500), min_size=2, max_size=2),
    st.integers(0, 10**6),
)
def test_conversions_agree_with_cftime(calendar, units, years, number):
    theirs, ours = (f"{u} since {y:04d}-03-01 12:00" for u, y in zip(units, years, strict=True))
    wanted = cftime.date2num(cftime.num2date(number, theirs, calendar), ours, calendar)
    got = Clock(ours, calendar).numbers(np.array([number]), {"units": theirs, "calendar": calendar})
    assert got[0] == pytest.approx(wanted, rel=1e-12, abs=1e-4)


def test_months_since_a_date_are_calendar_months():
    clock = Clock("months since 1960-01-01")
    assert clock.numbers(np.array(["2000-03-01", "1959-12-01"]), {}) == pytest.approx([482, -1])
    assert clock.days(np.array([1.0, 2.0, 1.5])) == pytest.approx([31, 60, 45.5])


def test_what_is_not_a_date_of_the_fit_is_named():
    model = sg.Matern(1, 2, 1.5, 1e-4)
    fit = sg.fit(series(AXES["no leap"][0]), model)
    for when, message in [
        (["2024-02-29"], "noleap calendar"),
        (np.array(["2024-02-29"], "datetime64[D]"), "does not exist"),
        (["03/04/2021"], "year first"),
        (np.array(["2021-03-01", "NaT"], "datetime64[D]"), "Row 1|missing"),
    ]:
        with pytest.raises(sg.InputError, match=message):
            fit.predict(when)
    with pytest.warns(UserWarning, match="far from the data.* days since 2020-01-01"):
        fit.predict([18685.0])
    with pytest.raises(sg.InputError, match="plain numbers"):
        sg.fit(series(HOURS), model).predict(["2021-03-01"])
