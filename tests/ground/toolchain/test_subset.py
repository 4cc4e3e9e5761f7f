import ast
import re
import textwrap
import traceback
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sigmasat
from sigmasat.ground.toolchain.architectures import ARCHITECTURES
from sigmasat.ground.toolchain.compiler import compile_for_board
from sigmasat.ground.toolchain.subset import syntax
from sigmasat.ground.toolchain.subset.library import Library, Source
from sigmasat.ground.toolchain.subset.translator import translate
from tests.ground.toolchain.refusals import (
    MISDECLARED,
    PROVEN_IN_RANGE,
    REFUSED,
    REFUSED_FROM_USERS,
)
from tests.support import Compiled, translated

FRAME = """\
from sigmasat.onboard.primitives import FLOAT_ERRORS, Final, Floats, floats, ints, sqrt
WEIGHTS = (1.0, 2.0, 4.0)
class Memory:
    def __init__(self) -> None:
        self.size: Final = 3
        self.x = floats(3)
        self.n = ints(8)
    def bump(self) -> int:
        self.n[0] += 1
        return self.n[0]
def assemble() -> Memory:
    return Memory()
def entry(m: Memory, call: int, a: int, b: int) -> int:
{body}
    return 0
"""
FIRST_LINE = 14


USERS = """\
WEIGHTS = (1.0, 2.0, 4.0)
ORDER = (2, 0, 1)
class ReadOnly:
    pass
class Memory(ReadOnly):
    def __init__(self) -> None:
        self.x = 0.0
def work(m: Memory, n: int) -> None:
{body}
"""
CALLER = """\
from sigmasat.onboard.primitives import FLOAT_ERRORS
from user import Memory, work
def assemble() -> Memory:
    return Memory()
def entry(m: Memory, call: int, a: int, b: int) -> int:
    try:
        work(m, a)
    except FLOAT_ERRORS:
        return 1
    return 0
"""
CALLER_WITHOUT_TRY = CALLER.replace("    try:", "    work(m, a)\n    try:")


def translated_as_users(body, caller=CALLER):
    user = Source("user.py", USERS.format(body=textwrap.indent(body, "    ")), guarded=True)
    return translate(Library({"user": user, "program": Source("program.py", caller)}), "program")


def program(body):
    return FRAME.format(body=textwrap.indent(body, "    "))


@pytest.mark.parametrize(("body", "reason"), REFUSED)
def test_what_is_outside_the_subset_is_refused_with_file_line_and_reason(body, reason):
    with pytest.raises(sigmasat.InputError, match=re.escape(reason)) as refusal:
        translated(program(body))
    path, line, _ = str(refusal.value).split(":", 2)
    assert path == "program.py"
    assert FIRST_LINE <= int(line) <= FIRST_LINE + body.count("\n")


@pytest.mark.parametrize(("old", "new", "reason"), MISDECLARED)
def test_a_wrong_declaration_is_refused(old, new, reason):
    with pytest.raises(sigmasat.InputError, match=re.escape(reason)):
        translated(program("pass").replace(old, new))


@pytest.mark.parametrize(("body", "reason"), REFUSED_FROM_USERS)
def test_a_users_code_is_held_to_stricter_rules(body, reason):
    with pytest.raises(sigmasat.InputError, match=r"^user.py:\d+: .*" + re.escape(reason)):
        translated_as_users(body)


@pytest.mark.parametrize("body", PROVEN_IN_RANGE)
def test_an_index_that_cannot_leave_its_tuple_is_accepted(body):
    translated_as_users(body)


def test_the_cases_reach_every_refusal_and_each_says_what_to_write():
    attempts = [(translated, program(body)) for body, _ in REFUSED]
    attempts += [(translated, program("pass").replace(a, b)) for a, b, _ in MISDECLARED]
    attempts += [(translated_as_users, body) for body, _ in REFUSED_FROM_USERS]
    attempts += [(lambda text: translated_as_users("pass", text), CALLER_WITHOUT_TRY)]
    reached, messages = set(), []
    for translate_it, text in attempts:
        with pytest.raises(sigmasat.InputError) as refusal:
            translate_it(text)
        messages.append(str(refusal.value))
        error = refusal.value
        while error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            reached.add((Path(frame.filename).name, frame.lineno))
            error = error.__context__
    raises = {
        (path.name, node.lineno)
        for path in Path(syntax.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Raise)
    }
    assert raises - reached == set()
    for what, instead in syntax._REFUSED.values():
        assert any(f"{what} is outside the subset: {instead}" in each for each in messages), what
    # After the place comes a cause, a colon, and the advice. Python words its own syntax errors.
    bare = [each for each in messages if not re.search(r"^\S+ .+(: |, as in )\S", each)]
    assert bare == ["program.py:14: 'break' outside loop"]


ARITHMETIC = program(
    "m.n[0] = a // 7\nm.n[1] = a % 7\nm.n[2] = a >> 3\nm.n[3] = (a % 1000 - 500) << 4\n"
    "m.n[4] = ~a & b ^ 5\nm.n[5] = int(a / 1024)\nm.n[6] = int(-5 < a <= b or not b)\n"
    "m.n[7] = max(abs(a), b) - min(a, b) % 4"
)


@given(st.integers(-(2**24), 2**24), st.integers(-(2**24), 2**24))
def test_integers_keep_pythons_meaning_on_negatives(a, b):
    compiled, scope = Compiled(ARITHMETIC), {}
    exec(ARITHMETIC, scope)
    memory = scope["assemble"]()
    scope["entry"](memory, 0, a, b)
    compiled.call(0, a, b)
    assert compiled.field("n", np.int32).tolist() == list(memory.n)


def test_a_loop_reads_its_end_once_and_names_may_be_c_keywords():
    body = "double = 3\nfor static in range(double):\n    double += 1\nreturn double + len(WEIGHTS)"
    assert Compiled(program(body)).call() == 9


def test_a_nan_converts_to_zero_on_every_cpu():
    assert Compiled(program("return int(sqrt(m.x[0] - 1.0)) + int(m.x[0] + 1e20) + 1")).call() == 1


def test_names_that_c_or_the_translator_has_a_use_for_stay_apart():
    body = (
        "_Bool = SIGMASAT_PROBE\ni1_ = 2\npy__fault = _1[a]\n"
        "for _ in range(3):\n    _Bool += i1_\nreturn _Bool + py__fault"
    )
    text = program(body).replace("WEIGHTS =", "SIGMASAT_PROBE = 1\n_1 = (10, 20)\nWEIGHTS =")
    assert Compiled(text).call(0, 1) == 27
    compile_for_board(translated(text).c_source, ARCHITECTURES["x64"])


def test_a_docstring_cannot_leave_its_c_comment():
    docstring = r'"""*/ #error /* ??/ *\\\r/ \0 \udc80"""'
    assert Compiled(program(f"{docstring}\nreturn 7")).call() == 7
