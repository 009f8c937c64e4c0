"""A column is taken as an axis, or as the values, only where the table leaves no doubt."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import scoregp as sg

_rng = np.random.default_rng(1)
X, Y, V, W = _rng.uniform(1, 60, (4, 24)).round(2)
ONCE = {"x": X, "y": Y}
THRICE = {"x": np.tile(X[:8], 3), "y": np.tile(Y[:8], 3)}
ONE_REPEAT = {"x": np.append(X[1:], X[1]), "y": np.append(Y[1:], Y[1])}
VISIT, COUNT = np.repeat([1, 2, 3], 8), np.arange(24)
DATES = [f"2022-06-0{day}" for day in VISIT]


def csv(columns):
    return pd.DataFrame(columns).to_csv(index=False)


@pytest.mark.parametrize(
    ("columns", "name", "axes"),
    [
        (THRICE | {"date": DATES, "T": V}, "T", "date y x"),
        (THRICE | {"sampled": DATES, "K": V}, "K", "sampled y x"),
        (THRICE | {"date": [d.replace("-", "") for d in DATES], "level": V}, "level", "date y x"),
        (THRICE | {"year": 2020, "month": VISIT, "rain": V}, "rain", "date y x"),
        (THRICE | {"level": 100 * VISIT, "wind": V}, "wind", "level y x"),
        (THRICE | {"t": VISIT, "wind": V}, "wind", "t y x"),
        (THRICE | {"depth": W, "grade": V}, "grade", "depth y x"),
        (ONCE | {"time": W, "wind": V}, "wind", "time y x"),
        (ONCE | {"T": V}, "T", "y x"),
        (ONCE | {"date": "2022-06-01", "K": V}, "K", "y x"),
        ({"T": np.sort(V), "depth": 5 * COUNT}, "T", "depth"),
        ({"depth": np.sort(W), "density": np.sort(V)}, "density", "depth"),
        (THRICE | {"obs_date": 202200 + VISIT, "T": V}, "T", "obs_date y x"),
        ({"t": COUNT, "level": V}, "level", "t"),
        ({"x": COUNT, "T": V}, "T", "x"),
        ({"Datum": pd.date_range("2020-01-01", periods=24), "Pegel": V}, "Pegel", "Datum"),
    ],
)
def test_what_is_plain_is_read(read, columns, name, axes):
    field = read(csv(columns), layout="sites")
    assert (field.name, list(field.coords)) == (name, axes.split())
    assert_array_equal(field, columns[name])


@pytest.mark.parametrize(
    ("columns", "meant"),
    [
        (THRICE | {"T": V, "pass": VISIT}, "T"),
        (THRICE | {"T": V, "humidity": W}, "T"),
        (THRICE | {"depth": V, "bag": COUNT}, "depth"),
        (THRICE | {"level": VISIT, "gauge": np.tile(range(8), 3)}, "level"),
        (ONE_REPEAT | {"K": V, "P": W}, "K"),
        (ONE_REPEAT | {"level": VISIT, "elevation": W}, "level"),
        (ONCE | {"time": V, "id": COUNT}, "time"),
        (ONCE | {"year": 1950 + COUNT, "price": V}, "year"),
    ],
)
def test_what_is_in_doubt_is_asked(read, columns, meant):
    with pytest.raises(sg.InputError, match=r"--coords.*--variable"):
        read(csv(columns))
    field = read(csv(columns), meant, layout="sites")
    assert list(field.coords)[:2] == ["y", "x"] and set(field.coords) <= {"y", "x", "id"}
    assert_array_equal(field, columns[meant])


@pytest.mark.parametrize("name", ["T", "level", "depth"])
def test_values_are_not_the_axis_of_a_column_with_an_unknown_name(read, name):
    with pytest.raises(sg.InputError, match="--coords"):
        read(csv({"distance": 10 * COUNT, name: V}))


@pytest.mark.parametrize("season", [VISIT, ["abc"[int(k) % 3] for k in VISIT]])
def test_rows_are_pooled_only_on_request(read, season):
    text = csv(THRICE | {"season": season, "rain": V})
    with pytest.raises(sg.InputError, match="told apart by 'season'"):
        read(text, "rain")
    assert_array_equal(read(text, "rain", layout="sites"), V)


def test_the_dates_of_a_survey_are_left_out_aloud(read):
    with pytest.warns(UserWarning, match="dates in 'sampled' are left out"):
        assert list(read(csv(ONCE | {"sampled": DATES, "zinc": V})).coords) == ["y", "x"]


@pytest.mark.parametrize("units", ["m,m,g/m2", "m,m,1", "(m),(m),kg m-3"])
def test_units_with_a_digit(read, units):
    with pytest.warns(UserWarning, match="without numbers: 2"):
        assert_array_equal(read(csv(ONCE | {"mass": V}).replace("mass", f"mass\n{units}")), V)


@pytest.mark.parametrize("places", [(COUNT % 6, COUNT // 6), (X + 5e5, Y + 4e6)])
def test_a_wide_table_without_a_header_is_no_matrix(read, places):
    text = "\n".join(" ".join(map(str, row)) for row in zip(*places, V, W, V, strict=True))
    with pytest.raises(sg.InputError, match="5 columns could be coordinates"):
        read(text)
    assert_array_equal(read(text, 3, coords=[2, 1], layout="sites"), V)


def test_a_tall_matrix_is_still_one(read, rng):
    values = rng.normal(size=(40, 6))
    assert_array_equal(read("\n".join(" ".join(map(str, row)) for row in values)), values)


def test_an_exact_copy_of_a_cell_counts_once(read):
    with pytest.warns(UserWarning, match="exactly, from line 5"):
        assert_array_equal(read("x,v\n0,4\n1,7\n2,5\n1,7\n"), [4, 7, 5])
