"""The statements that fill an array. Values that the spec lists one by one are listed together."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

from sympy import Expr

from modelspec.codegen.standalone.layout import WIDTH, wrapped
from modelspec.codegen.standalone.listing import Entry, Line
from modelspec.codegen.standalone.printer import NumpyPrinter
from modelspec.model.arrays import Dimension, Label
from modelspec.model.trees import nodes

_SHORT = 4  # the number of parts of a formula that reads well in a list
Singles = Mapping[tuple[int, ...], Line]  # the lines that are each for one element, by its indices


def assignments(target: str, entry: Entry, printer: NumpyPrinter) -> Iterator[str]:
    singles = {}
    for line in entry.lines:
        if all(isinstance(subscript, Label) for subscript in line.subscripts):
            singles[tuple(label.index for label in line.subscripts)] = line  # it wins, wherever it stands
        else:
            yield _assignment(target, line, printer)
    yield from _blocks(target, singles, entry.dimensions, printer)


def _assignment(target: str, line: Line, printer: NumpyPrinter) -> str:
    return f"{target}[{', '.join(map(printer.subscript, line.subscripts))}] = {printer.value(line.formula)}"


def _blocks(target: str, singles: Singles, dimensions: Sequence[Dimension], printer: NumpyPrinter) -> Iterator[str]:
    """All as one list if they fill whole dimensions, and otherwise row by row."""
    short = sum(len(list(nodes(line.formula))) <= _SHORT for line in singles.values())
    if len(singles) < 2 or 2 * short < len(singles):
        yield from (_assignment(target, line, printer) for line in singles.values())
        return
    spans = [sorted(set(column)) for column in zip(*singles, strict=True)]
    free = [k for k, span in enumerate(spans) if span[1:]]
    if all(len(spans[k]) == len(dimensions[k]) for k in free) and all(at in singles for at in product(*spans)):
        labels = next(iter(singles.values())).subscripts
        subscripts = (":" if k in free else printer.subscript(label) for k, label in enumerate(labels))
        values = [singles[at].formula for at in product(*spans)]
        yield f"{target}[{', '.join(subscripts)}] = {_list(values, [len(spans[k]) for k in free], printer)}"
        return
    for index in spans[free[0]]:
        row = {at: line for at, line in singles.items() if at[free[0]] == index}
        yield from _blocks(target, row, dimensions, printer)


def _list(values: Sequence[Expr], shape: Sequence[int], printer: NumpyPrinter) -> str:
    """Formulas stay a plain list, as a parameter in one may hold many cases."""
    items = list(map(printer.value, values))
    for length in reversed(shape[1:]):
        items = [f"[{', '.join(items[k : k + length])}]" for k in range(0, len(items), length)]
    text = f"[{', '.join(items)}]"
    text = text if len(text) < WIDTH - 40 else f"[\n{wrapped(items, 4)}\n]"
    return f"np.array({text})" if all(value.is_Number for value in values) else text
