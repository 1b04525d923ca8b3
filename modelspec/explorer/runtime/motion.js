// How the state moves from one stop to the next: under frozen switches, held at a bound, or sliding.

import { INSTANT } from "./course.js";
import { largest } from "./functions.js";
import { Choice, levelsAt } from "./thresholds.js";

export const TINY = 1e-300;

export class Motion {
  /** @param {import("./course.js").Course} course */
  constructor(course) {
    this.course = course;
    this.choice = new Choice(course.field, course.t, course.y, []);
    this.held = course.y.map(() => false);
    this.anyHeld = false;
    /** How far a state that leaves its bound may dip below it. */
    this.give = course.y.map(() => 0);
    /** On a slide, the part of the time that is spent on the upper side, at the last point that was asked for. */
    this.share = 0;
  }

  /** Deals with an instant: fires its events, and chooses how to go on. */
  settle() {
    const { course } = this;
    if (course.t > course.start) this.land(INSTANT);
    // In SBML, a row at t = 1 comes before an event with `t > 1`.
    for (const looksAhead of course.model.hasSbmlTriggers ? [false, true] : [true]) {
      course.fireEvents(() => {
        this.choice = new Choice(course.field, course.t, course.y, this.choice.slide?.members ?? []);
        const isOpen = (/** @type {number} */ k) => course.t < course.end && (looksAhead || course.wasTrue[k]);
        return this.choice.touching.map((now, k) => now || (isOpen(k) && this.choice.onward[k]));
      });
      if (!looksAhead) course.recordNow(this.named(course.t, course.y));
    }
    course.wasTrue = this.choice.onward;
    const net = this.net(course.t, course.y);
    this.held = course.y.map((x, i) => x <= course.field.lower[i] && !(net[i] > 0));
    this.anyHeld = this.held.includes(true);
    this.held.forEach((isHeld, i) => {
      if (isHeld && net[i] < 0) course.noteStop(i, course.t);
    });
    course.recordNow(this.named(course.t, course.y));
  }

  /** A state that would reach its bound this soon, relative to the time, is there. @param {number} soon */
  land(soon) {
    const { t, y, field } = this.course;
    const velocity = this.velocity(t, y);
    const landed = y.map((x, i) => (x + soon * Math.abs(t) * velocity[i] <= field.lower[i] ? field.lower[i] : x));
    this.course.moveTo(t, landed);
    return landed.some((x, i) => x !== y[i]);
  }

  /** The rates if no bound held, then the harvests. On a slide they are Filippov's mixture. @type {(t: number, y: Vector) => Vector} */
  net(t, y) {
    const { field } = this.course;
    const { lower, slide } = this.choice;
    const below = field.net(t, y, lower);
    if (!slide) return below;
    const above = field.net(t, y, slide.upper);
    const gradient = this.choice.gradients[slide.number];
    const moves = y.map((_, i) => i).filter((i) => gradient[i]);
    const [rising, falling] = [below, above].map((velocity) => {
      const h =
        1e-5 *
        Math.min(...moves.map((i) => (Math.abs(y[i]) || largest(y) || 1) / (Math.abs(below[i]) + Math.abs(above[i]))));
      /** @type {(d: number) => number} */
      const after = (d) =>
        levelsAt(
          field,
          t + d,
          y.map((x, i) => x + d * velocity[i]),
          lower,
        )[slide.number];
      return (after(h) - after(-h)) / (2 * h);
    });
    this.share = rising / (rising - falling);
    const net = below.map((rate, i) => rate + this.share * (above[i] - rate));
    if (moves.length === 1 && !gradient[y.length]) net[moves[0]] = 0;
    return net;
  }

  /** An empty stock yields no more than flows into it. @type {(t: number, y: Vector) => Vector} */
  velocity(t, y) {
    const net = this.net(t, y);
    if (!this.anyHeld) return net;
    const { count } = this.course.field;
    this.course.model.harvested.forEach((i, k) => {
      if (this.held[i] && net[count + k] > 0) net[count + k] = Math.max(net[i] + net[count + k], 0);
    });
    return net.map((rate, i) => (this.held[i] ? 0 * rate : rate));
  }

  /** The outputs and yields. On a slide each is its mean over the two sides. @type {(t: number, y: Vector) => Vector} */
  named(t, y) {
    const { field, model } = this.course;
    const { lower, slide } = this.choice;
    if (!slide) return field.values(model.code.named, t, y);
    const velocity = this.velocity(t, y);
    const yields = velocity.slice(field.count);
    const [below, above] = [lower, slide.upper].map((s) => model.code.named(t, [...y, ...yields], field.p, s));
    return below.map((value, k) => value + this.share * (above[k] - value));
  }

  /** All are positive until the next stop. @type {(t: number, y: Vector) => Vector} */
  margins(t, y) {
    const { field, model } = this.course;
    const { lower, slide, isOn, offsets, tolerances, sides } = this.choice;
    const net = this.anyHeld || slide ? this.net(t, y) : y;
    const margins = slide ? [this.share + 1e-9, 1 + 1e-9 - this.share] : [];
    for (let i = 0; i < field.count; i++) {
      if (this.held[i] && net[i] < 0) this.course.noteStop(i, t);
      if (field.lower[i] > -Infinity) margins.push(this.held[i] ? TINY - net[i] : y[i] - field.lower[i] + this.give[i]);
    }
    for (const s of model.switches.length ? (slide ? [lower, slide.upper] : [lower]) : []) {
      levelsAt(field, t, y, s).forEach((level, k) => {
        const mode = s.modes?.[k] ?? NaN;
        // A level that starts on its threshold may stray by its rounding error before that counts as a crossing.
        const slack = isOn[k] ? offsets[k] + 0.3 * tolerances[k] + TINY : 0;
        if (slide?.members.includes(k) || (Number.isNaN(level) && Number.isNaN(mode))) margins.push(1, 1);
        else if (model.switches[k] === "stair")
          margins.push(level - mode + (sides[k] < 0 ? 0 : slack), mode + 1 - level + (sides[k] < 0 ? slack : 0));
        else if (Number.isNaN(level + mode) && !(Math.abs(level) === Infinity)) margins.push(-1, -1);
        else margins.push(mode < 0 ? 1 : level + slack, mode > 0 ? 1 : slack - level);
      });
    }
    return margins;
  }
}
