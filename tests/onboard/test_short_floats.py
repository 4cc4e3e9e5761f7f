"""The source tier with 30-bit floats, as on CircuitPython, on the real MicroPython interpreter."""

import ast

import numpy as np
import pytest

import sigmasat
from sigmasat.ground.bundle.board_files import bundle_files, with_manifest
from sigmasat.hil.bench import run as bench
from tests.support import example, lumps, mission_from

CUT = b"""
from math import frexp, isfinite, ldexp
def cut(x):
    if type(x) is not float or not isfinite(x):
        return x
    fraction, exponent = frexp(x)
    return ldexp(int(fraction * (1 << %d)), exponent - %d)
"""


class CutEveryFloat(ast.NodeTransformer):
    """Truncates whatever is computed, read from an array, returned or written as a literal."""

    def visit_FunctionDef(self, node):
        node.body = [self.visit(statement) for statement in node.body]
        return node

    def visit_AugAssign(self, node):
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        value = self.visit(ast.BinOp(current, node.op, node.value))
        return ast.Assign([node.target], value, lineno=0)

    def cut(self, node):
        self.generic_visit(node)
        is_store = isinstance(getattr(node, "ctx", None), ast.Store)
        if is_store or (isinstance(node, ast.Constant) and not isinstance(node.value, float)):
            return node
        return ast.Call(ast.Name("cut"), [node], [])

    visit_BinOp = visit_Subscript = visit_Call = visit_Constant = cut


def cut_floats(monkeypatch, bits=22):
    def cut_bundle(program, architecture):
        files = bundle_files(program, architecture)
        for name in program.code.sources.keys() - {"sigmasat.onboard.primitives"}:
            path = name.replace(".", "/") + ".py"
            text = ast.unparse(CutEveryFloat().visit(ast.parse(files[path])))
            files[path] = f"from cutting import cut\n{text}".encode()
        return files | with_manifest(program, architecture, {}) | {"cutting.py": CUT % (bits, bits)}

    monkeypatch.setattr(bench, "bundle_files", cut_bundle)


@pytest.mark.parametrize(("name", "duration_s"), [("battery", 300), ("rod", 120)])
def test_the_examples_converge_with_the_twin(monkeypatch, name, duration_s):
    cut_floats(monkeypatch)
    report = sigmasat.run_hil(example(name, {"simulation.duration_s": duration_s}), tier="source")
    assert report.passed, report.first_disagreement


@pytest.mark.parametrize(("bits", "converges"), [(22, True), (16, False)])
def test_a_small_signal_on_a_large_offset_converges(monkeypatch, tmp_path, bits, converges):
    cut_floats(monkeypatch, bits)
    keys = lumps(sigma_K=0.01, initial_C=290.0, drift_K_per_root_s=0.003)
    readings = 293.15 + 0.01 * np.random.default_rng(1).normal(size=300)
    rows = np.c_[np.arange(300), readings]
    np.savetxt(tmp_path / "in.csv", rows, delimiter=",", header="time_s,a_C", comments="")
    report = sigmasat.run_hil(mission_from(tmp_path, keys), tmp_path / "in.csv", tier="source")
    assert report.passed == converges
