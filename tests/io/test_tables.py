import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import scoregp as sg

CLEAN = "x,y,value\n0,10,1.5\n2,10,-2.25\n4,10,NA\n0,15,1234.5\n2,15,5\n4,15,6.75\n"
GRID = [[1.5, -2.25, np.nan], [1234.5, 5, 6.75]]
HEADER, BODY = CLEAN.split("\n", 1)


SAVED_AS = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "blanks": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "blanks and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "title": "Trial 7, plots by row\nYear,1911,\n\n" + CLEAN,
    "comments": "# made in 2020\n# " + CLEAN + "# end\n",
    "blank lines": CLEAN.replace("\n", "\n\n,,\n"),
    "capitals": CLEAN.upper(),
    "quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "excel gap": CLEAN.replace("NA", "#N/A"),
    "absent row": CLEAN.replace("4,10,NA\n", ""),
    "reversed": "\n".join([HEADER, *reversed(BODY.split())]),
    "units in names": "X (m),Y (m),value\n" + BODY,
    "pandas index": "\n".join(f"{i or ''},{line}" for i, line in enumerate(CLEAN.split())),
    "R row names": "x y value\n"
    + "\n".join(f'"{i}" {line.replace(",", " ")}' for i, line in enumerate(BODY.split())),
    "notes": CLEAN.replace("\n", ',"wet,\nwindy"\n'),
}


@pytest.mark.parametrize("text", SAVED_AS.values(), ids=SAVED_AS)
def test_the_ways_a_table_is_saved(read, text):
    field = read(text)
    assert_array_equal(field, GRID)
    assert [field[dim].values.tolist() for dim in field.dims] == [[10, 15], [0, 2, 4]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(read, encoding):
    field = read(CLEAN.replace("value", "Höhe"), encoding=encoding)
    assert field.name == "Höhe"
    assert_array_equal(field, GRID)


def test_a_code_page_is_guessed_aloud(read):
    with pytest.warns(UserWarning, match="not UTF-8"):
        assert_array_equal(read(CLEAN.replace("value", "Höhe"), encoding="cp1252"), GRID)


def test_a_row_behind_a_hash_is_skipped_aloud(read):
    with pytest.warns(UserWarning, match="begin with #, from line 4"):
        assert_array_equal(read(CLEAN.replace("4,10,NA", "#4,10,7")), GRID)


def test_a_row_of_units_is_skipped_aloud(read):
    with pytest.warns(UserWarning, match="without numbers: 2"):
        assert_array_equal(read(f"{HEADER}\nm,m,kg\n{BODY}"), GRID)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "2,15,7\n", "y = 15, x = 2 is duplicated, on lines 6 and 8"),
        (CLEAN.replace("1.5", "1.5kg"), "Line 2: '1.5kg' is not a number"),
        (CLEAN.replace("1.5", "1_5"), "Line 2"),
        (CLEAN.replace(".", ","), "Line 2 has 4 cells"),
        (CLEAN[:-6], "Line 7 has 2 cells"),
        (CLEAN.replace("2,15", "inf,15"), "Line 6: 'inf' is no usable 'x'"),
        (CLEAN.replace("-2", '"-2'), "Line 3.*quote"),
        ("x;y;v\n0;0;1,234\n1;0;5,678\n", "Line 2.*decimal="),
        ("x,y,a,b\n0,0,1,2\n1,0,3,4\n", "'a', 'b'.*variable="),
        ("u,v,w\n" + BODY, "'u', 'v', 'w'.*coords="),
        ("x,y,lon,lat,v\n0,0,1,2,3\n1,0,3,4,5\n", "not clear which.*'lon'"),
        (BODY, "narrow matrix"),
        ("date,v\n01/02/2024,1\n02/02/2024,3\n", "Line 2.*--date-order"),
        ("x,y,value\n", "no rows"),
        ("v\n1\n\n2\n", "Line 3 is blank"),
        ("1,2,3,4,5\n5,4,3,2\n3,1,4,1,5\n", "Line 2 has 4 cells"),
        ("1,x2,3,4,5\n5,4,3,2,1\n3,1,4,1,5\n", "Line 1: 'x2'"),
    ],
)
def test_trouble_is_named(read, text, cause):
    with pytest.raises(sg.InputError, match=rf"table\.csv: .*{cause}"):
        read(text)


