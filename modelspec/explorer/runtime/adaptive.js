// Continuous time, with error control.

import { INSTANT } from "./course.js";
import { Stop } from "./field.js";
import { areFinite, largest, shown } from "./functions.js";
import { Motion, TINY } from "./motion.js";
import { Stepper } from "./stepper.js";

const SAMPLES = 10;
const MOST_STEPS = 1_500_000;
const MOST_POINTS = 40_000;
const MOST_CLOSE_STOPS = 40;
const SMALLEST = 1e-280;
const DIPS = -1;

export class Integrator {
  /** @param {import("./course.js").Course} course @param {Tableau} tableau @param {number} rtol @param {boolean} isDrawn */
  constructor(course, tableau, rtol, isDrawn) {
    this.course = course;
    this.rtol = rtol;
    this.isDrawn = isDrawn;
    this.motion = new Motion(course);
    this.stepper = new Stepper(tableau, (t, y) => this.motion.velocity(t, y));
    this.peaks = course.y.map(Math.abs);
    /** A state that starts from zero has no size yet to measure its error by. */
    this.infantBelow = course.y.map(() => 0);
    this.h = 0;
    this.steps = 0;
  }

  /** @returns {Work<void>} */
  *integrate() {
    const { course, motion } = this;
    motion.settle();
    for (let closeStops = 0; course.t < course.end; ) {
      const before = course.t;
      yield* this.advance(course.nextStop);
      if (this.isDrawn) course.record(course.t, course.y, motion.named(course.t, course.y), false);
      motion.settle();
      closeStops = course.t - before < 1e-8 * (course.end - course.start) ? closeStops + 1 : 0;
      if (closeStops > MOST_CLOSE_STOPS) {
        throw new Stop(
          `Events or switches pile up at ${course.field.place(course.t, course.y)}. This page cannot follow them.`,
        );
      }
    }
  }

  /** The absolute tolerance. @param {number} i */
  floor(i) {
    // A slow run may be chasing the rounding error of a small state.
    const ofPeak = this.course.field.lower[i] < 0 ? 1e-3 : this.steps > 50_000 ? 1e-5 : 0;
    return this.rtol * (this.infantBelow[i] + ofPeak * this.peaks[i]) + TINY;
  }

  begin() {
    const { course, motion } = this;
    const { y } = course;
    const slope = course.checked(motion.velocity(course.t, y));
    const span = course.end - course.start;
    const usual = 1e-12 * Math.min(...this.peaks.filter((peak) => peak > 0), largest(this.peaks) || 1);
    y.forEach((x, i) => {
      if (x === 0) this.infantBelow[i] = Math.min(usual, 1e-6 * Math.abs(slope[i]) * span || usual);
      motion.give[i] = x === course.field.lower[i] ? this.floor(i) + 1e-15 * Math.abs(x) : 0;
    });
    this.h ||= Math.max(
      0.01 / Math.max(100 / span, ...y.map((x, i) => (x ? Math.abs(slope[i] / x) : 0))),
      1e-13 * Math.abs(course.t),
      1e-200,
    );
    return slope;
  }

  /** To `stop`, or to where a margin runs out. @param {number} stop @returns {Work<void>} */
  *advance(stop) {
    const { course, motion, stepper } = this;
    let slope = this.begin();
    let [growth, isFresh, isAimed] = [10, true, false];
    while (course.t < stop) {
      if (++this.steps % 50 === 0) yield this.review();
      const { t, y } = course;
      if (!(this.h > 4e-16 * Math.abs(t) + 1e-290)) return this.recover(slope);
      const arrival = t + 1.01 * this.h >= stop ? stop : t + this.h;
      const h = arrival - t;
      stepper.take(t, y, slope, h);
      // A rate is known no better than the time is, which matters to a state that has just left zero.
      const blur = course.model.readsAClock ? 1e-15 * Math.abs(t) : 0;
      const scales = y.map(
        (x, i) =>
          this.floor(i) +
          this.rtol * Math.max(Math.abs(x), Math.abs(stepper.y[i])) +
          blur * Math.abs(stepper.slopes[12][i] - slope[i]),
      );
      const error = stepper.error(scales);
      if (!(error < 1 && areFinite(stepper.y))) {
        [this.h, growth] = [h * (error >= 1 ? Math.max(0.2, 0.9 * error ** -0.125) : 0.2), 1];
        continue;
      }
      const isFree = !motion.anyHeld && !course.model.switches.length && stepper.staysAbove(course.field.lower);
      const crossing = isFree ? null : this.crossing(isFresh);
      if (
        crossing === DIPS ||
        (crossing && course.model.hasPeaks && !isAimed && crossing < 0.999 && crossing * h > 1e-9 * Math.abs(t))
      ) {
        // A step sees a narrow peak only if it ends there.
        [this.h, isAimed] = crossing === DIPS ? [h / 3, isAimed] : [crossing * h * (1 + 1e-6), true];
        continue;
      }
      this.h = Math.max(h * Math.min(growth, 0.9 * (error + 1e-16) ** -0.125), arrival === stop ? this.h : 0);
      const moment = crossing === null ? arrival : t + crossing * h;
      const isLost = this.follow(
        stop - moment <= INSTANT * Math.abs(stop) ? stop : moment,
        crossing === null ? stepper.y : stepper.at(crossing),
      );
      if (crossing !== null || isLost) return;
      [slope, growth, isFresh, isAimed] = [stepper.slopes[12], 10, false, false];
    }
  }

