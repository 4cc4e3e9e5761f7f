"""A new bundle starts from an older one's checkpoint, on the real MicroPython interpreter."""

import shutil
import subprocess

import numpy as np
import pytest

import sigmasat
from sigmasat.hil.boards.local import local_board
from tests.ground.bundle.test_packages import compiled
from tests.support import EXAMPLES, edit_flight_code, example, lumps, mission_from, on_micropython

pytestmark = pytest.mark.long

PRELUDE = """
from sigmasat import Checkpoints, Flight, mission

def fly(first, last):
    for k in range(first, last):
        counts = {"current_A": -900 - 7 * k, "voltage_V": 3800 - k, "a_C": 30000 + 9 * k}
        for column in mission.READINGS:
            if column in counts:
                flight.set_count(flight.reading_index(column), counts[column])
        flight.step(1000 * k)
    return {x: (flight.estimate(x), flight.estimate(x + "_sigma")) for x in mission.ESTIMATES}

flight = Flight()
checkpoints = Checkpoints(flight)
"""
SAVE = "fly(0, 30); checkpoints.save(); fly(30, 60); checkpoints.save(); print(fly(60, 62))"
RESUME = "assert checkpoints.load(); print(fly(60, 62))"


def updated(folder, old, new, arch="source", new_arch="source"):
    """What the old bundle goes on to estimate, what the new one does, and the new one's report."""
    sigmasat.build(old, arch, folder / "old")
    unbroken = on_micropython(folder / "old", PRELUDE + SAVE)
    report = sigmasat.build(
        new() if callable(new) else new, new_arch, folder / "new", replaces=folder / "old"
    )
    for path in (folder / "old").glob("checkpoint.*"):
        shutil.copy(path, folder / "new")
    return unbroken, on_micropython(folder / "new", PRELUDE + RESUME), report


def gap_sigma(found, expected):
    return max(np.abs(np.subtract(found[k], pair)).max() / pair[1] for k, pair in expected.items())


def test_it_goes_on_bit_for_bit_though_the_fields_have_moved_and_grown(tmp_path, monkeypatch):
    def later():
        lowest = "        self.lowest = kept(floats(len(reading)))\n"
        first = "        self.unseen_s = kept("
        more = lowest + "        self.more = kept(floats(5))\n" + first
        edit_flight_code(
            monkeypatch, "sigmasat.onboard.runtime.inputs", (lowest, ""), (first, more)
        )
        return example("battery")

    unbroken, resumed, report = updated(tmp_path, example("battery"), later, "x64", "x64")
    assert resumed == unbroken and report.inherits == "battery"


@pytest.mark.parametrize("form", ["log", "plain", "normalised"])
@pytest.mark.parametrize("kind", ["ukf", "ensemble"])
def test_new_first_guesses_do_not_move_what_was_learnt(tmp_path, form, kind):
    def mission(initial_C, loss_W_K):
        sigma = {"log": 0.3, "plain": 0.06, "normalised": 0.3}[form]
        loss = {
            "initial": loss_W_K,
            "form": form,
            "sigma": sigma,
            "drift_per_root_s": 0,
            "min": 1e-3,
        }
        keys = lumps(
            filter={"kind": kind},
            initial_C=initial_C,
            parameters={"loss": loss},
            nodes={"a": {"capacity_J_K": 100.0}, "air": {"boundary_C": 35}},
            links=[{"between": ["a", "air"], "conductance_W_K": "loss"}],
        )
        return mission_from(tmp_path, keys)

    unbroken, resumed, _ = updated(tmp_path, mission(20.0, 0.2), mission(5.0, 0.5))
    assert gap_sigma(resumed, unbroken) < 0.01
    tables = tmp_path / "new/sigmasat/inherited.py"
    assert "CONVERSIONS = ()" not in tables.read_text()


