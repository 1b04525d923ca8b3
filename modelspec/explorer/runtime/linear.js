// Small dense matrices, as lists of rows.

import { largest } from "./functions.js";

/** By elimination with full pivoting. An unknown that the equations leave free is 0. @type {(matrix: Vector[], right: Vector) => { x: Vector, isSingular: boolean }} */
export function solve(matrix, right) {
  const size = right.length;
  const rows = matrix.map((row, i) => [...row, right[i]].map((value) => value / (largest(row) || 1)));
  const free = new Set(right.keys());
  /** @type {[Vector, number][]} */
  const pivots = [];
  while (rows.length) {
    let [best, i, j] = [1e-9, -1, -1];
    for (let r = 0; r < rows.length; r++) {
      for (const c of free) if (Math.abs(rows[r][c]) > best) [best, i, j] = [Math.abs(rows[r][c]), r, c];
    }
    if (i < 0) break;
    const [pivot] = rows.splice(i, 1);
    for (const row of rows) {
      const factor = row[j] / pivot[j];
      for (let c = 0; c <= size; c++) row[c] -= factor * pivot[c];
    }
    free.delete(j);
    pivots.unshift([pivot, j]);
  }
  const x = right.map(() => 0);
  for (const [row, j] of pivots) x[j] = x.reduce((rest, value, c) => rest - row[c] * value, row[size]) / row[j];
  return { x, isSingular: free.size > 0 };
}

/** @typedef {[number, number]} Complex */
/** @type {(a: Complex, b: Complex) => Complex} */
const product = (a, b) => [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]];
/** @type {(a: Complex, b: Complex, weight?: number) => Complex} */
const plus = (a, b, weight = 1) => [a[0] + weight * b[0], a[1] + weight * b[1]];
/** @type {(a: Complex) => Complex} */
const conjugate = (a) => [a[0], -a[1]];
/** @type {(a: Complex) => number} */
const modulus = (a) => Math.hypot(a[0], a[1]);

/** The eigenvalue of the last 2 by 2 block that is nearer to its corner. @type {(m: Complex[][], n: number) => Complex} */
function shiftOf(m, n) {
  const half = product(plus(m[n - 1][n - 1], m[n][n], -1), [0.5, 0]);
  const square = plus(product(half, half), product(m[n - 1][n], m[n][n - 1]));
  const [length, angle] = [Math.sqrt(modulus(square)), Math.atan2(square[1], square[0]) / 2];
  const offsets = [1, -1].map((sign) => plus(half, [Math.cos(angle), Math.sin(angle)], sign * length));
  return plus(m[n][n], offsets[Number(modulus(offsets[1]) < modulus(offsets[0]))]);
}

/** m - shift = QR becomes RQ + shift, by rotations, in the first n + 1 rows. @type {(m: Complex[][], n: number, shift: Complex) => void} */
function qrStep(m, n, shift) {
  /** @type {[number, number, Complex, Complex][]} */
  const rotations = [];
  for (let i = 0; i <= n; i++) m[i][i] = plus(m[i][i], shift, -1);
  for (let i = 0; i < n; i++) {
    for (let j = i + 1; j <= n; j++) {
      if (!modulus(m[j][i])) continue;
      const length = Math.hypot(modulus(m[i][i]), modulus(m[j][i]));
      const [c, s] = [product(m[i][i], [1 / length, 0]), product(m[j][i], [1 / length, 0])];
      rotations.push([i, j, c, s]);
      for (let k = 0; k <= n; k++) {
        const [a, b] = [m[i][k], m[j][k]];
        [m[i][k], m[j][k]] = [
          plus(product(conjugate(c), a), product(conjugate(s), b)),
          plus(product(c, b), product(s, a), -1),
        ];
      }
    }
  }
  for (const [i, j, c, s] of rotations) {
    for (const row of m.slice(0, n + 1)) {
      const [a, b] = [row[i], row[j]];
      [row[i], row[j]] = [
        plus(product(a, c), product(b, s)),
        plus(product(b, conjugate(c)), product(a, conjugate(s)), -1),
      ];
    }
  }
  for (let i = 0; i <= n; i++) m[i][i] = plus(m[i][i], shift);
}

/** By the shifted QR algorithm. Null if that does not converge. @type {(matrix: Vector[]) => Complex[] | null} */
export function eigenvalues(matrix) {
  const m = matrix.map((row) => row.map((value) => /** @type {Complex} */ ([value, 0])));
  const size = largest(matrix.map(largest));
  for (let n = m.length - 1; n > 0; n--) {
    for (let round = 1; m[n].slice(0, n).some((entry) => modulus(entry) > 1e-14 * size); round++) {
      if (round > 200) return null;
      // Now and then a shift from elsewhere, since a cyclic matrix is left as it is by its own.
      qrStep(m, n, round % 10 ? shiftOf(m, n) : [0.3 * size, 0.4 * size]);
    }
  }
  return m.map((row, i) => row[i]);
}
