"""What `build` writes beside the bundle: a package for mip, and the C with its header."""

import functools
import http.server
import re
import shutil
import subprocess
import sys
import threading

import numpy as np
import pytest

import sigmasat
from sigmasat.ground.bundle.c_package import C_FLAGS, header
from sigmasat.ground.studies.simulate.simulate import simulated_rows
from sigmasat.ground.toolchain.program import make_program
from sigmasat.ground.toolchain.replay import Replay
from sigmasat.hil.boards.local import micropython_command
from tests.support import example, lumps, mission_from, on_micropython

CC = [shutil.which("gcc")] if shutil.which("gcc") else [sys.executable, "-m", "ziglang", "cc"]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    sigmasat.build(example("battery"), "x64", folder)
    return folder


def compiled(folder, *arguments):
    words = [*CC, "-Wall", "-Wextra", "-Werror", *C_FLAGS, *arguments, "-lm", "-o", "program"]
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return folder / "program"


def test_mip_installs_the_bundle(built, tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=built)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/package.json"
        script = f"import mip; mip.install({url!r}, target='lib')"
        subprocess.run([micropython_command(), "-c", script], cwd=tmp_path, timeout=60, check=True)
        server.shutdown()
    script = "from sigmasat import Flight; print(Flight().estimate('soc'))"
    assert on_micropython(tmp_path / "lib", script) == 0.5


def test_another_package_json_is_left_alone(tmp_path):
    (tmp_path / "package.json").write_text("{}")
    with pytest.raises(sigmasat.InputError, match=r"package\.json: it is not a bundle's"):
        sigmasat.build(example("battery"), "source", tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("package.json", "{}")
    ]


def test_the_c_example_gives_the_replays_bits(built, tmp_path):
    mission = example("battery")
    rows = next(simulated_rows(mission, 300))
    rows.readings[50:55] = np.nan
    replay = Replay(make_program(mission.design)).process(rows)
    expected = np.stack([replay.values, replay.sigmas], 2).reshape(len(rows), -1)
    lines = zip(rows.ticks + 2**32 - 100_000, rows.single_precision().tolist(), strict=True)
    given = "".join(f"{ticks} {' '.join(map(repr, row))}\n" for ticks, row in lines)

    def agrees(folder, *objects):
        program = compiled(folder, "-O2", *objects, "sigmasat_example.c")
        done = subprocess.run([program], input=given, capture_output=True, text=True, check=True)
        table = np.loadtxt(done.stdout.splitlines(), np.float32)
        return (table == np.c_[replay.statuses, expected]).all()

    assert " ".join(C_FLAGS) in (built / "sigmasat_example.c").read_text()
    flight_code = shutil.move(compiled(built, "-O2", "-c", "sigmasat.c"), tmp_path / "sigmasat.o")
    assert agrees(built, flight_code)
    shutil.copy(built / "sigmasat_example.c", tmp_path)
    nudged = example("battery", {"battery.capacity_Ah": 3.000001})
    (tmp_path / "sigmasat.h").write_text(header(make_program(nudged.design)))
    assert not agrees(tmp_path, flight_code)


def test_column_names_stay_text(tmp_path):
    names = ['a"; int x; /*', "*/ b\\", "c??/", "T °C", "T-1", "T_1", "T+1", "{flags}"]
    keys = lumps()
    keys["thermal"]["sensors"] = {name: {"node": "a", "sigma_K": 0.1} for name in names}
    design = mission_from(tmp_path, keys).design
    text = header(make_program(design))
    (tmp_path / "sigmasat.h").write_text(text, encoding="ascii")
    (tmp_path / "names.c").write_text(
        '#include <stdio.h>\n#include "sigmasat.h"\n'
        "const char *names[] = SIGMASAT_READINGS_NAMED;\n"
        "int main(void) { for (int k = 0; names[k]; k++) puts(names[k]);\n"
        "puts(names[SIGMASAT_READING_T_1]); return 0; }\n"
    )
    printed = subprocess.check_output([compiled(tmp_path, "names.c")]).decode().splitlines()
    assert printed == [*design.columns, "T_1"] and set(names) <= set(printed)
    assert len(set(re.findall(r"#define SIGMASAT_READING_(\w+)", text))) == len(design.columns)