def test_options_settle_what_is_ambiguous(read):
    assert read("x;v\n0;1,234\n1;5,678\n", decimal=",").values.tolist() == [1.234, 5.678]
    assert read("x;v\n0;1,234\n1;5,678\n", decimal=".").values.tolist() == [1234, 5678]
    assert read("x,a,b\n0,1,2\n1,3,4\n", "B", coords="x").values.tolist() == [2, 4]
    assert_array_equal(read("u,v,w\n" + BODY, coords=["v", "u"]), GRID)
    assert_array_equal(read("u,v,w\n" + BODY, coords=[2, 1]), GRID)
    assert_array_equal(read(BODY, coords=[2, 1]), GRID)
    assert_array_equal(read(CLEAN.replace("NA", "-9999"), nodata=-9999), GRID)
    assert read(BODY, layout="matrix").shape == (6, 3)
    assert read(CLEAN + "2,15,7\n", layout="sites").sizes == {"site": 7}


def test_absent_rows_of_the_grid_become_gaps(read):
    field = read("x,y,v\n0,0,1\n1,0,2\n0,1,3\n0,4,4\n")
    assert field.count("x").values.tolist() == [2, 1, 0, 0, 1]


def test_z_is_the_values_or_a_third_axis(read):
    assert read(CLEAN.replace("value", "z")).dims == ("y", "x")
    cube = "".join(f"{x},{y},{z},{x + y * z}\n" for x, y, z in np.ndindex(2, 3, 4))
    assert read("x,y,z,v\n" + cube).sizes == {"z": 4, "y": 3, "x": 2}


def test_dates_are_dates(read):
    field = read("date,level\n1970-01-02,1\n1970-01-03,2\n1970-01-05,3\n")
    assert field.date.dt.day.values.tolist() == [2, 3, 4, 5]


def test_scattered_sites_may_repeat(read, rng):
    rows = rng.uniform(0, 80, (30, 3))[[*range(30), 0]]
    field = read("Longitude,Latitude,v\n" + "\n".join(",".join(map(str, row)) for row in rows))
    assert field.dims == ("site",)
    assert_array_equal(np.transpose([field.Longitude, field.Latitude, field]), rows)


def test_whole_metres_do_not_make_a_grid(read, rng):
    rows = rng.integers(0, 3000, (150, 3))
    assert read("x y v\n" + "\n".join(" ".join(map(str, row)) for row in rows)).dims == ("site",)


def test_impossible_latitudes_are_not_degrees(read):
    with pytest.raises(sg.InputError, match="swapped"):
        sg.fill(read("lat,lon,v\n120,1,1\n121,1,2\n120,2,3\n"))


@given(
    start=st.floats(-170, 170),
    step=st.sampled_from([1 / 120, 1 / 24, 1 / 3, 0.1, 7.0]),
    count=st.integers(3, 200),
    spell=st.sampled_from(["{:.4f}".format, str, lambda x: str(np.float32(x))]),
)
def test_rounded_coordinates_make_a_grid_and_stay_as_written(read, start, step, count, spell):
    x = start + step * np.arange(count)
    field = read("x,v\n" + "".join(f"{spell(at)},{i}\n" for i, at in enumerate(x)))
    assert_array_equal(field, np.arange(count))
    assert field.x.values.tolist() == [float(spell(at)) for at in x] and field.dims == ("x",)


MATRIX = np.array([[np.nan, 2.5, 1, 7, 3], [np.nan] * 5, [4, 9, 2, 8, 6.5]])
ROWS = [",2.5,1,7,3", ",,,,", "4,9,2,8,6.5"]


@pytest.mark.parametrize(
    "lines",
    [
        ROWS,
        ["Yields in 1911", "", *ROWS],
        ["V1,V2,V3,V4,V5", *ROWS],
        [",V1,V2,V3,V4,V5", *(f"{i},{row}" for i, row in enumerate(ROWS))],
        [",0,1,2,3,4", *(f"{i},{row}" for i, row in enumerate(ROWS))],
        [row.replace(",", ";").replace(".", ",") for row in ROWS],
        [" ".join(f"{value:.18e}" for value in row) for row in MATRIX],
    ],
)
def test_the_ways_a_matrix_is_saved(read, lines):
    assert_array_equal(read("\n".join(lines)), MATRIX)


def test_a_matrix_with_coordinates_on_its_edges(read):
    field = read("y/x,10,20,30,40,50\n" + "\n".join(f"{-i},{r}" for i, r in enumerate(ROWS)))
    assert_array_equal(field, MATRIX)
    assert (field.row[-1], field.col[-1]) == (-2, 50)


def test_one_row_or_column_is_a_series(read):
    assert_array_equal(read("3,1,4,1,5"), [3, 1, 4, 1, 5])
    assert_array_equal(read('depth\n3\nNA\n""\n4\n'), [3, np.nan, np.nan, 4])


def test_empty_rows_below_a_matrix_add_nothing(read):
    with pytest.warns(UserWarning, match="add no rows"):
        assert_array_equal(read("\n".join([*ROWS, ",,,,", ",,,,"])), MATRIX)
