"""Continuous time with error control. Each lane goes at its own pace, and stops for its own events."""

from collections.abc import Sequence
from functools import reduce

from modelspec.codegen.kernel.crossing import find_crossing
from modelspec.codegen.kernel.dormand_prince import Stages, along
from modelspec.codegen.kernel.flow import Flow
from modelspec.codegen.kernel.lanes import Lanes, Mask
from modelspec.codegen.kernel.layout import Note
from modelspec.codegen.kernel.members import Members
from modelspec.codegen.runtime.clock import INSTANT
from modelspec.codegen.runtime.motion import TINY
from modelspec.codegen.runtime.tolerances import SMALLEST

_REVIEW_EVERY = 2048  # steps
_MOST_STEPS = 2e6  # about what the simulator's implicit method costs for a stiff member
_MOST_CLOSE_STOPS = 6  # in a row. More means that the state chatters along a threshold that the kernel cannot slide on.


class Integrator:
    def __init__(self, members: Members) -> None:
        self._members, self._code, self._flow = members, members.code, Flow(members)
        self._stages, code = Stages(self._flow), members.code
        self._span, self._rtol = members.end - members.start, code.read("rtol")
        self._reads_time = members.model.reads_a_clock
        self._h, self._stop = code.cell(0), code.cell(members.start)
        self._at_stop, self._is_fresh = code.cell(members.active.now), code.cell(members.active.now)
        self._was_rejected, self._is_aimed = code.cell(code.mask(False)), code.cell(code.mask(False))
        self._slope = [code.cell(0) for _ in members.y]
        self._infant_below = [code.cell(0) for _ in members.y]
        self._peak = [code.cell(abs(value)) for value in members.state()]
        self._close_stops, self._last_crossing = code.cell(0), code.cell(-1e300)
        self._until_review, self._reviewed_at = code.cell(_REVIEW_EVERY), code.cell(members.start)

    def write(self) -> None:
        members, code = self._members, self._code
        with code.while_any(members.active):
            stopped = self._at_stop.now & members.active.now
            with code.if_any(stopped):
                self._settle(stopped)
            self._step()

    def _settle(self, mask: Mask) -> None:
        members, flow = self._members, self._flow
        flow.settle(mask)
        members.record(mask)
        t, y = members.t.now, members.state()
        members.active.set(members.active.now & ~(mask & (t >= members.end)))
        self._stop.set(members.next_stop(), mask)
        self._is_fresh.set(mask, mask)
        velocity = flow.velocity(t, y)
        peaks = [cell.now.at_least(abs(value)) for cell, value in zip(self._peak, y, strict=True)]
        smallest = reduce(Lanes.at_most, ((peak > 0).choose(peak, 1e300) for peak in peaks))
        usual = 1e-12 * (smallest < 1e300).choose(smallest, 1)
        haste = 100 / self._span
        for i, (value, rate) in enumerate(zip(y, velocity, strict=True)):
            self._slope[i].set(rate, mask)
            self._peak[i].set(peaks[i], mask)
            first_growth = rate.equals(0).choose(usual, (1e-6 * abs(rate) * self._span).at_most(usual))
            self._infant_below[i].set(first_growth, mask & value.equals(0))
            haste = value.equals(0).choose(0, abs(rate / value)).at_least(haste)
        for i, bound in members.lower().items():
            flow.give[i].set(y[i].equals(bound).choose(self._floor(i) + 1e-15 * abs(bound), 0), mask)
        self._h.set(0.03 / haste, mask & self._h.now.equals(0))

    def _floor(self, i: int) -> Lanes:
        """The absolute tolerance. A state that may cross zero has no use for a finer one than its peak allows."""
        floor = self._rtol * self._infant_below[i].now + TINY
        if i < self._members.count and i not in self._members.bounded:
            floor = (self._members.y[i].now < 0).choose(floor + 1e-15 * self._peak[i].now, floor)
        return floor.at_least(self._code.read("atol"))  # type: ignore[no-any-return]

    def _step(self) -> None:
        members, code, stages = self._members, self._code, self._stages
        t, y, stop = members.t.now, members.state(), self._stop.now
        hits = t + 1.01 * self._h.now >= stop
        arrival = hits.choose(stop, t + self._h.now)
        h = arrival - t
        for i, slope in enumerate(self._slope):
            stages.slopes[0, i].set(slope.now)
        new = stages.take(1, 13, t, y, h)
        scales = [self._floor(i) + self._rtol * abs(y[i]).at_least(abs(new[i])) for i in range(len(y))]
        if self._reads_time:  # a rate is known no better than t is, which matters to a state that has just left zero
            changes = (abs(stages.slopes[12, i].now - slope.now) for i, slope in enumerate(self._slope))
            scales = [scale + 1e-15 * abs(t) * change for scale, change in zip(scales, changes, strict=True)]
        error = stages.error(h, scales)
        is_good = members.active.now & (error < 1)
        eighth_root = code.call("sqrt", code.call("sqrt", code.call("sqrt", error)))
        growth = (0.9 / eighth_root).at_least(0.2).at_most(self._was_rejected.now.choose(1, 10))
        self._h.set((hits & is_good).choose((h * growth).at_least(self._h.now), h * growth))

        accepted, crossed = code.cell(is_good), code.cell(code.mask(False))
        time, state = code.cell(arrival), [code.cell(value) for value in new]
        watched = is_good & self._needs_watching(y, new, h)
        with code.if_any(watched):
            terms = stages.path(t, y, new, h)
            crosses, fraction, doubt = find_crossing(self._flow, terms, t, h, watched, self._is_fresh.now)
            self._h.set(h / 3, doubt)
            if members.table and members.table.has_peaks:  # a step sees a narrow peak only if it ends there
                aims = crosses & ~self._is_aimed.now & (fraction < 0.999) & (fraction * h > 1e3 * INSTANT * abs(t))
                self._h.set(fraction * h * (1 + 1e-6), aims)
                self._is_aimed.set(aims, watched)
                crosses, doubt = crosses & ~aims, doubt | aims
            accepted.set(is_good & ~doubt)
            crossed.set(crosses)
            moment = t + fraction * h
            time.set((stop - moment <= INSTANT * abs(stop)).choose(stop, moment), crosses)
            for cell, value in zip(state, along(terms, fraction), strict=True):
                cell.set(value, crosses)
            self._count_close_stops(moment, crosses)
            members.hand_back(crosses & self._flow.grazes(t, y, h, new))
        self._accept(time.now, [cell.now for cell in state], accepted.now, crossed.now)

    def _needs_watching(self, y: Sequence[Lanes], new: Sequence[Lanes], h: Lanes) -> Mask:
        """Not if every state plainly kept clear of its bound: it moved one way, or not far."""
        if self._flow.switches:
            return self._code.mask(True)
        unclear = []
        for i, bound in self._members.lower().items():
            slopes = [self._stages.slopes[stage, i].now for stage in (0, 5, 8, 12)]
            least, most = reduce(Lanes.at_most, slopes), reduce(Lanes.at_least, slopes)
            room = y[i].at_most(new[i]) - bound
            unclear.append(~((room > 0) & ((least > 0) | (most < 0) | (room > 2 * h * (most - least)))))
        return self._code.any_of(unclear)

    def _count_close_stops(self, moment: Lanes, crosses: Mask) -> None:
        is_close = moment - self._last_crossing.now < 1e-7 * self._span
        self._close_stops.set(is_close.choose(self._close_stops.now + 1, 0), crosses)
        self._last_crossing.set(moment, crosses)
        self._members.hand_back(self._close_stops.now >= _MOST_CLOSE_STOPS)

    def _accept(self, t: Lanes, y: list[Lanes], accepted: Mask, crossed: Mask) -> None:
        members, before, stops = self._members, self._members.state(), crossed | (t >= self._stop.now)
        for i, bound in members.lower().items():
            y[i] = before[i].equals(bound).choose(y[i].at_least(bound), y[i])
        members.move_to(t, y, accepted)
        for i, value in enumerate(y):
            self._slope[i].set(self._stages.slopes[12, i].now, accepted)
            self._peak[i].set(abs(value).at_least(self._peak[i].now), accepted)
            self._infant_below[i].set(0, accepted & (abs(value) > self._infant_below[i].now))
            if i < members.count:
                lost = accepted & (abs(value) < SMALLEST) & (abs(value) < abs(before[i])) & value.differs(0) & ~crossed
                members.y[i].set(0, lost)
                members.note(Note.UNDERFLOW, i, lost)
                stops |= lost
        self._at_stop.set(accepted & stops)
        self._was_rejected.set(~accepted)
        self._is_fresh.set(self._is_fresh.now & ~accepted)
        self._review()

    def _review(self) -> None:
        """Hand back a member whose steps have shrunk to nothing, or are so short that it must be stiff."""
        members, t = self._members, self._members.t.now
        self._until_review.set(self._until_review.now - 1)
        is_due = self._until_review.now <= 0
        is_slow = (t - self._reviewed_at.now) * (_MOST_STEPS / _REVIEW_EVERY) < self._span
        members.hand_back((is_due & is_slow) | ~(self._h.now > 1e-15 * abs(t) + 1e-200))
        self._until_review.set(_REVIEW_EVERY, is_due)
        self._reviewed_at.set(t, is_due)
