"""An SBML file as the text of a spec."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from sympy import Expr, Symbol

from modelspec.diagnostics import Code, Problems, printable
from modelspec.formats.sbml.document import SbmlFile
from modelspec.formats.sbml.mathml import CLOCK
from modelspec.formats.sbml.reading import Content, Item, Reader, fresh_name
from modelspec.formats.yaml_writing import entry, scalar
from modelspec.model.builtins import KEYWORDS
from modelspec.model.printing import SpecPrinter


@dataclass(frozen=True)
class Imported:
    text: str
    renamed: Mapping[str, str]  # by id


class _Printer(SpecPrinter):
    def __init__(self, names: Mapping[str, str] | None) -> None:
        """Without `names` it prints none, which leaves the words of the language."""
        super().__init__()
        self._names = names

    def _print_Symbol(self, symbol: Expr) -> str:
        return "t" if symbol == CLOCK else "0" if self._names is None else self._names.get(symbol.name, symbol.name)


def imported(path: Path, data: bytes, problems: Problems) -> Imported:
    """Raises SpecError with all that is malformed or not supported."""
    file = SbmlFile(path, data, problems)
    content = Reader(file).read()
    items = [*content.parameters, *content.states, *content.definitions, *content.outputs]
    formulas = [*(item.formula for item in items), *content.equations.values()]
    formulas += [state.history for state in content.states if state.history is not None]
    formulas += [formula for event in content.events for formula in event.formulas]
    ours = {
        "t",
        "inf",
        *KEYWORDS,
        *(word for formula in formulas for word in re.findall(r"\b[a-z]\w*", _Printer(None).value(formula))),
    }
    taken = {item.name for item in items}
    renamed = {item.name: fresh_name(item.name, taken) for item in items if item.name in ours}
    for old, new in renamed.items():
        file.remark(
            file.model.getElementBySId(old) or file.model, f"`{old}` is named `{new}`, since a spec has its own `{old}`"
        )
    remarks = (
        d.message
        for d in problems.in_order()
        if d.code == Code.SBML_CHANGED.value.code and d.span and d.span.source == file.source
    )
    comments = [f"Imported from {path.name}.", *(f"{remark[0].upper()}{remark[1:]}." for remark in remarks)]
    parts = [[f"# {printable(comment)}" for comment in comments], *_sections(content, renamed)]
    return Imported("\n\n".join("\n".join(lines) for lines in parts if lines) + "\n", renamed)


def _sections(content: Content, renamed: Mapping[str, str]) -> Iterator[list[str]]:
    show = _Printer(renamed).value

    def section(title: str, lines: Iterable[str]) -> list[str]:
        inside = [f"  {line}" for line in lines]
        return [f"{title}:", *inside] if inside else []

    def items(found: Iterable[Item], key: str = "value") -> Iterator[str]:
        for item in found:
            labels = {} if item.history is None else {"history": show(item.history)}
            labels |= {"species": "true"} if item.is_species else {}
            labels |= {name: text for name, text in (("unit", item.unit), ("description", item.description)) if text}
            yield from entry(
                show(Symbol(item.name)), {key: show(item.formula), **labels} if labels else show(item.formula)
            )

    def assignments(formulas: Mapping[str, Expr]) -> dict[str, str]:
        return {show(Symbol(name)): show(formula) for name, formula in formulas.items()}

    paragraphs = (
        "\n".join(textwrap.wrap(printable(part), 110, break_long_words=False, break_on_hyphens=False))
        for part in content.description.split("\n")
    )
    description = textwrap.indent("\n\n".join(paragraphs), "  ")
    heading = [f"title: {scalar(content.title)}"] if content.title else []
    yield [*heading, "description: >", description] if description.strip() else heading
    yield section("parameters", items(content.parameters))
    yield [
        "default_min: -inf   # in SBML, nothing stops a run at zero",
        *section("states", items(content.states, "initial")),
    ]
    yield section("definitions", items(content.definitions))
    yield section("equations", (line for pair in assignments(content.equations).items() for line in entry(*pair)))
    yield section("outputs", items(content.outputs))
    events = (
        entry(
            e.name,
            {
                **({"description": e.description} if e.description else {}),
                **{key: show(formula) for key, formula in e.timing.items()},
                "set": assignments(e.changes),
                **e.options,
            },
            as_block=True,
        )
        for e in content.events
    )
    yield section("events", (line for lines in events for line in lines))
    run = {"end": "100", **content.simulation} | ({"triggers": "sbml"} if content.events else {})
    yield list(entry("simulation", run))
