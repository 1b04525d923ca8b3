// The spec's functions, rounding as those of simulator.py do: 0.3/0.1 is 3, and sin(pi) is 0.

const TIE = 1e-11;
const WHOLE = 2e-15;

/** While a limit is sought, values below `zero` stand for zero, so that `x > 0` keeps its verdict. */
export const approach = { zero: 0 };

/** The sign of a - b. @type {(a: number, b: number) => number} */
export const compare = (a, b) =>
  a === b || Math.abs(a - b) <= approach.zero + TIE * Math.min(Math.abs(a), Math.abs(b)) ? 0 : Math.sign(a - b);

/** @type {(a: number) => number} */
export const floor = (a) => (Math.abs(a - Math.round(a)) <= WHOLE * Math.abs(a) ? Math.round(a) : Math.floor(a));

/** @type {(a: number) => number} */
export const ceil = (a) => -floor(-a);

/** @type {(a: number, b: number) => number} */
export function mod(a, b) {
  if (Math.abs(a / b - Math.round(a / b)) < WHOLE * Math.abs(a / b)) return 0;
  return (a % b) * b < 0 ? (a % b) + b : a % b;
}

/** @type {(wave: number, angle: number) => number} */
const withoutResidue = (wave, angle) => (Math.abs(wave) < WHOLE * Math.abs(angle) ? 0 : wave);

/** @type {(a: number) => number} */
export const sin = (a) => withoutResidue(Math.sin(a), a);

/** @type {(a: number) => number} */
export const cos = (a) => withoutResidue(Math.cos(a), a);

/** JavaScript alone takes 1 to an infinite power as NaN. @type {(a: number, b: number) => number} */
export const pow = (a, b) => (a === 1 ? 1 : a ** b);

/** By Stirling's series, after moving the argument up to where that is exact. @type {(x: number) => number} */
export function factorial(x) {
  if (x < -1) return Number.isInteger(x) ? NaN : Math.PI / (Math.sin(Math.PI * (x + 1)) * factorial(-x - 1));
  let z = x;
  let divisor = 1;
  while (z < 30) divisor *= ++z;
  const series = 1 / (12 * z) - 1 / (360 * z ** 3) + 1 / (1260 * z ** 5) - 1 / (1680 * z ** 7);
  const value = (Math.sqrt(2 * Math.PI * z) * Math.exp(z * Math.log(z) - z + series)) / divisor;
  return Number.isInteger(x) && x < 17 ? Math.round(value) : value;
}

/** Rises steadily with t, and is k at times[k]. @type {(times: Vector, t: number) => number} */
export function position(times, t) {
  let row = 0;
  for (let stride = 2 ** Math.floor(Math.log2(times.length)); stride >= 1; stride /= 2) {
    if (times[row + stride] <= t) row += stride;
  }
  const since = t - times[row];
  return row + since / (since >= 0 && row + 1 < times.length ? times[row + 1] - times[row] : 2 * (1 + Math.abs(since)));
}

/** @type {(values: Vector, row: number) => number} */
export const lookup = (values, row) => values[row] ?? NaN;

/** @type {(values: Vector) => boolean} */
export function areFinite(values) {
  let zero = 0;
  for (let i = 0; i < values.length; i++) zero += 0 * values[i];
  return zero === 0;
}

/** @type {(values: Vector) => number} */
export const largest = (values) => values.reduce((most, value) => (Math.abs(value) > most ? Math.abs(value) : most), 0);

/** @type {(count: number) => number[]} */
export const indices = (count) => Array.from({ length: count }, (_, index) => index);

/** @type {(value: number, digits?: number, plainBelow?: number) => string} */
export function shown(value, digits = 5, plainBelow = 1e7) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "undefined" : value > 0 ? "∞" : "−∞";
  const rounded = Number(value.toPrecision(digits));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < plainBelow);
  return (isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e")).replace(/^-/, "−");
}
