// The feasible equilibria, by Newton's method from many starts: free, held at a bound, or on a threshold.

import { Field } from "./field.js";
import { areFinite, indices, largest } from "./functions.js";
import { eigenvalues, solve } from "./linear.js";
import { tiesOf } from "./totals.js";

const MOST_LISTED = 12;

/** @typedef {(x: Vector) => Vector} Residuals */

/** By columns scaled to `sizes`. It looks upward only, since a bound may be just below. @type {(f: Residuals, x: Vector, sizes: Vector, part?: number) => Vector[]} */
function slopesOf(f, x, sizes, part = 2e-6) {
  const here = f(x);
  const columns = x.map((_, j) => {
    const [near, far] = [1, 2].map((n) => f(x.map((value, i) => (i === j ? value + n * part * sizes[j] : value))));
    return here.map((value, i) => (4 * near[i] - far[i] - 3 * value) / (2 * part));
  });
  return here.map((_, i) => columns.map((column) => column[i]));
}

/** How large each residual gets when an unknown is halved or doubled. @type {(f: Residuals, x: Vector) => Vector} */
function reachOf(f, x) {
  const around = x.flatMap((_, j) =>
    [0.5, 2].map((factor) => f(x.map((value, i) => (i === j ? factor * value : value)))),
  );
  return x.map((_, i) => largest(around.map((row) => (Number.isFinite(row[i]) ? row[i] : 0))));
}

/** @type {(f: Residuals, start: Vector, lower: Vector, scales: Vector) => { x: Vector, isSingular: boolean } | null} */
function newton(f, start, lower, scales) {
  let x = start;
  for (let round = 0; round < 60; round++) {
    const sizes = x.map((value, i) => Math.abs(value) + (lower[i] < 0 ? 1e-3 * scales[i] : 0));
    const residuals = f(x);
    if (
      !areFinite(residuals) ||
      x.some((value, i) => value - lower[i] < 1e-14 * scales[i] || Math.abs(value) > 1e14 * scales[i])
    )
      return null;
    const step = solve(slopesOf(f, x, sizes), residuals);
    if (largest(step.x) < 1e-6) {
      const reach = reachOf(
        f,
        x.map((value, i) => Math.sign(value || 1) * sizes[i]),
      );
      if (residuals.every((value, i) => Math.abs(value) <= 1e-13 * reach[i]) || largest(step.x) < 1e-13) {
        return residuals.every((value, i) => Math.abs(value) <= 1e-9 * reach[i])
          ? { x, isSingular: step.isSingular }
          : null;
      }
    }
    // No more than nine tenths of the way to a bound.
    x = x.map((value, i) =>
      Math.max(value - step.x[i] * sizes[i], lower[i] > -Infinity ? lower[i] + 0.1 * (value - lower[i]) : -Infinity),
    );
  }
  return null;
}

/**
 * Where a huge term such as exp(y) hides the others, the Jacobian is singular and any point seems a root beside that
 * term. A true one has rates that are small beside those at a usual point, too.
 * @type {(f: Residuals, x: Vector, usual: Vector) => boolean}
 */
function isStill(f, x, usual) {
  const reach = reachOf(f, usual);
  return f(x).every((value, i) => Math.abs(value) <= 1e-3 * reach[i]);
}

/** How fast a level rises. @type {(gradient: Vector, velocity: Vector) => number} */
const speedOf = (gradient, velocity) => gradient.reduce((sum, g, i) => (g ? sum + g * velocity[i] : sum), 0);

class Search {
  /** @param {Settings} settings @param {Run | null} run */
  constructor(settings, run) {
    const { model } = settings;
    this.model = model;
    this.field = new Field(settings);
    this.all = indices(this.field.count);
    const { initial } = this.field;
    const hints = this.field.hints().filter(areFinite);
    const ends = run ? [this.all.map((i) => run.columns[i].at(-1) ?? 0)] : [];
    this.hints = [...hints, ...ends, initial].filter(areFinite);
    // A run that explodes says nothing of where the equilibria are.
    const known = [initial, ...hints];
    const sizes = this.all.map((i) => largest(known.map((point) => point[i])));
    const reaches = this.all.map((i) => Math.min(largest(run?.columns[i] ?? []), 100 * (largest(sizes) || Infinity)));
    this.scales = sizes.map((size, i) => Math.max(size, reaches[i]) || largest(sizes) || 1);
    this.initial = initial;
    this.ties = tiesOf(this.field, this.scales);
    this.untied = this.all.filter((i) => !this.ties.some(({ state }) => state === i));
    /** @type {Equilibrium[]} */
    this.found = [];
    /** Those at which the Jacobian is singular, as it is all along a line of equilibria. */
    this.doubtful = new Set();
  }

