"""Writes seeded random functions in the subset, and a copy that rounds as a board does."""

import ast
import random

HEADING = """\
from sigmasat.onboard.primitives import Floats, Ints, sqrt
SMALL = (3, -7, 100, 0, -1)
WIDE = (70000, -129, 5)
REALS = (0.1, -2.5, 1e-3, 0.0, 37.0)
K = -9
GAIN = -0.3
"""
SLOTS = 4
_NAMES = {"int": ("a", "b", "double", "N"), "float": ("x", "y", "T", "_z"), "bool": ("on", "t_")}


class Writer:
    """`guarded` code indexes with anything, and is thrown away if the translator refuses it."""

    def __init__(self, seed, guarded):
        self._random = random.Random(seed)
        self._guarded = guarded
        self._counters = []
        self._helpers = []

    def functions(self, name):
        self._helpers = []
        text = ""
        for kind in self._random.sample(list(_NAMES), self._pick(0, 1, 2)):
            body = self._start("a", "x") + self._block(1, 1, kind)
            body += f"    return {self.value(kind, 2)}\n"
            text += f"def {name}_{kind}(n: Ints, f: Floats, a: int, x: float) -> {kind}:\n{body}"
            self._helpers.append((f"{name}_{kind}", kind))
        body = self._start() + self._block(1, 2, None) + self._block(1, 2, None)
        body += "    n[0] = (a ^ b) ^ (double ^ N) ^ int(on) ^ 2 * int(t_)\n"
        body += "    f[0] = x + y\n    f[1] += T - _z\n"
        return f"{text}def {name}(n: Ints, f: Floats) -> None:\n{body}"

    def value(self, kind, depth):
        if depth <= 0:
            return self._leaf(kind)
        forms = [*_FORMS[kind], "{%s} if {bool} else {%s}" % (kind, kind)]  # noqa: UP031
        forms += [f"{name}(n, f, {{int}}, {{float}})" for name, k in self._helpers if k == kind]
        text = self._random.choice(forms)
        while "{" in text:
            before, _, rest = text.partition("{")
            hole, _, after = rest.partition("}")
            text = f"{before}({self._fill(hole, depth - self._pick(1, 1, 2))}){after}"
        return text

    def _pick(self, *choices):
        return self._random.choice(choices)

    def _fill(self, hole, depth):
        if hole == "divisor":
            return self._pick(1, 2, 3, 7, 16, 1000)
        if hole == "shift":
            return self._pick(0, 1, 3, 9)
        if hole == "number":
            hole = self._pick("int", "float")
        if hole.isdigit():
            free = self.value("int", depth)
            last = int(hole) - 1
            safe = (f"({free}) % {hole}", f"min(max({free}, 0), {last})", f"({free}) & 2")
            near = (f"abs(({free}) % 5 - 2)", f"({free}) % 7 // 3", f"~(({free}) % 3 - 3)")
            near += (f"2 - ({free}) % 3", f"(({free}) % 2) << 1", f"({free}) % 12 >> 2")
            if self._guarded and self._random.random() < 0.08:
                return self._pick(*self._counters, f"({free}) % 3 + ({free}) % 3", "a", "b")
            return self._pick(*safe, *near)
        return self.value(hole, depth)

    def _leaf(self, kind):
        literals = {
            "int": ("0", "1", "-1", "2", "5", "-13", "255", "K", "len(f)", "n[1]", "n[2]"),
            "float": ("0.0", "1.0", "0.1", "-0.7", "3e5", "1e-20", "1e25", "GAIN", "f[1]", "f[2]"),
            "bool": ("True", "False"),
        }
        counters = self._counters if kind == "int" else []
        return self._pick(*literals[kind], *_NAMES[kind] * 4, *counters * 3)

    def _start(self, *given):
        starts = {"int": "n[{}]", "float": "f[{}]", "bool": "n[{}] > 0"}
        return "".join(
            f"    {name} = {starts[kind].format(k)}\n"
            for kind, names in _NAMES.items()
            for k, name in enumerate(names)
            if name not in given
        )

    def _block(self, indent, depth, result):
        count = self._pick(1, 2, 3)
        return "".join(self._statement(indent, depth, result) for _ in range(count))

    def _statement(self, indent, depth, result):
        pad, kind = "    " * indent, self._pick("int", "int", "float", "float", "bool")
        form = self._pick(*["assign"] * 3, "update", "leave", *["if", "for"] * depth)
        test = self.value(self._pick("bool", "bool", "int"), 2)
        if form == "if":
            openings = [f"if {test}:", f"elif {self.value('bool', 1)}:", "else:"]
            chosen = self._pick(openings[:1], openings[::2], openings)
            return "".join(
                f"{pad}{o}\n{self._block(indent + 1, depth - 1, result)}" for o in chosen
            )
        if form == "for":
            end = f"({self.value('int', 1)}) % 5"
            bounds = self._pick("3", "0", end, f"-1, {end}", f"{end}, -2, -1", f"0, {end} + 3, 2")
            counter = self._pick(f"i{indent}", f"i{indent}", "_")
            outer = self._counters
            self._counters = [*outer, counter if counter != "_" else "1"]
            body = self._block(indent + 1, depth - 1, result)
            self._counters = outer
            return f"{pad}for {counter} in range({bounds}):\n{body}"
        if form == "leave":
            ways = ["break", "continue"] if self._counters else []
            ways += [f"return {self.value(result, 1)}"] if result else []
            return f"{pad}if {test}:\n{pad}    {self._pick(*ways or ['pass'])}\n"
        place = self._pick(*_NAMES[kind])
        if result is None and kind != "bool" and self._pick(0, 1):
            place = f"{'n' if kind == 'int' else 'f'}[{self._fill(str(SLOTS), 1)}]"
        signs = {"int": "+-*&|^", "float": "+-*/", "bool": [""]}[kind] if form == "update" else [""]
        return f"{pad}{place} {self._pick(*signs)}= {self.value(kind, 3)}\n"


