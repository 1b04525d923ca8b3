"""The routines that the kernel calls, and the `Structure` that tells it what they hold."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache, reduce
from itertools import accumulate
from operator import or_
from typing import Any

from sympy import Expr, S, Symbol

from modelspec.codegen.fragile import declared_not_finite
from modelspec.codegen.kernel.codes import ENTRY_HEAD, RECORD_HEAD, Method, Setting
from modelspec.codegen.kernel.path import DEGREE
from modelspec.codegen.kernel.structure import NONE, Structure
from modelspec.codegen.lowering.constants import constants_of, plain_number, times_of, without_numbers
from modelspec.codegen.lowering.formulas import Formulas, Frozen, Overridable, Places
from modelspec.codegen.lowering.hoisting import Hoister
from modelspec.codegen.lowering.recollection import recollection_of
from modelspec.codegen.lowering.slopes import gradient, loads_of, size_of_past_terms
from modelspec.codegen.lowering.sparsity import members, sparse_structure
from modelspec.codegen.lowering.tape import Number, Tape, Term
from modelspec.codegen.program import Listing, Program, Unit
from modelspec.codegen.switch_table import Switch, SwitchTable, table_for
from modelspec.model import Model
from modelspec.model import operators as op
from modelspec.model.delays import Unfolder, folded
from modelspec.model.printing import written
from modelspec.model.trees import needed, nodes

Asides = Mapping[str, Sequence[Expr]]  # further routines, which the kernel never calls, with the formulas of each
_Row = tuple[Expr, ...]


def program_of(
    model: Model, readings: Sequence[Expr], marked: Sequence[Expr] = (), asides: Asides | None = None
) -> Program:
    """Each row of its runs holds the `readings`, unless it is at a mark and there are `marked` formulas."""
    more = tuple((name, tuple(formulas)) for name, formulas in (asides or {}).items())
    return _program(without_numbers(model), tuple(readings), tuple(marked), more)


@lru_cache(maxsize=64)
def _program(model: Model, readings: _Row, marked: _Row, asides: tuple[tuple[str, _Row], ...]) -> Program:
    unfold = Unfolder(model)
    plain = unfold.model()
    readings, marked = tuple(map(unfold, readings)), tuple(map(unfold, marked))
    others = {name: tuple(map(unfold, formulas)) for name, formulas in asides}
    read = [*readings, *marked, *(formula for own in others.values() for formula in own)]
    return _ProgramWriter(plain, unfold, read).program(readings, marked, others)


def _unit(listings: Iterable[Listing], is_hot: bool) -> Unit:
    own = tuple(listings)
    return Unit(hashlib.sha256(repr((own, is_hot)).encode()).hexdigest(), own, is_hot)


def _listing(name: str, tape: Tape, outputs: Sequence[Number], checked: Sequence[Number] | None = None) -> Listing:
    for place, output in enumerate(outputs):
        tape.store("out", place, output)
    return tape.listing(name, tape.total(outputs if checked is None else checked))


def _are_loaded(listing: Listing, count: int) -> tuple[bool, ...]:
    steps = set(listing.steps)
    return tuple(("load", ("constants", place)) in steps for place in range(count))


def _starts(groups: Iterable[Sequence[object]], first: int = 0) -> tuple[int, ...]:
    return tuple(accumulate(map(len, groups), initial=first))


def _sliders_among(table: SwitchTable, model: Model) -> list[Switch]:
    """The state can slide only where the rates jump as it crosses."""
    in_rates = set(table.among(nodes(*model.with_definitions(*model.dynamics()))))
    return [s for s in table.switches if s in in_rates and s.kind != "kink" and table.is_moved_by_states(s)]


class _ProgramWriter:
    def __init__(self, model: Model, unfolded: Unfolder, read: Sequence[Expr]) -> None:
        self._model, table = model, table_for(model)
        self._sliders = _sliders_among(table, model) if table else []
        self._switches = list(dict.fromkeys([*self._sliders, *(table.switches if table else [])]))
        self._index = {state.name: i for i, state in enumerate(model.states)}
        self._size = len(model.states) + len(model.harvested)
        self._first_parameter = len(Setting) + self._size + len(model.states)
        self._parameters = {p.name: self._first_parameter + k for k, p in enumerate(model.parameters)}
        moving = [*(state.name for state in model.states), *(state.catch_name for state in model.harvested)]
        variables = {Symbol(name): ("y", i) for i, name in enumerate(moving)}
        variables |= {Symbol(name): ("constants", place) for name, place in self._parameters.items()}
        self._initial = {name: self._first_parameter - len(model.states) + i for name, i in self._index.items()}
        self._past = recollection_of(model, unfolded, read, self._parameters | self._initial)
        self._delayed = set(table.among(unfolded.delayed_parts)) if table else set()
        self._places = Places(model, variables, table, {s.number: k for k, s in enumerate(self._switches)}, self._past)
        for node in nodes(*(definition.formula for definition in model.with_role("random"))):
            if isinstance(node, op.Supplied):  # a member brings its draws, whether they are read or not
                self._places.supplied.setdefault(node.word, len(self._places.supplied))
        self._overridable: list[Overridable] = []
        self._not_finite = set(declared_not_finite(model))

    def _as_written(self) -> Overridable:
        self._overridable.append(Overridable(self._places))
        return self._overridable[-1]

    def program(self, readings: _Row, marked: _Row, asides: Asides) -> Program:
        model = self._model
        flows, rates = self._flows()
        watch, levels = self._watch()
        gradients, slopes_by = self._gradients()
        hoister = Hoister(len(constants_of(model)))
        in_each_step = list(map(hoister.hoisted, (flows, watch, gradients, self._lags(), self._actions())))
        # A row adds no constants of its own, so that the hot unit is the same whatever is read.
        read, mark = (
            hoister.hoisted(self._read(*own), may_add=False) for own in (("read", readings), ("mark", marked))
        )
        derive, others = self._derive(), map(self._aside, asides, asides.values())
        hot = _unit([*in_each_step, hoister.prepare()], is_hot=True)
        # Marks are many and their formulas few, so those are worth compiling well even where the rest is not.
        cold = [[derive, read, *others], [mark]] if marked else [[derive, read, mark, *others]]
        events = self._event_structure()
        structure = Structure(
            **self._state_structure(),
            **events,
            **self._past_structure(),
            **self._motion_structure(rates, levels),
            **self._switch_structure(levels, slopes_by),
            **sparse_structure(self._jacobian_pattern(rates, slopes_by)),
            constant_count=hoister.constant_count,
            feeds_others=_are_loaded(derive, hoister.constant_count),
            reading_count=len(readings),
            marked_count=len(marked),
            widest_output=max(self._size, len(readings), len(marked), events["action_count"] + len(self._timings)),
            verdict_count=max(formulas.verdict_count for formulas in self._overridable),
        )
        tables = tuple(tuple(kind.table.tolist()) for kind in self._places.tables)  # type: ignore[attr-defined]
        units = (hot, *(_unit(listings, is_hot=False) for listings in cold))
        switches, lags = tuple(s.text for s in self._switches), tuple(written(folded(x)) for x in self._past.lags)
        return Program(
            structure, units, self._parameters | self._initial, tables, tuple(self._places.supplied), switches, lags
        )

    # Routines

    def _flows(self) -> tuple[Listing, list[Term]]:
        """In a map, the harvest that counts as catch is what the stock can spare."""
        model = self._model
        formulas = Frozen(self._places) if self._places.table else self._as_written()
        formulas.all_of(list(model.dynamics()))
        rates = [
            formulas(s.equation) if s.harvest is None else formulas(s.equation) - formulas(s.harvest)
            for s in model.states
        ]
        for state in model.harvested:
            wanted = S.Zero if state.harvest is None else state.harvest
            rates.append(formulas(Symbol(state.yield_name) if model.kind == "map" else wanted))
        return _listing("flows", formulas.tape, rates), rates

    def _watch(self) -> tuple[Listing, list[Term]]:
        formulas = Frozen(self._places)
        triggers = [S.Zero if event.when is None else event.when for event in self._model.events]
        formulas.all_of([*(switch.node for switch in self._switches), *triggers])
        levels = [formulas.level(switch.node) for switch in self._switches]
        verdicts = [formulas.holds(trigger).choose(1, 0) for trigger in triggers]
        return _listing("watch", formulas.tape, [*levels, *verdicts], checked=()), levels

    def _gradients(self) -> tuple[Listing, list[list[int]]]:
        """Also returns the states by which each level has a slope."""
        formulas = Frozen(self._places)
        formulas.all_of([switch.node for switch in self._switches])
        levels = [formulas.level(switch.node) for switch in self._switches]
        slopes = list(map(gradient, levels))
        sizes = [size_of_past_terms(level) if self._past.names else 0.0 for level in levels]
        in_time = [own.pop(("time",), 0.0) for own in slopes]
        by_state = [slope for own in slopes for slope in own.values()]
        states = [[i for _, (_, i) in own] for own in slopes]
        return _listing("gradients", formulas.tape, [*by_state, *in_time, *sizes]), states

    def _lags(self) -> Listing:
        formulas = Frozen(self._places)
        return _listing("lags", formulas.tape, formulas.all_of(list(self._past.lags)), checked=())

    @property
    def _timings(self) -> list[Expr]:
        """The `after` and the `priority` of each event, if any has one."""
        timings = [formula for event in self._model.events for formula in (event.after, event.priority)]
        return [formula or S.Zero for formula in timings] if any(f is not None for f in timings) else []

    def _actions(self) -> Listing:
        formulas = self._as_written()
        actions = [action.formula for event in self._model.events for action in (*event.harvest, *event.set)]
        return _listing("actions", formulas.tape, formulas.all_of([*actions, *self._timings]))

    def _read(self, name: str, readings: _Row) -> Listing:
        formulas = self._as_written()
        values = formulas.all_of(readings)
        is_declared = [reading.is_Symbol and reading.name in self._not_finite for reading in readings]
        checked = [value for value, declared in zip(values, is_declared, strict=True) if not declared]
        return _listing(name, formulas.tape, values, checked)

    def _aside(self, name: str, wanted: Sequence[Expr]) -> Listing:
        formulas = Formulas(self._places)
        return _listing(name, formulas.tape, formulas.all_of(wanted), checked=())

    def _derive(self) -> Listing:
        """Parameters first, each after those that it is made from, as all else may use them."""
        model, formulas, constants = self._model, Formulas(self._places), constants_of(self._model)
        symbols = {Symbol(name): place for name, place in self._parameters.items()}

        def derived(place: int) -> Term:
            tape, (value,) = formulas.tape, formulas.all_of([constants[place]])
            value = tape.load("modes", place).differs(0).choose(tape.load("constants", place), value)
            tape.store("out", place, value)
            return value

        made = {place for place, formula in enumerate(constants) if plain_number(formula) is None}
        for symbol in needed(symbols, model.formulas):
            if symbols.get(symbol) in made:
                formulas.define(symbol, derived(symbols[symbol]))
        for place in sorted(made - set(symbols.values())):
            derived(place)
        return formulas.tape.listing("derive", 0)

    # Structure

    def _state_structure(self) -> dict[str, Any]:
        model = self._model
        catches = {state.name: len(model.states) + k for k, state in enumerate(model.harvested)}
        return {
            "method": Method.MAP if model.kind == "map" else Method[model.simulation.method.upper()],
            "has_sbml_triggers": model.simulation.has_sbml_triggers,
            "state_count": len(model.states),
            "size": self._size,
            "harvested": tuple(self._index[state.name] for state in model.harvested),
            "catch_of": tuple(catches.get(state.name, NONE) for state in model.states),
            "first_parameter": self._first_parameter,
            "parameter_count": len(model.parameters),
            "may_be_infinite": tuple(parameter.name in self._not_finite for parameter in model.parameters),
            "column_count": len(model.columns),
        }

    def _motion_structure(self, rates: list[Term], levels: list[Term]) -> dict[str, Any]:
        steps = {*rates[0].tape.steps, *(levels[0].tape.steps if levels else ())}
        return {
            "has_rate": tuple(rate.tape.steps[rate.index] != ("number", "0.0") for rate in rates),
            "is_read": tuple(("load", ("y", i)) in steps for i in range(self._size)),
            "reads_time": ("time",) in steps,
        }

    def _event_structure(self) -> dict[str, Any]:
        events = self._model.events
        targets = self._index | {name: self._size + place for name, place in self._parameters.items()}
        actions = [(*event.harvest, *event.set) for event in events]
        return {
            "event_count": len(events),
            "times_from": _starts(map(times_of, events), self._first_parameter + len(self._parameters)),
            "first_count": tuple(NONE if event.every is None else int(event.first is None) for event in events),
            "fires_at_start": tuple(event.at_start for event in events),
            "is_persistent": tuple(event.is_persistent for event in events),
            "reads_at_trigger": tuple(event.reads_at_trigger for event in events),
            "may_give_infinity": tuple(event.name in self._not_finite for event in events),
            "is_late": tuple(event.after is not None for event in events),
            "late_event_count": sum(event.after is not None for event in events),
            "entry_width": ENTRY_HEAD + max(map(len, actions), default=0),
            "has_priorities": any(event.priority is not None for event in events),
            "actions_from": _starts(actions),
            "action_count": sum(map(len, actions)),
            "targets": tuple(targets[action.name] for own in actions for action in own),
            "is_harvest": tuple(k < len(e.harvest) for e in events for k in range(len(e.harvest) + len(e.set))),
        }

    def _past_structure(self) -> dict[str, Any]:
        past, term_count = self._past, 1 if self._model.kind == "map" else DEGREE + 1
        sources = (self._places.variables[name] for name in past.names)
        return {
            "lag_count": len(past.lags),
            "followed_count": past.followed_count,
            "lags_vary": past.lags_vary,
            "highest_break": past.highest_break,
            "remembered_count": len(past.names),
            "remembered_sources": tuple(place if array == "y" else self._size + place for array, place in sources),
            "read_count": len(past.reads),
            "followed_reads": past.followed_reads,
            "read_names": tuple(past.names[name] for name, _ in past.reads),
            "read_lags": tuple(past.lags[lag] for _, lag in past.reads),
            "term_count": term_count,
            "record_width": RECORD_HEAD + term_count * len(past.names),
        }

    def _switch_structure(self, levels: list[Term], slopes_by: list[list[int]]) -> dict[str, Any]:
        switches, table = self._switches, self._places.table
        events = {event.name: e for e, event in enumerate(self._model.events)}
        return {
            "switch_count": len(switches),
            "slider_count": len(self._sliders),
            "nesting": _nesting(levels),
            "has_peaks": table is not None and table.has_peaks,
            "is_stair": tuple(switch.kind == "stair" for switch in switches),
            "is_delayed": tuple(switch in self._delayed for switch in switches),
            "only_state": tuple(self._index.get(switch.only_state or "", NONE) for switch in switches),
            "readers_from": _starts(switch.read_by for switch in switches),
            "readers": tuple(events[name] for switch in switches for name in switch.read_by),
            "gradient_from": _starts(slopes_by),
            "gradient_states": tuple(i for states in slopes_by for i in states),
            "gradient_count": sum(map(len, slopes_by)),
        }

    def _jacobian_pattern(self, rates: list[Term], slopes_by: list[list[int]]) -> list[int]:
        """The states that each rate rests on. A slide's share rests on all that moves its level."""
        if self._places.table is None:
            return [0] * self._size
        states, modes = (loads_of(rates[0].tape, array) for array in ("y", "modes"))
        rests_on = [states[rate.index] for rate in rates]
        for state, catch in zip(self._model.harvested, range(len(self._index), self._size), strict=True):
            rests_on[catch] |= rests_on[self._index[state.name]]  # an empty stock yields what flows into it
        shares = [reduce(or_, (1 << i | rests_on[i] for i in own), 0) for own in slopes_by[: len(self._sliders)]]
        sliding = (1 << len(shares)) - 1
        return [
            reduce(or_, (shares[k] for k in members(modes[rate.index] & sliding)), own)
            for rate, own in zip(rates, rests_on, strict=True)
        ]


def _nesting(levels: list[Term]) -> int:
    if not levels:
        return 0
    modes = loads_of(levels[0].tape, "modes")
    depth, settled, unsettled = 0, 0, set(range(len(levels)))
    while unsettled:
        ready = {k for k in unsettled if not modes[levels[k].index] & ~settled}
        depth, settled, unsettled = depth + 1, settled | sum(1 << k for k in ready), unsettled - ready
    return depth