  /** Sets of states that are at their bounds: all of them for a few states, and the likely ones for many. */
  faces() {
    const bounded = this.untied.filter((i) => this.field.floors[i] > -Infinity);
    if (bounded.length <= 5)
      return indices(2 ** bounded.length).map((bits) => bounded.filter((_, k) => (bits >> k) & 1));
    const hinted = this.hints.flatMap((hint) =>
      [1e-6, 1e-2, 0.2].map((part) => bounded.filter((i) => hint[i] - this.field.floors[i] <= part * this.scales[i])),
    );
    const faces = [[], bounded, ...hinted, ...bounded.flatMap((i) => [[i], bounded.filter((j) => j !== i)])];
    return [...new Map(faces.map((face) => [face.join(), face])).values()];
  }

  /** @type {(free: number[]) => Vector[]} */
  starts(free) {
    const scattered = indices(free.length && (free.length > 5 ? 4 : 10)).map((n) =>
      this.scales.map((scale, i) => {
        const size = scale * 10 ** (4 * (((n + 1) * Math.sqrt(2 + 1.77 * i * i + 3 * i)) % 1) - 2.7);
        return this.field.floors[i] > -Infinity ? this.field.floors[i] + size : size * ((n >> (i % 3)) & 1 ? 1 : -1);
      }),
    );
    const far = this.scales.map((scale) => 200 * scale);
    return [...this.hints, ...scattered, far]
      .map((point) => free.map((i) => point[i]))
      .slice(0, free.length ? undefined : 1);
  }

  /** All the states. @type {(free: number[], x: Vector) => Vector} */
  whole(free, x) {
    const y = this.field.floors.slice();
    for (let k = 0; k < free.length; k++) y[free[k]] = x[k];
    for (const { state, weights } of this.ties) {
      const shifts = this.untied.map((i) => weights[i] * (this.initial[i] - y[i]));
      y[state] = shifts.reduce((sum, shift) => sum + shift, this.initial[state]);
    }
    return y;
  }

  /** Whether the tied states are feasible. One that rounding leaves beside its bound is put on it. @type {(y: Vector) => boolean} */
  landsWithin(y) {
    const { floors } = this.field;
    for (const { state } of this.ties)
      if (Math.abs(y[state] - floors[state]) < 1e-9 * this.scales[state]) y[state] = floors[state];
    return this.ties.every(({ state }) => y[state] >= floors[state]);
  }

  /** @type {(point: Vector, y: Vector) => boolean} */
  areClose(point, y) {
    return point.every((x, i) => Math.abs(x - y[i]) <= 2e-5 * Math.abs(x) + 1e-9 * this.scales[i]);
  }

  /** @type {(y: Vector) => boolean} */
  isNew(y) {
    return this.found.length < 200 && !this.found.some(({ point }) => this.areClose(point, y));
  }

  /** A floor stops no run by itself, and a bound that held a state would add to the totals. @param {number} state */
  canHold(state) {
    return !this.ties.length && this.field.floors[state] === this.field.lower[state];
  }

  /** @param {number[]} face @returns {Work<void>} */
  *onFace(face) {
    const free = this.untied.filter((i) => !face.includes(i));
    /** @type {(sides: Sides) => Residuals} */
    const taking = (sides) => (x) => {
      const change = this.field.change(this.whole(free, x), sides);
      return free.map((i) => change[i]);
    };
    const f = taking(this.field.asWritten);
    const [lower, scales] = [this.field.floors, this.scales].map((row) => free.map((i) => row[i]));
    const usual = free.map((i) => this.initial[i] || this.scales[i]);
    /** A root of the rule beside a threshold need not be one of the rule on it. @type {(y: Vector, x: Vector) => boolean} */
    const holdsAtTies = (y, x) => {
      const sides = this.field.sidesAt(y);
      const again = sides.includes(0) ? newton(taking(sides), x, lower, scales) : { x };
      return again !== null && this.areClose(this.whole(free, again.x), y);
    };
    for (const start of this.starts(free)) {
      const root = newton(f, start, lower, scales);
      if (root?.isSingular && !isStill(f, root.x, usual)) continue;
      const y = root && this.whole(free, root.x);
      const change = y && this.landsWithin(y) && this.isNew(y) && this.field.change(y);
      const rests = change && face.every((i) => change[i] === 0 || (change[i] < 0 && this.canHold(i)));
      if (root && y && change && rests && holdsAtTies(y, root.x)) {
        this.addFree(
          y,
          face.filter((i) => change[i] < 0),
        );
        // Where two roots merge on a bound, Newton's method stops just short of the one that the face has too.
        const isEcho = free.some((i) => y[i] - this.field.floors[i] < 1e-6 * this.scales[i]);
        if (isEcho && this.found.at(-1)?.verdict === "undecided") this.found.pop();
        else if (root.isSingular) this.doubtful.add(this.found.at(-1));
      }
      yield;
    }
  }

