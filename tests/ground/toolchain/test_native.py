import subprocess
import sys

import numpy as np
import pytest
import unicorn

import sigmasat
from sigmasat.ground.base.rows import Rows
from sigmasat.ground.link.packets import PacketCodec
from sigmasat.ground.studies.simulate.simulate import simulated_rows
from sigmasat.ground.toolchain import compiler
from sigmasat.ground.toolchain.architectures import ARCHITECTURES
from sigmasat.ground.toolchain.emulator import Emulator
from sigmasat.ground.toolchain.mpy import native_module
from sigmasat.ground.toolchain.program import make_program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.ground.toolchain.subset.library import Source, installed_source
from sigmasat.ground.toolchain.subset.translator import ENTRY_SIGNATURE
from sigmasat.shared import calls
from tests.support import EXAMPLES, REORDERED, example

NAMES = sorted(path.stem for path in EXAMPLES.glob("*.toml"))

DRIVER = """
#include <stdio.h>
#include <stdlib.h>
#include <stdint.h>
%(entry)s;
static const float tuning[] = {%(tuning)s};
int main(void) {
    char *memory = calloc(1, %(bytes)d);
    for (int k = 0; k < (int)(sizeof tuning / sizeof *tuning); k++) {
        *(float *)(memory + %(readings)d) = tuning[k];
        sigmasat_call(memory, %(tune)d, k, 0);
    }
    sigmasat_call(memory, %(loaded)d, 0, 0);
    for (int byte; (byte = getchar()) != EOF;)
        if (sigmasat_call(memory, %(receive)d, byte, 0))
            fwrite(memory + %(outbox)d, 1, %(frame)d, stdout);
    free(memory);
}
"""


def rough_rows(mission, count):
    """Simulated rows with holes, spikes, a jump, a gap and a backward step."""
    random = np.random.default_rng(1)
    if mission.document.simulation:
        rows = next(simulated_rows(mission, count))
    else:
        noise = random.normal(size=(count, len(mission.design.readings)))
        rows = Rows(np.arange(float(count)), 1000 * np.arange(count), noise)
    readings, ticks = rows.readings.copy(), rows.ticks.copy()
    readings[random.random(readings.shape) < 0.03] = np.nan
    readings[random.random(readings.shape) < 0.02] *= -900.0
    readings[count // 2 :] *= 1.2
    ticks[count // 3 :] += 3_600_000
    ticks[count // 4] -= 3 * ticks[1]
    return Rows(rows.time_s, ticks, readings)


@pytest.mark.parametrize("arch", ARCHITECTURES)
@pytest.mark.parametrize("name", ["cubesat", "tube", "rod_flux"])
@pytest.mark.long
def test_every_cpu_ends_with_the_same_memory_as_the_replay(name, arch):
    mission = example(name)
    program = make_program(mission.design)
    replay, cpu = Replay(program), Emulator(program, ARCHITECTURES[arch])
    for command in PacketCodec(mission.design).step_commands(rough_rows(mission, 100)):
        assert cpu.exchange(command) == replay.exchange(command) != b""
    assert cpu.read(0, program.layout.size_bytes) == replay.read(0, program.layout.size_bytes)


def test_one_changed_rounding_shows_in_the_bits():
    mission, name = example("battery"), "sigmasat.onboard.subsystems.battery.model"
    text = installed_source(name).text.replace(*REORDERED)
    changed = make_program(mission.design, {name: Source("battery.py", text)})
    rows = rough_rows(mission, 100)
    ours = Emulator(changed, ARCHITECTURES["armv7emsp"]).process(rows)
    theirs = Replay(make_program(mission.design)).process(rows)
    assert (ours.values != theirs.values).any()


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.long
def test_the_c_has_no_warnings_and_runs_clean_under_the_sanitizers(tmp_path, name):
    mission = example(name)
    program = make_program(mission.design)
    outbox = program.layout.field("link.outbox")
    (tmp_path / "flight.c").write_text(program.code.c_source)
    (tmp_path / "driver.c").write_text(
        DRIVER
        % {
            "entry": ENTRY_SIGNATURE,
            "tuning": ",".join(f"{value.hex()}f" for value in program.tuning),
            "bytes": program.layout.size_bytes,
            "readings": program.layout.field("board.readings").offset_bytes,
            "outbox": outbox.offset_bytes,
            "frame": outbox.count,
            **{each: getattr(calls, each.upper()) for each in ("tune", "loaded", "receive")},
        }
    )
    strict = [
        *compiler.EXACT_FLAGS,
        "-Wall",
        "-Wextra",
        "-Wpedantic",
        "-Wdouble-promotion",
        "-Werror",
    ]
    checked = [
        "-O1",
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize-recover=all",
    ]
    clang = [sys.executable, "-m", "ziglang", "cc", "-c", "-o", "flight.o"]
    subprocess.run([*clang, *strict, "flight.c"], cwd=tmp_path, check=True)
    subprocess.run(
        ["cc", *strict, *checked, "flight.c", "driver.c", "-lm"], cwd=tmp_path, check=True
    )
    commands = PacketCodec(mission.design).step_commands(rough_rows(mission, 200))
    stream = np.random.default_rng(2).bytes(5000) + b"".join(commands)

    done = subprocess.run([tmp_path / "a.out"], input=stream, capture_output=True)

    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout == Replay(program).exchange(stream) != b""


@pytest.mark.parametrize("arch", ARCHITECTURES)
def test_the_container_is_the_one_that_mpy_cross_writes(tmp_path, arch):
    (tmp_path / "native.py").write_text("@micropython.viper\ndef entry():\n    pass\n")
    subprocess.run([sys.executable, "-m", "mpy_cross", f"-march={arch}", "native.py"], cwd=tmp_path)
    theirs = (tmp_path / "native.mpy").read_bytes()
    after_module = b"\x51\x63\x01"
    function = theirs[theirs.index(after_module) + 3 :]
    ours = native_module(function[2:-1], ARCHITECTURES[arch])
    assert ours[:4] == theirs[:4]
    assert ours.endswith(after_module + function)


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        (
            "static volatile int32_t held; int32_t value(int k) { return held += k; }",
            "writable data",
        ),
        (
            'static const char *const names[] = {"a", "bc", "d"};'
            "int32_t value(int k) { return ((const char *const volatile *)names)[k][0]; }",
            "relocations|writable data",
        ),
    ],
)
def test_code_that_a_mpy_could_not_carry_fails_the_build(declaration, message):
    source = f"#include <stdint.h>\n{declaration}\n{ENTRY_SIGNATURE} {{ return value(call); }}"
    with pytest.raises(sigmasat.BuildError, match=message):
        compiler.compile_for_board(source, ARCHITECTURES["armv7emsp"])


@pytest.mark.parametrize("arch", ["armv7emsp", "rv32imc"])
def test_counting_by_blocks_agrees_with_counting_each_instruction(arch):
    mission = example("battery")
    program, rows, each = make_program(mission.design), rough_rows(mission, 12)[:2], []
    by_block, singly = (Emulator(program, ARCHITECTURES[arch]) for _ in range(2))
    with by_block.counting():
        by_block.process(rows)
    singly._cpu.hook_add(unicorn.UC_HOOK_CODE, lambda *_: each.append(1))
    singly._cpu.ctl_flush_tb()
    singly.process(rows)
    # An instruction that a Thumb IT block skips is not hooked, but does take its turn.
    assert len(each) <= by_block.instructions <= 1.05 * len(each)
