"""Maps, and Euler's and Runge and Kutta's methods with a fixed step."""

from collections.abc import Sequence
from typing import Any

from modelspec.codegen.kernel.lanes import Lanes
from modelspec.codegen.kernel.members import Members
from modelspec.codegen.runtime.clock import INSTANT


def step_by_step(members: Members) -> None:
    code, model = members.code, members.model
    done = code.cell(0)  # whole steps
    spared = [i for i in members.bounded if i not in members.catch_of]
    with code.while_any(members.active):
        if model.events:
            members.fire_events(members.active.now, lambda _: members.read_triggers())
        members.record(members.active.now)
        is_map, t = model.kind == "map", members.t.now
        members.active.set(members.active.now & (t < members.end - (0.5 if is_map else 0)))
        if is_map:
            done.set(done.now + 1)
            members.move_to(members.start + done.now, _next_values(members), members.active.now, spared)
        else:
            step, stop = code.read("step"), members.next_stop()
            row = members.start + (done.now + 1) * step
            slack = (INSTANT * abs(row)).at_least((stop >= members.end).choose(1e-9 * step, 0))
            done.set(done.now + 1, row <= stop + slack)
            arrival = (row < stop - slack).choose(row, stop)
            members.move_to(arrival, _after_step(members, arrival - t), members.active.now)


def _next_values(members: Members) -> list[Any]:
    point, lower, before = members.here(), members.lower(), members.state()
    y = members.flows(point)
    for i, catch in members.catch_of.items():
        spare = (point(members.model.states[i].equation) - lower[i]).at_least(0) if i in lower else y[catch]
        y[catch] = before[catch] + members.code.call("minimum", y[catch], spare)
    return y


def _after_step(members: Members, h: Lanes) -> list[Any]:
    t, y, lower = members.t.now, members.state(), members.lower()

    def rates(fraction: float, slopes: Sequence[Lanes]) -> list[Any]:
        stage = [value + fraction * h * slope for value, slope in zip(y, slopes, strict=True)]
        inside = [members.code.call("maximum", x, lower[i]) if i in lower else x for i, x in enumerate(stage)]
        return members.flows(members.at(t + fraction * h, inside))

    k1 = members.flows(members.here())
    change = [h * slope for slope in k1]
    if members.model.simulation.method == "rk4":
        k2 = rates(0.5, k1)
        k3 = rates(0.5, k2)
        change = [h / 6 * (a + 2 * b + 2 * c + d) for a, b, c, d in zip(k1, k2, k3, rates(1, k3), strict=True)]
    new = [value + step for value, step in zip(y, change, strict=True)]
    for i, catch in members.catch_of.items():
        if i in lower:  # what the bound cuts off was never there to be caught
            new[catch] -= (lower[i] - new[i]).at_least(0).at_most(change[catch].at_least(0))
    return new
