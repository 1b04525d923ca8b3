"""The members in the lanes: their time, states and parameters, their bounds and their events."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from sympy import S, Symbol

from modelspec.codegen.kernel.formulas import Formulas
from modelspec.codegen.kernel.lanes import Cell, Lanes, Mask, Program
from modelspec.codegen.kernel.layout import Note
from modelspec.codegen.runtime.clock import INSTANT
from modelspec.codegen.switch_table import SwitchTable
from modelspec.model import TIME, Event, Model
from modelspec.model.trees import dependents, needed, symbols_in

_MOST_ROUNDS = 30  # of events that trigger one another


class Members:
    def __init__(self, model: Model, table: SwitchTable | None, marks: tuple[float, ...]) -> None:
        self.code = code = Program()
        self.model, self.table, self.count = model, table, len(model.states)
        self.index = {state.name: i for i, state in enumerate(model.states)}
        self.catch_of = {self.index[state.name]: self.count + k for k, state in enumerate(model.harvested)}
        self.symbols = [*(s.symbol for s in model.states), *(Symbol(s.catch_name) for s in model.harvested)]
        self.bounded = [i for i, state in enumerate(model.states) if state.minimum is not S.NegativeInfinity]

        self.start, self.end = code.read("start"), code.read("end")
        self.t = code.cell(self.start)
        self.y = [code.cell(code.read("initial", s.name)) for s in model.states] + [
            code.cell(0) for _ in model.harvested
        ]
        self.parameters = {p.symbol: code.cell(code.read("parameter", p.name)) for p in model.parameters}
        self.active = code.cell(code.read("wanted") > 0)
        self.handed_back = code.cell(code.mask(False))
        self._notes = {(note, i): code.cell(code.mask(False)) for note in Note for i in range(self.count)}

        self._through = code.cell(self.start - INSTANT * abs(self.start) - 1e-300)  # timed events are done up to here
        self._counts = {k: code.cell(code.read("count", k)) for k, e in enumerate(model.events) if e.every is not None}
        self.triggered = {k: event for k, event in enumerate(model.events) if event.when is not None}
        self.was_true = {k: code.cell(code.mask(False)) for k in self.triggered}
        self._last_fired = {k: code.cell(-math.inf) for k in self.triggered}
        assigned = [Symbol(a.name) for event in model.events for a in event.set if a.name not in self.index]
        downstream = dependents(assigned, model.formulas)
        self.changing = [symbol for symbol in self.parameters if symbol in downstream]
        self._pinned = {symbol: code.cell(code.mask(False)) for symbol in assigned}  # once set, it follows no other
        self.reported: dict[str, Cell] = {}  # what else is written at the marks and at the end
        self._marks, self._marks_done = marks, code.cell(0)
        for k, event in self.triggered.items():
            if not event.at_start:
                self.was_true[k].set(self.here(exact=True).holds(event.when))

    def state(self) -> list[Lanes]:
        return [cell.now for cell in self.y]

    def at(self, t: Lanes, y: Sequence[Lanes], modes: Sequence[Lanes] | None = None, exact: bool = False) -> Formulas:
        """With `exact`, as the formulas are written, and not through the table of switches."""
        values = {TIME: t, **dict(zip(self.symbols, y, strict=True))}
        values |= {symbol: cell.now for symbol, cell in self.parameters.items()}
        return Formulas(self.code, values, self.model, None if exact else self.table, modes)

    def here(self, exact: bool = False) -> Formulas:
        return self.at(self.t.now, self.state(), exact=exact)

    def lower(self) -> dict[int, Lanes]:
        here = self.here()
        return {i: here(self.model.states[i].minimum) for i in self.bounded}

    def flows(self, point: Formulas) -> list[Any]:
        """Each state's equation less its harvest, then each harvest."""
        harvests = [self.code.lanes(0) if s.harvest is None else point(s.harvest) for s in self.model.harvested]
        nets = [point(state.equation) for state in self.model.states]
        for i, catch in self.catch_of.items():
            nets[i] = nets[i] if self.model.states[i].harvest is None else nets[i] - harvests[catch - self.count]
        return [*nets, *harvests]

    def hand_back(self, mask: Mask) -> None:
        self.handed_back.set(self.handed_back.now | (mask & self.active.now))
        self.active.set(self.active.now & ~mask)

    def note(self, note: Note, i: int, mask: Mask) -> None:
        self._notes[note, i].set(self._notes[note, i].now | mask)

    def move_to(self, t: Lanes, y: Sequence[Lanes], mask: Mask, asked_for: Sequence[int] = ()) -> None:
        """Cut the states off at their bounds. One that an event or a map sets to its bound was not stopped there."""
        y, before = list(y), self.state()
        self.hand_back(mask & self.code.any_of(~value.is_finite() for value in y))
        for i, bound in self.lower().items():
            arrives = y[i] < bound if i in asked_for else (y[i] < bound) | (y[i].equals(bound) & (before[i] > bound))
            self.note(Note.REACHED_BOUND, i, mask & arrives)
            y[i] = y[i].at_least(bound)
        for i, catch in self.catch_of.items():
            self.note(Note.NEGATIVE_HARVEST, i, mask & (y[catch] < before[catch] - 1e-9 * abs(before[catch])))
        for cell, value in zip((self.t, *self.y), (t, *y), strict=True):
            cell.set(value, mask)

    def _next_firing(self, k: int, event: Event) -> Lanes:
        code, soonest = self.code, self.code.lanes(math.inf)
        if event.every is not None:
            time = code.read("origin", k) + self._counts[k].now * code.read("every", k)
            soonest = (time <= code.read("until", k)).choose(time, math.inf)
        for time in (code.read("at", k, j) for j in range(len(event.at))):
            soonest = (time > self._through.now).choose(time.at_most(soonest), soonest)
        return soonest

    def _next_mark(self) -> Lanes:
        return self.code.gather([*self._marks, math.inf], self._marks_done.now)

    def record(self, mask: Mask) -> None:
        """The states, and the parameters that can change, if a mark is due. Call it after the events of the instant."""
        if not self._marks:
            return
        slack = 0.5 if self.model.kind == "map" else 2 * INSTANT * abs(self.t.now)
        due = self.code.cell(mask & (self._next_mark() <= self.t.now + slack))
        with self.code.while_any(due):
            cells = [*zip(self.symbols, self.y, strict=True), *((x, self.parameters[x]) for x in self.changing)]
            named = {symbol.name: cell for symbol, cell in cells} | {f"<{x}>": c for x, c in self.reported.items()}
            for name, cell in named.items():
                rows = [("marked", name, k) for k in range(len(self._marks))]
                self.code.scatter(cell.now, rows, self._marks_done.now, due.now)
            self._marks_done.set(self._marks_done.now + 1, due.now)
            due.set(due.now & (self._next_mark() <= self.t.now + slack))

    def next_stop(self) -> Lanes:
        stop = self._next_mark().at_most(self.end) if self._marks else self.end
        for k, event in enumerate(self.model.events):
            stop = self._next_firing(k, event).at_most(stop)
        return Mask.choose(stop < self.end - INSTANT * abs(self.end), stop, self.end)

    def _timed_and_due(self, mask: Mask) -> dict[int, Mask]:
        now, due = self.t.now + 2 * INSTANT * abs(self.t.now), {}
        for k, event in enumerate(self.model.events):
            if event.when is None:
                due[k] = mask & (self._next_firing(k, event) <= now)
            if event.every is not None:
                time = self.code.read("origin", k) + self._counts[k].now * self.code.read("every", k)
                self._counts[k].set(self._counts[k].now + 1, mask & (time <= now))
        self._through.set(now, mask)
        return due

    def read_triggers(self, point: Formulas | None = None) -> dict[int, Mask]:
        point = point or self.here()
        return {k: point.holds(event.when) for k, event in self.triggered.items()}

    def fire_events(self, mask: Mask, read_triggers: Callable[[Mask], dict[int, Mask]]) -> None:
        """All that is due now, and then all that this triggers. The triggers are read once more after the last."""
        code = self.code
        timed = {k: code.cell(due) for k, due in self._timed_and_due(mask).items()}
        going, rounds = code.cell(mask), code.cell(0)
        with code.while_any(going):
            due = {k: cell.now for k, cell in timed.items()}
            for k, is_true in read_triggers(going.now).items():
                due[k] = going.now & is_true & ~self.was_true[k].now
                self.was_true[k].set(is_true, going.now)
            is_plain = all(event.is_persistent and not event.reads_at_trigger for event in self.model.events)
            if self.model.simulation.has_sbml_triggers or not is_plain:  # these rules matter only to several at once
                self.hand_back(sum((own.choose(1, 0) for own in due.values()), code.lanes(0)) > 1)
            for k, event in enumerate(self.model.events):
                with code.if_any(due[k]):
                    self._fire(k, event, due[k])
            for cell in timed.values():
                cell.set(code.mask(False))
            rounds.set(rounds.now + 1)
            self.hand_back(going.now & (rounds.now > _MOST_ROUNDS))
            must_read_again = bool(self.triggered or self.table)
            going.set(code.any_of(due.values() if must_read_again else ()) & self.active.now)

    def _fire(self, k: int, event: Event, due: Mask) -> None:
        point, y, lower = self.here(exact=True), self.state(), self.lower()
        for taken in event.harvest:
            i, amount = self.index[taken.name], point(taken.formula)
            self.hand_back(due & ~amount.is_finite())
            y[self.catch_of[i]] += amount.at_most(y[i] - lower[i]) if i in lower else amount
            y[i] = (y[i] - amount).at_least(lower.get(i, -math.inf))
        new = {change.name: point(change.formula) for change in event.set}
        for name, value in new.items():
            if name in self.index:
                y[self.index[name]] = value
            else:
                self.hand_back(due & ~value.is_finite())
                self.parameters[Symbol(name)].set(value, due)
                self._pinned[Symbol(name)].set(due, due)
        for symbol in needed(self.changing, self.model.formulas) if new.keys() - self.index.keys() else ():
            if symbol in self.changing and symbols_in(self.model.formulas[symbol]):
                follows = due & ~self._pinned[symbol].now if symbol in self._pinned else due
                self.parameters[symbol].set(self.here(exact=True)(self.model.formulas[symbol]), follows)
        self.move_to(self.t.now, y, due, [self.index[name] for name in new if name in self.index])
        if k in self.triggered and self.model.kind == "ode":  # it may be piling up, which the simulator can tell
            gap = self.t.now - self._last_fired[k].now
            self.hand_back(due & (gap > 0) & (gap < 1e-5 * (self.end - self.start)))
            self._last_fired[k].set(self.t.now, due)

    def write_results(self) -> None:
        code = self.code
        code.write(self.handed_back.now.choose(1, 0), "handed back")
        for symbol, cell in zip(self.symbols, self.y, strict=True):
            code.write(cell.now, "final", symbol.name)
        for name, cell in self.reported.items():
            code.write(cell.now, "final", f"<{name}>")
        for symbol in self.changing:
            code.write(self.parameters[symbol].now, "parameter", symbol.name)
        for name, i in self.index.items():
            code.write(sum(self._notes[note, i].now.choose(int(note), 0) for note in Note), "notes", name)
