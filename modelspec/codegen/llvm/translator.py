"""The functions of a kernel, from Python's syntax tree to LLVM's text."""

import ast
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from types import FunctionType
from typing import Any

from modelspec.codegen.kernel.run import Run
from modelspec.codegen.llvm.control import OneLane, control_for
from modelspec.codegen.llvm.expressions import Cell, Expressions, kind_of
from modelspec.codegen.llvm.instructions import Function, Module, Test, Value
from modelspec.codegen.llvm.sources import FunctionSource, is_light, may_jump, source_of

_WORTH_INLINING = 70  # instructions


class Translator:
    """It adds each function to the module when that is first called, once for each set of constant arguments."""

    def __init__(self, module: Module) -> None:
        self.module = module
        self._names: dict[tuple[Any, ...], str] = {}
        self._callers: list[FunctionSource] = []

    def export(self, function: Any, name: str) -> None:
        """An entry, which takes a run and returns an `int`."""
        code = Function(self.module)
        result = self.call(control_for(code, code.everyone), function, [Value(Run, "%run")])
        code.lines.append(f"ret i32 {code.emit(f'trunc i64 {result.text} to i32')}")
        code.finish(name, f"i32 @{name}(ptr %run)", f'"wasm-export-name"="{name}"')

    def call(self, control: OneLane, function: Any, arguments: Sequence[Any]) -> Any:
        source, code = source_of(function), control.code
        given = dict(zip(source.kinds, arguments, strict=True))
        value_of = Expressions(control, ChainMap(given, function.__globals__), self.call)
        if source.formula is not None:
            return value_of(source.formula)
        is_here = self.module.program is None or source.is_hot or source.is_pure
        constants = {name: given[name] for name, kind in source.kinds.items() if kind is None}
        if self.module.program and is_here:
            constants |= {name: x for name, x in given.items() if source.kinds[name] is int and isinstance(x, int)}
        passed = [(kind, value_of.as_kind(kind, given[x])) for x, kind in source.kinds.items() if x not in constants]
        if self._takes_mask(source):
            passed.append((bool, control.mask))
        texts = [code.as_bits(text) if kind is bool else text for kind, text in passed]
        types = [self._passed_as(kind) for kind, _ in passed]
        result_type = self._passed_as(source.result)
        if is_here:
            callee = self._defined(function, constants)
            if self._callers and self._callers[-1].is_hot and self._takes_mask(source) and not source.is_hot:
                self.module.share(_name_of(function), result_type, types)
        else:
            callee = self.module.borrow(_name_of(function), result_type, types)
        result = code.call(callee, result_type, types, texts)
        return Value(source.result, code.from_bits(result) if source.result is bool else result)

    def _takes_mask(self, source: FunctionSource) -> bool:
        return self.module.target.lanes > 1 and not source.is_pure

    def _passed_as(self, kind: Any) -> str:
        return self.module.bits if kind is bool else self.module.type_of(kind)

    def _defined(self, function: FunctionType, constants: dict[str, Any]) -> str:
        key = (function, *constants.values())
        if key not in self._names:
            self._names[key] = f"{_name_of(function)}.{len(self._names)}" if constants else _name_of(function)
            self._callers.append(source_of(function))
            self._define(self._names[key], function, constants)
            self._callers.pop()
        return f"@{self._names[key]}"

    def _define(self, name: str, function: FunctionType, constants: dict[str, Any]) -> None:
        source, code = source_of(function), Function(self.module)
        passed = {own: kind for own, kind in source.kinds.items() if own not in constants}
        head = [f"{self._passed_as(kind)} %{own}" for own, kind in passed.items()]
        mask = code.everyone
        if self._takes_mask(source):
            head.append(f"{self.module.bits} %lanes.taken")
            mask = code.from_bits("%lanes.taken")
        body = _Body(source, control_for(code, mask), ChainMap(constants, function.__globals__), self.call)
        for own, kind in passed.items():
            body.bind(own, Value(kind, code.from_bits(f"%{own}") if kind is bool else f"%{own}"))
        result = body.translated()
        result_type = self._passed_as(source.result)
        code.lines.append(f"ret {result_type} {code.as_bits(result) if source.result is bool else result}")
        is_inlined = len(code.lines) <= _WORTH_INLINING or bool(constants) or self.module.program is not None
        code.finish(name, f"internal {result_type} @{name}({', '.join(head)})", "alwaysinline" if is_inlined else "")


def _name_of(function: FunctionType) -> str:
    return f"{function.__module__.rpartition('.')[2]}.{function.__name__}"


