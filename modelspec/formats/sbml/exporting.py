"""A model as SBML Level 3 Version 2. It must have no harvest and no bound, and only triggered events."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any
from xml.sax.saxutils import escape, quoteattr

from sympy import Expr, S, Symbol

from modelspec.diagnostics import Code, Diagnostic, diagnose, listed, printable
from modelspec.formats.sbml.library import NAMESPACE, libsbml
from modelspec.formats.sbml.math_writing import MathWriter
from modelspec.formats.sbml.reading import fresh_name
from modelspec.model import TIME, Event, Model, State
from modelspec.model import operators as op
from modelspec.model.arrays import by_array
from modelspec.model.evaluation import value_of
from modelspec.model.printing import decimal
from modelspec.model.records import Quantity
from modelspec.model.trees import as_written

_SUBSCRIPTS = re.compile(r"\[([^\]]*)\]")


def _as_id(name: str) -> str:
    """Greek letters are spelt out, and accents are dropped. `N[3,male]` is `N_3_male`, and `N[-1]` is `N_minus1`."""

    def spelt(character: str) -> str:
        words = unicodedata.name(character, "").split()
        if character.isascii() or not words or unicodedata.combining(character):
            return character * character.isascii()
        return (
            words[-1].replace("LAMDA", "LAMBDA").capitalize()
            if "CAPITAL" in words
            else words[-1].replace("LAMDA", "LAMBDA").lower()
        )

    name = _SUBSCRIPTS.sub(lambda found: f"_{found[1].replace('-', 'minus')}", name)
    plain = re.sub(r"\W", "_", "".join(map(spelt, unicodedata.normalize("NFKD", name))), flags=re.ASCII)
    return plain if plain[:1].isalpha() or plain[:1] == "_" else f"_{plain}"


def _note(element: Any, paragraphs: Iterable[str]) -> None:
    if inside := "".join(f"<p>{escape(printable(text))}</p>" for text in paragraphs if text.strip()):
        element.setNotes(f'<body xmlns="http://www.w3.org/1999/xhtml">{inside}</body>')


def sbml_text(model: Model, run: Mapping[str, float], stocks: Iterable[str]) -> tuple[str, list[Diagnostic]]:
    """`run` holds the start, the end and the step. The states among the `stocks` become species."""
    writer = _Writer(model)
    text = writer.write(run, set(stocks))
    # An element keeps its own as its name. If its letters change, one stands for its array.
    changed = [name.name for name, own in writer.ids.items() if own != name.name and not _is_plain_element(name.name)]
    renamed = [f"`{first}` is `{writer.ids[Symbol(first)]}`" for first, *_ in by_array(changed).values()]
    if not renamed:
        return text, []
    return text, [diagnose(Code.SBML_CHANGED, detail=f"an SBML id has plain letters only, so {listed(renamed)}")]


def _is_plain_element(name: str) -> bool:
    return name.isascii() and _SUBSCRIPTS.search(name) is not None


def _up_to_the_start(state: State) -> Expr:
    """In SBML an initial assignment holds at all earlier times too."""
    if state.history is None:
        return state.initial
    return as_written(op.Choice, state.history, as_written(op.Below, TIME, S.Zero), state.initial)


class _Writer:
    def __init__(self, model: Model) -> None:
        self._model, self._document = model, libsbml.SBMLDocument(3, 2)
        self._sbml = self._document.createModel()
        names = [own.name for own in (*model.parameters, *model.states, *model.definitions)]
        self._taken = {name for name in names if _as_id(name) == name}
        self.ids = {Symbol(x): x if _as_id(x) == x else fresh_name(_as_id(x), self._taken) for x in names}
        self._math = MathWriter(self.ids)

    def write(self, run: Mapping[str, float], stocks: set[str]) -> str:
        model, sbml = self._model, self._sbml
        sbml.setId(fresh_name(_as_id(model.label), self._taken))
        sbml.setName(printable(model.title))
        _note(sbml, model.description.split("\n"))
        settings = {key: repr(value).removesuffix(".0") for key, value in run.items()}
        settings["time_unit"] = printable(model.simulation.time_unit)
        settings["signed"] = " ".join(self.ids[state.symbol] for state in model.states if not state.is_species)
        attributes = " ".join(f"{key}={quoteattr(value)}" for key, value in settings.items() if value)
        sbml.setAnnotation(f'<annotation><run xmlns="{NAMESPACE}" {attributes}/></annotation>')
        place = sbml.createCompartment()
        place.setId(fresh_name("habitat", self._taken))
        place.setSize(1), place.setConstant(True), place.setSpatialDimensions(3)
        changed = {change.name for event in model.events for change in event.set}
        for parameter in model.parameters:
            self._start(
                self._declared(sbml.createParameter(), parameter, parameter.name not in changed),
                "setValue",
                parameter.value,
            )
        for state in model.states:
            element = self._declared(
                sbml.createSpecies() if state.name in stocks else sbml.createParameter(), state, False
            )
            if state.name in stocks:
                (
                    element.setCompartment(place.getId()),
                    element.setHasOnlySubstanceUnits(True),
                    element.setBoundaryCondition(False),
                )
            self._start(element, "setInitialAmount" if state.name in stocks else "setValue", _up_to_the_start(state))
        for definition in model.definitions:
            self._declared(sbml.createParameter(), definition, False)
            self._assign(sbml.createAssignmentRule(), definition.name, definition.formula)
        for state in model.states:
            self._assign(sbml.createRateRule(), state.name, state.equation)
        for event in model.events:
            self._event(event)
        return str(libsbml.writeSBMLToString(self._document))

    def _declared(self, element: Any, quantity: Quantity, is_constant: bool) -> Any:
        element.setId(self.ids[quantity.symbol])
        element.setConstant(is_constant)
        name, notes = quantity.description, [f"Unit: {quantity.unit}"] if quantity.unit else []
        if _SUBSCRIPTS.search(quantity.name):
            name, notes = quantity.name, [quantity.description, *notes]
        if name:
            element.setName(printable(name))
        _note(element, notes)
        return element

    def _start(self, element: Any, setter: str, formula: Expr) -> None:
        """libsbml writes 15 digits, so a fraction is kept as math."""
        if not formula.args and formula.is_Number and (not formula.is_Rational or decimal(formula)):
            getattr(element, setter)(value_of(formula, {}))
        else:
            assignment = self._sbml.createInitialAssignment()
            assignment.setSymbol(element.getId())
            assignment.setMath(self._math.value(formula))

    def _assign(self, element: Any, name: str, formula: Expr) -> None:
        element.setVariable(self.ids[Symbol(name)])
        element.setMath(self._math.value(formula))

    def _event(self, event: Event) -> None:
        element = self._sbml.createEvent()
        element.setId(fresh_name(_as_id(event.name), self._taken))
        if _SUBSCRIPTS.search(event.name):
            element.setName(printable(event.name))
        _note(element, [event.description])
        element.setUseValuesFromTriggerTime(event.reads_at_trigger)
        trigger = element.createTrigger()
        trigger.setInitialValue(not event.at_start), trigger.setPersistent(event.is_persistent)
        trigger.setMath(self._math.condition(event.when))
        if event.after is not None:
            element.createDelay().setMath(self._math.value(event.after))
        if event.priority is not None:
            element.createPriority().setMath(self._math.value(event.priority))
        for change in event.set:
            self._assign(element.createEventAssignment(), change.name, change.formula)