  /** @type {(y: Vector, held: number[]) => void} */
  addFree(y, held) {
    const { field, model } = this;
    const moving = this.untied.filter((i) => !held.includes(i));
    /** @type {Residuals} */
    const f = (x) => field.change(this.whole(moving, x)).filter((_, i) => moving.includes(i));
    const isSmooth = moving.length <= 1 || (!field.needsLimit(y) && this.hasBoundedSlopes(f, moving, y));
    const free = field.sidesAt(y).includes(0)
      ? this.judgedOnThreshold(f, moving, y)
      : isSmooth
        ? this.judged(f, moving, y)
        : "undecided";
    const remark = held.length ? `${held.map((i) => model.states[i].name).join(", ")} held at the bound` : "";
    // A state that its bound holds is drawn back there.
    const verdict = held.length && free === "unstable node" ? "unstable saddle" : free;
    this.found.push({ point: y, verdict, remark, yields: field.yields(y) });
  }

  /**
   * Beside an absent species, the slope of sqrt(x)*y by x grows as the difference gets finer, though it is 0 at y = 0.
   * @type {(f: Residuals, moving: number[], y: Vector) => boolean}
   */
  hasBoundedSlopes(f, moving, y) {
    const sizes = moving.map((i) => Math.abs(y[i]) || this.scales[i]);
    const reach = reachOf(f, sizes);
    return moving.every((absent, j) => {
      if (y[absent] !== 0) return true;
      const beside = moving.map((i, k) => (i === absent ? 0 : y[i] || 1e-2 * sizes[k]));
      const here = f(beside);
      const [coarse, fine] = [1e-9, 1e-11].map((part) =>
        f(beside.map((x, k) => (k === j ? part * sizes[j] : x))).map((value, k) => Math.abs(value - here[k]) / part),
      );
      return fine.every((slope, k) => !(slope > 1.1 * coarse[k] + 1e-3 * reach[k]));
    });
  }

  /** The rule differs on its two sides. For one state, their directions decide. @type {Search["judged"]} */
  judgedOnThreshold(f, moving, y) {
    if (moving.length !== 1 || this.model.method === "map") return "undecided";
    const [below, above] = [-1e-6, 1e-6].map((part) => f([y[moving[0]] + part * this.scales[moving[0]]])[0]);
    return below > 0 && above < 0 ? "stable node" : below < 0 || above > 0 ? "unstable node" : "undecided";
  }

  /** It must be the same with a much finer difference. @type {(f: Residuals, moving: number[], y: Vector) => string} */
  judged(f, moving, y) {
    const x = moving.map((i) => y[i]);
    const sizes = moving.map(
      (i) => Math.abs(y[i]) + (y[i] === 0 || this.field.floors[i] < 0 ? 1e-2 * this.scales[i] : 0),
    );
    const pace = largest(reachOf(f, sizes).map((reach, k) => reach / sizes[k]));
    const verdicts = [2e-6, 1e-7].map((part) => {
      const matrix = slopesOf(f, x, sizes, part).map((row, k) => row.map((slope) => slope / sizes[k]));
      return this.verdictOf(matrix.every(areFinite) ? eigenvalues(matrix) : null, pace);
    });
    return verdicts[0] === verdicts[1] ? verdicts[0] : "undecided";
  }

  /** @type {(values: [number, number][] | null, pace: number) => string} */
  verdictOf(values, pace) {
    if (!values) return "undecided";
    const growth = values.map(([re, im]) => (this.model.method === "map" ? Math.hypot(re + 1, im) - 1 : re));
    const noise = 1e-6 * pace;
    const turns = values.some(([, im]) => Math.abs(im) > 1e-4 * pace);
    const [grows, decays] = [growth.some((rate) => rate > noise), growth.some((rate) => rate < -noise)];
    if (grows) return decays ? "unstable saddle" : `unstable ${turns ? "spiral" : "node"}`;
    if (growth.every((rate) => rate < -noise)) return `stable ${turns ? "spiral" : "node"}`;
    return this.model.hasCentres && turns && !decays ? "neutral centre" : "undecided";
  }

