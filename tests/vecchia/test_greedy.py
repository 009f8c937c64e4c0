import os
import subprocess
import sys

# A lattice is full of ties, which the last bit of a variance decides.
CHOOSE = """
import numpy as np
from scoregp._vecchia.greedy import _choose
points = np.zeros((343, 1, 4))
points[:, 0, :3] = np.indices((7, 7, 7)).reshape(3, -1).T / 9
terms = np.float32([[0, 1, 0.7], [0, 0.25, 0.3]])
members = np.concatenate([np.roll(np.arange(343), -k) for k in range(343)]).astype(np.int32)
shapes = np.array([[343 * k, 343, 1, 60 * k, 60] for k in range(343)])
chosen = np.empty(60 * 343, np.int32)
_choose(points, terms, np.float32(0.01), members, shapes, chosen)
print(len(_choose.stats.cache_hits), *chosen)
"""


def test_a_kernel_just_compiled_chooses_as_one_from_the_cache(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", CHOOSE]
    first, second = (subprocess.check_output(command, env=environment).split() for _ in range(2))
    assert (first[0], second[0]) == (b"0", b"1")
    assert first[1:] == second[1:]
