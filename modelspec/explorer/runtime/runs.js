// A run from start to finish, and the checks on it.

import { Field } from "./field.js";
import { indices, largest, shown } from "./functions.js";
import { Member, Stop } from "./member.js";
import { failureOf, notesOf } from "./words.js";

/** Relative to a state's largest value. */
const AGREEMENT = 1e-5;
const MOST_ROWS = 300_000;
const MOST_VALUES = 30_000_000;
const LOG_ROOM = 10_000;
/** A curve has about a point for each pixel, and more where the solver's steps show that it turns quickly. */
const [FEWEST_POINTS, POINTS_FOR_STEP, MOST_POINTS] = [400, 4, 20_000];
/** Of the points between rows, over all columns. */
const MOST_FINER_VALUES = 2_000_000;

/** Fewer for a model with many columns. @type {(model: Model) => number} */
const mostPoints = (model) => Math.min(MOST_POINTS, Math.floor(MOST_FINER_VALUES / model.columns.length));

/** Readings, by column and then by time. The first column is the time. @typedef {Vector[]} Table */
/** @typedef {{ rows: Table, jumps: Table, notes: string[], hasSlid: boolean, rtol: number, stepEnds: Vector }} Outcome */

/** Returns the start and the times at which steps end, evenly thinned if there are many. @type {(member: Member) => Work<Vector>} */
function* finished(member) {
  let [stepEnds, stride] = [[member.number("t")], 1];
  for (let turn = 1; member.advance(); turn++) {
    if (turn % stride === 0) stepEnds.push(member.number("t"));
    if (stepEnds.length > mostPoints(member.model))
      [stepEnds, stride] = [stepEnds.filter((_, n) => n % 2 === 0), 2 * stride];
    if (turn % member.model.program.turnsInSlice === 0) yield;
  }
  if (member.ending !== "FINISHED") throw new Stop(failureOf(member));
  return stepEnds;
}

/** With `marks`, the rows are at those times and at the end. @type {(settings: Settings, more?: Record<string, number>, marks?: Vector) => Work<Outcome>} */
function* runOnce(settings, more = {}, marks = []) {
  const member = new Member(settings, more);
  const width = member.whole("reading_count");
  member.setWhole("has_grid", Number(!marks.length));
  member.setWhole("mark_count", marks.length);
  member.makeRoom("marks", marks.length);
  member.setArray("marks", marks);
  member.setWhole("log_room", LOG_ROOM);
  member.makeRoom("log", LOG_ROOM * settings.model.code.kernel.logWidth);
  // As in the report, a map is drawn only at its steps.
  const jumpRoom = settings.model.events.length && settings.model.method !== "map" ? mostPoints(settings.model) : 0;
  member.setWhole("jump_room", jumpRoom);
  member.makeRoom("jumps", jumpRoom * width);
  member.call("start");
  const count = member.ending === "GOING" ? member.number("row_count") : 0;
  if (count > MOST_ROWS || count * width > MOST_VALUES)
    throw new Stop(`The run would have ${count.toLocaleString("en")} rows, too many for this page.`);
  member.makeRoom("rows", count * width);
  const stepEnds = yield* finished(member);
  const jumpCount = 2 * member.number("firings");
  const jumps = indices(jumpCount <= jumpRoom ? jumpCount : 0).map((n) => member.array("jumps", width, n * width));
  return {
    rows: indices(width).map((j) => member.array("rows", count, j * count)),
    jumps: indices(width).map((j) => jumps.map((readings) => readings[j])),
    notes: notesOf(member),
    hasSlid: Boolean(member.number("has_slid")),
    rtol: member.number("rtol"),
    stepEnds,
  };
}

/** Points between rows that are too far apart to draw. They do not change the solver's steps. @type {(settings: Settings, outcome: Outcome) => Work<Table>} */
function* finerRows(settings, { rows, stepEnds }) {
  const [times] = rows;
  const span = times[times.length - 1] - times[0];
  const fewest = Math.min(POINTS_FOR_STEP, Math.floor(mostPoints(settings.model) / stepEnds.length));
  const marks = stepEnds.slice(1).flatMap((end, n) => {
    const length = end - stepEnds[n];
    const count = Math.max(fewest, Math.ceil((FEWEST_POINTS * length) / span));
    const isWanted = length > 0 && length / count < times[1] - times[0];
    return isWanted ? indices(count).map((k) => stepEnds[n] + (k / count) * length) : [];
  });
  if (settings.model.method !== "auto" || !marks.length) return rows.map(() => []);
  return (yield* runOnce(settings, {}, marks)).rows;
}

