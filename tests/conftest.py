import os

import pytest
from hypothesis import settings

from firmware.image import why_unavailable

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["twin", "flight"])
def engine(request):
    return request.param


def pytest_runtest_setup(item):
    if item.get_closest_marker("measured") and not os.environ.get("SIGMASAT_DATA"):
        pytest.skip("SIGMASAT_DATA is not set, so the measured data cannot be found")
    if item.get_closest_marker("firmware") and (cause := why_unavailable()):
        (pytest.fail if os.environ.get("SIGMASAT_REQUIRE_FIRMWARE") else pytest.skip)(cause)


@pytest.fixture(scope="session", autouse=True)
def _own_data_folder(tmp_path_factory):
    """`flash` keeps its records among the user's data."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_DATA_HOME", str(tmp_path_factory.mktemp("data")))
        yield
