import re
import textwrap

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sigmasat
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


def program(body):
    return FRAME.format(body=textwrap.indent(body, "    "))


REFUSED = [
    ("while a:\n    pass", "write `for _ in range(LIMIT):`"),
    ("x = [1, 2]", "make an array once in __init__"),
    ("x = floats(3)", "floats() allocates"),
    ("x = Memory()", "Memory() allocates"),
    ("x = a ** 2", "multiply, as in x * x"),
    ("x = m.x[1:]", "a slice is outside the subset"),
    ("x, y = 1, 2", "one name per line"),
    ("x = (a, b)", "a tuple here would allocate"),
    ("x = 'text'", "use ints, floats and bools"),
    ("print(a)", "print() is not a function of the subset"),
    ("x = m.x[-1]", "index -1 is outside 0 to 2"),
    ("x = m.x[3]", "index 3 is outside 0 to 2"),
    ("x = m.x[1.0]", "expected int here, not float"),
    ("m.x[0] = 1", "convert it with float()"),
    ("m.size = 4", "m.size is a constant"),
    ("WEIGHTS[a] = 1.0", "is a constant"),
    ("m.y = 4", "Memory has no field y"),
    ("m.x = m.x", "copy their entries"),
    ("x = a // b", "need a positive constant on the right"),
    ("x = m.x[0] % 2", "are for ints"),
    ("x = a << b", "a shift needs a constant count"),
    ("x = 1 << 30", "more than 30 bits"),
    ("x = 1e39", "does not fit a float32"),
    ("x = a / 0", "divides by zero"),
    ("x = a or b", "expected bool here, not int"),
    ("if m.x[0]:\n    pass", "a float is not a condition"),
    ("x = m.n[0] + m.bump()", "m.bump() changes memory"),
    ("m.n[m.n[0]] = m.bump()", "m.bump() changes memory"),
    ("x = entry(m, 0, 0, 0)", "recursion is outside the subset"),
    ("x = m.bump(1)", "bump() takes 0 arguments, not 1"),
    ("for x in m.x:\n    pass", "write `for i in range(len(...)):`"),
    ("for a in range(3):\n    pass", "a is in use"),
    ("return 1.5", "expected int here"),
    ("raise ValueError", "return a status flag"),
    ("try:\n    pass\nexcept FLOAT_ERRORS:\n    pass", "test first, with if"),
    ("for i in range(4):\n    m.x[i] = 9.0", "index 3 is outside 0 to 2"),
    ("for i in range(3):\n    m.x[i] = m.x[i - 1]", "index -1 is outside 0 to 2"),
    ("x = 1e-50", "does not fit a float32"),
    ("x = undefined", "undefined is not defined"),
    ("x = 1\nx = 1.0", "x is int before and float here"),
    ("if a:\n    x = 1\ny = x", "x may have no value here"),
    ("for i in range(3):\n    pass\nx = i", "i may have no value here"),
    ("for i in range(3):\n    i = 2", "i is a loop variable"),
]


@pytest.mark.parametrize(("body", "reason"), REFUSED)
def test_what_is_outside_the_subset_is_refused_with_file_line_and_reason(body, reason):
    with pytest.raises(sigmasat.InputError, match=re.escape(reason)) as refusal:
        translated(program(body))
    path, line, _ = str(refusal.value).split(":", 2)
    assert path == "program.py"
    assert FIRST_LINE <= int(line) <= FIRST_LINE + body.count("\n")


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("WEIGHTS =", "import math\nWEIGHTS =", "write `from module import name`"),
        ("WEIGHTS =", "from math import exp\nWEIGHTS =", "math is not a module of the subset"),
        ("(1.0, 2.0, 4.0)", "floats(3)", "no global memory"),
        ("(1.0, 2.0, 4.0)", "(1.0, 2)", "only ints, only floats"),
        ("self.size: Final = 3", "self.size = 3", "memory starts at zero"),
        ("ints(8)", "self.x", "already belongs to another field"),
        ("ints(8)", "ints(-1)", "a size must be an int of 0 or more"),
        ("a: int, b", "a, b", "argument a needs a type"),
        ("    return 0\n", "", "can end without a value"),
    ],
)
def test_a_wrong_declaration_is_refused(old, new, reason):
    with pytest.raises(sigmasat.InputError, match=re.escape(reason)):
        translated(program("pass").replace(old, new))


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


def test_a_docstring_cannot_leave_its_c_comment():
    assert Compiled(program('"""*/ #error /* ??/"""\nreturn 7')).call() == 7
