"""A user's own model in the twin: the file that flies, run in float64 one point at a time."""

import __future__

import ast
import math
import traceback
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from sigmasat.ground.base.arrays import Floats
from sigmasat.ground.base.errors import InputError
from sigmasat.ground.base.model import Model, Step
from sigmasat.ground.subsystems.custom.importable import BUILT_INS, IMPORTABLE
from sigmasat.shared.constants import HUGE
from sigmasat.shared.subsystems.custom import MOST_SUBSTEPS, SUBSTEP_SLACK

NAMES_MODULE = "sigmasat.onboard.models.names"


class Names(NamedTuple):
    states: tuple[str, ...]
    parameters: tuple[str, ...]
    inputs: tuple[str, ...]
    sensors: tuple[str, ...]


class ModelFault(InputError, ArithmeticError):
    """An estimator rolls back on this. A simulation stops, and shows it."""


class Custom(Model):
    most_substeps = MOST_SUBSTEPS

    def __init__(self, path: str, checked: ast.Module, names: Names, max_substep_s: float) -> None:
        """`checked` must have passed parts.py: this runs it."""
        self._path, self._names, self._max_substep_s = path, names, max_substep_s
        scope: dict[str, Any] = {"__builtins__": BUILT_INS}
        body = []
        for statement in checked.body:
            if not isinstance(statement, ast.ImportFrom):
                body.append(statement)
            elif statement.module != NAMES_MODULE:  # those serve only as annotations
                offered = IMPORTABLE[statement.module or ""]
                scope |= {each.asname or each.name: offered[each.name] for each in statement.names}
        unread_annotations = __future__.annotations.compiler_flag
        exec(compile(ast.Module(body, []), path, "exec", unread_annotations), scope)
        self._process, self._measure = scope["process"], scope["measure"]

    def substeps(self, step: Step) -> int:
        needed = math.ceil(step.dt_s / (SUBSTEP_SLACK * self._max_substep_s))
        return min(max(needed, 1), MOST_SUBSTEPS)

    def may_err(self, x: Floats, parameters: Floats, step: Step) -> bool:
        """The user vouches for substeps up to max_substep_s."""
        return step.dt_s > MOST_SUBSTEPS * SUBSTEP_SLACK * self._max_substep_s

    def advance(self, x: Floats, parameters: Floats, step: Step) -> Floats:
        names, substeps = self._names.states, step.substeps or self.substeps(step)
        inputs, ends = _named(self._names.inputs, step.inputs), []
        for point, values in zip(x.T.tolist(), parameters.T.tolist(), strict=True):
            given = _named(self._names.parameters, values), inputs, step.dt_s / substeps
            for _ in range(substeps):
                change = _named(names, [0.0] * len(names))
                self._call(self._process, _named(names, point), *given, change)
                point = [a + b for a, b in zip(point, vars(change).values(), strict=True)]
            ends.append(point)
        return np.array(ends).T

    def observe(self, sensor: int, x: Floats, parameters: Floats, step: Step) -> Floats:
        names, readings = self._names, []
        inputs = _named(names.inputs, step.inputs)
        for point, values in zip(x.T.tolist(), parameters.T.tolist(), strict=True):
            z = _named(names.sensors, [2.0 * HUGE] * len(names.sensors))
            given = _named(names.states, point), _named(names.parameters, values), inputs
            self._call(self._measure, *given, z)
            readings.append(getattr(z, names.sensors[sensor]))
            if not abs(readings[-1]) < HUGE:
                place = f"{self._path}:{self._measure.__code__.co_firstlineno}"
                raise ModelFault(f"{place}: measure() gave {names.sensors[sensor]} no finite value")
        return np.array(readings)

    def _call(self, function: Callable[..., None], *arguments: object) -> None:
        try:
            function(*arguments)
        except (ArithmeticError, ValueError) as error:
            frames = traceback.walk_tb(error.__traceback__)
            lines = [line for frame, line in frames if frame.f_code.co_filename == self._path]
            values = vars(arguments[0]).items()
            states = ", ".join(f"{name} = {value:g}" for name, value in values)
            raise ModelFault(f"{self._path}:{lines[-1]}: {error}, with {states}") from None


def _named(names: tuple[str, ...], values: list[float]) -> SimpleNamespace:
    """Plain floats, since NumPy's would divide by zero without raising."""
    return SimpleNamespace(**dict(zip(names, map(float, values), strict=True)))
