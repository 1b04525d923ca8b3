// One step of DOP853, Dormand and Prince's method of order 8, and the path inside it.

export class Stepper {
  /** @param {Tableau} tableau @param {(t: number, y: Vector) => Vector} velocity */
  constructor(tableau, velocity) {
    this.tableau = tableau;
    this.velocity = velocity;
    /** @type {Vector[]} */
    this.slopes = [];
    /** @type {Vector[] | null} */
    this.terms = null;
    this.t = 0;
    this.h = 0;
    /** @type {Vector} */
    this.origin = [];
    /** @type {Vector} */
    this.y = [];
  }

  /** @type {(t: number, y: Vector, slope: Vector, h: number) => void} */
  take(t, y, slope, h) {
    this.t = t;
    this.h = h;
    this.origin = y;
    this.terms = null;
    this.slopes[0] = slope;
    this.y = this.stages(1, 13);
  }

  /** @type {(weights: Vector, i: number, count: number) => number} */
  weighted(weights, i, count) {
    let sum = 0;
    for (let s = 0; s < count; s++) if (weights[s]) sum += weights[s] * this.slopes[s][i];
    return sum;
  }

  /** @type {(first: number, last: number) => Vector} */
  stages(first, last) {
    const { origin, h, tableau } = this;
    let y = origin;
    for (let s = first; s < last; s++) {
      y = origin.slice();
      for (let i = 0; i < y.length; i++) y[i] += h * this.weighted(tableau.weights[s], i, s);
      this.slopes[s] = this.velocity(this.t + tableau.times[s] * h, y);
    }
    return y;
  }

  /** Below 1 if the step is good. @param {Vector} scales */
  error(scales) {
    let [fifth, third] = [0, 0];
    for (let i = 0; i < scales.length; i++) {
      fifth += (this.weighted(this.tableau.errors[0], i, 13) / scales[i]) ** 2 + 0 * this.slopes[12][i];
      third += (this.weighted(this.tableau.errors[1], i, 13) / scales[i]) ** 2;
    }
    return (this.h * fifth) / Math.sqrt((fifth + 0.01 * third + 1e-300) * scales.length);
  }

  /** The state at this part of the step. @param {number} x */
  at(x) {
    if (!this.terms) {
      this.stages(13, 16);
      const [a, b, c, d] = this.tableau.path;
      const { h } = this;
      this.terms = this.origin.map((origin, i) => {
        const change = this.y[i] - origin;
        const first = h * this.slopes[0][i];
        const terms = [origin, change, first - change, 2 * change - first - h * this.slopes[12][i]];
        terms.push(
          h * this.weighted(a, i, 16),
          h * this.weighted(b, i, 16),
          h * this.weighted(c, i, 16),
          h * this.weighted(d, i, 16),
        );
        return terms;
      });
    }
    const u = 1 - x;
    return this.terms.map(
      (c) => c[0] + x * (c[1] + u * (c[2] + x * (c[3] + u * (c[4] + x * (c[5] + u * (c[6] + x * c[7])))))),
    );
  }

  /** Whether each state plainly kept clear of its bound: it moved one way, or not far. @param {Vector} lower */
  staysAbove(lower) {
    return lower.every((bound, i) => {
      let least = Infinity;
      let most = -Infinity;
      for (let s = 0; s < 13; s++) {
        least = Math.min(least, this.slopes[s][i]);
        most = Math.max(most, this.slopes[s][i]);
      }
      const room = Math.min(this.origin[i], this.y[i]) - bound;
      return room > 0 && (least > 0 || most < 0 || room > 2 * this.h * (most - least));
    });
  }
}
