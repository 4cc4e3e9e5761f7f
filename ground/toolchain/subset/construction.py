"""Runs constants and constructors at build time, which fixes every size and the memory layout."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sigmasat.ground.toolchain.subset.syntax import SubsetError, is_docstring
from sigmasat.ground.toolchain.subset.values import (
    Array,
    Class,
    Function,
    Group,
    Module,
    Number,
    Primitive,
    Record,
    Scalar,
    Table,
    Type,
    misfit,
    scalar_of,
)

OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_ARRAY_MAKERS = {"floats": Scalar.FLOAT, "ints": Scalar.INT, "bytearray": Scalar.BYTE}


@dataclass(eq=False)
class _Memory:
    """An array, object or tuple of objects that a constructor made. One field may own it."""

    shape: Array | Class | list[_Memory]
    fields: dict[str, _Memory | Scalar] = field(default_factory=dict)
    constants: dict[str, Number | Table] = field(default_factory=dict)
    kept: set[str] = field(default_factory=set)
    owned: bool = False

    def frozen(self) -> Type:
        if isinstance(self.shape, Array):
            return self.shape
        if isinstance(self.shape, list):
            return Group(tuple(_record(member) for member in self.shape))
        return _record(self)


_Value = Number | Table | _Memory


def _record(made: _Memory) -> Record:
    assert isinstance(made.shape, Class)
    fields = [(k, v.frozen() if isinstance(v, _Memory) else v) for k, v in made.fields.items()]
    constants = [
        (name, value, None) if isinstance(value, Table) else (name, scalar_of(value), value)
        for name, value in made.constants.items()
    ]
    return Record(made.shape, tuple(fields), tuple(constants), frozenset(made.kept))


def evaluate_constant(module: Module, name: str, node: ast.expr) -> Number | Table:
    value = _Scope(module, {}).evaluate(node)
    if isinstance(value, _Memory):
        reason = "native code has no global memory: make this a field of a class"
        raise SubsetError(module.path, node, reason)
    return _named(value, name)


def construct(factory: Function) -> Record:
    """The type of what a function of the form `return SomeClass(...)` returns."""
    match factory.node.body[-1]:
        case ast.Return(value=ast.Call() as call):
            made = _Scope(factory.module, {}).evaluate(call)
            if isinstance(made, _Memory) and isinstance(made.shape, Class):
                return _record(made)
    raise SubsetError(factory.module.path, factory.node, "no object: end with `return Name(...)`")


def _named(value: Number | Table, name: str) -> Number | Table:
    return Table(value.entries, value.element, name) if isinstance(value, Table) else value


class _Scope:
    def __init__(self, module: Module, names: dict[str, _Value], owner: Class | None = None):
        self._module = module
        self._names = names
        self._owner = owner

    def _error(self, node: ast.AST, reason: str) -> SubsetError:
        return SubsetError(self._module.path, node, reason)

    def evaluate(self, node: ast.expr) -> _Value:
        match node:
            case ast.Constant(value=int() | float() as number):
                return number
            case ast.Name(id=name):
                value = self._names.get(name, self._module.symbols.get(name))
                if isinstance(value, Number | Table | _Memory):
                    return value
            case ast.Attribute(value=base, attr=name):
                made = self.evaluate(base)
                if isinstance(made, _Memory):
                    member = made.constants.get(name, made.fields.get(name))
                    if member is not None and not isinstance(member, Scalar):
                        return member
            case ast.BinOp(left=left, op=op, right=right):
                return self._apply(node, OPERATORS[type(op)], [left, right])
            case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                return self._apply(node, OPERATORS[type(comparison)], [left, right])
            case ast.UnaryOp(op=sign, operand=operand):
                return self._apply(node, OPERATORS[type(sign)], [operand])
            case ast.IfExp(test=test, body=body, orelse=otherwise):
                return self.evaluate(body if self._number(test) else otherwise)
            case ast.Tuple(elts=entries):
                return self._tuple(node, [self.evaluate(entry) for entry in entries])
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return self._call(node, name, arguments)
        reason = "is not known at build time: use numbers, constants, arguments and Final fields"
        raise self._error(node, f"{ast.unparse(node)} {reason}")

    def _number(self, node: ast.expr) -> Number:
        value = self.evaluate(node)
        if not isinstance(value, Number):
            raise self._error(node, f"{ast.unparse(node)} is not a number: use one, or its len()")
        return value

    def _count(self, node: ast.expr) -> int:
        count = self._number(node)
        if not isinstance(count, int) or count < 0:
            raise self._error(node, f"{count} is not a size: give an int of 0 or more")
        return count

    def _apply(self, node: ast.expr, action: Callable[..., Any], given: list[ast.expr]) -> Number:
        try:
            result: Number = action(*(self._number(operand) for operand in given))
        except (ArithmeticError, TypeError, ValueError) as error:
            raise self._error(node, f"{ast.unparse(node)} fails ({error}): change it") from None
        return result

    def _tuple(self, node: ast.expr, entries: list[_Value]) -> _Value:
        for entry in entries:
            if isinstance(entry, Number) and (reason := misfit(entry)):
                raise self._error(node, reason)
        if all(isinstance(entry, int) for entry in entries):
            return Table(tuple(int(e) for e in entries if isinstance(e, int)), Scalar.INT)
        if all(isinstance(entry, float) for entry in entries):
            return Table(tuple(e for e in entries if isinstance(e, float)), Scalar.FLOAT)
        objects = [e for e in entries if isinstance(e, _Memory) and isinstance(e.shape, Class)]
        if len(objects) != len(entries):
            reason = "a tuple holds only ints, only floats or only objects: write 2.0 for 2"
            raise self._error(node, reason)
        return _Memory([self._own(node, each) for each in objects])

    def _call(self, node: ast.expr, name: str, arguments: list[ast.expr]) -> _Value:
        match self._module.symbols.get(name), arguments:
            case Class() as definition, _:
                made = _Memory(definition)
                self._initialise(node, definition, made, arguments)
                return made
            case Primitive(maker), [count] if maker in _ARRAY_MAKERS:
                return _Memory(Array(_ARRAY_MAKERS[maker], self._count(count)))
            case Primitive("matrix"), [rows, columns]:
                return _Memory(Array(Array(Scalar.FLOAT, self._count(columns)), self._count(rows)))
            case Primitive("min" | "max" as which), [_, _]:
                return self._apply(node, min if which == "min" else max, arguments)
            case Primitive("float" | "int" as which), [_]:
                return self._apply(node, float if which == "float" else int, arguments)
            case Primitive("len"), [sized]:
                match self.evaluate(sized):
                    case Table(entries):
                        return len(entries)
                    case _Memory(Array(_, length)):
                        return length
                    case _Memory(list() as objects):
                        return len(objects)
        reason = "cannot run at build time: write the number out, or work it out in a function"
        raise self._error(node, f"{ast.unparse(node)} {reason}")

    def _initialise(
        self, call: ast.AST, definition: Class, made: _Memory, arguments: list[ast.expr]
    ) -> None:
        initialiser = definition.method("__init__")
        names = [argument.arg for argument in initialiser.node.args.args[1:]] if initialiser else []
        if len(names) != len(arguments):
            reason = f"{definition.name} takes {len(names)} arguments, not {len(arguments)}"
            raise self._error(call, f"{reason}: pass one for each")
        if initialiser:
            given = {name: self.evaluate(each) for name, each in zip(names, arguments, strict=True)}
            scope = _Scope(initialiser.module, {**given, "self": made}, initialiser.owner)
            for statement in initialiser.node.body:
                scope._run(made, statement)

    def _run(self, made: _Memory, statement: ast.stmt) -> None:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                self._names[name] = self.evaluate(value)
            case ast.Assign(targets=[ast.Attribute(ast.Name("self"), name)], value=value):
                self._check_new(made, statement, name)
                match value:
                    case ast.Call(ast.Name(maker), [inside]) if self._module.symbols.get(
                        maker
                    ) == Primitive("kept"):
                        made.kept.add(name)
                        value = inside
                made.fields[name] = self._field(statement, name, self.evaluate(value))
            case ast.AnnAssign(
                ast.Attribute(ast.Name("self"), name), ast.Name("Final"), ast.expr() as value
            ):
                self._check_new(made, statement, name)
                constant = self.evaluate(value)
                if isinstance(constant, _Memory):
                    raise self._error(statement, "Final is for numbers and tuples: leave it out")
                made.constants[name] = _named(constant, name)
            case ast.Expr(
                ast.Call(ast.Attribute(ast.Call(ast.Name("super"), []), "__init__"), arguments)
            ) if self._owner and self._owner.base:
                self._initialise(statement, self._owner.base, made, arguments)
            case _ if not is_docstring(statement) and not isinstance(statement, ast.Pass):
                reason = "__init__ only declares fields, as in `self.x = 0.0`: compute in a method"
                raise self._error(statement, reason)

    def _check_new(self, made: _Memory, statement: ast.stmt, name: str) -> None:
        if name in made.fields or name in made.constants:
            raise self._error(statement, f"self.{name} is declared twice: choose another name")

    def _field(self, statement: ast.stmt, name: str, value: _Value) -> _Memory | Scalar:
        if isinstance(value, _Memory):
            return self._own(statement, value)
        if isinstance(value, Table) and not value.entries:  # as a tuple of no objects
            return _Memory([])
        if isinstance(value, Table) or value:
            reason = f"memory starts at zero: write `self.{name}: Final = ...` for a constant"
            raise self._error(statement, f"{reason}, or set it in a method")
        return scalar_of(value)

    def _own(self, node: ast.AST, made: _Memory) -> _Memory:
        if made.owned:
            reason = "this already belongs to another field: pass it to the methods that need it"
            raise self._error(node, reason)
        made.owned = True
        return made
