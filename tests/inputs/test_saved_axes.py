"""Saved fits predict at new sites as they did when saved. Their data are simulated.

Never rewrite the stored files: users have files like them.
"""

from pathlib import Path

import numpy as np
import pytest

import scoregp as sg

STORED = Path(__file__).parents[1] / "results" / "stored"
SAME_DAY = [["2020-02-28", 11, 23]], {"date": "2020-02-28", "longitude": 23, "latitude": 11}


@pytest.mark.parametrize(
    ("name", "numbers", "others", "when_saved"),
    [
        ("version_1_dates", [1, 11, 23], SAME_DAY, 0.09780469008),
        ("version_1_hours", [48, 11, 23], SAME_DAY, -0.04181665945),
        ("version_1_globe", [3.5, 45.5], [{"lat": 45.5, "lon": 3.5}], -0.91316555297),
        ("version_1_sites", [3.5, 45.5], [], 1.07229359459),
    ],
)
def test_numbers_keep_their_meaning_and_dates_and_names_work_too(name, numbers, others, when_saved):
    fit = sg.load(STORED / f"{name}.json")
    for coords in ([numbers], *others):
        assert np.ravel(fit.predict(coords).mean) == pytest.approx([when_saved])
