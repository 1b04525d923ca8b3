"""The statements that work out parameters, definitions and yields."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence

from sympy import Expr, S, Symbol

from modelspec.codegen.standalone.assembly import globals_in_body
from modelspec.codegen.standalone.assigning import assignments
from modelspec.codegen.standalone.delaying import read_now
from modelspec.codegen.standalone.layout import note
from modelspec.codegen.standalone.listing import Entry, Listing, own_indices
from modelspec.codegen.standalone.names import string_literal
from modelspec.codegen.standalone.needs import Needs
from modelspec.codegen.standalone.ordering import Ordering, Stage
from modelspec.codegen.standalone.printer import NumpyPrinter
from modelspec.codegen.standalone.spelling import Spelling
from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.arrays import Dimension, Element, free_indices
from modelspec.model.printing import Binding
from modelspec.model.trees import as_written, symbols_in, written_out


class Statements:
    def __init__(self, model: Model, listing: Listing, needs: Needs, names: Spelling) -> None:
        self._model, self._listing, self._needs, self._names = model, listing, needs, names
        self.plain, self.watched = (NumpyPrinter(model, names.in_formulas, needs, own) for own in (False, True))
        self._entries = {entry.symbol: entry for entry in (*listing.parameters, *listing.definitions)}
        growth, least = ({entry.name: entry for entry in section} for section in (listing.equations, listing.minimum))
        self._stocks = {f"yield_{own.name}": (own, growth[own.name], least[own.name]) for own in listing.harvest}
        # Without dimensions, a constant is one expression, with its definitions written out.
        self._inlined = {} if model.notation.dimensions else model.defined
        defined = {entry.symbol: list(map(read_now, self._formulas_of(entry))) for entry in listing.definitions}
        given = {entry.symbol: entry.formulas for entry in listing.parameters}
        self._order, stages = Ordering(model, defined), Ordering(model, given | defined).stages(given)
        self._constant_stages = [stage for stage in stages if stage.symbols[0] not in self._inlined]

    def parameter_order(self) -> list[Entry]:
        symbols = (symbol for stage in self._constant_stages for symbol in stage.symbols)
        return [self._entries[symbol] for symbol in symbols if symbol.name in self._names.attributes]

    def parameters(self) -> list[str]:
        return [line for stage in self._constant_stages for line in self._stage(stage, self.plain)]

    def constant(self, formula: Expr) -> str:
        return self.plain.value(written_out(formula, self._inlined))

    def values(
        self, entries: Iterable[Entry], purpose: str, printer: NumpyPrinter, code: Callable[[Expr], str]
    ) -> tuple[list[str], dict[str, str]]:
        """The lines that fill the arrays, and the code for each entry."""
        lines, values = [], {}
        for entry in entries:
            if entry.dimensions:
                values[string_literal(entry.name)] = target = self._names.locals[f"{purpose} {entry.name}"]
                lines += [f"{target} = {self.unknown(entry.dimensions)}", *assignments(target, entry, printer)]
            else:
                values[string_literal(entry.name)] = code(entry.formulas[0])
        return lines, values

    def definitions(self, formulas: Iterable[Expr], printer: NumpyPrinter, with_means: bool = False) -> list[str]:
        stages = self._order.stages(map(read_now, formulas))
        return [line for stage in stages for line in self._stage(stage, printer, with_means)]

    def _stage(self, stage: Stage, printer: NumpyPrinter, with_means: bool = False) -> Iterator[str]:
        entries = [self._entries[symbol] for symbol in stage.symbols]
        for entry in (entry for entry in entries if stage.passes or (entry.dimensions and not _is_input(entry))):
            yield f"{printer.value(entry.symbol)} = {self.unknown(entry.dimensions)}{note(entry.quantity)}"
        lines = [line for entry in entries for line in self._statements(entry, printer, with_means)]
        if stage.passes:
            arguments = [str(stage.passes), *(printer.value(entry.symbol) for entry in entries if entry.dimensions)]
            is_watched = "watch" in globals_in_body(textwrap.indent("\n".join(lines), "    "))
            yield f"for _ in passes({', '.join(arguments)}{', watch=watch' * is_watched}):"
        yield from (textwrap.indent(line, "    " if stage.passes else "") for line in lines)

    def _statements(self, entry: Entry, printer: NumpyPrinter, with_means: bool) -> Iterator[str]:
        target, name = printer.value(entry.symbol), string_literal(entry.name)
        is_parameter = entry.name in self._names.attributes
        if entry.name in self._stocks:
            yield from self._yield(entry, printer, with_means)
        elif not entry.dimensions:
            (formula,) = entry.formulas
            code = f"np.float64(set.get({name}, {self.constant(formula)}))" if is_parameter else printer.named(formula)
            yield f"{target} = {code}{note(entry.quantity)}"
        elif _is_input(entry):
            code = printer.lookup(entry.formulas[0], self.as_tuple(entry.dimensions))
            yield f"{target} = {code}{note(entry.quantity)}"
        else:
            yield from assignments(target, entry, printer)
            if is_parameter:
                yield f"{target}.update({name}, set)"

    def _yield(self, entry: Entry, printer: NumpyPrinter, with_means: bool) -> Iterator[str]:
        *steps, code = self._taken(*self._stocks[entry.name], printer)
        yield from steps
        readers = (formula for own in self._listing.definitions for formula in self._formulas_of(own))
        mean = (
            f"watch.mean({string_literal(entry.name)}, " if with_means and entry.symbol in symbols_in(*readers) else ""
        )
        target = printer.value(_each(entry.symbol, entry.dimensions))
        if entry.dimensions:
            yield f"{target} = {code}"
            yield from [f"{mean}{printer.value(entry.symbol)})"] if mean else []
        else:
            yield f"{target} = {f'{mean}{code})' if mean else code}{note(entry.quantity)}"

    def _taken(self, wanted: Entry, growth: Entry, least: Entry, printer: NumpyPrinter) -> list[str]:
        """The lines that lead up to what is really taken, and then its formula."""
        steps, subscripts = [], ", ".join(map(printer.value, own_indices(wanted.dimensions)))

        def local(purpose: str, entry: Entry) -> str:
            name = self._names.locals[f"{purpose} {entry.name}"]
            lines, values = self.values([entry], purpose, printer, printer.value)
            steps.extend(lines or [f"{name} = {code}" for code in values.values()])
            return f"{name}[{subscripts}]" if subscripts else name

        if _is_unbounded(least):
            harvest = local("harvest", wanted) if subscripts else printer.named(wanted.formulas[0])
            return [*steps, harvest]
        harvest, spare = local("harvest", wanted), local("growth", growth)
        is_common = len(least.lines) == 1 and not free_indices(least.formulas[0])
        bound = printer.operand(least.formulas[0], Binding.PRODUCT) if is_common else local("least", least)
        if self._model.kind == "map":
            return [*steps, f"capped({harvest}, {spare if bound == '0' else f'{spare} - {bound}'})"]
        # If the state can slide along its bound, as with `Q if x > 0 else 0`, this test must slide with it.
        tests = (as_written(op.Same, _at(least.symbol, line.subscripts), line.formula) for line in least.lines)
        level = printer.value(_each(least.symbol, least.dimensions))
        level = f"watch({level})" if self._needs.can_slide and any(map(printer.is_watched, tests)) else level
        return [*steps, f"np.where({level} == {bound}, capped({harvest}, {spare}), {harvest})"]

    def _formulas_of(self, entry: Entry) -> list[Expr]:
        """All that its statements read."""
        if entry.name not in self._stocks or not self._model.notation.dimensions:
            return entry.formulas
        wanted, growth, least = self._stocks[entry.name]
        return wanted.formulas + ([] if _is_unbounded(least) else least.formulas + growth.formulas)

    def listed(self, dimensions: Iterable[Dimension]) -> str:
        return ", ".join(self._names.in_formulas[dimension] for dimension in dimensions)

    def as_tuple(self, dimensions: Sequence[Dimension]) -> str:
        return f"({self.listed(dimensions)}{'' if dimensions[1:] else ','})"

    def unknown(self, dimensions: Sequence[Dimension]) -> str:
        return f"Indexed({self.listed(dimensions)})" if dimensions else "np.float64(np.nan)"


def _at(name: Symbol, subscripts: Sequence[Expr]) -> Expr:
    return as_written(Element, name, *subscripts) if subscripts else name


def _each(name: Symbol, dimensions: Sequence[Dimension]) -> Expr:
    return _at(name, own_indices(dimensions))


def _is_input(entry: Entry) -> bool:
    return isinstance(entry.formulas[0], op.Lookup)


def _is_unbounded(least: Entry) -> bool:
    return all(formula is S.NegativeInfinity for formula in least.formulas)
