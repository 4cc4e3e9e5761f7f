import pytest

import sigmasat
from tests.support import example


@pytest.mark.parametrize("name", ["battery", "cubesat"])
def test_a_bundle_is_at_most_its_machine_code_and_14_kb(tmp_path, name):
    report = sigmasat.build(example(name), "armv7emsp", tmp_path)
    stored = sum(x.stat().st_size for x in (tmp_path / "sigmasat").rglob("*") if x.is_file())
    assert report.code_bytes < stored == report.bundle_bytes <= report.code_bytes + 14_000
