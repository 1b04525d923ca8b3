// Reading a run: at a time, and for a whole array.

/** The row that is nearest to a time. @type {(run: Run, time: number) => number} */
export function nearestRow({ rows, times }, time) {
  let [low, high] = [0, rows.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    [low, high] = times[rows[middle]] <= time ? [middle, high] : [low, middle];
  }
  return time - times[rows[low]] < times[rows[high]] - time ? low : high;
}

/** Its place among all the points. @type {(run: Run, time: number) => number} */
export const nearestPoint = (run, time) => run.rows[nearestRow(run, time)];

/** @type {Record<Curve["operation"], (a: number, b: number) => number>} */
const OPERATIONS = { sum: (a, b) => a + b, min: Math.min, max: Math.max };

/** The values of a curve, if the run's model has one of that name. @type {(run: Run | null, name: string) => Vector | undefined} */
export function curveOf(run, name) {
  const curve = run?.model.curves.find((own) => own.name === name);
  if (!run || !curve) return undefined;
  const combine = OPERATIONS[curve.operation];
  return curve.columns.map((k) => run.columns[k]).reduce((all, column) => all.map((x, n) => combine(x, column[n])));
}
