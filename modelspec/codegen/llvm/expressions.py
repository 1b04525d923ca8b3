"""The expressions of a kernel's function. Each gives a `Value`, or a Python constant."""

import ast
import builtins
import operator
from collections import ChainMap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import FunctionType
from typing import Any, get_args, get_origin

from modelspec.codegen.kernel import language
from modelspec.codegen.kernel.language import Flags, Routine, Rows, Scratch, Shared, Wholes
from modelspec.codegen.kernel.layout import layout
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.llvm import bursts
from modelspec.codegen.llvm.control import OneLane
from modelspec.codegen.llvm.instructions import Test, Value
from modelspec.codegen.llvm.sources import source_of

# For each operator: what Python does to constants, and the instructions for `int`s and for `float`s.
_ARITHMETIC: dict[type, tuple[Callable[[Any, Any], Any], str, str]] = {
    ast.Add: (operator.add, "add", "fadd"),
    ast.Sub: (operator.sub, "sub", "fsub"),
    ast.Mult: (operator.mul, "mul", "fmul"),
    ast.Div: (operator.truediv, "", "fdiv"),
    ast.Mod: (operator.mod, "srem", ""),
    ast.Pow: (operator.pow, "", ""),
}
_COMPARISONS: dict[type, tuple[Callable[[Any, Any], Any], str, str]] = {
    ast.Lt: (operator.lt, "slt", "olt"),
    ast.LtE: (operator.le, "sle", "ole"),
    ast.Gt: (operator.gt, "sgt", "ogt"),
    ast.GtE: (operator.ge, "sge", "oge"),
    ast.Eq: (operator.eq, "eq", "oeq"),
    ast.NotEq: (operator.ne, "ne", "une"),
}
_INTRINSICS: dict[Any, str] = {abs: "fabs", language.sqrt: "sqrt", language.floor: "floor", language.rint: "rint"}


@dataclass(frozen=True)
class Cell:
    """A name that changes. `mask` is that of the block which made it, in which a write need spare no lane."""

    kind: Any
    address: str
    mask: str


@dataclass(frozen=True)
class _KnownRows:
    kind: Any  # of a row
    first: str
    stride: int


def kind_of(value: Any) -> Any:
    if isinstance(value, Value):
        return value.kind
    return Test if isinstance(value, bool) else int if isinstance(value, int) else float


