"""Data files from the originals under data/originals, as book/data.md tells. Nothing downloads."""

import re

from analysis.originals.catalogue import RECIPES


rule convert_original:
    input:
        lambda w: RECIPES[w.file].originals(Path("data")),
    output:
        "data/{file}",
    wildcard_constraints:
        file="|".join(map(re.escape, RECIPES)),
    localrule: True
    shell:
        "{PYTHON:q} -m analysis.originals.convert {wildcards.file:q}"
