// Which side of each switch the state takes from here: it crosses, turns back, rests, or slides along the threshold.

import { INSTANT } from "./course.js";
import { Stop } from "./field.js";
import { indices, largest } from "./functions.js";
import { Switches } from "./switches.js";

/** Of a level, relative to the size of its terms. */
const ON_THRESHOLD = 3e-12;

/** @typedef {import("./field.js").Field} Field */
/** @typedef {{ number: number, members: number[], upper: Switches }} Slide */

/** @type {(field: Field, t: number, y: Vector, s: Switches) => Vector} */
export function levelsAt(field, t, y, s) {
  field.model.code.triggers(t, y, field.p, s);
  return s.levels;
}

/** By switch: the slope of its level by each state, and lastly by time. @type {(...at: Parameters<typeof levelsAt>) => Vector[]} */
export function gradientsAt(field, t, y, s) {
  const point = [...y, t];
  const columns = point.map((x, i) => {
    const h = 1e-6 * (Math.abs(x) || largest(y) * 1e-3 || 1);
    const [above, below] = [h, -h].map((shift) => {
      const near = point.map((value, j) => (j === i ? value + shift : value));
      return levelsAt(field, near[y.length], near.slice(0, -1), s).slice();
    });
    return above.map((level, k) => (level - below[k]) / (2 * h)).map((slope) => (Number.isFinite(slope) ? slope : 0));
  });
  return s.levels.map((_, k) => columns.map((column) => column[k]));
}

/** How fast a level rises. @type {(gradient: Vector, velocity: Vector) => number} */
export const speedOf = (gradient, velocity) =>
  gradient.reduce((sum, g, i) => (g ? sum + g * (velocity[i] ?? 1) : sum), 0);

export class Choice {
  /**
   * @param {Field} field @param {number} t @param {Vector} y
   * @param {number[]} sliding the switches that the state was sliding along, however far rounding has moved it
   */
  constructor(field, t, y, sliding) {
    const count = field.model.switches.length;
    this.at = { field, t, y };
    this.tolerances = Array(count).fill(0);
    this.sides = Array(count).fill(0);
    /** @type {Slide | null} */
    this.slide = null;
    const literal = this.modesWith(this.sides);
    this.gradients = count ? gradientsAt(field, t, y, literal) : [];
    const sizes = this.gradients.map((row) => row.reduce((sum, g, i) => sum + Math.abs(g * (y[i] ?? t)), 0));
    const velocity = count ? field.net(t, y, literal) : [];
    const blur = this.gradients.map((row) => INSTANT * Math.abs(t * speedOf(row, velocity)) || 0);
    this.tolerances = sizes.map((size, k) => size * (sliding.includes(k) ? 1e-7 : ON_THRESHOLD) + blur[k]);
    const levels = this.modesWith(this.sides).levels;
    this.offsets = levels.map((level, k) =>
      Math.abs(level - (field.model.switches[k] === "stair" ? Math.round(level) : 0)),
    );
    this.isOn = this.offsets.map((offset, k) => offset <= this.tolerances[k]);
    this.touching = this.triggersWith(this.sides);
    const groups = this.groups();
    // Twice, since the side that one threshold takes may change the speed towards another.
    for (let pass = 0; pass < Math.min(groups.length, 2); pass++) for (const group of groups) this.decide(group);
    this.lower = this.modesWith(this.sides);
    this.onward = this.triggersWith(this.sides.map((side, k) => (this.slide?.members.includes(k) ? 0 : side)));
  }

  /** @type {(sides: Vector) => Switches} */
  choosing(sides) {
    return new Switches(sides.slice(), (k, level) => {
      if (this.at.field.model.switches[k] !== "stair")
        return Math.abs(level) <= this.tolerances[k] ? sides[k] : Math.sign(level);
      const nearest = Math.round(level);
      return Math.abs(level - nearest) <= this.tolerances[k] ? nearest - Number(sides[k] < 0) : Math.floor(level);
    });
  }

  /** Frozen. @type {(sides: Vector) => Switches} */
  modesWith(sides) {
    const s = this.choosing(sides);
    levelsAt(this.at.field, this.at.t, this.at.y, s);
    s.choose = null;
    return s;
  }

  /** @type {(sides: Vector) => boolean[]} */
  triggersWith(sides) {
    const { field, t, y } = this.at;
    return field.model.code.triggers(t, y, field.p, this.choosing(sides));
  }

  /** The switches that lie on one surface, such as x > c and c >= x. @returns {number[][]} */
  groups() {
    const groups = new Map();
    for (const k of indices(this.sides.length).filter((number) => this.isOn[number])) {
      const lead = this.gradients[k].find((g) => g !== 0) ?? 1;
      const key = this.gradients[k].map((g) => (g / lead + 0).toPrecision(5)).join();
      groups.set(key, [...(groups.get(key) ?? []), k]);
    }
    return [...groups.values()];
  }

  /** @param {number[]} members */
  decide(members) {
    const { field, t, y } = this.at;
    const gradient = this.gradients[members[0]];
    const lead = gradient.findIndex((g) => g !== 0);
    /** @type {(side: number) => Vector} */
    const taking = (side) =>
      this.sides.map((own, k) =>
        members.includes(k) ? side * Math.sign(this.gradients[k][lead] * gradient[lead] || 0) : own,
      );
    const velocities = [-1, 0, 1].map((side) => field.net(t, y, this.modesWith(taking(side))));
    const [below, , above] = velocities.map((velocity) => speedOf(gradient, velocity));
    const on = speedOf(
      gradient,
      velocities[1].map((v, i) => (y[i] <= field.lower[i] ? Math.max(v, 0) : v)),
    );
    const slides = below > 0 && above < 0 && members.some((k) => field.model.switches[k] !== "kink");
    if (slides && this.slide && this.slide.number !== members[0]) {
      throw new Stop(
        `At ${field.place(t, y)}, the state slides along two thresholds at once. This page cannot follow that.`,
      );
    }
    if (slides) this.slide = { number: members[0], members, upper: this.modesWith(taking(1)) };
    else if (this.slide?.number === members[0]) this.slide = null;
    this.sides = taking(slides ? -1 : Math.sign(on) || 0);
  }
}
