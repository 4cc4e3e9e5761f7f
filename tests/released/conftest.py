import pytest

from tests.released.samples import unpacked


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A folder for each mission. Tests only read it."""
    return unpacked(tmp_path_factory.mktemp("released"))
