"""Time our estimators and the peers on the same samples, each in a process of its own."""

import json
import os
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from shared.stopwatch import timed_apart
from shared.synthetic import SCATTERED, Sample, draw

Case = Mapping[str, Any]


def run_ours(case: Case, samples: Sequence[Sample], **options: Any) -> list[dict[str, Any]]:
    """`options` are those of `scoregp.fit`."""
    # The warm-up is just large enough to take the same path through the code.
    return timed_apart(partial(_fit, **options), _smaller(case, side=48, sites=5000), samples)


def _smaller(case: Case, side: int, sites: int) -> Sample:
    if case["model"] == "ozone":
        return draw({**case, "size": 2, "latitudes": [44.5, 45.5]}, [0])
    size = sites if case["layout"] in SCATTERED else side
    return draw({**case, "size": min(size, case["size"])}, [0])


def _fit(sample: Sample, **options: Any) -> dict[str, Any]:
    fit = sample.fit(**options)
    names = ["n", "params", "stderr", "converged", "probes", "added_variance"]
    return {name: getattr(fit, name) for name in names}


def run_peer(
    python: str | None, case: Case, samples: Sequence[Sample], **options: Any
) -> list[dict[str, Any]]:
    """`options` name a `peer` of `shared.peers` and its set-up; `python` is its interpreter."""
    if python is None:
        raise ValueError(
            "Set peer_python to the interpreter of an environment that has the packages of "
            "analysis/experiments/comparison/peers.txt."
        )
    with tempfile.TemporaryDirectory() as folder:
        for number, sample in enumerate([_smaller(case, side=16, sites=200), *samples]):
            sites = {k: v for k, v in sample.arguments.items() if k == "coords"}
            np.savez(Path(folder, f"{number:06}.npz"), values=sample.values, **sites)
        command = [python, "-m", "shared.peers", folder, json.dumps(options)]
        environment = os.environ | {"MPLBACKEND": "agg"}  # the notebook's backend is not there
        done = subprocess.run(
            command, cwd=Path(__file__).parents[1], env=environment, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(f"{options['peer']} ended with {done.returncode}:\n{done.stderr}")
        return json.loads(Path(folder, "fits.json").read_text("utf-8"))
