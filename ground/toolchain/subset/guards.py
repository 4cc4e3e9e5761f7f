"""The stricter rules for a user's code, which no test of this project has run.

Every index must be shown to be in range, and every loop to be short, at build time. What Python
would raise, and any overflow, sets a flag that each such function takes as a hidden argument.
"""

import ast
import itertools
from collections.abc import Sequence
from dataclasses import replace

from sigmasat.ground.toolchain.subset.c_text import Binding, Expression
from sigmasat.ground.toolchain.subset.construction import OPERATORS
from sigmasat.ground.toolchain.subset.operations import BOOL, FLOAT, INT, Refusal
from sigmasat.ground.toolchain.subset.values import SMALL_INT_LIMIT, Record, Span

FAULT = "py__fault"
READ_ONLY_CLASS = "ReadOnly"
MOST_TURNS = 10_000
_ANY: Span = (-SMALL_INT_LIMIT, SMALL_INT_LIMIT - 1)
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*"}


def span_of(value: Expression) -> Span:
    if value.constant is not None:
        return int(value.constant), int(value.constant)
    return (0, 1) if value.kind is BOOL else value.span or _ANY


def either(values: Sequence[Expression]) -> Span | None:
    """The span of an int that is one of these."""
    if values[0].kind is not INT:
        return None
    lows, highs = zip(*map(span_of, values), strict=True)
    return min(lows), max(highs)


def finite(value: Expression) -> Expression:
    if value.kind is not FLOAT or value.constant is not None:
        return value
    return Expression(f"py__finite({value.text}, {FAULT})", FLOAT)


def binary(op: ast.operator, left: Expression, right: Expression, result: Expression) -> Expression:
    if result.kind is not INT or result.constant is not None:
        return result
    spans = span_of(left), span_of(right)
    if isinstance(op, ast.Mod):
        return replace(result, span=(0, spans[1][1] - 1))
    if isinstance(op, ast.BitAnd | ast.BitOr | ast.BitXor):
        masks = [high for low, high in spans if low >= 0 and isinstance(op, ast.BitAnd)]
        return replace(result, span=(0, min(masks)) if masks else None)
    # The other operations are monotonic in each operand, so the corners bound them.
    corners = [OPERATORS[type(op)](*pair) for pair in itertools.product(*spans)]
    sign = _SIGNS.get(type(op), "*")
    second = f"(1 << {right.text})" if isinstance(op, ast.LShift) else right.within(Binding.UNARY)
    return _small(result, corners, f"(int64_t){left.within(Binding.UNARY)} {sign} {second}")


def unary(op: ast.unaryop, value: Expression, result: Expression) -> Expression:
    if result.kind is not INT:
        return result
    return _small(result, [OPERATORS[type(op)](end) for end in span_of(value)], result.text)


def primitive(name: str, arguments: list[Expression], result: Expression) -> Expression:
    if result.kind is not INT or result.constant is not None:
        return finite(result) if name in ("sqrt", "power_of_two", "read_float") else result
    if name == "int" and arguments[0].kind is FLOAT:
        return Expression(f"py__whole({arguments[0].text}, {FAULT})", INT)
    spans = [span_of(each) for each in arguments]
    if name == "abs":
        return _small(result, [0, *map(abs, spans[0])], result.text)
    choose = max if name == "max" else min  # int() has one span to choose from
    lows, highs = zip(*spans, strict=True)
    return replace(result, span=(choose(lows), choose(highs)))


def check_index(index: Expression, length: int) -> None:
    low, high = span_of(index)
    if low < 0 or high >= length:
        raise Refusal(
            f"this index may be outside 0 to {length - 1}: "
            f"write min(max(i, 0), {length - 1}), or loop over range({length})"
        )


def check_writable(owner: Expression, place: str) -> None:
    assert isinstance(owner.kind, Record)
    if any(each.name == READ_ONLY_CLASS for each in owner.kind.definition.lineage()):
        advice = "write to the function's last argument, or to a local name"
        raise Refusal(f"{place} can only be read: {advice}")


def loop_span(start: Expression, stop: Expression, stride: int) -> Span:
    (first_low, first_high), (end_low, end_high) = span_of(start), span_of(stop)
    low, high = (first_low, end_high - 1) if stride > 0 else (end_low + 1, first_high)
    if (high - low) // abs(stride) >= MOST_TURNS:
        raise Refusal(
            f"this loop may run more than {MOST_TURNS} times: bound it, as in range(min(n, 100))"
        )
    if first_low == first_high:
        turns = max(high - low, 0) // abs(stride)
        low, high = sorted((first_low, first_low + turns * stride))
    return low, max(low, high)


def entering_loop(bound: dict[str, Expression], loop: ast.For) -> dict[str, Expression]:
    """What a loop assigns may be anything on a later turn, and after the loop."""
    names = (each for each in ast.walk(loop) if isinstance(each, ast.Name))
    assigned = {each.id for each in names if isinstance(each.ctx, ast.Store)}
    return {n: replace(v, span=None) if n in assigned else v for n, v in bound.items()}


def _small(result: Expression, ends: list[int], wide_text: str) -> Expression:
    """Checked as it runs, unless it cannot overflow. After a fault it is 0, within its span."""
    low, high = min(ends), max(ends)
    if _ANY[0] <= low and high <= _ANY[1]:
        return replace(result, span=(low, high))
    span = max(min(low, 0), _ANY[0]), min(max(high, 0), _ANY[1])
    return Expression(f"py__small({wide_text}, {FAULT})", INT, span=span)