  /**
   * The part of the step at which a margin runs out; null if none does; or DIPS if one may, between two samples.
   * @param {boolean} isFresh whether the step starts at a stop, where a margin may well be zero
   */
  crossing(isFresh) {
    const { stepper, motion } = this;
    /** @type {(x: number) => Vector} */
    const margins = (x) => motion.margins(stepper.t + x * stepper.h, stepper.at(x));
    /** @type {(values: Vector) => boolean} */
    const isSpent = (values) => values.some((margin) => !(margin > 0));
    let older = margins(0);
    let old = older;
    for (let n = 1; n <= SAMPLES; n++) {
      const now = margins(n / SAMPLES);
      const mayDip = (/** @type {number} */ c, /** @type {number} */ k) => {
        const [a, b] = [older[k], old[k]];
        const bend = a - 2 * b + c;
        if (a > b && b <= c) return b < bend / 2;
        return a <= b
          ? n === 2 && !isFresh && b - a < bend && a < bend / 2
          : n === SAMPLES && b - c < bend && c > 0 && c < bend / 2;
      };
      if (n > 1 && stepper.h > 1e-9 * (this.course.end - this.course.start) && now.some(mayDip)) return DIPS;
      if (isSpent(now)) {
        let [low, high] = [(n - 1) / SAMPLES, n / SAMPLES];
        for (let halving = 0; halving < 52; halving++) {
          const middle = (low + high) / 2;
          [low, high] = isSpent(margins(middle)) ? [low, middle] : [middle, high];
        }
        return high;
      }
      [older, old] = [old, now];
    }
    return null;
  }

  /** Moves along the step, and records the points on the way. Returns whether a state has underflowed. @type {(t: number, y: Vector) => boolean} */
  follow(t, y) {
    const { course, stepper, motion } = this;
    const [from, before, { lower }] = [course.t, course.y, course.field];
    const isDrawn = this.isDrawn && course.run.times.length - course.run.rows.length < MOST_POINTS;
    const spacing = isDrawn ? Math.min((t - from) / 2, (course.end - course.start) / 400) : Infinity;
    for (let next = from + spacing; Math.min(next, course.nextRow) < t - INSTANT * Math.abs(t); ) {
      const isRow = course.nextRow <= next;
      const time = isRow ? course.nextRow : next;
      const state = stepper.at((time - from) / stepper.h).map((x, i) => Math.max(x, lower[i]));
      course.record(time, course.checked(state), motion.named(time, state), isRow);
      next = Math.max(time + spacing, time + 1e-15 * Math.abs(time));
    }
    const isLost = y.map((x, i) => x !== 0 && Math.abs(x) < Math.min(SMALLEST, Math.abs(before[i])));
    course.moveTo(
      t,
      y.map((x, i) => (before[i] === lower[i] ? Math.max(x, lower[i]) : x)),
    );
    course.y.forEach((x, i) => {
      if (isLost[i]) course.y[i] = 0;
      this.peaks[i] = Math.max(this.peaks[i], Math.abs(x));
      if (Math.abs(x) > this.infantBelow[i]) this.infantBelow[i] = 0;
    });
    const isDue = course.nextRow <= t + INSTANT * Math.abs(t);
    if (isDrawn && !isDue) course.record(t, course.y, motion.named(t, course.y), false);
    return isLost.includes(true);
  }

  review() {
    const { t, start, end, y, field } = this.course;
    if (
      this.steps > MOST_STEPS ||
      (this.steps > 200_000 && (t - start) * MOST_STEPS < 0.3 * this.steps * (end - start))
    ) {
      throw new Stop(`The steps are too short for this page at ${field.place(t, y)}: the model may be stiff there.`);
    }
  }

  /** The steps have shrunk to nothing. They do that on the last stretch to a bound. @param {Vector} slope */
  recover(slope) {
    const { t, y, field, model } = this.course;
    this.h = 0;
    if (this.motion.land(1e-10)) return;
    const runaway = y.findIndex(
      (x, i) => i < field.count && slope[i] * x > 0 && (Math.abs((slope[i] / x) * t) > 1e9 || Math.abs(x) > 1e250),
    );
    if (runaway >= 0) throw new Stop(`${model.states[runaway].name} grows without limit, near t = ${shown(t)}.`);
    for (const ahead of [1e-14, 1e-12, 1e-10].map((part) => part * Math.abs(t))) {
      const next = y.map((x, i) => x + ahead * slope[i]);
      this.course.checked(field.net(t + ahead, next), t + ahead, next);
    }
    throw new Stop(`A rate grows without limit at ${field.place(t, y)}.`);
  }
}
