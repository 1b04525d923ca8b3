// A model's formulas at one set of parameters.

import { approach, areFinite, shown } from "./functions.js";
import { AS_WRITTEN } from "./switches.js";

/** What the page cannot compute, in words for its reader. */
export class Stop extends Error {}

export class Field {
  /** @param {Model} model @param {Given} given */
  constructor(model, given) {
    this.model = model;
    this.count = model.states.length;
    this.p = model.code.parameters(given);
    this.lower = [...model.code.lower(this.p), ...model.harvested.map(() => -Infinity)];
  }

  /**
   * Where a value is not finite, its limit as the absent states go to zero, if that is the same from each direction.
   * @type {(formulas: Formulas<Vector>, t: number, y: Vector, s?: import("./switches.js").Switches) => Vector}
   */
  values(formulas, t, y, s = AS_WRITTEN) {
    const values = formulas(t, y, this.p, s);
    if (areFinite(values) || !areFinite(y)) return values;
    const inside = y.map((x, i) => Math.max(x, this.lower[i]));
    const there = formulas(t, inside, this.p, s);
    approach.zero = 1e-40;
    const near = [0, 1, 2, 3].map((way) => {
      let absent = 0;
      const tiny = () => (way === 3 ? 1e-70 : ++absent % 2 === way ? 1e-150 : 1e-50) * (1 + absent / 7);
      const point = inside.map((x, i) => (x === 0 && i < this.count ? tiny() : x));
      return formulas(t, point, this.p, s);
    });
    approach.zero = 0;
    return values.map((value, k) => {
      if (Number.isFinite(value) || Number.isFinite(there[k])) return Number.isFinite(value) ? value : there[k];
      const limits = near.map((row) => (Math.abs(row[k]) < 1e-20 ? 0 : row[k]));
      return limits.every((limit) => Math.abs(limit - limits[0]) <= 1e-9 * Math.abs(limits[0])) ? limits[0] : value;
    });
  }

  /**
   * Each state's equation less its harvest, then each harvest.
   * @type {(t: number, y: Vector, s?: import("./switches.js").Switches) => Vector}
   */
  net(t, y, s) {
    const flows = this.values(this.model.code.flows, t, y, s);
    const { harvested } = this.model;
    for (let k = 0; k < harvested.length; k++) flows[harvested[k]] -= flows[this.count + k];
    return flows;
  }

  /** What is zero at an equilibrium. @type {Field["net"]} */
  change(t, y, s) {
    const net = this.net(t, y, s);
    if (this.model.method === "map") for (let i = 0; i < this.count; i++) net[i] -= y[i];
    return net;
  }

  /** @type {(t: number, y: Vector) => string} */
  place(t, y) {
    const states = this.model.states.slice(0, 6).map(({ name }, i) => `${name} = ${shown(y[i])}`);
    return `t = ${shown(t)}, where ${states.join(", ")}`;
  }

  /** Names the term that has no value. @type {(t: number, y: Vector) => Stop} */
  failure(t, y) {
    const { model } = this;
    const huge = y.findIndex((x, i) => i < this.count && !(Math.abs(x) < 1e100));
    if (huge >= 0) return new Stop(`${model.states[huge].name} grows without limit, near t = ${shown(t)}.`);
    const terms = model.code.terms(t, y, this.p, AS_WRITTEN);
    const k = terms.findIndex(
      ([term], j) => !Number.isFinite(term) && !model.mayBeInfinite.includes(model.terms[j].owner),
    );
    if (k < 0) return new Stop(`The model has no finite value at ${this.place(t, y)}.`);
    const { owner, text, divisors } = model.terms[k];
    const zero = divisors[terms[k].indexOf(0, 1) - 1];
    const why = zero ? `divides by zero, since ${zero} is 0` : "has no finite value";
    return new Stop(`In the formula for ${owner}, ${text} ${why}. That is at ${this.place(t, y)}.`);
  }
}