_FORMS = {
    "int": [
        *(f"{{int}} {sign} {{int}}" for sign in "++--*&|^"),
        *("{int} // {divisor}", "{int} % {divisor}", "{int} << {shift}", "{int} >> {shift}"),
        *("-{int}", "+{int}", "~{int}", "abs({int})", "min({int}, {int})", "max({int}, {int})"),
        *("int({float})", "int({bool})", "int({int})", "SMALL[{5}]", "WIDE[{3}]", "n[{4}]"),
    ],
    "float": [
        *(f"{{float}} {sign} {{float}}" for sign in "++--**/"),
        *("{int} * {float}", "{float} - {int}", "{int} / {number}", "-{float}", "abs({float})"),
        *("min({float}, {float})", "max({float}, {float})", "float(max({int}, {float}))"),
        *("sqrt(abs({number}))", "sqrt({float} + 9.0)", "float({int})", "float({bool})"),
        *("REALS[{5}]", "f[{4}]"),
    ],
    "bool": [
        *(f"{{number}} {sign} {{number}}" for sign in ("<", "<=", ">", ">=", "==", "!=")),
        *("{int} < {int} <= {int}", "{float} > {number} > {float}", "{bool} == {bool}"),
        *("{bool} and {bool}", "{bool} or {bool}", "{bool} or {bool} and {bool}"),
        *("not {bool}", "not {int}", "bool({int})", "{bool} != {bool}"),
    ],
}

# The interpreter's floats are doubles. Rounding a double's + - * / or sqrt gives float32's result.
ROUNDING = """\
from array import array
from math import sqrt
_cell = array("f", [0.0])
def fit(v):
    if isinstance(v, float):
        _cell[0] = v
        v = _cell[0]
        if v - v != 0.0:
            raise OverflowError
    elif not -(1 << 30) <= v < 1 << 30:
        raise OverflowError
    return v
def whole(v):
    if isinstance(v, float) and abs(v) >= 1 << 30:
        raise OverflowError
    return int(v)
def root(v):
    return sqrt(fit(float(v)))
def divide(a, b):
    return fit(float(a)) / fit(float(b))
def mixed(action, a, b):
    if isinstance(a, float) or isinstance(b, float):
        return action(fit(float(a)), fit(float(b)))
    return action(a, b)
"""


class _Rounding(ast.NodeTransformer):
    def visit_ImportFrom(self, node):
        return None

    def visit_Constant(self, node):
        return _parsed("fit({})", node) if isinstance(node.value, float) else node

    def visit_AugAssign(self, node):
        place, value = ast.unparse(node.target), ast.BinOp(node.target, node.op, node.value)
        return self.visit(ast.parse(f"{place} = {ast.unparse(value)}").body[0])

    def visit_UnaryOp(self, node):
        return _parsed("fit({})", self.generic_visit(node))

    def visit_BinOp(self, node):
        self.generic_visit(node)
        if isinstance(node.op, ast.Div):
            return _parsed("fit(divide({}, {}))", node.left, node.right)
        if isinstance(node.op, ast.Add | ast.Sub | ast.Mult):
            action = ast.BinOp(ast.Name("p"), node.op, ast.Name("q"))
            return _parsed("fit(mixed(lambda p, q: {}, {}, {}))", action, node.left, node.right)
        return _parsed("fit({})", node)

    def visit_Compare(self, node):
        self.generic_visit(node)
        operands, tests = [node.left, *node.comparators], []
        for k, op in enumerate(node.ops):
            action = ast.Compare(ast.Name("p"), [op], [ast.Name("q")])
            tests.append(_parsed("mixed(lambda p, q: {}, {}, {})", action, *operands[k : k + 2]))
        return ast.BoolOp(ast.And(), tests) if len(tests) > 1 else tests[0]

    def visit_Call(self, node):
        self.generic_visit(node)
        node.func.id = {"int": "whole", "sqrt": "root"}.get(node.func.id, node.func.id)
        return _parsed("fit({})", node) if node.func.id in ("root", "float", "abs") else node


def _parsed(pattern, *nodes):
    """As a name, which unparses to the same text and is not parsed again and again."""
    return ast.Name(pattern.format(*(f"({ast.unparse(each)})" for each in nodes)))


def rounded(text):
    return ROUNDING + ast.unparse(_Rounding().visit(ast.parse(text))) + "\n"
