"""The folder that `build` writes is a whole record, and anything else is refused by name."""

import json
import shutil
from dataclasses import replace

import pytest

import sigmasat
from sigmasat.ground.bundle.flown import mission_of
from sigmasat.ground.bundle.folder import read_record
from sigmasat.ground.bundle.release_0_1_0 import state_fields
from sigmasat.ground.toolchain.program import make_program
from tests.released.samples import FLIGHTS, unpacked
from tests.support import EXAMPLES, command, example, lumps, mission_from

INDEX = "sigmasat_record/record.json"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    sigmasat.build(example("battery"), "source", folder)
    return folder


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("released"))


def test_it_stands_without_the_users_files_and_holds_what_set_changed(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    path = sigmasat.init("wheel")
    path.write_text(path.read_text() + "\n[battery]\ncapacity_Ah = 2.0\n")
    for name, top_V in (("told.csv", 4.2), ("true.csv", 4.1)):
        (tmp_path / "work" / name).write_text(f"soc,ocv_V\n0,3.0\n1,{top_V}\n")
    changes = {"battery.ocv": "told.csv", "simulation.truth.battery.ocv": "true.csv"}
    mission = sigmasat.load_mission(path, changes | {"battery.min_V": None})
    program, truth = make_program(mission.design), sigmasat.simulate(mission)
    (tmp_path / "work/told.csv").write_text("soc,ocv_V\n0,2.0\n1,3.0\n")  # too late to count
    sigmasat.build(mission, "source", tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    shutil.rmtree(tmp_path / "work")

    record = read_record(shutil.move(tmp_path / "out", tmp_path / "moved"))
    assert (record.code, record.tuning) == (replace(program.code, sources={}), program.tuning)
    kept = mission_of(record, None)
    assert make_program(kept.design).mission_hash == program.mission_hash
    assert (sigmasat.simulate(kept)["voltage_V"] == truth["voltage_V"]).all()


def test_it_keeps_the_order_that_an_override_gave(tmp_path):
    nodes = {name: {"capacity_J_K": 10.0} for name in "ba"}
    mission = mission_from(tmp_path, lumps(2), {"thermal.nodes": nodes})
    sigmasat.build(mission, "source", tmp_path / "out")
    assert mission_of(read_record(tmp_path / "out"), None).outputs == ("b_C", "a_C")


def test_it_can_be_built_again_from_itself(built, tmp_path):
    folder = shutil.copytree(built, tmp_path / "out")
    assert read_record(folder).mission_path.read_text() == (EXAMPLES / "battery.toml").read_text()
    sigmasat.build(mission_of(read_record(folder), None), "source", folder)
    assert (folder / INDEX).read_bytes() == (built / INDEX).read_bytes()


def test_replacing_the_record_of_another_build_is_told(built, tmp_path):
    folder = shutil.copytree(built, tmp_path / "out")
    assert not sigmasat.build(example("battery"), "source", folder).warnings
    other = example("battery", {"battery.initial_soc": 0.1})
    assert "which is now gone" in sigmasat.build(other, "source", folder).warnings[0]


def test_the_bundles_own_folder_leads_to_its_record(built):
    assert read_record(built / "sigmasat").folder == built


def replacing(old, new):
    return lambda data: data.replace(old, new)


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("sigmasat.c", replacing(b"0.5f", b"0.6f"), "it has changed"),
        ("sigmasat.c", replacing(b"\n", b"\r\n"), "line endings"),
        ("sigmasat/tuning.bin", lambda data: data[:-1], "it has changed"),
        ("sigmasat/assembly.py", None, "cannot read it"),
        ("sigmasat_record/mission/battery.toml", replacing(b"3.0", b"2.0"), "it has changed"),
        (INDEX, replacing(b'"offset_bytes": 0', b'"offset_bytes": 4'), "it has changed"),
        (INDEX, replacing(b'"format": 2', b'"format": 3'), "formats up to 2, not 3"),
        (INDEX, lambda data: data[:100], "not a build's record"),
        (INDEX, lambda data: b"[]", "not a build's record"),
        (INDEX, None, "cannot read it"),
    ],
)
def test_a_changed_file_is_named(built, tmp_path, name, change, cause):
    path = shutil.copytree(built, tmp_path / "out") / name
    path.write_bytes(change(path.read_bytes())) if change else path.unlink()
    with pytest.raises(sigmasat.InputError, match=f"{name}: .*{cause}"):
        read_record(tmp_path / "out")


def test_a_bundle_without_its_record_is_not_taken_for_an_old_one(built, tmp_path):
    shutil.rmtree(shutil.copytree(built, tmp_path / "out") / "sigmasat_record")
    with pytest.raises(sigmasat.InputError, match="without its record"):
        read_record(tmp_path / "out")


def test_its_files_are_never_an_output(built, tmp_path):
    folder = shutil.copytree(built, tmp_path / "out")
    for words in (["dictionary"], ["uplink", EXAMPLES / "battery.toml"]):
        done = command(*words, "--bundle", folder, "-o", folder / INDEX)
        assert done.returncode == 2 and "also an input" in done.stderr
    assert json.loads((folder / INDEX).read_text())["format"] == 2


def test_a_folder_of_the_users_own_is_left_alone(tmp_path):
    (tmp_path / "sigmasat_record").mkdir()
    with pytest.raises(sigmasat.InputError, match="not a record, so it is left alone"):
        sigmasat.build(example("battery"), "source", tmp_path)


@pytest.mark.parametrize(
    ("changes", "what"),
    [
        ({"battery.initial_soc": 0.1}, "filter.space.initial"),
        ({"battery.filter.kind": "ekf"}, "the sizes or the model"),
        ({"battery.branches": 2}, "the estimates"),
        ({"battery.voltage_column": "volts"}, "the readings"),
    ],
)
@pytest.mark.parametrize("is_old", [False, True])
def test_another_mission_is_refused(built, stored, changes, what, is_old):
    with pytest.raises(sigmasat.InputError, match=f"an uplink cannot change {what}"):
        sigmasat.uplink(
            example("battery", changes), bundle=stored / "battery/x64" if is_old else built
        )


@pytest.mark.parametrize(("name", "arch"), FLIGHTS)
def test_the_layout_in_an_old_builds_c_is_the_one_that_its_packets_are_read_by(stored, name, arch):
    installed = make_program(sigmasat.load_mission(stored / name / "mission.toml").design).layout
    found = read_record(stored / name / arch).code.layout.state
    assert [(each.path, each.kind, each.shape) for each in found] == [
        (each.path, each.kind, each.shape) for each in state_fields(installed)
    ]


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("sigmasat.c", lambda data: data[: len(data) // 2], "not the C"),
        ("sigmasat.c", replacing(b"float mean[", b"float more[2];\nfloat mean["), "not the C"),
        ("sigmasat/native.mpy", lambda data: data + b"\0", "has changed"),
        ("sigmasat/tuning.bin", lambda data: data[:-1], "damaged"),
        ("sigmasat/mission.py", lambda data: data + b"X = open('made', 'w')", "not as build"),
        ("sigmasat/mission.py", replacing(b"IMAGE", b"OTHER"), "not as build"),
    ],
)
def test_a_changed_file_of_an_old_build_is_named(stored, tmp_path, name, change, cause):
    path = shutil.copytree(stored / "battery/x64", tmp_path / "out") / name
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(sigmasat.InputError, match=f"{name}: .*{cause}"):
        read_record(tmp_path / "out")
