// The sums of states that a closed model keeps, such as S + I + R. Each ties one state to those before it.

import { areFinite, indices, largest } from "./functions.js";

/** @typedef {{ state: number, weights: Vector }} Tie The weighted sum is constant, and the state's own weight is 1. */

/** By Gram and Schmidt, on the rates at scattered points. @type {(field: import("./field.js").Field, scales: Vector) => Tie[]} */
export function tiesOf(field, scales) {
  // A rule that switches could act only where no point falls.
  if (field.asWritten.length) return [];
  const samples = indices(scales.length + 6).map((n) => {
    const point = scales.map((scale, i) => scale * 10 ** -(((n + 1) * Math.sqrt(2 + 1.77 * i * i + 3 * i)) % 1));
    return field.change(point);
  });
  if (!samples.every(areFinite)) return [];
  /** @type {{ rates: Vector, weights: Vector }[]} */
  const basis = [];
  /** @type {Tie[]} */
  const ties = [];
  for (const state of indices(scales.length)) {
    let rates = samples.map((sample) => sample[state]);
    let weights = scales.map((_, i) => Number(i === state));
    const size = largest(rates);
    for (const other of [...basis, ...basis]) {
      const along = (/** @type {Vector} */ own) => own.reduce((sum, rate, n) => sum + rate * other.rates[n], 0);
      const part = along(rates) / along(other.rates);
      rates = rates.map((rate, n) => rate - part * other.rates[n]);
      weights = weights.map((weight, i) => weight - part * other.weights[i]);
    }
    if (largest(rates) <= 1e-12 * size) ties.push({ state, weights });
    else basis.push({ rates, weights });
  }
  return ties;
}