class Expressions:
    def __init__(self, control: OneLane, names: ChainMap[str, Any], call: Callable[..., Any]) -> None:
        """`call(control, function, arguments)` calls another function of the kernel."""
        self.control, self.code, self.names, self._call_kernel = control, control.code, names, call

    def __call__(self, node: ast.expr) -> Any:
        return getattr(self, f"_{type(node).__name__.lower()}")(node)

    def as_kind(self, kind: Any, value: Any) -> str:
        code = self.code
        if kind is Shared and not isinstance(value, Value):
            return code.module.constants(value)
        convert = {float: code.real, bool: code.mask, int: code.whole, Test: code.test}.get(kind)
        return convert(value) if convert else str(value.text)

    def _constant(self, node: ast.Constant) -> Any:
        return node.value

    def _tuple(self, node: ast.Tuple) -> Any:
        return [self(part) for part in node.elts]

    def _slice(self, node: ast.Slice) -> Any:
        return slice(*(part and self(part) for part in (node.lower, node.upper, node.step)))

    def _name(self, node: ast.Name) -> Any:
        found = self.names[node.id] if node.id in self.names else getattr(builtins, node.id)
        if isinstance(found, Cell):
            return Value(found.kind, self.code.load(self.code.module.type_of(found.kind), found.address))
        return found

    # Memory

    def _attribute(self, node: ast.Attribute) -> Any:
        owner, code = self(node.value), self.code
        if kind_of(owner) is not Run:
            return getattr(owner, node.attr)
        field = layout().fields[node.attr]
        if field.kind is Routine:
            return Value(Routine, field.name)
        if code.module.program and hasattr(code.module.program.structure, field.name):
            return getattr(code.module.program.structure, field.name)
        if field.is_number:
            return self._own_number(code.field_address(field.name), field.kind)
        if field.is_rows and (stride := code.known_word(field.name, 1)) is not None:
            return _KnownRows(get_args(field.kind)[0], code.array(field.name), stride)
        if field.is_rows:
            return Value(field.kind, code.field_address(field.name))
        if field.kind is int:
            return Value(int, code.load("i64", code.field_address(field.name), is_fixed=True))
        return Value(field.kind, code.array(field.name))

    def _own_number(self, address: str, kind: Any) -> Value:
        """In memory, a truth is the number 1 or 0."""
        number = self.code.load(self.code.module.real, address)
        return Value(kind, self.code.arithmetic("fcmp one", number, self.code.real(0)) if kind is bool else number)

    def _subscript(self, node: ast.Subscript) -> Any:
        array, index, code = self(node.value), self(node.slice), self.code
        if isinstance(array, _KnownRows):
            offset = code.whole(self.arithmetic(ast.Mult(), array.stride, index))
            return Value(array.kind, code.element("i8", array.first, offset))
        if not isinstance(array, Value):
            if not isinstance(index, Value):
                return array[index]
            array = Value(Shared, self.as_kind(Shared, array))
        if array.kind is Shared and kind_of(index) is float:
            return Value(float, code.gather(array.text, code.real(index), self.control.mask))
        at = code.whole(index)
        if array.kind is Shared:
            return Value(float, code.splat("double", code.load("double", code.element("double", array.text, at))))
        if array.kind == Wholes:
            return Value(int, code.load("i64", code.element("i64", array.text, at)))
        if get_origin(array.kind) is Rows:
            stride = code.load("i64", code.element("i64", array.text, 1), is_fixed=True)
            first = code.load("ptr", array.text, is_fixed=True)
            return Value(get_args(array.kind)[0], code.element("i8", first, code.emit(f"mul i64 {stride}, {at}")))
        return self._own_number(code.element(code.module.real, array.text, at), bool if array.kind is Flags else float)

    def write(self, target: ast.expr, value: Any) -> None:
        """To a field of the run, or to an element."""
        code, mask = self.code, self.control.mask
        if isinstance(target, ast.Attribute):
            if not layout().fields[target.attr].is_number:
                raise TypeError(f"`{target.attr}` is the same for all members, and cannot change")
            code.store(code.module.real, code.real(value), code.field_address(target.attr), mask)
            return
        assert isinstance(target, ast.Subscript)
        array, index = self(target.value), self(target.slice)
        if array.kind is Shared:
            code.scatter(array.text, code.real(index), code.real(value), mask)
        else:
            address = code.element(code.module.real, array.text, code.whole(index))
            code.store(code.module.real, code.real(value), address, "" if array.kind is Scratch else mask)

    # Operators

    def _binop(self, node: ast.BinOp) -> Any:
        return self.arithmetic(node.op, self(node.left), self(node.right))

    def arithmetic(self, sign: ast.operator, a: Any, b: Any) -> Any:
        (fold, on_wholes, on_reals), code = _ARITHMETIC[type(sign)], self.code
        if not isinstance(a, Value) and not isinstance(b, Value):
            return fold(a, b)
        if isinstance(sign, ast.Pow) and b == 2:
            return self.arithmetic(ast.Mult(), a, a)
        if on_wholes and kind_of(a) is int and kind_of(b) is int:
            return Value(int, code.emit(f"{on_wholes} i64 {code.whole(a)}, {code.whole(b)}"))
        return Value(float, code.arithmetic(on_reals, code.real(a), code.real(b)))

    def _unaryop(self, node: ast.UnaryOp) -> Any:
        value = self(node.operand)
        if isinstance(node.op, ast.Not):
            return self.negation(value)
        if isinstance(value, Value) and value.kind is float:
            return Value(float, self.code.emit(f"fneg {self.code.module.real} {value.text}"))
        return self.arithmetic(ast.Sub(), 0, value)

    def negation(self, value: Any) -> Any:
        if not isinstance(value, Value):
            return not value
        if value.kind is bool:
            return Value(bool, self.code.negation(value.text))
        return Value(Test, self.code.emit(f"xor i1 {self.code.test(value)}, true"))

    def _compare(self, node: ast.Compare) -> Any:
        (sign,), (right,) = node.ops, node.comparators
        return self.comparison(type(sign), self(node.left), self(right))

    def comparison(self, sign: type, a: Any, b: Any) -> Any:
        (fold, on_wholes, on_reals), code = _COMPARISONS[sign], self.code
        if not isinstance(a, Value) and not isinstance(b, Value):
            return bool(fold(a, b))
        if kind_of(a) is int and kind_of(b) is int:
            return Value(Test, code.emit(f"icmp {on_wholes} i64 {code.whole(a)}, {code.whole(b)}"))
        return Value(bool, code.arithmetic(f"fcmp {on_reals}", code.real(a), code.real(b)))

    def _boolop(self, node: ast.BoolOp) -> Any:
        result = self(node.values[0])
        for part in node.values[1:]:
            result = self._joined(result, part, "and" if isinstance(node.op, ast.And) else "or")
        return result

    def _joined(self, left: Any, right: ast.expr, word: str) -> Any:
        code = self.code
        if not isinstance(left, Value):
            return self(right) if bool(left) == (word == "and") else left
        if self._needs_guard(left, right):
            cell = code.cell(code.module.mask)
            code.store(code.module.mask, code.mask(left), cell)
            with self.control.only_where(left if word == "and" else self.negation(left)):
                code.store(code.module.mask, code.mask(self(right)), cell, self.control.mask)
            return Value(bool, code.load(code.module.mask, cell))
        other = self(right)
        if bool in (left.kind, kind_of(other)):
            return Value(bool, code.logic(word, code.mask(left), code.mask(other)))
        return Value(Test, code.emit(f"{word} i1 {code.test(left)}, {code.test(other)}"))

    def _needs_guard(self, left: Value, right: ast.expr) -> bool:
        """Both sides are worked out, unless the right may change the run or read where an `int` forbids."""
        for part in ast.walk(right):
            if isinstance(part, ast.Subscript) and left.kind is not bool:
                return True
            called = (
                self.names.get(part.func.id) if isinstance(part, ast.Call) and isinstance(part.func, ast.Name) else None
            )
            if _is_kernel_function(called) and not (source_of(called).formula or source_of(called).is_pure):
                return True
        return False

    def _ifexp(self, node: ast.IfExp) -> Any:
        """Unless the test is a constant, both values are worked out."""
        test, code = self(node.test), self.code
        if not isinstance(test, Value):
            return self(node.body if test else node.orelse)
        a, b = self(node.body), self(node.orelse)
        if test.kind is not bool and kind_of(a) is int and kind_of(b) is int:
            return Value(int, code.emit(f"select i1 {code.test(test)}, i64 {code.whole(a)}, i64 {code.whole(b)}"))
        kind = bool if kind_of(a) in (bool, Test) else float
        chosen = code.select(code.mask(test), self.as_kind(kind, a), self.as_kind(kind, b), code.module.type_of(kind))
        return Value(kind, chosen)

    # Calls

    def _call_builtin(self, function: Any, arguments: Sequence[Any]) -> Any:
        code = self.code
        if function is language.anyone:
            return Value(Test, code.any_of(code.logic("and", self.control.mask, code.mask(arguments[0]))))
        if function is language.claim_member:
            return Value(float, code.claim_members(arguments[0].text))
        if function is language.rough_root:
            return Value(float, code.rough_root(code.real(arguments[0]), arguments[1]))
        if function is language.read_burst:
            table, first, count = arguments
            return [Value(float, text) for text in bursts.read_burst(code, table.text, code.real(first), count)]
        if function is language.write_burst:
            table, first, values = arguments
            return bursts.write_burst(code, table.text, code.real(first), list(map(code.real, values)))
        reals = [code.real(argument) for argument in arguments]
        if function in (min, max):  # as in Python, the first stands if either is NaN
            a, b = reals
            return Value(float, code.select(code.arithmetic("fcmp olt" if function is min else "fcmp ogt", b, a), b, a))
        if function in _INTRINSICS:
            return Value(float, code.intrinsic(_INTRINSICS[function], *reals))
        return Value(float, getattr(code, function.__name__)(*reals))

    def _call(self, node: ast.Call) -> Any:
        function, arguments = self(node.func), [self(argument) for argument in node.args]
        if kind_of(function) is Routine:
            t, *arrays = arguments
            return Value(float, self.code.call_routine(function.text, [self.code.real(t), *(a.text for a in arrays)]))
        if _is_kernel_function(function):
            return self._call_kernel(self.control, function, arguments)
        if function is len:
            return len(*arguments)
        return self._call_builtin(function, arguments)


def _is_kernel_function(function: Any) -> bool:
    return isinstance(function, FunctionType) and function.__module__ != language.__name__
