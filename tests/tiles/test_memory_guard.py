"""Work that memory cannot hold goes by tiles, or is refused. All fields are simulated."""

import numpy as np
import pytest
from cases import cloudy_field

import scoregp as sg
from scoregp import _footprint, _memory


@pytest.fixture
def short_of_memory(monkeypatch):
    """Room for about 5,000 cells."""
    monkeypatch.setattr(_footprint, "_AT_WORK", dict.fromkeys(_footprint._AT_WORK, 0.0))
    monkeypatch.setattr(_memory, "_limits", lambda: [(_memory.AT_REST + 6e6, "this test allows")])


@pytest.mark.usefixtures("short_of_memory")
def test_auto_goes_by_tiles():
    field, model = cloudy_field((120, 120)), sg.Matern(smoothness=1.5)
    fit = sg.fit(field, model)
    assert fit.method == "composite" and fit.converged and np.isfinite(fit.predict().mean).all()
    assert "tiles: " in sg.fill(field).summary()
    with pytest.raises(sg.InputError, match=r"would need about .* GB"):
        sg.fit(field, model, method="matrix-free")


@pytest.mark.usefixtures("short_of_memory")
def test_what_cannot_go_by_tiles_is_refused_with_both_reasons(rng):
    with pytest.raises(sg.InputError, match=r"would need about .* Tiles need an array"):
        sg.fit(rng.normal(size=20_000), coords=rng.random((20_000, 2)))


def test_a_prediction_is_guarded_too(request):
    fit = sg.fit(cloudy_field((120, 120)), sg.Matern(1, 4, 1.5, 0.05), method="vecchia")
    request.getfixturevalue("short_of_memory")
    with pytest.raises(
        sg.InputError, match=r"Predicting .* would need about .* method='composite'"
    ):
        fit.predict()
