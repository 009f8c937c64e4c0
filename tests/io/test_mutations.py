"""A damaged file gives a field that `fit` can take, or an error that names the file."""

import os
import random

import numpy as np
import pytest
import xarray as xr
from omi_files import write_hdf_eos, write_opendap, write_text

import scoregp as sg

ROUNDS = int(os.environ.get("SCOREGP_MUTATIONS", "100"))
CELLS = [(x, y, f"{np.sin(x + 3 * y):.3f}") for x, y in np.ndindex(5, 4)]
MATRIX = "\n".join(" ".join(cell[2] for cell in CELLS[row::4]) for row in range(4))
TEXTS = {
    "table": "Trial\nx,y,v\n" + "".join(f"{x},{y},{v}\n" for x, y, v in CELLS),
    "european": "lon;lat;v;crs\n"
    + "".join(f"{x};{y};{v.replace('.', ',')};4326\n" for x, y, v in CELLS),
    "dated": "date\tv\n2020-01-01\t1\n2020-01-02\t3\n2020-01-04\t2\n",
    "months": "date,v\n15 Jan 2020,1\n15 Feb 2020,3\n15 Apr 2020,2\n15 May 2020,2\n",
    "surfer": "DSAA\n5 4\n0 4\n0 3\n-1 1\n" + MATRIX,
    "grass": "north: 4\nsouth: 0\neast: 5\nwest: 0\nrows: 4\ncols: 5\n" + MATRIX,
    "gslib": "Cores\n3\nx\ny\nv\n" + "".join(f"{x} {y} {v}\n" for x, y, v in CELLS),
    "matrix": MATRIX,
    "labelled matrix": ",1,2,3\n5,0.1,0.7,0.2\n6,0.3,,0.9\n7,1,2,3\n",
    "esri": "ncols 5\nnrows 4\nxllcorner 0\nyllcorner 0\ncellsize 1\nnodata_value -9\n" + MATRIX,
}
TOKENS = [
    *(bytes([byte]) for byte in b'\n\r\t ,;"#-.0e\0\xff'),
    b"1e999",
    b"9" * 19,
    b"NA",
    b"1e300",
]


def sample(kind, path):
    if kind in TEXTS:
        return TEXTS[kind].encode()
    if kind.startswith("."):
        field = xr.DataArray(np.eye(4), [("y", range(4)), ("x", range(4))])
        sg.write(field, path.with_suffix(kind))
        return path.with_suffix(kind).read_bytes()
    writers = {"omi text": write_text, "hdf-eos": write_hdf_eos, "classic netcdf": write_opendap}
    return writers[kind](path, 1).read_bytes()


def mutated(content, chance):
    for _ in range(chance.randint(1, 3)):
        # Headers are where one byte matters most.
        start = chance.randrange(min(len(content), chance.choice([300, 10**6])) + 1)
        stop = start + chance.choice([0, 1, 1, 1, 5, 40, len(content)])
        piece = content[start:stop]
        change = chance.choice([b"", 2 * piece, chance.choice(TOKENS), chance.randbytes(1)])
        content = content[:start] + change + content[stop:]
    return content


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [*TEXTS, "omi text", "hdf-eos", "classic netcdf", ".tif", ".npy"])
def test_damage_gives_a_field_or_a_clear_error(tmp_path, kind):
    path, chance = tmp_path / "damaged", random.Random(kind)
    original = sample(kind, path)
    for _ in range(ROUNDS):
        path.write_bytes(mutated(original, chance))
        try:
            field = sg.read(path)
        except sg.InputError as error:
            assert str(error).startswith(f"{path}: ")
            continue
        assert field.dtype == np.float64
        assert 1 <= field.ndim <= 3
        assert all(index.is_unique for index in field.indexes.values())
