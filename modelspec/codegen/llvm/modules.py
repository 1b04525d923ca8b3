"""The kinds of module: the kernel, a unit of a model's routines, and the two fused."""

from collections.abc import Iterable, Sequence
from typing import Any

from modelspec.codegen.kernel import elementary, entries, probes, recall, tables
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.llvm.control import control_for
from modelspec.codegen.llvm.instructions import Function, Module, Target, Value
from modelspec.codegen.llvm.sources import source_of
from modelspec.codegen.llvm.translator import Translator
from modelspec.codegen.program import Listing, Program, Step, Unit
from modelspec.model.series import GOLDEN, MIXERS

_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv"}
_ARITHMETIC |= {sign: f"fcmp {code}" for sign, code in {"<": "olt", "<=": "ole", "==": "oeq", "!=": "une"}.items()}
_INTRINSICS = ("fabs", "sqrt", "floor", "rint")
_OWN_FUNCTIONS = {
    "exp": elementary.exp,
    "expm1": elementary.expm1,
    "log": elementary.log,
    "log1p": elementary.log1p,
    "pow": elementary.power,
    "sin": elementary.sin,
    "cos": elementary.cos,
}
_MOST_LITERALS = 300  # LLVM looks each up among all before it, so more go in a table of our own
_BLOCK = 100  # steps
_RUN = Value(Run, "%run")
_TABLE_FUNCTIONS = {"entry": tables.entry, "row_at": tables.row_at, "supplied_entry": tables.supplied_entry}
_OF_THE_PAST = (
    *(recall.reads_present, recall.record_at, recall.part_of_record, recall.pace_of_record),
    *(recall.remembered, recall.remembered_slope, recall.pull_of_present),
)
_RECALLS = {function.__name__: function for function in _OF_THE_PAST}


def kernel_module(target: Target) -> str:
    translator = Translator(Module(target))
    translator.export(entries.start, "start")
    translator.export(entries.advance, "advance")
    if target.is_wasm:  # for the explorer's phase plane and equilibria
        translator.export(probes.probe_rates, "probe_rates")
        translator.export(probes.probe_readings, "probe_readings")
    return str(translator.module)


def fused_module(program: Program, target: Target) -> str:
    """The hot functions with the model's rates written into them. It is linked with the kernel, which has the rest."""
    translator = Translator(Module(target, program))
    (flows,) = (listing for listing in program.hot.listings if listing.name == "flows")
    _ListingPrinter(translator, is_hot=True).print(flows)
    translator.export(entries.advance, "advance_fused")
    return str(translator.module)


def unit_module(unit: Unit, target: Target) -> str:
    translator = Translator(Module(target))
    for listing in unit.listings:
        _ListingPrinter(translator, unit.is_hot).print(listing)
    return str(translator.module)