/** All points in the order of time. At one time, the two sides of a jump come first. @type {(settings: Settings, outcome: Outcome, finer: Table) => Run} */
function drawn(settings, { rows, jumps, notes, hasSlid }, finer) {
  const { model } = settings;
  const joined = rows.map((column, j) => jumps[j].concat(finer[j], column));
  const order = indices(joined[0].length).sort((a, b) => joined[0][a] - joined[0][b]);
  const [times, ...columns] = joined.map((column) => order.map((n) => column[n]));
  // A jump is read on one side of a slide, where a row has the mean of both. So what may switch stays as it was.
  for (const column of hasSlid ? columns.slice(model.states.length, columns.length - model.yields.length) : []) {
    for (const [point, n] of order.entries()) if (point && n < jumps[0].length) column[point] = column[point - 1];
  }
  const firstRow = order.length - rows[0].length;
  return {
    model,
    parameters: new Field(settings).parameters,
    times,
    columns,
    rows: indices(order.length).filter((point) => order[point] >= firstRow),
    notes,
    doubtFrom: Infinity,
  };
}

/**
 * The first of the rows at which a state is not as expected, or -1. The `curves` give each state's size.
 * @type {(table: Table, rows: number[], expected: Vector[], curves?: Vector[]) => number}
 */
function firstMismatch([, ...columns], rows, expected, curves = columns) {
  const allowed = expected.map((_, i) => AGREEMENT * largest(curves[i]));
  return rows.findIndex((row, k) =>
    expected.some((values, i) => !(Math.abs(columns[i][row] - values[k]) <= allowed[i])),
  );
}

/** The same run at other tolerances or, in a map, with the last digit of the start changed. @type {(settings: Settings, outcome: Outcome) => Work<Outcome>[]} */
function twinsOf(settings, { rows, rtol }) {
  const { method } = settings.model;
  if (method === "auto") return [30, 1 / 30].map((factor) => runOnce(settings, { RTOL: factor * rtol }));
  if (method !== "map") return [];
  // Not a counter, whose whole numbers a rule may test, nor a state that never moves.
  const states = new Field(settings).initial.map((x, i) =>
    rows[1 + i].some((value) => value !== x && !Number.isInteger(value)) ? x + 1e-15 * Math.abs(x) : x,
  );
  return [runOnce({ ...settings, states })];
}

/** The result, or why there is none. @type {<Result>(work: Work<Result>) => Work<Result | Stop>} */
export function* attempted(work) {
  try {
    return yield* work;
  } catch (error) {
    if (error instanceof Stop) return error;
    throw error;
  }
}

/** A solver controls the error of each step, not of the run. Chaos shows only when it is made again. @type {(settings: Settings) => Work<Run>} */
export function* checkedRun(settings) {
  const { model } = settings;
  const outcome = yield* runOnce(settings);
  const run = drawn(settings, outcome, yield* finerRows(settings, outcome));
  const [times] = outcome.rows;
  let row = -1;
  for (const twin of twinsOf(settings, outcome)) {
    const other = yield* attempted(twin);
    if (other instanceof Stop) row = times.length - 1;
    else
      row = firstMismatch(
        outcome.rows,
        indices(times.length),
        other.rows.slice(1, 1 + model.states.length),
        run.columns,
      );
    if (row < 0) return run;
  }
  if (row >= 0) {
    run.doubtFrom = times[Math.max(row - 1, 0)];
    const why = "a second run differs, so the model may be chaotic or on a knife edge";
    run.notes.push(
      `From t = ${shown(run.doubtFrom)} on, ${why}. Trust the pattern of the faint part, and not its values.`,
    );
  }
  return run;
}

/** Stops unless the page repeats the run that modelspec made of the spec's own settings. @type {(model: Model) => Work<void>} */
export function* prove(model) {
  if (!model.proof) return;
  const { rows } = yield* runOnce({ model, parameters: [], states: [] });
  if (firstMismatch(rows, model.proof.rows, model.proof.states) >= 0) {
    throw new Stop("This page cannot repeat the run that modelspec made of this model, so it draws none.");
  }
}
