// Small tools for numbers.

/** @type {(values: Vector) => boolean} */
export function areFinite(values) {
  let zero = 0;
  for (let i = 0; i < values.length; i++) zero += 0 * values[i];
  return zero === 0;
}

/** @type {(values: Vector) => number} */
export const largest = (values) => values.reduce((most, value) => (Math.abs(value) > most ? Math.abs(value) : most), 0);

/** `Array.from` takes several times as long. @type {(count: number) => number[]} */
export function indices(count) {
  const all = [];
  for (let index = 0; index < count; index++) all.push(index);
  return all;
}

/** @type {(value: number, digits?: number, plainBelow?: number) => string} */
export function shown(value, digits = 5, plainBelow = 1e7) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "undefined" : value > 0 ? "∞" : "−∞";
  const rounded = Number(value.toPrecision(digits));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < plainBelow);
  return (isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e")).replace(/^-/, "−");
}
