"""Write LLVM code as one writes numpy: each value holds a number for every lane, and a mask chooses among them."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from itertools import count
from typing import Any

from modelspec.codegen.kernel.layout import C_FUNCTIONS, LANES, Kernel, Row
from modelspec.codegen.kernel.routines import GATHER, REALS, SCATTER, lane_by_lane
from modelspec.model.series import GOLDEN, MIXERS

_FLAGS, _WHOLES = f"<{LANES} x i1>", f"<{LANES} x i64>"
_INTRINSICS = {"fabs": 1, "sqrt": 1, "floor": 1, "rint": 1, "minimum": 2, "maximum": 2, "fmuladd": 3}


def _exact(number: float) -> str:
    return "double 0x" + struct.pack(">d", number).hex()


@dataclass(frozen=True, eq=False)
class Mask:
    code: "Program"
    name: str

    def _with(self, operation: str, other: "Mask") -> "Mask":
        return Mask(self.code, self.code.emit(f"{operation} {_FLAGS} {self.name}, {other.name}"))

    def __and__(self, other: "Mask") -> "Mask":
        return self._with("and", other)

    def __or__(self, other: "Mask") -> "Mask":
        return self._with("or", other)

    def __xor__(self, other: "Mask") -> "Mask":
        return self._with("xor", other)

    def __invert__(self) -> "Mask":
        return self ^ self.code.mask(True)

    def choose(self, a: "Number", b: "Number") -> "Lanes":
        yes, no = self.code.lanes(a), self.code.lanes(b)
        return Lanes(self.code, self.code.emit(f"select {_FLAGS} {self.name}, {REALS} {yes.name}, {REALS} {no.name}"))


def _arithmetic(operation: str, swapped: bool = False) -> Any:
    def method(self: "Lanes", other: "Number") -> "Lanes | Mask":
        a, b = (self.code.lanes(other), self) if swapped else (self, self.code.lanes(other))
        return (Mask if "cmp" in operation else Lanes)(
            self.code, self.code.emit(f"{operation} {REALS} {a.name}, {b.name}")
        )

    return method


@dataclass(frozen=True, eq=False)
class Lanes:
    """As in numpy, a comparison with NaN is false."""

    code: "Program"
    name: str

    __add__, __radd__ = _arithmetic("fadd"), _arithmetic("fadd", swapped=True)
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", swapped=True)
    __mul__, __rmul__ = _arithmetic("fmul"), _arithmetic("fmul", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", swapped=True)
    __lt__, __le__ = _arithmetic("fcmp olt"), _arithmetic("fcmp ole")
    __gt__, __ge__ = _arithmetic("fcmp ogt"), _arithmetic("fcmp oge")
    equals, differs = _arithmetic("fcmp oeq"), _arithmetic("fcmp une")

    def __neg__(self) -> "Lanes":
        return Lanes(self.code, self.code.emit(f"fneg {REALS} {self.name}"))

    def __abs__(self) -> "Lanes":
        return self.code.call("fabs", self)

    def at_most(self, limit: "Number") -> "Lanes":
        """The limit, also where this is NaN."""
        return Mask.choose(self < limit, self, limit)

    def at_least(self, limit: "Number") -> "Lanes":
        return Mask.choose(self > limit, self, limit)

    def is_finite(self) -> Mask:
        verdict: Mask = abs(self) < float("inf")
        return verdict


Number = Lanes | float


class Cell:
    """A value that changes. LLVM keeps it in a register if it can."""

    def __init__(self, code: "Program", place: str, is_mask: bool = False) -> None:
        self._code, self._place, self._is_mask = code, place, is_mask

    @property
    def now(self) -> Any:
        kind, llvm_type = (Mask, _FLAGS) if self._is_mask else (Lanes, REALS)
        return kind(self._code, self._code.emit(f"load {llvm_type}, ptr {self._place}, align 8"))

    def set(self, value: Any, where: Mask | None = None) -> None:
        value = value if self._is_mask else self._code.lanes(value)
        if where is not None:
            value = (value & where) | (self.now & ~where) if self._is_mask else where.choose(value, self.now)
        self._code.lines.append(f"store {_FLAGS if self._is_mask else REALS} {value.name}, ptr {self._place}, align 8")


class Program:
    """The code for one group of members. The finished function repeats it until no group is left."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._memory: list[str] = []
        self._tables: list[str] = []
        self._rows: dict[str, dict[Row, int]] = {"inputs": {}, "outputs": {}}
        self._lists: dict[tuple[float, ...], str] = {}
        self._numbers = count()

    def emit(self, instruction: str) -> str:
        name = f"%v{next(self._numbers)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def lanes(self, value: Number) -> Lanes:
        return value if isinstance(value, Lanes) else Lanes(self, f"splat ({_exact(value)})")

    def mask(self, value: bool) -> Mask:
        return Mask(self, f"splat (i1 {int(value)})")

    def any_of(self, masks: Iterable[Mask]) -> Mask:
        return reduce(Mask.__or__, masks, self.mask(False))

    def call(self, function: str, *arguments: Number) -> Lanes:
        values = [f"{REALS} {self.lanes(argument).name}" for argument in arguments]
        if function in _INTRINSICS:
            return Lanes(self, self.emit(f"call {REALS} @llvm.{function}.v{LANES}f64({', '.join(values)})"))
        call = f"@each{len(values)}(ptr %{function}, {', '.join(values)})"
        return Lanes(self, self.emit(f"call {REALS} {call}"))

    def _reserve(self, llvm_type: str) -> str:
        name = f"%m{next(self._numbers)}"
        self._memory.append(f"{name} = alloca {llvm_type}, align 64")
        return name

    def cell(self, initial: Any) -> Cell:
        is_mask = isinstance(initial, Mask)
        cell = Cell(self, self._reserve(_FLAGS if is_mask else REALS), is_mask)
        cell.set(initial)
        return cell

    def cells(self, rows: int, columns: int) -> "Cells":
        return Cells(self, self._reserve(f"[{rows} x [{columns} x {REALS}]]"), columns)

    def table(self, rows: Sequence[Sequence[float]]) -> "Table":
        name, row_type = f"@table{len(self._tables)}", f"[{len(rows[0])} x double]"
        body = ", ".join(f"{row_type} [{', '.join(map(_exact, row))}]" for row in rows)
        self._tables.append(f"{name} = private constant [{len(rows)} x {row_type}] [{body}]")
        return Table(self, name, row_type)

    def gather(self, values: Sequence[float], index: Lanes) -> Lanes:
        """Each lane reads the constant at its own index, which is clipped to the table."""
        key, inside = tuple(values), index.at_least(0).at_most(len(values) - 1)
        self._lists[key] = self._lists.get(key) or self.table([key]).place
        return Lanes(self, self.emit(f"call {REALS} @gather(ptr {self._lists[key]}, {REALS} {inside.name})"))

    def scatter(self, value: Lanes, rows: Sequence[Row], index: Lanes, mask: Mask) -> None:
        """Each lane of the mask writes to the output row at its own index."""
        first, *_ = (self._rows["outputs"].setdefault(row, len(self._rows["outputs"])) for row in rows)
        offset = self.emit(f"add i64 {self.emit(f'mul i64 %members, {first}')}, %first")
        start = self.emit(f"getelementptr double, ptr %outputs, i64 {offset}")
        where = mask.choose(index.at_most(len(rows) - 1), -1)
        self.lines.append(f"call void @scatter(ptr {start}, i64 %members, {REALS} {where.name}, {REALS} {value.name})")

    def draw(self, stream: Lanes, number: Lanes) -> Lanes:
        """As `model.series.draw`."""

        def whole(operation: str, a: str, b: str | int) -> str:
            return self.emit(
                f"{operation} {_WHOLES} {a}, {b if isinstance(b, str) else f'splat (i64 {b - (b >> 63 << 64)})'}"
            )

        a, b = (
            self.emit(f"fptosi {REALS} {x.at_least(-(2.0**62)).at_most(2.0**62).name} to {_WHOLES}")
            for x in (stream, number)
        )
        bits = whole("add", a, whole("mul", b, GOLDEN))
        for shift, factor in MIXERS:
            bits = whole("mul", whole("xor", bits, whole("lshr", bits, shift)), factor)
        drawn: Lanes = (
            Lanes(self, self.emit(f"sitofp {_WHOLES} {whole('lshr', bits, 12)} to {REALS}")) + 0.5
        ) / 2.0**52
        return drawn

    def _column(self, table: str, row: Row) -> Cell:
        index = self._rows[table].setdefault(row, len(self._rows[table]))
        offset = self.emit(f"add i64 {self.emit(f'mul i64 %members, {index}')}, %first")
        return Cell(self, self.emit(f"getelementptr double, ptr %{table}, i64 {offset}"))

    def read(self, *row: str | int) -> Lanes:
        value: Lanes = self._column("inputs", row).now
        return value

    def write(self, value: Number, *row: str | int) -> None:
        self._column("outputs", row).set(value)

    def _label(self) -> str:
        return f"b{next(self._numbers)}"

    def _branch(self, condition: str, otherwise: str) -> None:
        onward = self._label()
        self.lines += [f"br i1 {condition}, label %{onward}, label %{otherwise}", f"{onward}:"]

    def _any(self, mask: Mask) -> str:
        return self.emit(f"icmp ne i{LANES} {self.emit(f'bitcast {_FLAGS} {mask.name} to i{LANES}')}, 0")

    @contextmanager
    def if_any(self, mask: Mask) -> Iterator[None]:
        """Skip the block unless some lane needs it. A value made inside can leave it only through a cell."""
        after = self._label()
        self._branch(self._any(mask), after)
        yield
        self.lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def while_any(self, going: Cell) -> Iterator[None]:
        """Also ends when the caller asks the kernel to stop."""
        top, after = self._label(), self._label()
        self.lines += [f"br label %{top}", f"{top}:"]
        self._branch(self._any(going.now), after)
        self._branch(self.emit(f"icmp eq i8 {self.emit('load volatile i8, ptr %stop')}, 0"), after)
        yield
        self.lines += [f"br label %{top}", f"{after}:"]

    @contextmanager
    def counting(self, first: int, last: int | str) -> Iterator[str]:
        """The same count in every lane, from `first` up to but not including `last`."""
        counter, top, after = self._reserve("i64"), self._label(), self._label()
        self.lines += [f"store i64 {first}, ptr {counter}", f"br label %{top}", f"{top}:"]
        index = self.emit(f"load i64, ptr {counter}")
        self._branch(self.emit(f"icmp slt i64 {index}, {last}"), after)
        yield index
        following = self.emit(f"add i64 {index}, 1")
        self.lines += [f"store i64 {following}, ptr {counter}", f"br label %{top}", f"{after}:"]

    def finished(self) -> Kernel:
        addresses = [
            f"%{name}.at = getelementptr ptr, ptr %functions, i64 {k}\n%{name} = load ptr, ptr %{name}.at"
            for k, name in enumerate(C_FUNCTIONS)
        ]
        run = [
            "define void @run(ptr %inputs, ptr %outputs, i64 %members, ptr %functions, ptr %taken, ptr %stop)",
            "nounwind {\nentry:",
            *self._memory,
            *addresses,
            f"br label %next\nnext:\n%before = atomicrmw add ptr %taken, i64 {LANES} monotonic",
            # From the last group back: that one holds the twins, and takes longest.
            f"%left = sub i64 %members, %before\n%first = sub i64 %left, {LANES}",
            "%more = icmp sge i64 %first, 0\nbr i1 %more, label %group, label %exit\ngroup:",
            *self.lines,
            "br label %next\nexit:\nret void\n}",
        ]
        declared = [f"declare {REALS} @llvm.{f}.v{LANES}f64({', '.join([REALS] * n)})" for f, n in _INTRINSICS.items()]
        code = "\n".join([*self._tables, *declared, lane_by_lane(1), lane_by_lane(2), GATHER, SCATTER, *run])
        return Kernel(code, tuple(self._rows["inputs"]), tuple(self._rows["outputs"]))


@dataclass(frozen=True)
class Cells:
    """A table of cells. An index is a number, or a count from `counting`."""

    code: Program
    place: str
    columns: int

    def __getitem__(self, index: tuple[int | str, int]) -> Cell:
        row_type = f"[{self.columns} x {REALS}]"
        return Cell(
            self.code, self.code.emit(f"getelementptr {row_type}, ptr {self.place}, i64 {index[0]}, i64 {index[1]}")
        )


@dataclass(frozen=True)
class Table:
    """Constants, each the same in every lane."""

    code: Program
    place: str
    row_type: str

    def __getitem__(self, index: tuple[int | str, int | str]) -> Lanes:
        emit = self.code.emit
        place = emit(f"getelementptr {self.row_type}, ptr {self.place}, i64 {index[0]}, i64 {index[1]}")
        one = emit(f"insertelement {REALS} poison, double {emit(f'load double, ptr {place}')}, i32 0")
        return Lanes(self.code, emit(f"shufflevector {REALS} {one}, {REALS} poison, <{LANES} x i32> zeroinitializer"))
