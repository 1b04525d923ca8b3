"""Single instructions on values that hold a number for every lane."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

from modelspec.codegen.kernel.layout import C_FUNCTIONS, layout
from modelspec.codegen.plan import plan_of
from modelspec.codegen.program import Program


@dataclass(frozen=True)
class Target:
    lanes: int = 1
    has_fma: bool = False
    is_wasm: bool = False


class Test:
    """The kind of a truth that is the same in every lane, as that of a comparison of `int`s is."""


class Value(NamedTuple):
    """One that is known only when the code runs. Its kind is `float`, `bool`, `int`, `Test` or that of an array."""

    kind: Any
    text: str


def exact(number: float) -> str:
    return "0x" + struct.pack(">d", number).hex()


class Module:
    """With a `program`, it holds only the hot functions, and knows that program's sizes and where its arrays lie."""

    def __init__(self, target: Target, program: Program | None = None) -> None:
        self.target, self.program, self.parts = target, program, dict[str, str]()
        self.real, self.mask, self.whole = (self.vector(name) for name in ("double", "i1", "i64"))
        self.bits = f"i{target.lanes}"  # a mask, as it passes between functions

    def vector(self, element: str) -> str:
        return element if self.target.lanes == 1 else f"<{self.target.lanes} x {element}>"

    def type_of(self, kind: Any) -> str:
        return {float: self.real, bool: self.mask, int: "i64", Test: "i1", None: "void"}.get(kind, "ptr")

    def declare(self, name: str, result: str, arguments: Sequence[str], attributes: str = "") -> str:
        self.parts.setdefault(name, f"declare {result} @{name}({', '.join(arguments)}) {attributes}")
        return f"@{name}"

    def share(self, name: str, result: str, arguments: Sequence[str]) -> None:
        """Let the hot functions of a program call one of this module's."""
        self.parts[f"shared.{name}"] = f"@shared.{name} = alias {result} ({', '.join(arguments)}), ptr @{name}"

    def borrow(self, name: str, result: str, arguments: Sequence[str]) -> str:
        return self.declare(f"shared.{name}", result, arguments, "cold nounwind")

    def constants(self, numbers: Sequence[float]) -> str:
        body = f"private constant [{len(numbers)} x double] [{', '.join(f'double {exact(x)}' for x in numbers)}]"
        return self.parts.setdefault(body, f"@table{len(self.parts)} = {body}").partition(" ")[0]

    def __str__(self) -> str:
        return "\n".join([*self.parts.values(), "!0 = !{}"])