def test_a_new_parameter_and_a_new_estimator_start_from_their_priors(tmp_path):
    changes = {"battery.parameters.current_bias_A.estimate": True, "thermal": lumps()["thermal"]}
    unbroken, resumed, report = updated(tmp_path, example("battery"), example("battery", changes))
    assert gap_sigma(resumed, unbroken) < 0.1
    assert resumed["current_bias_A"][1] == pytest.approx(0.06, rel=0.02)
    assert report.warnings == ("thermal will start from its prior: the old bundle has none",)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("battery", {"battery.filter.kind": "ensemble"}, "another kind or size"),
        ("battery", {"battery.parameters.r0_ohm.form": "plain"}, "r0_ohm has another form"),
        ("battery", {"battery.parameters.cd_F.estimate": False}, "no longer estimates cd_F"),
        ("battery", {"battery.circuit": "cauer"}, "battery.circuit has changed"),
        ("imu", {"attitude.vectors.gravity.reference": [0, 0, -9.81]}, "reference has changed"),
        ("flux", {"flux.modes": 3}, "flux.modes has changed"),
        ("flux", {"flux.initial_C": 0}, "flux.initial_C has changed"),
    ],
)
def test_a_state_that_would_mean_something_else_is_not_taken(tmp_path, name, changes, cause):
    sigmasat.build(example(name), "source", tmp_path / "old")
    with pytest.raises(sigmasat.InputError, match=f"(?s)nothing can be carried.*{cause}"):
        sigmasat.build(
            example(name, changes), "source", tmp_path / "new", replaces=tmp_path / "old"
        )
    assert not (tmp_path / "new").exists()


def test_its_first_save_spares_the_newer_old_checkpoint_and_then_its_own_is_used(tmp_path):
    new = example("battery", {"battery.initial_soc": 0.6})
    _, resumed, _ = updated(tmp_path, example("battery"), new)
    script = PRELUDE + "checkpoints.load(); fly(60, 99); checkpoints.save(); print(fly(99, 100))"
    later = on_micropython(tmp_path / "new", script)
    assert (
        on_micropython(tmp_path / "new", PRELUDE + "checkpoints.load(); print(fly(99, 100))")
        == later
    )
    own = tmp_path / "new/checkpoint.1"
    own.write_bytes(own.read_bytes()[:-9])
    assert on_micropython(tmp_path / "new", PRELUDE + RESUME) == resumed
    with pytest.raises(sigmasat.InputError, match="the record of the old build"):
        sigmasat.build(new, "source", tmp_path / "old", replaces=tmp_path / "old")


def test_a_state_packet_right_after_the_update_is_the_old_one(tmp_path):
    updated(tmp_path, example("battery"), example("battery", {"battery.initial_soc": 0.6}))
    script = "checkpoints.load(); print(bytes(flight.image()[mission.STATE_AT:]))"
    old, new = (on_micropython(tmp_path / name, PRELUDE + script) for name in ("old", "new"))
    assert old == new


def test_flash_keeps_its_record_and_updates_a_board_that_has_learnt(tmp_path):
    (board := tmp_path / "board").mkdir()
    new = example("battery", {"battery.initial_soc": 0.6})
    with local_board(board) as port:
        first = sigmasat.flash(sigmasat.load_mission(EXAMPLES / "battery.toml"), port)
        unbroken = on_micropython(board, PRELUDE + SAVE)
        second = sigmasat.flash(new, port, replaces=first.record, output=tmp_path / "second")
        assert on_micropython(board, PRELUDE + RESUME) == unbroken and not second.warnings
        third = sigmasat.flash(new, port, replaces=first.record)
    assert "will not be loaded" in third.warnings[0]
    sigmasat.build(new, "x64", tmp_path / "built", replaces=first.record)
    index = "sigmasat_record/record.json"
    assert (tmp_path / "second" / index).read_bytes() == (tmp_path / "built" / index).read_bytes()


def test_firmware_in_c_inherits_the_same_state(tmp_path):
    new = example("battery", {"battery.capacity_Ah": 2.5})
    updated(tmp_path, example("battery"), new, "x64", "x64")
    script = PRELUDE + "checkpoints.load(); print(bytes(flight.image()))"
    (tmp_path / "new/main.c").write_text("""
#include <stdio.h>
#include "sigmasat.h"
int main(void) {
    static sigmasat_memory memory;
    static uint8_t old[SIGMASAT_REPLACED_IMAGE_BYTES];
    if (!sigmasat_start(&memory) || fread(old, sizeof old, 1, stdin) != 1) return 1;
    sigmasat_inherit(&memory, old);
    sigmasat_call(&memory, SIGMASAT_CALL_SNAPSHOT, 0, 0);
    return !fwrite(sigmasat_bytes(&memory, SIGMASAT_AT_IMAGE), SIGMASAT_IMAGE_BYTES, 1, stdout);
}
""")
    old_image = (tmp_path / "old/checkpoint.0").read_bytes()[18:-6]
    image = subprocess.check_output(
        [compiled(tmp_path / "new", "main.c", "sigmasat.c")], input=old_image
    )
    words = [np.frombuffer(x, "<i4") for x in (image, on_micropython(tmp_path / "new", script))]
    # The interpreter converts the parameters in double precision.
    assert np.allclose(*(each.view("<f4") for each in words), rtol=1e-6, atol=0.0)
