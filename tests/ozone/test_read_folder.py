import numpy as np
import pytest
from numpy.testing import assert_array_equal
from omi_files import LAT, LON, ozone_map, write_giovanni, write_hdf_eos, write_opendap, write_text

from scoregp import InputError
from scoregp.ozone._read import read

WRITERS = [write_text, write_hdf_eos, write_opendap, write_giovanni]


def test_formats_mix_and_are_told_by_content(tmp_path):
    write_text(tmp_path / "d.nc", 1)
    write_hdf_eos(tmp_path / "c.txt", 2)
    write_opendap(tmp_path / "b", 3)
    write_giovanni(tmp_path / "a.he5", 4, 5)
    ozone = read(tmp_path)
    assert (ozone.dims, ozone.dtype, ozone.units) == (("time", "lat", "lon"), np.float64, "DU")
    assert_array_equal(ozone, [ozone_map(day) for day in range(1, 6)])
    assert_array_equal(ozone.time.dt.day, range(1, 6))
    assert_array_equal(ozone.lat, LAT)
    assert_array_equal(ozone.lon, LON)


def test_a_missing_day_is_a_gap_with_a_warning(tmp_path):
    write_text(tmp_path / "a", 1)
    write_text(tmp_path / "b", 3)
    with pytest.warns(UserWarning, match="2012-04-02"):
        ozone = read(tmp_path)
    assert ozone.isnull().all(["lat", "lon"]).values.tolist() == [False, True, False]


def test_a_subset_of_one_latitude_keeps_its_axis(tmp_path):
    write_giovanni(tmp_path / "a.nc", 1, 2, rows=slice(13, 14))
    assert read(tmp_path).shape == (2, 1, 36)


def test_an_undated_subset_needs_the_date_in_its_name(tmp_path):
    path = write_opendap(tmp_path / "subset.nc", 7, dated=False)
    with pytest.raises(InputError, match=r"subset\.nc.*no date"):
        read(tmp_path)
    path.rename(tmp_path / "OMI-Aura_L3-OMTO3d_2012m0407_v003-2012m0409t0101.he5.nc")
    assert read(tmp_path).time.dt.day == 7


@pytest.mark.filterwarnings("error")
def test_clutter_is_passed_over(tmp_path):
    write_text(tmp_path / "a.txt", 1)
    for name in ("README", ".DS_Store", "._a.txt", "OMI-Aura_L3.he5.xml"):
        (tmp_path / name).write_bytes(b"\0\1 clutter")
    (tmp_path / "old").mkdir()
    assert len(read(tmp_path)) == 1


def test_other_files_are_named_when_skipped(tmp_path):
    write_text(tmp_path / "a.txt", 1)
    (tmp_path / "links.txt").write_text("the list of files")
    with pytest.warns(UserWarning, match=r"links\.txt"):
        assert len(read(tmp_path)) == 1


@pytest.mark.parametrize("write", WRITERS)
@pytest.mark.parametrize("share", [0.05, 0.5, 0.998])
def test_a_truncated_file_is_named(tmp_path, write, share):
    path = write(tmp_path / "cut", 1)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"cut: .*truncated"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("<!DOCTYPE html><title>Earthdata Login</title>", "login page"),
        ("HTTP Basic: Access denied.\n", "login page"),
        ("", "empty"),
    ],
)
def test_a_failed_download_is_named(tmp_path, content, cause):
    write_text(tmp_path / "a.txt", 1)
    (tmp_path / "b.he5").write_text(content)
    with pytest.raises(InputError, match=rf"b\.he5: .*{cause}"):
        read(tmp_path)


def test_a_duplicate_date_names_both_files(tmp_path):
    write_text(tmp_path / "first", 1)
    write_hdf_eos(tmp_path / "second", 1)
    with pytest.raises(InputError, match=r"2012-04-01 occurs twice.*first.*second"):
        read(tmp_path)


def test_mixed_grids_name_both_files(tmp_path):
    write_giovanni(tmp_path / "north", 1, rows=slice(9, 18))
    write_giovanni(tmp_path / "south", 2, rows=slice(0, 9))
    with pytest.raises(InputError, match=r"south is on another grid.*north"):
        read(tmp_path)


def test_a_lost_digit_does_not_shift_the_values(tmp_path):
    path = write_text(tmp_path / "a", 1)
    lines = path.read_text().split("\n")
    lines[5] = lines[5][:10] + lines[5][11:]
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match="line 6"):
        read(tmp_path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_text_saved_again_by_an_editor(tmp_path, encoding, line_end):
    path = write_text(tmp_path / "a", 1)
    path.write_bytes(path.read_text().upper().replace("\n", line_end).encode(encoding))
    assert_array_equal(read(tmp_path)[0], ozone_map(1))


def test_a_folder_without_data(tmp_path):
    with pytest.raises(InputError, match="no OMTO3d file"):
        read(tmp_path)
    with pytest.raises(InputError, match="not a folder"):
        read(tmp_path / "absent")


def test_a_real_month(shared_data):
    ozone = read(shared_data / "omi" / "2008-04")
    assert ozone.shape == (30, 180, 360)
    assert ozone.sel(lat=slice(40, 50)).count() == 104_305


def test_real_hdf_eos(shared_data, tmp_path):
    source = shared_data / "omi" / "formats" / "OMI-Aura_L3-OMTO3d_2016m0331_v003.he5"
    (tmp_path / "day").symlink_to(source)
    ozone = read(tmp_path)
    assert str(ozone.time.values[0]).startswith("2016-03-31")
    assert ozone.sel(lat=slice(40, 50)).count() == 2_784
