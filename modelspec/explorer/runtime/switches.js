// Each comparison, min, max, abs, floor and mod that moves in a run goes through here, under its own number.

import { compare, floor, mod } from "./functions.js";

export class Switches {
  /**
   * Without `modes`, the formulas are read as they are written. With them, a switch keeps its mode (a sign, or a whole
   * number) and its level is noted. `choose` sets each mode as the switch is met.
   * @param {Vector | null} [modes]
   * @param {((number: number, level: number) => number) | null} [choose]
   */
  constructor(modes = null, choose = null) {
    this.modes = modes;
    this.choose = choose;
    this.levels = modes ? modes.map(() => 0) : [];
  }

  /** @type {(number: number, level: number) => number} */
  sign(number, level) {
    if (!this.modes) return Math.sign(level);
    this.levels[number] = level;
    if (this.choose) this.modes[number] = this.choose(number, level);
    return this.modes[number];
  }

  /** @type {(number: number, level: number) => number} */
  floor(number, level) {
    return this.modes ? this.sign(number, level) : floor(level);
  }

  /** @type {(number: number, a: number) => number} */
  ceil(number, a) {
    return -this.floor(number, -a);
  }

  /** @type {(number: number, a: number, b: number) => number} */
  compare(number, a, b) {
    return this.modes ? this.sign(number, a - b) : compare(a, b);
  }

  /** @type {(number: number, a: number) => number} */
  abs(number, a) {
    return this.sign(number, a) * a;
  }

  /** The last term passes a NaN on. @type {(number: number, a: number, b: number) => number} */
  min(number, a, b) {
    const side = this.compare(number, a, b);
    return (side <= 0 ? a : b) + 0 * side;
  }

  /** @type {(number: number, a: number, b: number) => number} */
  max(number, a, b) {
    const side = this.compare(number, a, b);
    return (side >= 0 ? a : b) + 0 * side;
  }

  /** @type {(number: number, a: number, b: number) => number} */
  mod(number, a, b) {
    return this.modes ? a - b * this.sign(number, a / b) : mod(a, b);
  }
}

export const AS_WRITTEN = new Switches();
