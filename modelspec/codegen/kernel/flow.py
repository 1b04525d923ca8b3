"""How the members move between stops: under frozen switches, and with some states held at their bounds."""

from collections.abc import Sequence
from typing import Any

from modelspec.codegen.kernel.formulas import Formulas
from modelspec.codegen.kernel.lanes import Lanes, Mask
from modelspec.codegen.kernel.layout import Note
from modelspec.codegen.kernel.members import Members
from modelspec.codegen.kernel.sliding import Slide
from modelspec.codegen.runtime.clock import INSTANT
from modelspec.codegen.runtime.motion import TINY


class Flow:
    def __init__(self, members: Members) -> None:
        self.members, code = members, members.code
        self.switches = members.table.switches if members.table else []
        self._modes = [code.cell(0) for _ in self.switches]
        self._onward = {k: code.cell(code.mask(False)) for k in members.triggered}
        self.held = {i: code.cell(code.mask(False)) for i in members.bounded}
        self.give = {i: code.cell(0) for i in members.bounded}
        self._slide = Slide(members)

    def _flows(self, t: Lanes, y: Sequence[Lanes], point: Formulas) -> list[Any]:
        if not self._slide.candidates:
            return self.members.flows(point)
        return self._slide.flows(t, y, [point.mode(switch) for switch in self.switches])[0]

    def _point(self, t: Lanes, y: Sequence[Lanes]) -> Any:
        return self.members.at(t, y, [mode.now for mode in self._modes])

    def velocity(self, t: Lanes, y: Sequence[Lanes]) -> list[Any]:
        velocity = self._flows(t, y, self._point(t, y))
        for i, held in self.held.items():
            catch = self.members.catch_of.get(i)
            if catch is not None and self.members.model.states[i].harvest is not None:
                inflow = (velocity[i] + velocity[catch]).at_least(0)
                velocity[catch] = (held.now & (velocity[catch] > 0)).choose(inflow, velocity[catch])
            velocity[i] = held.now.choose(0, velocity[i])
        return velocity

    def margins(self, t: Lanes, y: Sequence[Lanes], watched: Mask | None = None) -> list[Lanes]:
        """All are positive until the next stop. In the `watched` lanes, note a state that its bound is stopping."""
        members, point = self.members, self._point(t, y)
        margins = [
            self._slide.is_along(switch).choose(1, margin) if switch in self._slide.candidates else margin
            for switch in self.switches
            for margin in point.margins(switch)
        ]
        if self._slide.candidates:
            margins += self._slide.margins(t, y, [mode.now for mode in self._modes])
        nets = self._flows(t, y, point)
        for i, bound in members.lower().items():
            margins.append(self.held[i].now.choose(TINY - nets[i], y[i] - bound + self.give[i].now))
            if watched is not None:
                members.note(Note.REACHED_BOUND, i, watched & self.held[i].now & (nets[i] < 0))
        return margins

    def settle(self, mask: Mask) -> None:
        """Deal with an instant: fire its events, and choose how to go on."""
        members = self.members
        if members.model.events or self.switches:
            members.fire_events(mask, self._choose)
        for k, onward in self._onward.items():
            members.was_true[k].set(onward.now, mask)
        y = members.state()
        nets = self._flows(members.t.now, y, self._point(members.t.now, y))
        members.hand_back(mask & members.code.any_of(~net.is_finite() for net in nets))
        for i, bound in members.lower().items():
            self.held[i].set((y[i] <= bound) & (nets[i] <= 0), mask)
            members.note(Note.REACHED_BOUND, i, mask & self.held[i].now & (nets[i] < 0))

    def _choose(self, mask: Mask) -> dict[int, Mask]:
        """The modes are those of an instant later. Returns the triggers that are true now, or then."""
        members = self.members
        t, y, here = members.t.now, members.state(), members.here()
        rates = members.flows(here) if self.switches else []

        def after(time: Lanes) -> Formulas:
            lower = members.lower()
            later = [value + time * rate for value, rate in zip(y, rates, strict=True)]
            return members.at(t + time, [x.at_least(lower[i]) if i in lower else x for i, x in enumerate(later)])

        if not self.switches:
            for k, is_true in (now := members.read_triggers(here)).items():
                self._onward[k].set(is_true, mask)
            return now
        ahead = after(INSTANT * abs(t))
        if self._slide.candidates:
            self._slide.decide(mask, [ahead.mode(switch) for switch in self.switches])
            mixed = self._flows(t, y, ahead)
            rates = [self._slide.is_on.choose(a, b) for a, b in zip(mixed, rates, strict=True)]
            ahead = after(INSTANT * abs(t))
        for switch, cell in zip(self.switches, self._modes, strict=True):
            members.hand_back(mask & ~ahead.mode(switch).is_finite())
            cell.set(ahead.mode(switch), mask)
        if not members.triggered:
            return {}
        # An instant may be too short to take a level off its threshold, as it always is at t = 0.
        further, behind = after(1e-8 * (members.end - members.start)), after(-INSTANT * abs(t))
        onward_modes = [
            ahead.mode(s) if s.kind == "stair" else ahead.mode(s).equals(0).choose(further.mode(s), ahead.mode(s))
            for s in self.switches
        ]
        now, then = members.read_triggers(here), members.read_triggers(members.at(t, y, onward_modes))
        for k, onward in self._onward.items():
            onward.set(then[k], mask)
        # At the very end there is no later, but a level that rounding leaves just off its threshold is on it.
        touching = [
            ahead.mode(s) if s.kind == "stair" else behind.mode(s).equals(ahead.mode(s)).choose(here.mode(s), 0)
            for s in self.switches
        ]
        last = members.read_triggers(members.at(t, y, touching))
        return {k: (now[k] | then[k]) & (t < members.end) | last[k] & (t >= members.end) for k in now}

    def grazes(self, t: Lanes, y: Sequence[Lanes], h: Lanes, new: Sequence[Lanes]) -> Mask:
        """Whether a trigger's level creeps up on its threshold, so that the solver's own error decides when."""
        members, found = self.members, []
        before, after, blurred = self._point(t, y), self._point(t + h, new), self._point(t, [x * (1 + 1e-7) for x in y])
        for switch in self.switches if members.triggered else ():
            level = before.level(switch)
            error, change = abs(blurred.level(switch) - level), abs(after.level(switch) - level)
            offset = abs(before.offset(switch))
            found.append((offset < error) & (change > 0) & (change * (t + h - members.start) < error * h))
        return members.code.any_of(found)
