"""Injected faults, recordings and JUnit XML, on the real MicroPython."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest
from spacepackets.ccsds.spacepacket import SpacePacketHeader

import sigmasat
from sigmasat.ground.studies.simulate.simulate import simulated_rows
from sigmasat.ground.toolchain.program import make_program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.hil.bench.faults import Faults, FaultySensors, Wire, parse_faults
from sigmasat.shared import calls
from tests.support import EXAMPLES, command, edit_flight_code, example

SHORT = {"simulation.duration_s": 299}


def packets(path):
    data, at = path.read_bytes(), 0
    while at < len(data):
        size = SpacePacketHeader.unpack(data[at : at + 6]).packet_len
        yield data[at : at + size]
        at += size


@pytest.mark.long
def test_a_hundred_thousand_steps_over_a_damaged_link_need_no_heap_and_keep_their_bits(tmp_path):
    changes = {"simulation.duration_s": 99_999, "simulation.signals.current_A.constant": 0.0}
    mission, record = example("battery", changes), tmp_path / "run.bin"
    faults = {"drop": 0.003, "corrupt": 0.004, "repeat": 0.003}
    report = sigmasat.run_hil(mission, faults=faults, record=record)
    assert (report.steps, report.tier, report.heap_bytes) == (100_000, "native", 0)
    assert report.passed and report.bit_exact and report.health["steps"] == 100_000
    assert sum(report.faults.values()) > 1900 and report.link["retries"] > 1000
    assert report.health["bad_frames"] > 500 and report.health["repeats"] > 500
    clean = Replay(make_program(mission.design))
    for rows in simulated_rows(mission):
        clean.process(rows)
    last = clean.packet(calls.TELEMETRY)
    assert record.read_bytes()[-len(last) :][6:-2] == last[6:-2]


@pytest.mark.parametrize("tier", ["native", "source"])
def test_link_faults_and_resets_leave_the_recording_as_it_is_without_them(tmp_path, tier):
    mission, sensors = example("battery", SHORT), {"dropout": 0.02, "spike": 0.02, "stuck": 0.01}
    rest = dict.fromkeys(("drop", "corrupt", "repeat", "delay"), 0.03) | {"reset": 0.01}
    sigmasat.run_hil(mission, tier=tier, faults=sensors, fault_seed=3, record=tmp_path / "a")
    report = sigmasat.run_hil(
        mission, tier=tier, faults=sensors | rest, fault_seed=3, record=tmp_path / "b"
    )
    assert report.passed and all(report.faults.values()) and report.link["resent_steps"]
    assert report.health["reading_rejected"] and report.health["steps"] == 300
    assert 0 < report.step_mean_us <= report.step_worst_us
    # The first health packet counts the damaged frames before it.
    assert list(packets(tmp_path / "a"))[1:] == list(packets(tmp_path / "b"))[1:]


def test_a_checkpoint_that_restores_wrongly_fails_the_run(monkeypatch, tmp_path):
    fault = ("restore_from(file)", "restore_from(file); self._flight.restart()")
    edit_flight_code(monkeypatch, "sigmasat.onboard.runtime.checkpoints", fault)
    mission, junit = example("battery", {"simulation.duration_s": 600}), tmp_path / "junit.xml"
    report = sigmasat.run_hil(mission, faults={"reset": 0.01}, junit=junit)
    assert not report.passed and "step 256, resent" in report.checks["warm_restart"]
    suite = ElementTree.parse(junit).find("testsuite")
    failed = {case.get("name") for case in suite.findall("testcase[failure]")}
    assert {"warm_restart", "replay"} <= failed and "no_heap" not in failed
    assert int(suite.get("failures")) == len(failed)


def test_a_recording_has_the_packets_that_flight_code_would_send(tmp_path):
    mission, faults = example("battery", {"simulation.duration_s": 40}), {"dropout": 0.2}
    sigmasat.run_hil(mission, faults=faults, record=tmp_path / "run.bin")
    rows = FaultySensors(Faults(faults), mission.design).spoil(next(simulated_rows(mission)))
    assert np.isnan(rows.readings).any()
    flight = Replay(make_program(mission.design))
    expected = [flight.packet(calls.HEALTH)]
    for k in range(len(rows)):
        flight.process(rows[k : k + 1])
        expected += [flight.packet(calls.INPUTS), flight.packet(calls.TELEMETRY)]
    assert list(packets(tmp_path / "run.bin")) == expected


def test_an_unfinished_run_leaves_no_recording_and_an_error_in_junit(tmp_path):
    def fail(*_):
        raise sigmasat.BoardError('<a & "b">\x03')

    record, junit = tmp_path / "run.bin", tmp_path / "junit.xml"
    with pytest.raises(sigmasat.BoardError):
        sigmasat.run_hil(example("battery", SHORT), record=record, junit=junit, progress=fail)
    assert list(tmp_path.iterdir()) == [junit]
    assert ElementTree.parse(junit).find(".//error").get("message") == '<a & "b">\\x03'


def test_the_command_takes_faults_and_writes_junit_even_for_bad_input(tmp_path):
    junit, mission = tmp_path / "junit.xml", EXAMPLES / "battery.toml"
    words = ["--set", "simulation.duration_s=99", "--junit", junit, "--json", "--fault-seed", 3]
    report = json.loads(command("hil", mission, "--fault", "corrupt=0.1", *words).stdout)
    assert report["passed"] and report["faults"]["corrupt"] and report["fault_seed"] == 3
    assert ElementTree.parse(junit).find("testsuite").get("failures") == "0"
    assert command("hil", tmp_path / "<&>.toml", *words).returncode == 2
    assert "<&>.toml" in ElementTree.parse(junit).find(".//error").text


def test_outputs_that_would_be_lost_or_destroy_an_input_are_refused_first(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("mine")
    for outputs, cause in [
        ({"junit": log}, "also an input"),
        ({"junit": tmp_path / "a", "record": tmp_path / "a"}, "two outputs"),
        ({"junit": tmp_path / "no" / "a"}, "no folder"),
    ]:
        with pytest.raises(sigmasat.InputError, match=cause):
            sigmasat.run_hil(example("battery"), log, **outputs)
    assert log.read_text() == "mine"


@pytest.mark.parametrize(
    "texts", ["drop", "drop=1%", "drop=nan", "drop=-1", "lose=0", "drop=0 drop=0", "drop=1 delay=1"]
)
def test_a_bad_fault_is_refused(texts):
    with pytest.raises(sigmasat.InputError, match="drop"):
        Faults(parse_faults(texts.split()))


@pytest.mark.parametrize(("kind", "growth"), [("drop", -1), ("corrupt", 0), ("repeat", 1)])
def test_a_wire_damages_frames_at_its_rate_and_by_its_seed(kind, growth):
    def through(seed):
        wire = Wire(Faults({kind: 0.1}, seed), "up")
        return [wire.put(frame) or wire.take() for _ in range(2000)]

    frame = bytes(range(30))
    damaged = [each for each in through(1) if each != frame]
    assert 160 < len(damaged) < 240 and through(1) == through(1) != through(2)
    assert {np.sign(len(each) - len(frame)) for each in damaged} == {growth}


def test_sensor_faults_do_not_depend_on_the_blocks():
    mission = example("battery", SHORT)
    rows, rates = next(simulated_rows(mission)), {"stuck": 0.02}
    whole, single = (FaultySensors(Faults(rates), mission.design) for _ in range(2))
    spoilt = whole.spoil(rows).readings
    by_row = np.vstack([single.spoil(rows[k : k + 1]).readings for k in range(len(rows))])
    assert np.array_equal(spoilt, by_row, equal_nan=True)
    changed = np.nan_to_num(spoilt) != np.nan_to_num(rows.readings)
    assert changed.any() and (spoilt[1:] == spoilt[:-1])[changed[1:]].all()
