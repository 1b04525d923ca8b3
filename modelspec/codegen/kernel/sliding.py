"""A state that rests on a threshold of its own, between two rules that each push it back. One at a time in a lane."""

from collections.abc import Sequence
from typing import Any

from modelspec.codegen.kernel.formulas import ROUNDING
from modelspec.codegen.kernel.lanes import Lanes, Mask
from modelspec.codegen.kernel.members import Members
from modelspec.codegen.switch_table import Switch
from modelspec.model.trees import nodes


class Slide:
    def __init__(self, members: Members) -> None:
        self._members, model, code = members, members.model, members.code
        parts = nodes(*model.with_definitions(*model.dynamics()))
        in_rates = set(members.table.among(parts)) if members.table else set()
        self._own = sorted((s for s in in_rates if s.only_state), key=lambda switch: switch.number)
        self.candidates = [s for s in self._own if s.kind == "jump" and not s.read_by]
        # The number of the switch, and the share of the time in its upper mode.
        self._number, self._share, self._rises = code.cell(-1), code.cell(0), code.cell(1)
        if self.candidates:
            members.reported |= {"slide": self._number, "share": self._share}

    @property
    def is_on(self) -> Mask:
        is_on: Mask = self._number.now >= 0
        return is_on

    def is_along(self, switch: Switch) -> Mask:
        is_along: Mask = self._number.now.equals(switch.number)
        return is_along

    def _sides(self, t: Lanes, y: Sequence[Lanes], modes: Sequence[Lanes], number: Lanes) -> list[list[Any]]:
        def with_mode(side: int) -> list[Lanes]:
            chosen = {s.number: number.equals(s.number).choose(side, modes[s.number]) for s in self.candidates}
            return [chosen.get(k, mode) for k, mode in enumerate(modes)]

        return [self._members.flows(self._members.at(t, y, with_mode(side))) for side in (-1, 1)]

    def _pinned(self, flows: Sequence[Lanes]) -> Lanes:
        rate = self._members.code.lanes(0)
        for switch in self.candidates:
            rate = self.is_along(switch).choose(flows[self._members.index[str(switch.only_state)]], rate)
        return rate

    def flows(self, t: Lanes, y: Sequence[Lanes], modes: Sequence[Lanes]) -> tuple[list[Any], Lanes]:
        """Filippov's mixture, and the share of the upper mode in it. With no slide, both sides are the plain flows."""
        lower, upper = self._sides(t, y, modes, self._number.now)
        share = self.is_on.choose(self._pinned(lower) / (self._pinned(lower) - self._pinned(upper)), 0)
        mixed = [self.is_on.choose(a + share * (b - a), a) for a, b in zip(lower, upper, strict=True)]
        for switch in self.candidates:
            i = self._members.index[str(switch.only_state)]
            mixed[i] = self.is_along(switch).choose(0, mixed[i])
        return mixed, share

    def margins(self, t: Lanes, y: Sequence[Lanes], modes: Sequence[Lanes]) -> list[Lanes]:
        """How hard each side pushes the level back; and that no other rule has moved the threshold away."""
        point = self._members.at(t, y, modes)
        near = [self.is_along(s).choose(1e-9 * point.size(s) - abs(point.level(s)), 1) for s in self.candidates]
        lower, upper = (self._rises.now * self._pinned(side) for side in self._sides(t, y, modes, self._number.now))
        return [self.is_on.choose(lower, 1), self.is_on.choose(-upper, 1), *near]

    def decide(self, mask: Mask, modes: Sequence[Lanes]) -> None:
        members = self._members
        t, y, here, lower = (
            members.t.now,
            members.state(),
            members.at(members.t.now, members.state(), modes),
            members.lower(),
        )
        self._number.set(-1, mask)
        for switch in self.candidates:
            i = members.index[str(switch.only_state)]
            beyond = members.at(t, [x + 1e-9 * abs(x) if k == i else x for k, x in enumerate(y)], modes)
            rises = (beyond.level(switch) > here.level(switch)).choose(1, -1)
            below, above = (rises * side[i] for side in self._sides(t, y, modes, members.code.lanes(switch.number)))
            slides = (
                mask
                & (abs(here.level(switch)) <= ROUNDING * here.size(switch))
                & (below > 0)
                & (above < 0)
                & y[i].differs(0)
            )
            slides &= y[i] > lower[i] if i in lower else slides
            # The simulator knows how to go on along two thresholds, or along one that is written in two ways.
            twins = (s for s in self._own if s.only_state == switch.only_state and s != switch)
            is_doubled = members.code.any_of(~(abs(here.offset(s)) > 1e-9 * here.size(s)) for s in twins)
            members.hand_back(slides & (self.is_on | is_doubled))
            self._number.set(switch.number, slides)
            self._rises.set(rises, slides)
        self._share.set(self.flows(t, y, modes)[1], mask)