  /** Where both sides push towards a threshold. The last unknown is the share of the upper side. @param {number} number @returns {Work<void>} */
  *onThreshold(number) {
    const { field, all } = this;
    const sides = [-1, 1].map((side) => field.asWritten.map((_, k) => (k === number ? side : null)));
    /** @type {Residuals} */
    const f = (x) => {
      const y = this.whole(all, x);
      const [below, above] = sides.map((s) => field.change(y, s));
      return [...all.map((i) => below[i] + x[all.length] * (above[i] - below[i])), field.levels(y, sides[0])[number]];
    };
    for (const start of this.starts(all)) {
      const root = newton(f, [...start, 0.5], [...all.map((i) => field.floors[i]), -Infinity], [...this.scales, 1e3]);
      const share = root?.x[all.length] ?? NaN;
      if (root && !root.isSingular && share > -1e-9 && share < 1 + 1e-9 && this.isNew(root.x))
        this.addSliding(this.whole(all, root.x), share, number, sides);
      yield;
    }
  }

  /** @type {(y: Vector, share: number, number: number, sides: Sides[]) => void} */
  addSliding(y, share, number, sides) {
    const { field, all } = this;
    const gradient = field.gradients(y, sides[0])[number];
    const [below, above] = sides.map((s) => field.change(y, s));
    if (!(speedOf(gradient, below) > speedOf(gradient, above))) return;
    // The motion along the threshold, with the state that crosses it most tied to the others.
    const lead = all.reduce((best, i) =>
      Math.abs(gradient[i] * this.scales[i]) > Math.abs(gradient[best] * this.scales[best]) ? i : best,
    );
    const others = all.filter((i) => i !== lead);
    /** @type {Residuals} */
    const along = (x) => {
      const point = this.whole(others, x);
      point[lead] = others.reduce((value, i) => value - (gradient[i] / gradient[lead]) * (point[i] - y[i]), y[lead]);
      const [a, b] = sides.map((s) => field.change(point, s));
      const part = speedOf(gradient, a) / (speedOf(gradient, a) - speedOf(gradient, b));
      return others.map((i) => a[i] + part * (b[i] - a[i]));
    };
    const yields = below.slice(field.count).map((value, k) => value + share * (above[field.count + k] - value));
    // With a share of 0 or 1 it is an equilibrium of one side's rule, and just touches the threshold.
    const touches = Math.min(share, 1 - share) < 1e-9;
    const change = (/** @type {Vector} */ x) => field.change(this.whole(all, x));
    this.found.push({
      point: y,
      verdict: touches ? this.judgedOnThreshold(change, all, y) : this.judged(along, others, y),
      remark: "on a threshold",
      yields,
    });
  }
}

/** @type {(settings: Settings, run: Run | null) => Work<Equilibria>} */
export function* findEquilibria(settings, run) {
  const { model } = settings;
  if (model.readsAClock) return { points: [], note: "None are sought, since the rates can change with time." };
  if (!model.seeksEquilibria)
    return {
      points: [],
      note: "The model is too large for this page to seek them. The command modelspec analyze does.",
    };
  const search = new Search(settings, run);
  if (model.hasDelays && search.ties.length)
    return { points: [], note: "None are sought, since where this model rests depends on its past." };
  for (const face of search.faces()) yield* search.onFace(face);
  for (const k of model.hasDelays ? [] : search.field.jumps) yield* search.onThreshold(k);
  const order = (/** @type {Equilibrium} */ { verdict }) => Number(!verdict.startsWith("stable"));
  /** @type {(a: Equilibrium, b: Equilibrium) => number} */
  const byPlace = (a, b) => a.point.map((x, i) => x - b.point[i]).find(Boolean) ?? 0;
  let points = search.found.sort((a, b) => order(a) - order(b) || byPlace(a, b));
  const notes = [
    points.length
      ? "Found by a search within the bounds, which can miss some."
      : "The search found none within the bounds.",
  ];
  if (search.ties.length) notes.push("The model conserves a total, which is kept at its initial value.");
  if (search.doubtful.size > 2) {
    points = points.filter((own) => own.verdict !== "undecided" && !search.doubtful.has(own));
    notes.push("There is a whole line of equilibria, whose points are not listed.");
  }
  if (model.hasDelays) {
    points = points.map((own) => ({ ...own, verdict: "unjudged" })).sort(byPlace);
    notes.push("Their stability rests on the lags. The command modelspec analyze gives it.");
  }
  if (points.length >= MOST_LISTED) notes.push("The list is cut short: there may be many more.");
  if (model.events.length) notes.push("They are those between events, and ignore what the events do.");
  if (model.method === "euler" || model.method === "rk4")
    notes.push("They are those of the equations, and not of the fixed step.");
  return { points: points.slice(0, MOST_LISTED), note: notes.join(" ") };
}
