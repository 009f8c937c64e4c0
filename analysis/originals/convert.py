"""Make one file: python -m analysis.originals.convert earth/alboran_sst.nc"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np

from analysis.files import replacing
from analysis.originals.catalogue import RECIPES
from analysis.originals.checks import OriginalError, blaming


def convert(name: str, data: Path = Path("data")) -> Path:
    """Write `data / name` from the files under `data / "originals"`."""
    originals, output = RECIPES[name].originals(data), data / name
    if missing := [str(path) for path in originals if not path.is_file()]:
        raise OriginalError(f"{output} needs {', '.join(missing)}: see book/data.md.")
    module, function = RECIPES[name].converter.split(".")
    converter = getattr(import_module(f"analysis.originals.{module}"), function)
    with blaming(originals[0]):  # a converter of several files blames the others itself
        made = converter(*originals)
    with replacing(output) as temporary:
        if output.suffix == ".csv":
            made.to_csv(temporary, index=False)
        elif output.suffix == ".npz":
            with temporary.open("wb") as file:  # NumPy would add a suffix to a name
                np.savez_compressed(file, **made)
        else:
            for variable in made.data_vars.values():
                variable.encoding |= {"zlib": True, "complevel": 4}
            made.to_netcdf(temporary, engine="netcdf4")
    return output


if __name__ == "__main__":
    try:
        convert(sys.argv[1])
    except OriginalError as error:
        sys.exit(str(error))
