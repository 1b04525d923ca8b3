// A model's rates at one set of parameters, at any point. A `y` holds the states; nothing has been caught yet.

import { indices } from "./functions.js";
import { Member } from "./member.js";

/** Of a level, relative to the size of its terms. Any nearer, and the differences that judge a root reach across. */
const ON_THRESHOLD = 1e-6;

/** It serves until the next `Member` is made. */
export class Field {
  /** @param {Settings} settings */
  constructor(settings) {
    const { model } = settings;
    const member = new Member(settings);
    member.call("start");
    const constants = member.array("constants", member.whole("constant_count"));
    this.model = model;
    this.member = member;
    this.count = model.states.length;
    this.parameters = model.program.parameterPlaces.map((place) => constants[place]);
    this.initial = model.program.statePlaces.map((place) => constants[place]);
    this.start = member.number("start");
    this.end = member.number("end");
    /** Where a run stops each state. */
    this.lower = member.array("lower", this.count);
    /** The least that is feasible, which for a species is never below zero. */
    this.floors = member.aside("floors");
    this.size = member.whole("size");
    /** @type {Sides} */
    this.asWritten = Array(member.whole("switch_count")).fill(null);
    /** Those that the kernel has now. @type {Sides | null} */
    this.sides = null;
    this.isStair = member.wholes("is_stair", this.asWritten.length);
    /** The switches at whose one threshold the rates jump. */
    this.jumps = indices(member.whole("slider_count")).filter((k) => !this.isStair[k]);
  }

  /** The equilibria that the compiler knows of, as places to search from. */
  hints() {
    const { count } = this;
    const values = this.member.aside("hints");
    return indices(values.length / count).map((n) => values.slice(n * count, (n + 1) * count));
  }

  /** @type {(entry: string, y: Vector, sides: Sides) => number} */
  probe(entry, y, sides) {
    this.member.setArray("y", y);
    if (sides !== this.sides) {
      const tolerances = sides.map((side) => (side === null ? 0 : Infinity));
      this.member.setArray("level_tolerances", tolerances);
      this.member.setArray("sides", sides.map(Number));
      this.sides = sides;
    }
    return this.member.call(entry);
  }

  /** What is zero at an equilibrium, and then each harvest. @param {Vector} y */
  change(y, sides = this.asWritten) {
    this.probe("probe_rates", y, sides);
    const net = this.member.array("net", this.size);
    if (this.model.method === "map") for (let i = 0; i < this.count; i++) net[i] -= y[i];
    return net;
  }

  /** What each switch compares with zero, or rounds. @param {Vector} y */
  levels(y, sides = this.asWritten) {
    this.probe("probe_rates", y, sides);
    return this.member.array("levels", sides.length);
  }

  /** By switch, the slope of its level by each state. @param {Vector} y */
  gradients(y, sides = this.asWritten) {
    const { member } = this;
    this.probe("probe_readings", y, sides);
    const from = member.wholes("gradient_from", sides.length + 1);
    const states = member.wholes("gradient_states", from[sides.length]);
    const slopes = member.array("gradient", states.length);
    return sides.map((_, k) => {
      const own = states.slice(from[k], from[k + 1]);
      return y.map((_, i) => (own.includes(i) ? slopes[from[k] + own.indexOf(i)] : 0));
    });
  }

  /** A tie for each switch whose threshold a state is on, away from its bound. @type {(y: Vector) => Sides} */
  sidesAt(y) {
    const offsets = this.levels(y).map((level, k) => (this.isStair[k] ? level - Math.round(level) : level));
    return this.gradients(y).map((gradient, k) => {
      const size = gradient.reduce((sum, slope, i) => sum + Math.abs(slope * y[i]), 0);
      const isMoved = gradient.some((slope, i) => slope && y[i] > this.floors[i]);
      return isMoved && Math.abs(offsets[k]) <= ON_THRESHOLD * size ? 0 : null;
    });
  }

  /** Whether a rate there has a value only as a limit. @param {Vector} y */
  needsLimit(y) {
    return Boolean(this.probe("probe_readings", y, this.asWritten));
  }

  /** @param {Vector} y */
  yields(y) {
    this.probe("probe_readings", y, this.asWritten);
    const columns = this.member.array("output", this.model.columns.length, 1);
    return this.model.yields.map((column) => columns[column]);
  }
}