class _ListingPrinter:
    def __init__(self, translator: Translator, is_hot: bool) -> None:
        self._translator, self._is_hot, self._code = translator, is_hot, Function(translator.module)
        self._control = control_for(self._code, self._code.everyone)
        self._arrays = {"y": "%y", "modes": "%modes", "out": "%out"}
        self._texts: list[str] = []
        self._steps: Sequence[Step] = ()
        self._first_in_block = 0
        self._numbers: dict[str, int] = {}
        self._table = ""

    def print(self, listing: Listing) -> None:
        code, real, self._steps = self._code, self._code.module.real, listing.steps
        self._arrays |= {name: code.array(name) for name in ("constants", "first_constants", "near_zero", "seen")}
        numbers = [step[1] for step in listing.steps if step[0] == "number"]
        if len(numbers) > _MOST_LITERALS and not code.module.target.is_wasm:
            self._numbers = {text: place for place, text in enumerate(numbers)}
            self._table = code.module.constants([float(text) for text in numbers])
        for place, step in enumerate(listing.steps, start=1):
            self._texts.append(self._step(step))
            if place % _BLOCK == 0 and place < len(listing.steps):
                self._start_block()
        head = f"{real} @{listing.name}(ptr %run, {real} %t, ptr %y, ptr %modes, ptr %out)"
        if code.module.program:
            is_short = not code.module.program.structure.remembered_count  # reading the past is long beside a call
            code.finish(listing.name, f"internal {head}", "alwaysinline" if is_short else "")
        else:
            code.finish(listing.name, head, f'"wasm-export-name"="{listing.name}"')

    def _start_block(self) -> None:
        """LLVM's time grows with the square of a block's length. It cannot join blocks across a test of the run."""
        code, label = self._code, self._code.label()
        code.leave_unless(code.emit(f"icmp ne i64 {code.emit('load volatile i64, ptr %run')}, -1"), f"{label}.out")
        code.jump(label, f"{label}.out")
        code.lines.append(f"ret {code.module.real} zeroinitializer\n{label}:")
        self._first_in_block = len(self._texts)

    def _value(self, place: int) -> str:
        """A load from an earlier block is made again, which costs less than keeping it."""
        is_far_load = self._steps[place][0] == "load" and place < self._first_in_block
        return self._step(self._steps[place]) if is_far_load else self._texts[place]

    def _address(self, array: str, index: int) -> str:
        return self._code.element(self._code.module.real, self._arrays[array], index)

    def _step(self, step: Step) -> str:
        code, (operation, *operands) = self._code, step
        match step:
            case "number", text if self._numbers:
                address = code.element("double", self._table, self._numbers[text])
                return code.splat("double", code.emit(f"load volatile double, ptr {address}"))
            case "number", text:
                return code.real(float(text))
            case ("time",):
                return "%t"
            case "load", (array, index):
                return code.load(code.module.real, self._address(array, index))
            case "store", (array, index), value:
                code.store(code.module.real, self._value(value), self._address(array, index))
                return ""
            case "return", value:
                code.lines.append(f"ret {code.module.real} {self._value(value)}")
                return ""
            case "entry" | "row_at" | "supplied_entry", (table,), value:
                return self._called(_TABLE_FUNCTIONS[operation], [_RUN, table], [self._value(value)])
            case _ if operation in _RECALLS:
                return self._recalled(_RECALLS[operation], operands)
        return self._applied(operation, [self._value(operand) for operand in operands])

    def _recalled(self, function: Any, operands: Sequence[int]) -> str:
        """The number of a lag or of a read is a step like any other, and is passed as an `int`."""
        whole_count = list(source_of(function).kinds.values()).count(int)
        numbers = [int(float(self._steps[operand][1])) for operand in operands[:whole_count]]
        return self._called(function, [_RUN, *numbers], map(self._value, operands[whole_count:]))

    def _called(self, function: Any, first: Sequence[Any], values: Iterable[str]) -> str:
        arguments = [*first, *(Value(float, value) for value in values)]
        return str(self._translator.call(self._control, function, arguments).text)

    def _applied(self, operation: str, values: list[str]) -> str:
        code = self._code
        if operation in _ARITHMETIC:
            return code.arithmetic(_ARITHMETIC[operation], *values)
        if operation in ("and", "or", "xor"):
            return code.logic(operation, *values)
        if operation in _INTRINSICS:
            return code.intrinsic(operation, *values)
        if operation in ("select", "negation", "multiply_add"):
            return str(getattr(code, operation)(*values))
        if operation == "tidied":  # the first, without its rounding error
            return values[1]
        if operation == "negative":
            return code.emit(f"fneg {code.module.real} {values[0]}")
        if operation == "draw":
            return self._draw(*values)
        if operation in _OWN_FUNCTIONS and self._is_hot:
            return self._called(_OWN_FUNCTIONS[operation], [], values)
        return code.call_c(operation, values)

    def _draw(self, stream: str, number: str) -> str:
        """As `model.series.draw`."""
        code = self._code
        first, count = (code.emit(f"freeze {code.module.whole} {code.to_whole('fptosi', x)}") for x in (stream, number))
        bits = code.on_bits("add", first, code.on_bits("mul", count, GOLDEN))
        for shift, factor in MIXERS:
            bits = code.on_bits("mul", code.on_bits("xor", bits, code.on_bits("lshr", bits, shift)), factor)
        whole = code.to_real("sitofp", code.on_bits("lshr", bits, 12))
        return code.arithmetic("fmul", code.arithmetic("fadd", whole, code.real(0.5)), code.real(2.0**-52))
