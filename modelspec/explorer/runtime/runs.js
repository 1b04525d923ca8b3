// A run from start to finish, and the checks on it.

import { Integrator } from "./adaptive.js";
import { Course } from "./course.js";
import { Field, Stop } from "./field.js";
import { largest, shown } from "./functions.js";
import { advanceBySteps, iterateMap } from "./stepwise.js";

const RTOL = 1e-10;
/** Relative to a state's largest value. */
const AGREEMENT = 1e-5;
const COMPARED_ROWS = 100;

/** @type {(settings: Settings, tableau: Tableau, rtol?: number, rowTimes?: Vector) => Work<Run>} */
export function* runOnce(settings, tableau, rtol = RTOL, rowTimes = undefined) {
  const { model } = settings;
  const course = new Course(settings, rowTimes);
  if (model.method === "auto") yield* new Integrator(course, tableau, rtol, !rowTimes).integrate();
  else yield* model.method === "map" ? iterateMap(course) : advanceBySteps(course);
  for (const [i, t] of course.stopped) {
    course.run.notes.push(`${model.states[i].name} is stopped by its lower bound at t = ${shown(t)}.`);
  }
  return course.run;
}

/** The first of the rows at which a state is not as expected, or -1. @type {(run: Run, rows: number[], expected: Vector[]) => number} */
function firstMismatch(run, rows, expected) {
  const allowed = expected.map((_, i) => AGREEMENT * largest(run.columns[i]));
  return rows.findIndex((row, k) =>
    expected.some((values, i) => !(Math.abs(run.columns[i][run.rows[row]] - values[k]) <= allowed[i])),
  );
}

/** The same run at other tolerances or, in a map, with the last digit of the start changed. @type {(settings: Settings, run: Run) => [Settings, number][]} */
function twinsOf(settings, run) {
  const { model } = settings;
  if (model.method !== "map") return (model.method === "auto" ? [1e-8, 1e-12] : []).map((rtol) => [settings, rtol]);
  const initial = model.code.initial(new Field(model, settings.parameters).p).map((x, i) => settings.states[i] ?? x);
  // Not a counter, whose whole numbers a rule may test, nor a state that never moves.
  const moves = initial.map((x, i) => run.columns[i].some((value) => value !== x && !Number.isInteger(value)));
  return [[{ ...settings, states: initial.map((x, i) => (moves[i] ? x + 1e-15 * Math.abs(x) : x)) }, RTOL]];
}

/** A solver controls the error of each step, not of the run. Chaos shows only when it is made again. @type {(settings: Settings, tableau: Tableau) => Work<Run>} */
export function* checkedRun(settings, tableau) {
  const run = yield* runOnce(settings, tableau);
  const spacing = Math.ceil(run.rows.length / COMPARED_ROWS);
  const rows = [...run.rows.keys()].filter((k) => k % spacing === 0 || k === run.rows.length - 1);
  const rowTimes = rows.map((k) => run.times[run.rows[k]]);
  let row = -1;
  for (const [twin, rtol] of twinsOf(settings, run)) {
    try {
      const other = yield* runOnce(twin, tableau, rtol, rowTimes);
      const states = settings.model.states.map((_, i) => other.rows.map((point) => other.columns[i][point]));
      row = firstMismatch(run, rows, states);
    } catch (error) {
      if (!(error instanceof Stop)) throw error;
      row = rows.length - 1;
    }
    if (row < 0) return run;
  }
  if (row >= 0) {
    run.doubtFrom = rowTimes[Math.max(row - 1, 0)];
    const why = "a second run differs, so the model may be chaotic or on a knife edge";
    run.notes.push(
      `From t = ${shown(run.doubtFrom)} on, ${why}. Trust the pattern of the faint part, and not its values.`,
    );
  }
  return run;
}

/** Stops unless the page repeats the run that simulator.py made of the spec's own settings. @type {(model: Model, tableau: Tableau) => Work<void>} */
export function* prove(model, tableau) {
  if (!model.proof) return;
  const run = yield* runOnce({ model, parameters: [], states: [] }, tableau);
  if (firstMismatch(run, model.proof.rows, model.proof.states) >= 0) {
    throw new Stop("This page cannot repeat the run that simulator.py makes of this model, so it draws none.");
  }
}