class Function:
    """Its methods take the text of values, or Python's numbers where that is said, and return the result's text."""

    def __init__(self, module: Module) -> None:
        self.module, self.lanes = module, module.target.lanes
        self.lines: list[str] = []
        self._cells: list[str] = []
        self._numbers = count()
        self.everyone, self.no_one = self.splat("i1", "true"), self.splat("i1", "false")

    def emit(self, instruction: str) -> str:
        name = f"%v{next(self._numbers)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def label(self) -> str:
        return f"b{next(self._numbers)}"

    def jump(self, label: str, then: str) -> None:
        self.lines.append(f"br label %{label}\n{then}:")

    def leave_unless(self, test: str, label: str) -> None:
        onward = self.label()
        self.lines.append(f"br i1 {test}, label %{onward}, label %{label}\n{onward}:")

    def finish(self, name: str, head: str, attributes: str = "") -> None:
        body = "\n".join([*self._cells, *self.lines])
        self.module.parts[name] = f"define {head} nounwind {attributes} {{\nfirst.block:\n{body}\n}}"

    # Kinds

    def splat(self, element: str, text: str) -> str:
        if self.lanes == 1:
            return text
        if not text.startswith("%"):
            return f"splat ({element} {text})"
        vector = self.module.vector(element)
        one = self.emit(f"insertelement {vector} poison, {element} {text}, i32 0")
        return self.emit(f"shufflevector {vector} {one}, {vector} poison, {self.module.vector('i32')} zeroinitializer")

    def real(self, value: Any) -> str:
        """Of a `Value` or a number, as the next three are."""
        if not isinstance(value, Value):
            return self.splat("double", exact(value))
        if value.kind is int:
            return self.splat("double", self.emit(f"sitofp i64 {value.text} to double"))
        if value.kind is float:
            return value.text
        return self.select(self.mask(value), self.real(1), self.real(0))

    def test(self, value: Any) -> str:
        if not isinstance(value, Value):
            return "true" if value else "false"
        return self.emit(f"icmp ne i64 {value.text}, 0") if value.kind is int else _checked(value, Test)

    def mask(self, value: Any) -> str:
        return value.text if isinstance(value, Value) and value.kind is bool else self.splat("i1", self.test(value))

    def whole(self, value: Any) -> str:
        return _checked(value, int) if isinstance(value, Value) else str(value.__index__())

    def as_bits(self, mask: str) -> str:
        return mask if self.lanes == 1 else self.emit(f"bitcast {self.module.mask} {mask} to {self.module.bits}")

    def from_bits(self, bits: str) -> str:
        return bits if self.lanes == 1 else self.emit(f"bitcast {self.module.bits} {bits} to {self.module.mask}")

    # Arithmetic

    def arithmetic(self, operation: str, a: str, b: str) -> str:
        return self.emit(f"{operation} {self.module.real} {a}, {b}")

    def logic(self, operation: str, a: str, b: str) -> str:
        if operation == "and" and self.everyone in (a, b):
            return b if a == self.everyone else a
        return self.emit(f"{operation} {self.module.mask} {a}, {b}")

    def negation(self, mask: str) -> str:
        return self.logic("xor", mask, self.everyone)

    def any_of(self, mask: str) -> str:
        return mask if self.lanes == 1 else self.emit(f"icmp ne {self.module.bits} {self.as_bits(mask)}, 0")

    def select(self, mask: str, a: str, b: str, llvm_type: str = "") -> str:
        own = llvm_type or self.module.real
        return a if mask == self.everyone else self.emit(f"select {self.module.mask} {mask}, {own} {a}, {own} {b}")

    def intrinsic(self, name: str, *arguments: str) -> str:
        real, suffix = self.module.real, "f64" if self.lanes == 1 else f"v{self.lanes}f64"
        function = self.module.declare(f"llvm.{name}.{suffix}", real, [real] * len(arguments))
        return self.emit(f"call {real} {function}({', '.join(f'{real} {x}' for x in arguments)})")

    def multiply_add(self, a: str, b: str, c: str) -> str:
        """Fused or not by the target alone, so that no optimisation changes a digit."""
        if self.module.target.has_fma:
            return self.intrinsic("fma", a, b, c)
        return self.arithmetic("fadd", self.arithmetic("fmul", a, b), c)

    def on_bits(self, operation: str, bits: str, other: str | int) -> str:
        text = other if isinstance(other, str) else self.splat("i64", str(other - (other >> 63 << 64)))
        return self.emit(f"{operation} {self.module.whole} {bits}, {text}")

    def to_whole(self, operation: str, real: str) -> str:
        return self.emit(f"{operation} {self.module.real} {real} to {self.module.whole}")

    def to_real(self, operation: str, whole: str) -> str:
        return self.emit(f"{operation} {self.module.whole} {whole} to {self.module.real}")

    def power_of_two(self, whole: str) -> str:
        """Adding 2^52 leaves a whole number in the lowest bits, from where it is shifted into the exponent."""
        biased = self.arithmetic("fadd", whole, self.real(2.0**52 + 1023))
        return self.to_real("bitcast", self.on_bits("shl", self.to_whole("bitcast", biased), 52))

    def rough_root(self, x: str, halvings: int) -> str:
        """The bits of a number are nearly its logarithm."""
        one = 1023 << 52
        shifted = self.on_bits("lshr", self.to_whole("bitcast", x), halvings)
        return self.to_real("bitcast", self.on_bits("add", shifted, one - (one >> halvings)))

    def binary_exponent(self, x: str) -> str:
        biased = self.on_bits("or", self.on_bits("lshr", self.to_whole("bitcast", x), 52), 0x433 << 52)
        return self.arithmetic("fsub", self.to_real("bitcast", biased), self.real(2.0**52 + 1023))

    # Memory

    def cell(self, llvm_type: str) -> str:
        name = f"%m{next(self._numbers)}"
        self._cells.append(f"{name} = alloca {llvm_type}")
        return name

    def load(self, llvm_type: str, address: str, is_fixed: bool = False) -> str:
        return self.emit(f"load {llvm_type}, ptr {address}, align 8{', !invariant.load !0' if is_fixed else ''}")

    def store(self, llvm_type: str, value: str, address: str, mask: str = "") -> None:
        if mask and mask != self.everyone:
            value = self.select(mask, value, self.load(llvm_type, address), llvm_type)
        self.lines.append(f"store {llvm_type} {value}, ptr {address}, align 8")

    def element(self, llvm_type: str, array: str, index: str | int) -> str:
        return (
            array if index in (0, "0") else self.emit(f"getelementptr inbounds {llvm_type}, ptr {array}, i64 {index}")
        )

    def field_address(self, name: str) -> str:
        field = layout().fields[name]
        word = layout().header_words + field.place * self.lanes if field.is_number else field.place
        return self.element("i64", "%run", word)

    def known_word(self, name: str, offset: int = 0) -> int | None:
        """Of the header, for an array that the run owns, if the program is known."""
        program, field = self.module.program, layout().fields[name]
        return int(plan_of(program, self.lanes).header[field.place + offset]) if program and field.shape else None

    def array(self, name: str) -> str:
        if (place := self.known_word(name)) is not None:
            return self.element("i8", "%run", place)
        return self.load("ptr", self.field_address(name), is_fixed=True)

    def _addresses(self, table: str, index: str) -> str:
        return self.emit(f"getelementptr double, ptr {table}, {self.module.whole} {self.to_whole('fptosi', index)}")

    def gather(self, table: str, index: str, mask: str) -> str:
        if self.lanes == 1:
            return self.load("double", self._addresses(table, index))
        types = [self.module.vector("ptr"), "i32", self.module.mask, self.module.real]
        name = f"llvm.masked.gather.v{self.lanes}f64.v{self.lanes}p0"
        arguments = [self._addresses(table, index), "8", mask, "zeroinitializer"]
        return self.call(self.module.declare(name, self.module.real, types), self.module.real, types, arguments)

    def scatter(self, table: str, index: str, value: str, mask: str) -> None:
        if self.lanes == 1:
            self.store("double", value, self._addresses(table, index))
            return
        types = [self.module.real, self.module.vector("ptr"), "i32", self.module.mask]
        function = self.module.declare(f"llvm.masked.scatter.v{self.lanes}f64.v{self.lanes}p0", "void", types)
        self.call(function, "void", types, [value, self._addresses(table, index), "8", mask])

    # Calls

    def call(self, function: str, result: str, types: Sequence[str], arguments: Sequence[str]) -> str:
        text = f"call {result} {function}({', '.join(map(' '.join, zip(types, arguments, strict=True)))})"
        if result != "void":
            return self.emit(text)
        self.lines.append(text)
        return ""

    def call_routine(self, name: str, arguments: Sequence[str]) -> str:
        """A processor gets its address from the run, so no linker has a symbol to find. WebAssembly imports it."""
        real, types = self.module.real, ["ptr", self.module.real, "ptr", "ptr", "ptr"]
        is_by_name = self.module.target.is_wasm or name in self.module.parts
        function = self.module.declare(name, real, types) if is_by_name else self.array(name)
        return self.call(function, real, types, ["%run", *arguments])

    def call_c(self, name: str, arguments: Sequence[str]) -> str:
        types = ["double"] * len(arguments)
        if self.module.target.is_wasm:
            function = self.module.declare(f"c_{name}", "double", types)
        else:
            function = self.load("ptr", self.element("i64", self.array("c_functions"), C_FUNCTIONS.index(name)))
        if self.lanes == 1:
            return self.call(function, "double", types, arguments)
        real = self.module.real
        return self.call(self._lane_by_lane(len(types)), real, ["ptr", *[real] * len(types)], [function, *arguments])

    def _lane_by_lane(self, arity: int) -> str:
        name, real, each = f"each{arity}", self.module.real, range(arity)
        self.module.parts[name] = f"""
            define internal {real} @{name}(ptr %f, {", ".join(f"{real} %a{k}" for k in each)}) noinline nounwind {{
            first.block: br label %lane
            lane:
            %i = phi i32 [0, %first.block], [%next, %lane]
            %before = phi {real} [zeroinitializer, %first.block], [%all, %lane]
            {" ".join(f"%x{k} = extractelement {real} %a{k}, i32 %i" for k in each)}
            %y = call double %f({", ".join(f"double %x{k}" for k in each)})
            %all = insertelement {real} %before, double %y, i32 %i
            %next = add i32 %i, 1
            %more = icmp slt i32 %next, {self.lanes}
            br i1 %more, label %lane, label %exit
            exit: ret {real} %all
            }}"""
        return f"@{name}"

    def claim_members(self, counter: str) -> str:
        if self.module.target.is_wasm:  # which has one thread
            first = self.load("i64", counter)
            self.store("i64", self.emit(f"add i64 {first}, 1"), counter)
        else:
            first = self.emit(f"atomicrmw add ptr {counter}, i64 {self.lanes} monotonic")
        numbers = ", ".join(f"double {exact(lane)}" for lane in range(self.lanes))
        return self.arithmetic(
            "fadd", self.real(Value(int, first)), self.real(0) if self.lanes == 1 else f"<{numbers}>"
        )


def _checked(value: Value, kind: Any) -> str:
    if value.kind is not kind:
        raise TypeError(f"a {value.kind} stands where all lanes need one {kind}")
    return value.text
