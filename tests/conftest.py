import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.rig import SOAK, record

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=2000 if SOAK else 60, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    if not (folder := os.environ.get("XWELL_TEST_DATA")):
        pytest.skip("XWELL_TEST_DATA is unset")
    return Path(folder)


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """The small plan, recorded once. Tests only read it."""
    return record(tmp_path_factory.mktemp("small"))
