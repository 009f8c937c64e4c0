"""Points in the formats of a GIS. All values are simulated."""

import geopandas
import numpy as np
import pytest

import scoregp as sg
from scoregp._cli import main


@pytest.fixture
def points(rng):
    y, x = 30.0 * np.indices((5, 6)).reshape(2, -1)
    shapes = geopandas.points_from_xy(5e5 + x, 5e6 + y, crs=32632)
    return geopandas.GeoDataFrame({"v": rng.normal(size=30), "soil": "clay"}, geometry=shapes)


def test_points_on_a_grid_are_a_list_as_data_and_a_map_as_targets(points, tmp_path):
    points.to_file(path := tmp_path / "a.gpkg")
    assert sg.read(path).sizes == {"site": 30}
    assert not main(["fill", str(path), "--like", str(path), "-o", str(tmp_path / "a.tif")])
    filled = sg.read(tmp_path / "a.tif", "mean")
    assert filled.sizes == {"y": 5, "x": 6} and filled.rio.crs == points.crs


def test_a_file_without_points_is_refused(tmp_path):
    (path := tmp_path / "a.geojson").write_text('{"type": "FeatureCollection", "features": []}')
    with pytest.raises(sg.InputError, match="no rows"):
        sg.read(path)


def test_a_bare_array_cannot_hold_a_column_of_text(points, tmp_path):
    with pytest.raises(sg.InputError, match="soil"):
        sg.write(points, tmp_path / "a.npy")
    assert not list(tmp_path.iterdir())


def test_no_part_of_a_shapefile_is_overwritten(points, tmp_path):
    points.to_file(path := tmp_path / "a.shp")
    assert main(["fit", str(path), "--save", str(tmp_path / "a.dbf")]) == 2
    assert "soil" in geopandas.read_file(path)
