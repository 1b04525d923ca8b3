// A run in progress: the time, the state, the events, and the points so far.

import { Field, Stop } from "./field.js";
import { areFinite, indices, shown } from "./functions.js";
import { AS_WRITTEN } from "./switches.js";

/** Times this close, relative to their size, are the same instant. */
export const INSTANT = 1e-12;
const MOST_ROWS = 300_000;
const MOST_EVENTS = 100_000;
const MOST_ROUNDS = 1000;

/** So that 3*0.1 is 0.3. @type {(origin: number, spacing: number, count: number) => number} */
function spaced(origin, spacing, count) {
  const time = origin + count * spacing;
  const decimal = Math.round(time * 1e9) / 1e9;
  return Math.abs(decimal - time) <= 4e-16 * (Math.abs(origin) + Math.abs(time)) ? decimal : time;
}

export class Course {
  /** @param {Settings} settings @param {Vector} [rowTimes] in place of the spec's own rows */
  constructor(settings, rowTimes) {
    const { model } = settings;
    this.model = model;
    this.given = settings.parameters.slice();
    this.field = new Field(model, this.given);
    const { p } = this.field;
    const initial = model.code.initial(p).map((x, i) => settings.states[i] ?? x);
    this.y = [...initial, ...model.harvested.map(() => 0)];
    const run = model.code.settings(p);
    this.start = run.start ?? 0;
    this.t = this.start;
    this.end = settings.end ?? run.end ?? this.start + 100;
    this.step = run.step ?? (model.method === "map" ? 1 : (this.end - this.start) / 500 || 1);
    this.check();
    const count = Math.ceil((this.end - this.start) / this.step - 1e-9);
    this.rowTimes = rowTimes ?? [...indices(count).map((k) => spaced(this.start, this.step, k)), this.end];
    this.firings = this.calendar();
    this.wasTrue = this.readTriggers().map((isTrue, k) => isTrue && !model.events[k].atStart);
    this.fired = 0;
    this.startsAtBound = this.y.map((x, i) => x === this.field.lower[i]);
    /** The time at which each state was first stopped by its bound. @type {Map<number, number>} */
    this.stopped = new Map();
    /** @type {Run} */
    this.run = { model, times: [], columns: model.columns.map(() => []), rows: [], notes: [], doubtFrom: Infinity };
  }

  check() {
    const { model, field, start, end, step } = this;
    model.parameters.forEach(({ name }, k) => {
      if (Number.isFinite(field.p[k]) || model.mayBeInfinite.includes(name)) return;
      throw new Stop(`The parameter ${name} has no finite value with these settings: its formula may divide by zero.`);
    });
    model.states.forEach(({ name }, i) => {
      if (Number.isFinite(this.y[i]) && this.y[i] >= field.lower[i]) return;
      throw new Stop(
        `${name} starts at ${shown(this.y[i])}, and must be finite and at least ${shown(field.lower[i])}.`,
      );
    });
    if (!(Number.isFinite(end - start) && start <= end && step > 0)) {
      throw new Stop(`A run cannot go from t = ${shown(start)} to ${shown(end)} with a step of ${shown(step)}.`);
    }
    if ((end - start) / step > MOST_ROWS) {
      throw new Stop(`The run would have over ${MOST_ROWS.toLocaleString("en")} rows, too many for this page.`);
    }
    this.checkWhole([end - start, step]);
  }

  /** @param {Vector} durations */
  checkWhole(durations) {
    if (this.model.method === "map" && durations.some((time) => Math.abs(time - Math.round(time)) > 1e-9)) {
      throw new Stop("A map moves in steps of 1, so its end and the times of its events must fall on whole steps.");
    }
  }

  /** The time and number of each firing, the last first. @returns {[number, number][]} */
  calendar() {
    const { start, end } = this;
    /** @type {[number, number][]} */
    const firings = [];
    this.model.code.timing(this.field.p).forEach(({ every, first, until = Infinity, at }, k) => {
      const { name } = this.model.events[k];
      const times = at.slice();
      if (every === Infinity && first !== undefined) times.push(first);
      if (every !== undefined && every !== Infinity && first !== Infinity) {
        if (!(every > 0)) throw new Stop(`The event ${name} comes every ${shown(every)}, which must be above zero.`);
        const [origin, stop] = [first ?? start, Math.min(until, end)];
        const from = first === undefined ? 1 : Math.max(Math.floor((start - origin) / every), 0);
        const last = Math.floor((stop + INSTANT * Math.max(Math.abs(stop), Math.abs(origin)) - origin) / every);
        if (last - from > MOST_EVENTS) throw new Stop(`The event ${name} would fire too often for this page.`);
        for (let count = from; count <= last; count++) times.push(spaced(origin, every, count));
      }
      const due = times.filter((t) => start - INSTANT * Math.abs(start) <= t && t <= end + INSTANT * Math.abs(end));
      this.checkWhole(due.map((t) => t - start));
      for (const t of due) firings.push([t, k]);
    });
    return firings.sort((a, b) => b[0] - a[0]);
  }

