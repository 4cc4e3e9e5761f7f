"""The translator against the real MicroPython, on programs that nobody wrote."""

import os

import numpy as np
import pytest

import sigmasat
from sigmasat.ground.toolchain.compiler import compile_for_host
from sigmasat.ground.toolchain.replay import load_library
from sigmasat.ground.toolchain.subset.library import Library, Source
from sigmasat.ground.toolchain.subset.translator import translate
from tests.ground.toolchain.random_programs import HEADING, SLOTS, Writer, rounded
from tests.support import on_micropython

SEEDS = range(int(os.environ.get("SIGMASAT_RANDOM_BATCHES", "1")))
PROGRAMS, TRIALS = 25, 12
# What a random program may be refused for.
FAIR = ("divides by zero", "more than 30 bits", "may be outside", "is outside 0 to")

CALLER = """\
from sigmasat.onboard.primitives import FLOAT_ERRORS, floats, ints
from random_code import {names}
class Memory:
    def __init__(self) -> None:
        self.n = ints({slots})
        self.f = floats({slots})
def assemble() -> Memory:
    return Memory()
def entry(m: Memory, call: int, a: int, b: int) -> int:
{calls}    return 0
"""
PLAIN_CALL = "    if call == {k}:\n        {name}(m.n, m.f)\n"
GUARDED_CALL = """\
    if call == {k}:
        try:
            {name}(m.n, m.f)
        except FLOAT_ERRORS:
            return 1
"""
DRIVER = """
results = []
for function in ({names},):
    for n, f in {starts}:
        n, f = array("i", n), array("f", f)
        try:
            function(n, f)
            results.append(bytes(n) + bytes(f))
        except (ArithmeticError, ValueError):
            results.append(None)
print(results)
"""


def in_c(functions, guarded):
    call = GUARDED_CALL if guarded else PLAIN_CALL
    calls = "".join(call.format(k=k, name=name) for k, name in enumerate(functions))
    caller = CALLER.format(names=", ".join(functions), slots=SLOTS, calls=calls)
    code = Source("random.py", HEADING + "".join(functions.values()), guarded)
    library = Library({"random_code": code, "caller": Source("caller.py", caller)})
    return translate(library, "caller").c_source


def batch(seed, guarded, count):
    writer, functions = Writer(f"{seed} {guarded}", guarded), {}
    while len(functions) < count:
        name = f"work{len(functions)}"
        text = writer.functions(name)
        try:
            in_c({name: text}, guarded)
            functions[name] = text
        except sigmasat.InputError as error:
            assert any(each in str(error) for each in FAIR), text
    return functions


def compare(folder, seed, guarded, count=PROGRAMS, fault=("", "")):
    """Returns the programs that differ, and the interpreter's results: None where it raised."""
    functions, random = batch(seed, guarded, count), np.random.default_rng(seed)
    starts = [
        (
            random.integers(-reach, reach, SLOTS).tolist(),
            np.float32(random.normal(size=SLOTS) * reach).tolist(),
        )
        for reach in np.resize([3, 40, 5, 3000, 10, 2**29], TRIALS)
    ]
    script = rounded(HEADING + "".join(functions.values()))
    script += DRIVER.format(names=", ".join(functions), starts=starts)
    (folder / "script.py").write_text(script)
    expected = on_micropython(folder, "import script", "-X", "heapsize=64M")

    ffi, library = load_library(compile_for_host(in_c(functions, guarded).replace(*fault)))
    differing = []
    for case, wanted in enumerate(expected):
        k, (n, f) = case // TRIALS, starts[case % TRIALS]
        # Only guarded code promises anything where Python raises.
        if wanted is not None or guarded:
            memory = bytearray(np.int32(n).tobytes() + np.float32(f).tobytes())
            failed = library.sigmasat_call(ffi.from_buffer(memory), k, 0, 0)
            if (None if failed else bytes(memory)) != wanted:
                differing.append(f"{functions[f'work{k}']}{n} {f}: {wanted} {failed} {memory}")
    return differing, expected


@pytest.mark.parametrize("guarded", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_random_programs_give_the_interpreters_bits_and_faults(tmp_path, seed, guarded):
    differing, expected = compare(tmp_path, seed, guarded)
    assert not differing, min(differing, key=len)
    assert 0.05 < expected.count(None) / len(expected) < 0.6


@pytest.mark.parametrize(
    "fault", [("a % b < 0 ? a % b + b : a % b", "a % b & 1"), ("*fault = true;", "(void)fault;")]
)
def test_a_planted_fault_is_found(tmp_path, fault):
    assert compare(tmp_path, 0, True, 8, fault)[0]
