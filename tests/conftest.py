import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """Workers whose BLAS threads contend take twice as long. With -n0, no limit is set."""
    if config.getoption("numprocesses", None):
        os.environ.setdefault("OMP_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """The longest files go first, or one worker would end on them alone."""
    items.sort(key=lambda item: item.path.parent.name not in ("tiles", "workflow"))


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("needs the real data in ../shared/data, which are not in the repository")
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(0)
