"""Motion under rules that switch. Each rule is frozen between stops, and its level is one more margin."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from modelspec.codegen.runtime.clock import INSTANT
from modelspec.codegen.runtime.course import Course
from modelspec.codegen.runtime.motion import TINY, Motion
from modelspec.codegen.runtime.records import Array, SimulationError, stacked
from modelspec.codegen.runtime.switches import Choosing, Frozen, Sliding, Switches
from modelspec.codegen.runtime.thresholds import Threshold, blend, choose_sides, grouped, side_columns

ROUNDING = 1e-13  # of a level, relative to the size of its terms
PROBE = 1e-150  # the imaginary step that gives a level's slope with no rounding error


class SwitchedMotion(Motion):
    def __init__(self, course: Course) -> None:
        super().__init__(course)
        self.is_stair = np.array([switch.kind == "stair" for switch in course.model.switches])[:, None]
        self.modes: Array = np.zeros((len(self.is_stair), 1))  # one column, and one more for each slide
        self.slides: list[Threshold] = []
        self.reached = np.zeros(len(self.is_stair))  # tolerances that keep what was just reached on its threshold
        self.onward: Mapping[str, Any] = {}

    def watch(self, t: Any, y: Any, switch: Switches) -> Mapping[str, Any]:
        """Pass every switch through `switch`. Returns the triggers."""
        model, p = self.course.model, self.course.p
        model.equations(t, y, p, switch)
        model.landmarks(t, y, p, switch)
        return model.triggers(t, y, p, switch)

    def levels(self, t: Any, y: Any, modes: Array) -> list[Any]:
        frozen = Frozen(modes)
        self.watch(t, y, frozen)
        return frozen.levels

    def settle(self, crossed: Array) -> None:
        course = self.course
        self.land()
        self.note_reached(crossed)
        fired = len(course.fired)
        grazed = self.grazed()
        if course.model.has_sbml_triggers:  # there, a row at t = 1 comes before an event with `t > 1`
            course.fire_events(lambda: self.choose(looks_ahead=False))
            self.record(course.record_instant())
        course.fire_events(self.choose)
        course.was_true = self.onward
        for _, name in course.fired[fired:] if grazed else ():
            message = f"the state only grazes `{grazed}`, so whether `{name}` fires at t = {course.t:.6g} is uncertain"
            course.warn("grazing", name, message)
        self.check_slides()
        for switch in (course.model.switches[number] for slide in self.slides for number in slide.members):
            for name in switch.read_by:
                message = f"from t = {course.t:.6g} the state slides along `{switch.text}`, and `{name}` reads a value"
                course.warn(
                    "event_on_slide", name, f"{message} that switches there as one side has it, not as the mean"
                )
        self.record(course.record_instant())

    def note_reached(self, crossed: Array) -> None:
        count, columns = self.modes.shape
        rows = crossed[crossed < 2 * count * columns] % (count * columns)
        rows = rows[~np.isnan(self.modes.flat[rows])]  # a level that was 0/0 has a value now, but not on its threshold
        arrived = rows[self.is_stair[rows // columns, 0] | (self.modes.flat[rows] != 0)] // columns
        numbers = [*arrived, *(number for slide in self.slides for number in slide.members)]
        self.reached = np.zeros(count)
        if numbers:
            levels = stacked(self.levels(np.float64(self.course.t), self.course.y, self.modes[:, 0]))
            offsets = np.abs(levels - np.where(self.is_stair[:, 0], np.round(levels), 0))
            self.reached[numbers] = np.nan_to_num(1.001 * offsets[numbers] + TINY, posinf=0)

    def gradients(self, modes: Array) -> Array:
        """Of each level, by each state and lastly by time."""
        probes = 1j * PROBE * np.eye(len(self.course.y) + 1)
        levels = self.levels(self.course.t + probes[-1], self.course.y[:, None] + probes[:-1], modes)
        return np.nan_to_num(stacked([np.imag(level) for level in levels], probes[-1]) / PROBE, posinf=0, neginf=0)

    def grazed(self) -> str | None:
        """A switch that was reached so slowly that the solver's own error could move the moment far."""
        course = self.course
        if not (self.onward and self.reached.any()):
            return None
        gradients, velocity = self.gradients(self.modes[:, 0]), np.append(self.velocity(course.t, course.y), 1)
        error = course.rtol * np.abs(gradients[:, :-1]) @ np.abs(course.y)
        slow = (self.reached > 0) & (np.abs(gradients @ velocity) * (course.t - course.start) < 1e3 * error)
        slow[[number for slide in self.slides for number in slide.members]] = False
        return course.model.switches[np.argmax(slow)].text if slow.any() else None

    def chosen(self, tolerances: Array, sides: Array) -> tuple[Choosing, Mapping[str, Any]]:
        choosing = Choosing(tolerances, sides)
        return choosing, self.watch(np.float64(self.course.t), self.course.y, choosing)

    def choose(self, looks_ahead: bool = True) -> dict[str, bool]:
        """Choose every mode for the way on from here. Returns the triggers that are true now, or just after."""
        course, level_sides = self.course, np.zeros(len(self.reached))
        t, y = course.t, course.y
        modes = self.chosen(self.reached, level_sides)[0].modes
        gradients = self.gradients(modes)
        velocity = np.nan_to_num(self.less_harvest(self.flows_at(t, y, Frozen(modes))), posinf=0, neginf=0)
        instant = INSTANT * abs(t) * np.array([-1, 0, 1])
        around = stacked(self.levels(t + instant, y[:, None] + np.outer(velocity, instant), modes), instant)
        noise = ROUNDING * np.abs(gradients[:, :-1]) @ np.abs(y) + np.abs(np.diff(around)).min(axis=1)
        is_pole = np.abs(around[:, 1]) > 2 * np.abs(around[:, ::2]).max(axis=1)  # tan(t) changes sign, but not at zero
        noise = np.where(is_pole, 0, np.nan_to_num(noise, posinf=0))
        # Nor is a level on its threshold if it has jumped across.
        reached = np.where(self.reached <= 1e7 * noise + 1e3 * TINY, self.reached, 0)
        tolerances = np.where(is_pole, 0, np.maximum(reached, noise))
        literal, touching = self.chosen(tolerances, level_sides)
        on_threshold = np.abs(literal.offsets) <= tolerances
        by_state = gradients[:, :-1].any(axis=1)
        sides = np.where(by_state, 0, np.sign(gradients[:, -1]))
        thresholds = grouped(
            np.flatnonzero(on_threshold & by_state), gradients, course.model.switches, course.model.states
        )
        if thresholds:
            self.take_sides(thresholds, sides, tolerances)
        self.slides = [threshold for threshold in thresholds if threshold.upper is not None]
        columns = side_columns(sides, thresholds)
        self.set_margins(self.chosen(tolerances, columns)[0], noise)
        self.hold()
        # A level that is moving off needs its slack only at first. Kept, it would shift each later crossing.
        speeds = np.abs(gradients @ np.append(self.velocity(t, y), 1)) if on_threshold.any() else 0 * noise
        self.since, self.fading = t, np.nan_to_num(1e-3 * speeds / (tolerances + TINY))[:, None, None].clip(0, 1e200)
        # While it slides, the state is on the threshold, and that is what a trigger sees.
        columns[[number for slide in self.slides for number in slide.members]] = 0
        self.onward = self.chosen(tolerances, columns[:, 0])[1] if touching else {}
        is_open = {name: t < course.end and (looks_ahead or course.was_true.get(name)) for name in touching}
        return {name: bool(now or (is_open[name] and self.onward[name])) for name, now in touching.items()}

    def take_sides(self, thresholds: list[Threshold], sides: Array, tolerances: Array) -> None:
        course = self.course
        t, y = np.array([course.t]), course.y[:, None]

        def nets(columns: Array) -> Array:
            return self.nets_by_mode(t, y, self.chosen(tolerances, columns)[0].modes)[:, :, 0]

        # A slide that still holds needs no new decision, which keeps a hundred of them cheap.
        shares = self.sliding(t, y)[1][:, 0] if len(self.slides) > 2 else np.zeros(0)
        going_on = {
            tuple(s.members): (s, share) for s, share in zip(self.slides, shares, strict=False) if 0 < share < 1
        }
        for threshold in thresholds:
            if tuple(threshold.members) in going_on:
                slide, threshold.share = going_on[tuple(threshold.members)]
                threshold.side, threshold.upper = slide.side, slide.upper
        unsure = [threshold for threshold in thresholds if threshold.upper is None]
        choose_sides(thresholds, unsure, sides, nets, course.y <= course.lower)

    def set_margins(self, chosen: Choosing, noise: Array) -> None:
        """A level that starts on its threshold may stray by its rounding error before that counts as a crossing."""
        self.modes = modes = chosen.modes
        on_threshold = np.abs(chosen.offsets) <= chosen.tolerances[:, None]
        slack = np.where(on_threshold, 2 * noise[:, None] + np.abs(chosen.offsets) + TINY, 0)
        from_above = ~self.is_stair | (chosen.sides >= 0)
        self.low = np.where(self.is_stair, modes, np.where(modes < 0, -np.inf, 0))[:, :, None]
        self.high = np.where(self.is_stair, modes + 1, np.where(modes > 0, np.inf, 0))[:, :, None]
        self.slack_low = np.where(from_above, slack, 0)[:, :, None]
        self.slack_high = np.where(self.is_stair & from_above, 0, slack)[:, :, None]
        for slide in self.slides:
            self.slack_low[slide.members] = self.slack_high[slide.members] = np.inf

    def check_slides(self) -> None:
        """Slides on several thresholds are well defined only if their effects add up."""
        if len(self.slides) < 2:
            return
        course = self.course
        changed = self.modes[:, 1:] != self.modes[:, :1]
        all_upper = np.where(
            changed.any(axis=1), self.modes[np.arange(len(changed)), 1 + changed.argmax(axis=1)], self.modes[:, 0]
        )
        nets = self.nets_by_mode(np.array([course.t]), course.y[:, None], np.column_stack([self.modes, all_upper]))[
            :, :, 0
        ]
        if (np.abs(blend(nets[:, :-1], np.ones(1)) - nets[:, -1]) > 1e-9 * np.abs(nets).max(axis=1)).any():
            texts = " and ".join(f"`{course.model.switches[slide.members[0]].text}`" for slide in self.slides[:3])
            place = course.place(course.t, course.y)
            raise SimulationError("solver_stuck", f"the state slides along {texts} at {place}, in no one defined way")

    def nets_by_mode(self, times: Array, states: Array, modes: Array) -> Array:
        """Indexed by state, column of `modes` and time."""
        flows = self.course.flows(times, states, self.course.p, Frozen(modes[:, :, None]))
        nets = stacked(flows, times, modes[0, :, None])
        for column, k in np.argwhere(~np.isfinite(nets).all(axis=0)):
            nets[:, column, k] = self.flows_at(times[k], states[:, k], Frozen(modes[:, column]))
        return self.less_harvest(nets)

    def sliding(self, times: Array, states: Array) -> tuple[Array, Array]:
        """The net rates that keep the state on its thresholds, and the share of time on the upper side of each."""
        nets = self.nets_by_mode(times, states, self.modes)
        pinned = [slide.only_state for slide in self.slides if slide.only_state is not None]
        if len(pinned) == len(self.slides):
            speeds = nets[pinned]
        else:
            moving = np.where((self.held & ~np.isin(np.arange(len(nets)), pinned))[:, None, None], 0, nets)
            levels = self.levels(times + 1j * PROBE, states[:, None] + 1j * PROBE * moving, self.modes[:, 0])
            speeds = stacked([np.imag(levels[slide.members[0]]) for slide in self.slides], nets[0]) / PROBE
        effects = (speeds[:, 1:] - speeds[:, :1]).transpose(2, 0, 1)
        try:
            shares = np.linalg.solve(effects, -speeds[:, 0].T[:, :, None])[:, :, 0].T
        except np.linalg.LinAlgError:  # the two sides no longer differ, so the slide is over
            shares = np.full((len(self.slides), len(times)), -1.0)
        net = blend(nets, shares)
        net[pinned] = 0
        return net, shares

    def net(self, t: float, y: Array) -> Array:
        if self.slides:
            return self.sliding(np.array([t]), y[:, None])[0][:, 0]
        return self.less_harvest(self.flows_at(t, y, Frozen(self.modes[:, 0])))

    def nets(self, times: Array, states: Array) -> Array:
        return self.sliding(times, states)[0] if self.slides else self.nets_by_mode(times, states, self.modes)[:, 0]

    def margins(self, times: Array, states: Array) -> Array:
        levels = stacked(self.levels(times, states, self.modes[:, :, None]), times, self.low[0])
        left = 1 + self.fading * np.abs(times - self.since)
        # It never fades to nothing, as a level that only touches its threshold stays there a while, by rounding.
        low, high = (np.maximum(slack / left, np.minimum(slack, TINY)) for slack in (self.slack_low, self.slack_high))
        margins = np.stack([levels - self.low + low, self.high - levels + high])
        is_undefined, was_undefined = np.isnan(levels), np.isnan(self.modes)[:, :, None]
        if is_undefined.any() or was_undefined.any():
            margins = np.where(is_undefined != was_undefined, -np.inf, np.where(was_undefined, 1.0, margins))
        shares = self.sliding(times, states)[1] if self.slides else np.zeros((0, len(times)))
        rest = [shares + 1e-12, 1 + 1e-12 - shares, super().margins(times, states)]
        return np.vstack([margins.reshape(-1, len(times)), *rest])

    def record(self, rows: slice) -> None:
        """While the state slides, a named value that switches with it is its mean over both sides."""
        course = self.course
        if self.slides and rows.stop > rows.start:
            times, states = course.times[rows], course.rows[:, rows]
            net, shares = self.sliding(times, states)
            yields = dict(zip(course.model.harvested, self.held_back(net)[course.count :], strict=True))
            named = course.model.named_values(times, states, course.p, Sliding(self.modes[:, :, None], yields))
            values = blend(stacked(list(named.values()), times, self.low[0]), shares)
            course.blended.append((rows.start, dict(zip(named, values, strict=True))))
