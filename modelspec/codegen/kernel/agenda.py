"""The firings that wait for their time, of events with `after`. An entry also keeps what was read at its trigger."""

from math import inf

from modelspec.codegen.kernel.codes import ENTRY_HEAD, Halt, Method
from modelspec.codegen.kernel.course import end
from modelspec.codegen.kernel.numbers import instant
from modelspec.codegen.kernel.run import Run
from modelspec.codegen.kernel.structure import NONE

_EVENT, _DUE, _SERIAL = range(ENTRY_HEAD)
_SPARE_ENTRIES = 32  # for each event. Only events that trigger one another without end add more at one instant.


def _place(run: Run, entry: float) -> float:
    return (entry * run.lane_count + run.lane[0]) * run.entry_width


def agenda_needs_room(run: Run) -> bool:
    return run.entries + _SPARE_ENTRIES * run.late_event_count > run.agenda_room


def add_entry(run: Run, e: int, due: float) -> None:
    """With the amounts that are in `run.output`."""
    if run.entries >= run.agenda_room:
        end(run, Halt.EVENTS_GO_ROUND, 0, 0)
        return
    place, first = _place(run, run.entries), run.actions_from[e]
    run.agenda[place + _EVENT], run.agenda[place + _DUE], run.agenda[place + _SERIAL] = e, due, run.entries_made
    for a in range(first, run.actions_from[e + 1]):
        run.agenda[place + ENTRY_HEAD + a - first] = run.output[a]
    run.entries, run.entries_made = run.entries + 1, run.entries_made + 1
    run.pending[e] += 1


def _remove(run: Run, e: int, entry: float) -> None:
    """The last takes its place."""
    run.entries -= 1
    run.pending[e] -= 1
    for k in range(run.entry_width):
        run.agenda[_place(run, entry) + k] = run.agenda[_place(run, run.entries) + k]


def cancel_entries(run: Run, e: int) -> None:
    entry = run.entries - 1
    while run.pending[e] > 0:
        if run.agenda[_place(run, entry) + _EVENT] == e:
            _remove(run, e, entry)
        entry -= 1


def _first_due(run: Run, e: int) -> float:
    """The entry that was triggered first, or NONE."""
    now = run.t + (0.5 if run.method == Method.MAP else 2 * instant(run.t))
    first, lowest, entry = -1.0, inf, 0.0
    while entry < run.entries:
        place = _place(run, entry)
        is_due = run.agenda[place + _EVENT] == e and run.agenda[place + _DUE] <= now
        if is_due and run.agenda[place + _SERIAL] < lowest:
            first, lowest = entry, run.agenda[place + _SERIAL]
        entry += 1
    return first


def queue_due_entries(run: Run) -> None:
    """One at a time for each event, as each has amounts of its own."""
    for e in range(run.event_count):
        if run.pending[e] > 0 and run.waiting[e] == 0:
            entry, first = _first_due(run, e), run.actions_from[e]
            if entry != NONE:
                for a in range(first, run.actions_from[e + 1]):
                    run.amounts[a] = run.agenda[_place(run, entry) + ENTRY_HEAD + a - first]
                run.waiting[e] = 1
                _remove(run, e, entry)


def next_due(run: Run) -> float:
    soonest, entry = inf, 0.0
    while entry < run.entries:
        soonest = min(soonest, run.agenda[_place(run, entry) + _DUE])
        entry += 1
    return soonest