  get nextStop() {
    const time = this.firings.at(-1)?.[0] ?? Infinity;
    return time < this.end - INSTANT * Math.abs(this.end) ? time : this.end;
  }

  get nextRow() {
    return this.rowTimes[this.run.rows.length] ?? Infinity;
  }

  /** The values of formulas that the run cannot do without. @type {(values: Vector, t?: number, y?: Vector) => Vector} */
  checked(values, t = this.t, y = this.y) {
    if (!areFinite(values)) throw this.field.failure(t, y);
    return values;
  }

  /** Cuts the state off at its bounds. @type {(t: number, y: Vector, isAskedFor?: boolean) => void} */
  moveTo(t, y, isAskedFor = false) {
    const { lower, model } = this.field;
    for (let i = 0; i < y.length; i++) {
      const isSpared = isAskedFor || (model.method === "map" && !model.harvested.includes(i));
      if (y[i] < lower[i] || (y[i] === lower[i] && this.y[i] > lower[i] && !isSpared)) this.noteStop(i, t);
      if (y[i] < lower[i]) y[i] = lower[i];
    }
    this.t = t;
    this.y = y;
  }

  /** @type {(state: number, t: number) => void} */
  noteStop(state, t) {
    // Far down a chain of empty states, rounding takes one below its bound as it begins to fill.
    const isFilling = this.startsAtBound[state] && t > this.start && t <= this.start + 1e-7 * (this.end - this.start);
    if (!isFilling && !this.stopped.has(state)) this.stopped.set(state, t);
  }

  /** @type {(t: number, y: Vector, named: Vector, isRow: boolean) => void} */
  record(t, y, named, isRow) {
    const { run } = this;
    const { count } = this.field;
    if (isRow) run.rows.push(run.times.length);
    run.times.push(t);
    for (let i = 0; i < y.length; i++) run.columns[i < count ? i : i + named.length].push(y[i]);
    for (let k = 0; k < named.length; k++) run.columns[count + k].push(named[k]);
  }

  /** A row, if one is due now. @param {Vector} [named] */
  recordNow(named = this.field.values(this.model.code.named, this.t, this.y)) {
    const isRow = this.nextRow <= this.t + INSTANT * Math.abs(this.t);
    this.record(isRow ? this.nextRow : this.t, this.y, named, isRow);
  }

  readTriggers() {
    return this.model.code.triggers(this.t, this.y, this.field.p, AS_WRITTEN);
  }

  /** All that is due now, and then all that this triggers. @param {() => boolean[]} readTriggers */
  fireEvents(readTriggers) {
    const timed = new Set();
    while ((this.firings.at(-1)?.[0] ?? Infinity) <= this.t + 2 * INSTANT * Math.abs(this.t)) {
      timed.add(this.firings.pop()?.[1]);
    }
    /** Each event, with its values if it read them when it was triggered. @type {[number, Vector | null][]} */
    let waiting = [];
    for (let round = 0; round < MOST_ROUNDS + this.model.events.length && this.fired < 2 * MOST_EVENTS; round++) {
      const { events, hasSbmlTriggers } = this.model;
      if (!waiting.length || hasSbmlTriggers) {
        const isTrue = readTriggers();
        const due = indices(isTrue.length).filter((k) => timed.delete(k) || (isTrue[k] && !this.wasTrue[k]));
        this.wasTrue = isTrue;
        for (const k of due) waiting.push([k, events[k].readsAtTrigger ? this.valuesOf(k) : null]);
      }
      waiting = waiting.filter(([k]) => events[k].isPersistent || readTriggers()[k]).sort((a, b) => a[0] - b[0]);
      const next = waiting.shift();
      if (!next) return;
      this.fire(next[0], next[1] ?? this.valuesOf(next[0]));
    }
    throw new Stop(`Events pile up, and fire without end at ${this.field.place(this.t, this.y)}.`);
  }

  /** @param {number} k */
  valuesOf(k) {
    return this.field.values(this.model.code.actions[k], this.t, this.y);
  }

  /** @param {number} k @param {Vector} values */
  fire(k, values) {
    const { model, field } = this;
    const { name, takes, sets } = model.events[k];
    const y = this.y.slice();
    if (!model.mayBeInfinite.includes(name)) this.checked(values);
    takes.forEach((i, j) => {
      y[field.count + model.harvested.indexOf(i)] += Math.min(values[j], y[i] - field.lower[i]);
      y[i] = Math.max(y[i] - values[j], field.lower[i]);
    });
    sets.forEach((place, j) => {
      if (place < field.count) y[place] = values[takes.length + j];
      else this.given[place - field.count] = values[takes.length + j];
    });
    if (sets.some((place) => place >= field.count)) this.field = new Field(model, this.given);
    this.moveTo(this.t, this.checked(y), !takes.length);
    this.fired++;
  }
}
