// Maps, and Euler's and Runge and Kutta's methods as a textbook gives them.

import { Stop } from "./field.js";

/** @typedef {import("./course.js").Course} Course */

const MOST_ITERATIONS = 20_000_000;

/** @param {Course} course @returns {Work<void>} */
export function* iterateMap(course) {
  const { model } = course;
  const steps = Math.round(course.end - course.start);
  if (steps > MOST_ITERATIONS) throw new Stop("The run has too many steps for this page.");
  for (let number = 0; ; number++) {
    if (model.events.length) course.fireEvents(() => course.readTriggers());
    if (course.t >= course.nextRow - 0.5) course.recordNow();
    if (number === steps) return;
    const { count, lower } = course.field;
    const y = course.checked(course.field.values(model.code.flows, course.t, course.y));
    model.harvested.forEach((i, k) => {
      const wanted = y[count + k];
      y[count + k] = course.y[count + k] + Math.min(wanted, Math.max(y[i] - lower[i], 0));
      y[i] -= wanted;
    });
    course.moveTo(course.start + number + 1, y);
    if (number % 500 === 0) yield;
  }
}

/** @type {(course: Course, h: number) => Vector} */
function changeOver(course, h) {
  const { field, t, y } = course;
  /** @type {(part: number, slopes: Vector) => Vector} */
  const rates = (part, slopes) => {
    const stage = y.map((x, i) => Math.max(x + part * h * slopes[i], field.lower[i]));
    return course.checked(field.net(t + part * h, stage), t + part * h, stage);
  };
  const k1 = rates(0, y);
  if (course.model.method === "euler") return k1.map((rate) => h * rate);
  const k2 = rates(0.5, k1);
  const k3 = rates(0.5, k2);
  return rates(1, k3).map((k4, i) => (h / 6) * (k1[i] + 2 * k2[i] + 2 * k3[i] + k4));
}

/** A timed event that falls inside a step splits it in two. @param {Course} course @returns {Work<void>} */
export function* advanceBySteps(course) {
  for (let number = 0; ; number++) {
    if (course.model.events.length) course.fireEvents(() => course.readTriggers());
    course.recordNow();
    if (course.nextRow === Infinity) return;
    const { count, lower } = course.field;
    const t = Math.min(course.nextRow, course.nextStop);
    const change = changeOver(course, t - course.t);
    const y = course.checked(course.y.map((x, i) => x + change[i]));
    // What the bound cuts off was never there to be caught.
    course.model.harvested.forEach((i, k) => {
      y[count + k] -= Math.min(Math.max(lower[i] - y[i], 0), Math.max(change[count + k], 0));
    });
    course.moveTo(t, y);
    if (number % 200 === 0) yield;
  }
}
