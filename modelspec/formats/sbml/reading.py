"""What an SBML model means, as the sections of a spec. Formulas are still in its own ids."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sympy import Expr, S, Symbol

from modelspec.formats.sbml.before_start import Beginning, resting_on_rates, with_rates_from_the_start
from modelspec.formats.sbml.document import SbmlFile
from modelspec.formats.sbml.labels import described, notes_of, unit_label
from modelspec.formats.sbml.library import NAMESPACE
from modelspec.formats.sbml.mathml import (
    CLOCK,
    MathReader,
    Unsupported,
    number,
    product,
    quotient,
    rate_of,
    total,
    with_infinities,
)
from modelspec.model.builtins import truth_of
from modelspec.model.delays import delays_in
from modelspec.model.reach import remembered
from modelspec.model.trees import (
    CircularError,
    dependents,
    is_negative,
    negated,
    substituted,
    symbols_in,
    written_out,
)


@dataclass(frozen=True)
class Item:
    name: str
    formula: Expr  # a value, an initial value, or what it stands for
    description: str = ""
    unit: str = ""
    is_species: bool = False
    history: Expr | None = None


@dataclass(frozen=True)
class Trigger:
    name: str
    description: str
    timing: Mapping[str, Expr]  # `when`, and perhaps `after` and `priority`
    changes: Mapping[str, Expr]
    options: Mapping[str, str]

    @property
    def formulas(self) -> list[Expr]:
        return [*self.timing.values(), *self.changes.values()]


@dataclass
class Content:
    title: str
    description: str
    ids: set[str]
    parameters: list[Item] = field(default_factory=list)
    states: list[Item] = field(default_factory=list)
    definitions: list[Item] = field(default_factory=list)
    outputs: list[Item] = field(default_factory=list)
    equations: dict[str, Expr] = field(default_factory=dict)
    events: list[Trigger] = field(default_factory=list)
    simulation: dict[str, str] = field(default_factory=dict)


def fresh_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


class Reader:
    def __init__(self, file: SbmlFile) -> None:
        self._file, self._model = file, file.model
        model = self._model
        self._math = MathReader({function.getId(): function for function in model.getListOfFunctionDefinitions()})
        references = [r for x in model.getListOfReactions() for r in (*x.getListOfReactants(), *x.getListOfProducts())]
        lists = (model.getListOfCompartments(), model.getListOfSpecies(), model.getListOfParameters(), references)
        self._variables = {element.getId(): element for elements in lists for element in elements if element.isSetId()}
        ids = {*self._variables, *(reaction.getId() for reaction in model.getListOfReactions())}
        self._content, self._taken = Content(model.getName() or model.getId(), notes_of(model), ids), set(ids)
        self._rules, self._rates, self._assigned = dict[str, Expr](), dict[str, Expr](), dict[str, Expr]()

    def read(self) -> Content:
        content = self._content
        self._read_annotation()
        self._read_rules()
        content.events = list(self._events())
        self._remark_on_ties()
        self._read_reactions()
        for constraint in self._model.getListOfConstraints():
            self._file.remark(
                constraint, "a constraint is left out, and is not checked; `optimize --keep` can hold one"
            )
        self._file.problems.raise_errors()
        try:
            self._resolve_rates_of_change()
            self._sort_variables()
        except CircularError as error:
            self._file.fault(self._model, f"`{error.chain[0]}` is defined from itself")
        self._file.problems.raise_errors()
        return content

    def _named(self) -> dict[Symbol, Expr]:
        """What each assignment rule and reaction stands for."""
        rules = {Symbol(name): formula for name, formula in self._rules.items()}
        return rules | {Symbol(item.name): item.formula for item in self._content.definitions}

    def _running_formulas(self) -> list[Expr]:
        in_events = (formula for event in self._content.events for formula in event.formulas)
        return [*self._named().values(), *self._rates.values(), *in_events]

    def _rewrite(self, change: Callable[[Expr], Expr]) -> None:
        def each(formulas: Mapping[str, Expr]) -> dict[str, Expr]:
            return {key: change(formula) for key, formula in formulas.items()}

        content = self._content
        self._rules, self._rates, self._assigned = each(self._rules), each(self._rates), each(self._assigned)
        content.definitions = [replace(item, formula=change(item.formula)) for item in content.definitions]
        content.events = [replace(e, timing=each(e.timing), changes=each(e.changes)) for e in content.events]

    def _formula(self, element: Any, bound: Mapping[str, Expr] | None = None) -> Expr | None:
        if element is None or not element.isSetMath():
            return None
        try:
            return with_infinities(self._math.formula(element.getMath(), bound or {}))
        except Unsupported as what:
            self._file.refuse(element, str(what))
        except (TypeError, IndexError):
            self._file.fault(element, "an operator in its math has the wrong number of arguments")
        return S.NaN

    def _read_annotation(self) -> None:
        annotation = self._model.getAnnotation()
        children = map(annotation.getChild, range(annotation.getNumChildren())) if annotation else ()
        self._is_our_own = False
        self._signed: list[str] = []  # states that our own export wrote as species, though they may be negative
        for child in (child for child in children if child.getURI() == NAMESPACE):
            self._is_our_own = True
            self._signed = child.getAttrValue("signed").split()
            given = {key: child.getAttrValue(key) for key in ("start", "end", "step", "time_unit")}
            self._content.simulation = {key: value for key, value in given.items() if value}
        if unit := unit_label(self._model, self._model.getTimeUnits()):
            self._content.simulation.setdefault("time_unit", unit)

    def _read_rules(self) -> None:
        for rule in self._model.getListOfRules():
            if rule.isAlgebraic():
                self._file.refuse(rule, "an algebraic rule", "solve it for one variable, as an assignment rule")
            elif (formula := self._formula(rule)) is None:
                self._file.remark(rule, f"the rule for `{rule.getVariable()}` has no math, and does nothing")
            else:
                (self._rates if rule.isRate() else self._rules)[rule.getVariable()] = formula
        for assignment in self._model.getListOfInitialAssignments():
            if (formula := self._formula(assignment)) is not None:
                self._assigned[assignment.getSymbol()] = formula

    def _has_listed_order(self) -> bool:
        """Our own export numbers its events downward, and that is the order of a spec."""
        if not self._is_our_own:
            return False
        ranks = [self._formula(event.getPriority()) for event in self._model.getListOfEvents()]
        return ranks == list(range(len(ranks), 0, -1))

    def _events(self) -> Iterator[Trigger]:
        names, is_in_order = set[str](), self._has_listed_order()
        for count, event in enumerate(self._model.getListOfEvents(), start=1):
            name = fresh_name(event.getId() or f"event_{count}", names)
            pairs = ((own.getVariable(), self._formula(own)) for own in event.getListOfEventAssignments())
            changes = {variable: formula for variable, formula in pairs if formula is not None}
            trigger = event.getTrigger()
            if (when := self._formula(trigger)) is None or not changes:
                self._file.remark(event, f"the event `{name}` is left out, since it never changes anything")
                continue
            unusual = {"at_start": "true"} if not trigger.getInitialValue() else {}
            unusual |= {"persistent": "false"} if not trigger.getPersistent() else {}
            unusual |= {"values": "firing"} if not event.getUseValuesFromTriggerTime() else {}
            timing = {"when": truth_of(when)}
            if (after := self._formula(event.getDelay())) not in (None, S.Zero):
                timing["after"] = after
            if not is_in_order and (priority := self._formula(event.getPriority())) is not None:
                timing["priority"] = priority
            yield Trigger(name, described(event), timing, changes, unusual)

    def _remark_on_ties(self) -> None:
        by_priority: dict[Expr, list[str]] = {}
        for event in self._content.events:
            if "priority" in event.timing:
                by_priority.setdefault(event.timing["priority"], []).append(event.name)
        for first, second, *_ in [names for names in by_priority.values() if names[1:]][:1]:
            self._file.remark(
                self._model.getEvent(second) or self._model,
                f"`{first}` and `{second}` have the same priority: if due together they fire in the order listed, "
                "and in SBML at random",
            )

    def _is_concentration(self, species: Any) -> bool:
        compartment = self._model.getCompartment(species.getCompartment())
        return not species.getHasOnlySubstanceUnits() and compartment.getSpatialDimensionsAsDouble() != 0

    def _locals(self, reaction: Any) -> dict[str, Expr]:
        """One keeps its name unless another has it too."""
        law, bound = reaction.getKineticLaw(), {}
        for parameter in _local_parameters(law):
            own = parameter.getId()
            name = fresh_name(
                own if self._local_ids.count(own) == 1 and own not in self._taken else f"{reaction.getId()}_{own}",
                self._taken,
            )
            if not parameter.isSetValue():
                self._file.refuse(parameter, f"the parameter `{own}`, which has no value,", "give it one")
            self._own_parameters.append(
                Item(
                    name,
                    number(parameter.getValue()),
                    described(parameter),
                    unit_label(self._model, parameter.getUnits()),
                )
            )
            bound[own] = Symbol(name)
        return bound

    def _read_reactions(self) -> None:
        reactions, terms = list(self._model.getListOfReactions()), dict[str, list[Expr]]()
        self._local_ids = [own.getId() for reaction in reactions for own in _local_parameters(reaction.getKineticLaw())]
        self._own_parameters: list[Item] = []
        for reaction in reactions:
            name = reaction.getId()
            if reaction.isSetFast() and reaction.getFast():
                self._file.refuse(reaction, f"the fast reaction `{name}`")
            if (rate := self._formula(reaction.getKineticLaw(), self._locals(reaction))) is None:
                self._file.refuse(reaction, f"the reaction `{name}`, which has no kinetic law,", "give it a rate")
                continue
            self._content.definitions.append(Item(name, rate, described(reaction)))
            for is_lost, references in ((True, reaction.getListOfReactants()), (False, reaction.getListOfProducts())):
                for reference in references:
                    count = self._stoichiometry(reference)
                    term = Symbol(name) if count == 1 else product([count, Symbol(name)])
                    terms.setdefault(reference.getSpecies(), []).append(negated(term) if is_lost else term)
        for species in self._model.getListOfSpecies():
            if species.getId() in terms and not (species.getBoundaryCondition() or species.getConstant()):
                rate, factor = (
                    total(terms[species.getId()]),
                    species.getConversionFactor() or self._model.getConversionFactor(),
                )
                rate = product([Symbol(factor), rate]) if factor else rate
                self._rates[species.getId()] = (
                    quotient(rate, Symbol(species.getCompartment())) if self._is_concentration(species) else rate
                )

    def _stoichiometry(self, reference: Any) -> Expr:
        if (
            reference.isSetStoichiometryMath()
            and (formula := self._formula(reference.getStoichiometryMath())) is not None
        ):
            return formula
        if reference.isSetId() and reference.getLevel() > 2:
            return Symbol(reference.getId())
        if reference.getLevel() > 2 and not reference.isSetStoichiometry():
            self._file.refuse(reference, f"`{reference.getSpecies()}` with no stoichiometry", "give it one")
        return number(reference.getStoichiometry())

    def _resolve_rates_of_change(self) -> None:
        self._check_remembered_rates()
        named = self._named()
        self._rewrite(lambda formula: with_rates_from_the_start(formula, named))
        names = (*self._variables, *(item.name for item in self._own_parameters))
        slopes = {rate_of(name): self._rates.get(name, S.Zero) for name in names}
        self._rewrite(lambda formula: written_out(formula, slopes))

    def _check_remembered_rates(self) -> None:
        """Before the start, SBML gives `rateOf` a clear meaning only for what stands still."""
        meanings = self._named() | {Symbol(name): formula for name, formula in self._assigned.items()}
        if not (past := set(remembered([*self._running_formulas(), *self._assigned.values()], meanings))):
            return
        timed, from_rates = dependents([CLOCK], meanings), resting_on_rates(meanings)
        for name in self._assigned:
            element = self._model.getInitialAssignment(name)
            if rate_of(name) in past and Symbol(name) in timed:
                self._file.refuse(element, f"a delay of the rate of `{name}`, whose initial assignment reads the time,")
            if Symbol(name) in past & from_rates:
                self._file.refuse(element, f"a delay of `{name}`, whose initial assignment reads `rateOf`,")

    def _given_value(self, element: Any) -> Expr | None:
        """As its id reads in math."""
        kind = element.getElementName()
        if kind == "species":
            size, is_concentration = Symbol(element.getCompartment()), self._is_concentration(element)
            if element.isSetInitialAmount():
                amount = number(element.getInitialAmount())
                return quotient(amount, size) if is_concentration and amount != 0 else amount
            level = number(element.getInitialConcentration())
            return (
                None
                if not element.isSetInitialConcentration()
                else level
                if is_concentration or level == 0
                else product([level, size])
            )
        key = {"compartment": "Size", "parameter": "Value"}.get(kind, "Stoichiometry")
        is_given = getattr(element, f"isSet{key}")() or (key == "Stoichiometry" and element.getLevel() < 3)
        return number(getattr(element, f"get{key}")()) if is_given else None

    def _sort_variables(self) -> None:
        """Each becomes an output, a state or a parameter."""
        content, named = self._content, self._named()
        values = self._with_defaults(self._stated_values())
        timed = dependents([CLOCK], named | values)
        with_history = [x for x in remembered(self._running_formulas(), named) if x in timed and x in values]
        jumping = {name for event in content.events for name in event.changes}
        delayed = [name for name, formula in named.items() if delays_in(formula)]
        moving = dependents([CLOCK, *map(Symbol, (*self._rates, *jumping)), *with_history, *delayed], named)
        self._check_compartments(moving)
        beginning = Beginning(values, named, moving)
        initial = {x.name: beginning.initial(x) for x in values}
        histories = {x.name: beginning.history(x) for x in with_history}
        # An initial value rests on what the others are at the start, so one that changes gets a parameter for that.
        read = (x for x in symbols_in(*initial.values(), *histories.values()) if x in moving and x != CLOCK)
        starts = {x: Symbol(fresh_name(f"{x}_0", self._taken)) for x in read}
        for name, element in self._variables.items():
            item = self._item(name, self._rules[name] if name in self._rules else substituted(initial[name], starts))
            if (start := starts.get(Symbol(name))) is not None:
                content.parameters.append(replace(item, name=start.name, description=f"{name} at the start"))
                item = replace(item, formula=start)
            if name in self._rules:
                content.outputs.append(item)
            elif name in histories or self._is_state(name, jumping):
                history = substituted(histories[name], starts) if name in histories else None
                is_species = self._is_amount(element, initial[name])
                content.states.append(replace(item, is_species=is_species, history=history))
            else:
                content.parameters.append(item)
        content.parameters += self._own_parameters
        content.states = content.states or [self._idle_state()]
        content.equations = {state.name: self._rates.get(state.name, S.Zero) for state in content.states}

    def _stated_values(self) -> dict[str, Expr | None]:
        """Of the variables without an assignment rule. An initial assignment wins over an attribute."""
        return {
            name: self._assigned[name] if name in self._assigned else self._given_value(element)
            for name, element in self._variables.items()
            if name not in self._rules
        }

    def _with_defaults(self, values: Mapping[str, Expr | None]) -> dict[Symbol, Expr]:
        stated = [formula for formula in values.values() if formula is not None]
        used = {*(symbol.name for symbol in symbols_in(*self._running_formulas(), *stated)), *self._rates}
        return {
            Symbol(name): self._or_default(name, name in used) if formula is None else formula
            for name, formula in values.items()
        }

    def _item(self, name: str, formula: Expr) -> Item:
        element = self._variables[name]
        has_unit = element.getElementName() in ("parameter", "compartment")
        return Item(name, formula, described(element), unit_label(self._model, element.getUnits()) if has_unit else "")

    def _is_state(self, name: str, jumping: set[str]) -> bool:
        """What only events change is a parameter, unless it is a species or the model would then have no state."""
        is_species = self._variables[name].getElementName() == "species"
        return name in self._rates or (name in jumping and (is_species or not self._rates))

    def _idle_state(self) -> Item:
        description = "nothing in the SBML model has a rate, and a spec needs a state"
        return Item(fresh_name("idle", self._taken), S.Zero, description)

    def _is_amount(self, element: Any, initial: Expr) -> bool:
        """A species that starts below zero stands for something else, such as a voltage."""
        is_signed = is_negative(initial) or element.getId() in self._signed
        return element.getElementName() == "species" and not is_signed

    def _or_default(self, name: str, is_used: bool) -> Expr:
        element = self._variables[name]
        if element.getElementName() == "compartment":
            if is_used:
                self._file.remark(element, f"the compartment `{name}` has no size, and is given 1")
            return S.One
        if is_used:
            self._file.refuse(element, f"`{name}`, which has no value at the start,", "give it one")
        return S.NaN

    def _check_compartments(self, moving: set[Symbol]) -> None:
        for species in self._model.getListOfSpecies():
            if (
                Symbol(name := species.getCompartment()) in moving
                and self._is_concentration(species)
                and species.getId() not in self._rules
            ):
                self._file.refuse(
                    self._variables[name],
                    f"the compartment `{name}`, whose size changes,",
                    "give its species as amounts",
                )


def _local_parameters(law: Any) -> list[Any]:
    return (
        [] if law is None else list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())
    )