class _Body:
    """The statements of one function."""

    def __init__(
        self, source: FunctionSource, control: OneLane, names: ChainMap[str, Any], call: Callable[..., Any]
    ) -> None:
        self._source, self._control, self._code = source, control, control.code
        self._value_of = Expressions(control, names.new_child(), call)
        self._scopes = self._value_of.names.maps
        self._outer_scopes = len(self._scopes) - 1
        self._result = self._new_cell(source.result, 0) if source.result else None

    def translated(self) -> str:
        """Returns the text of the result."""
        self._block(self._source.body)
        self._control.close()
        if self._result is None:
            return ""
        return self._code.load(self._code.module.type_of(self._result.kind), self._result.address)

    @contextmanager
    def _scope(self) -> Iterator[None]:
        self._scopes.insert(0, {})
        yield
        del self._scopes[0]

    def _block(self, statements: list[ast.stmt]) -> None:
        with self._scope():
            for place, statement in enumerate(statements, start=1):
                getattr(self, f"_{type(statement).__name__.lower()}")(statement)
                if statements[place:] and may_jump(statement):
                    with self._control.after_jumps():
                        self._block(statements[place:])
                    return

    # Names

    def _new_cell(self, kind: Any, value: Any) -> Cell:
        cell = Cell(kind, self._code.cell(self._code.module.type_of(kind)), self._control.mask)
        self._set(cell, value)
        return cell

    def _set(self, cell: Cell, value: Any) -> None:
        """An `int` changes for all lanes if it does for any."""
        spares = cell.kind in (float, bool) and cell.mask != self._control.mask
        llvm_type, text = self._code.module.type_of(cell.kind), self._value_of.as_kind(cell.kind, value)
        self._code.store(llvm_type, text, cell.address, self._control.mask if spares else "")

    def bind(self, name: str, value: Any) -> None:
        cell = next((scope[name] for scope in self._scopes[: -self._outer_scopes] if name in scope), None)
        if isinstance(cell, Cell):
            self._set(cell, value)
        elif cell is not None:
            raise TypeError(f"`{name}` counts a loop, and cannot be assigned")
        elif name in self._source.changing:
            self._scopes[0][name] = self._new_cell(bool if kind_of(value) is Test else kind_of(value), value)
        else:
            self._scopes[0][name] = value

    def _store(self, target: ast.expr, value: Any) -> None:
        if isinstance(target, ast.Tuple):
            for part, own in zip(target.elts, value, strict=True):
                self._store(part, own)
        elif isinstance(target, ast.Name):
            self.bind(target.id, value)
        else:
            self._value_of.write(target, value)

    # Statements

    def _expr(self, node: ast.Expr) -> None:
        self._value_of(node.value)

    def _assign(self, node: ast.Assign) -> None:
        (target,) = node.targets
        self._store(target, self._value_of(node.value))

    def _annassign(self, node: ast.AnnAssign) -> None:
        """It takes an array as one of another kind."""
        assert node.value is not None
        self._store(node.target, Value(self._value_of(node.annotation), self._value_of(node.value).text))

    def _augassign(self, node: ast.AugAssign) -> None:
        value_of = self._value_of
        self._store(node.target, value_of.arithmetic(node.op, value_of(node.target), value_of(node.value)))

    def _return(self, node: ast.Return) -> None:
        if node.value is not None and self._result is not None:
            self._set(self._result, self._value_of(node.value))
        if node is not self._source.body[-1]:
            self._control.leave_function()

    def _break(self, _: ast.Break) -> None:
        self._control.leave_loop()

    def _if(self, node: ast.If) -> None:
        test = self._value_of(node.test)
        if not isinstance(test, Value):
            self._block(node.body if test else node.orelse)
            return
        with self._control.only_where(test, is_light(node.body)):
            self._block(node.body)
        if node.orelse:
            with self._control.only_where(self._value_of.negation(test), is_light(node.orelse)):
                self._block(node.orelse)

    def _while(self, node: ast.While) -> None:
        with self._control.loop(lambda: self._value_of(node.test), may_be_left=True):
            self._block(node.body)

    def _for(self, node: ast.For) -> None:
        if isinstance(node.iter, ast.Call):
            bounds = [self._value_of(bound) for bound in node.iter.args]
            is_known = self._code.module.program and not any(isinstance(bound, Value) for bound in bounds)
            if not is_known or any(map(may_jump, node.body)):
                self._count(node, *bounds)
                return
            items = range(*bounds)
        else:
            items = self._value_of(node.iter)
        for item in items:
            self._pass(node, item)

    def _pass(self, node: ast.For, item: Any) -> None:
        pairs = (
            zip(node.target.elts, item, strict=True) if isinstance(node.target, ast.Tuple) else [(node.target, item)]
        )
        with self._scope():
            self._scopes[0].update({name.id: value for name, value in pairs if isinstance(name, ast.Name)})
            self._block(node.body)

    def _count(self, node: ast.For, *bounds: Any) -> None:
        """Over a `range`, whose step is a constant."""
        first, last, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
        counter = self._new_cell(int, first)

        def index() -> Value:
            return Value(int, self._code.load("i64", counter.address))

        def goes_on() -> Any:
            return self._value_of.comparison(ast.Lt if step > 0 else ast.Gt, index(), last)

        with self._control.loop(goes_on, may_be_left=any(map(may_jump, node.body))):
            self._pass(node, index())
            self._set(counter, self._value_of.arithmetic(ast.Add(), index(), step))
