// The phase plane of a model with two states: the flow, the nullclines, the equilibria and the runs.

import { Field } from "../runtime/field.js";
import { indices, shown } from "../runtime/functions.js";
import { Chart, extentOf, padded } from "./chart.js";
import { byId, html, svg, titleOf, widthOf } from "./elements.js";

const CELLS = 48;
const ARROW_SPACING = 38;

/** @typedef {(x: number, y: number) => Vector} Change */

/** By marching squares. A change of sign across a pole or a jump is no zero. @type {(change: Change, xs: Vector, ys: Vector) => Vector[][]} */
function nullclines(change, xs, ys) {
  const grid = xs.map((x) => ys.map((y) => change(x, y)));
  return [0, 1].map((state) => {
    /** @type {(i: number, j: number, k: number, l: number) => Vector} */
    const zeroBetween = (i, j, k, l) => {
      const [first, last] = [grid[i][j][state], grid[k][l][state]];
      if (first > 0 === last > 0 || !Number.isFinite(first - last)) return [];
      const at = (/** @type {number} */ part) => [xs[i] + part * (xs[k] - xs[i]), ys[j] + part * (ys[l] - ys[j])];
      let [low, high, value, size] = [0, 1, first, Math.abs(first - last)];
      for (let halving = 0; halving < 6; halving++) {
        const [x, y] = at((low + high) / 2);
        value = change(x, y)[state];
        if (!halving) size = Math.max(size, Math.abs(value));
        [low, high] = value > 0 === first > 0 ? [(low + high) / 2, high] : [low, (low + high) / 2];
      }
      return Math.abs(value) < 0.1 * size ? at((low + high) / 2) : [];
    };
    const segments = [];
    for (let i = 0; i < CELLS; i++) {
      for (let j = 0; j < CELLS; j++) {
        const sign = grid[i][j][state] > 0;
        if (
          grid[i + 1][j][state] > 0 === sign &&
          grid[i][j + 1][state] > 0 === sign &&
          grid[i + 1][j + 1][state] > 0 === sign
        )
          continue;
        const ends = [
          zeroBetween(i, j, i + 1, j),
          zeroBetween(i + 1, j, i + 1, j + 1),
          zeroBetween(i, j + 1, i + 1, j + 1),
          zeroBetween(i, j, i, j + 1),
        ].flat();
        for (let n = 0; n + 4 <= ends.length; n += 4) segments.push(ends.slice(n, n + 4));
      }
    }
    return segments;
  });
}

export class Plane {
  /** @param {Model} model @param {(start: Vector) => void} startFrom */
  constructor(model, startFrom) {
    const [across, up] = model.states;
    this.model = model;
    this.chart = new Chart(
      `The phase plane of ${across.name} and ${up.name}. The arrow keys move a cross, and Enter starts a run there.`,
    );
    /** Of the window. */
    this.cross = [0.5, 0.5];
    const { element } = this.chart;
    element.addEventListener("click", (event) => startFrom(this.chart.valuesAt(event)));
    element.addEventListener("pointermove", (event) => this.point(this.chart.valuesAt(event)));
    element.addEventListener("pointerleave", () => this.point(null));
    element.addEventListener("blur", () => this.point(null));
    element.addEventListener("keydown", (event) => {
      const way = ["ArrowLeft", "ArrowRight", "ArrowDown", "ArrowUp", "Enter"].indexOf(event.key);
      if (way < 0) return;
      event.preventDefault();
      if (way < 4) this.cross[way >> 1] = Math.max(0, Math.min(1, this.cross[way >> 1] + (way % 2 ? 0.04 : -0.04)));
      const values = this.chart.window.map(([low, high], i) => low + this.cross[i] * (high - low));
      this.point(values);
      if (way === 4) startFrom(values);
    });
    byId("plane-chart").replaceChildren(element);
    const keys = model.states.map(({ name }, i) =>
      html("span", { class: "key", style: `--colour: ${model.planeColours[i]}` }, `${name} is steady`),
    );
    byId("nullcline-keys").replaceChildren(...keys);
  }

  /** @param {Vector | null} values */
  point(values) {
    const { chart } = this;
    byId("plane-point").textContent =
      values?.map((x, i) => `${this.model.states[i].name} = ${shown(x, 4)}`).join(", ") ?? "";
    chart.cursor.setAttribute("d", values ? `M${chart.x(values[0]) - 8} ${chart.y(values[1])}h16m-8-8v16` : "");
  }

  /** Short strokes, with a dot at the head. @param {Change} change @param {Vector} lower */
  arrows(change, lower) {
    const { chart } = this;
    const [xs, ys] = [chart.width, chart.height].map((length, i) => {
      const [[low, high], count] = [chart.window[i], Math.round(length / ARROW_SPACING)];
      return indices(count)
        .map((k) => low + ((k + 0.5) / count) * (high - low))
        .filter((value) => value > lower[i]);
    });
    const arrow = (/** @type {number} */ x, /** @type {number} */ y) => {
      const [u, v] = change(x, y).map((rate, i) => rate / (chart.window[i % 2][1] - chart.window[i % 2][0]));
      const angle = Math.atan2(-v * chart.height, u * chart.width);
      /** @type {(length: number, turn?: number) => string} */
      const towards = (length, turn = 0) =>
        `${(length * Math.cos(angle + turn)).toFixed(1)} ${(length * Math.sin(angle + turn)).toFixed(1)}`;
      const head = [0.45, -0.45].map((turn) => `l${towards(-5, turn)}m${towards(5, turn)}`).join("");
      return (u || v) && Number.isFinite(angle)
        ? `M${chart.x(x).toFixed(1)} ${chart.y(y).toFixed(1)}m${towards(-7)}l${towards(14)}${head}`
        : "";
    };
    return svg("path", { class: "arrows", d: xs.flatMap((x) => ys.map((y) => arrow(x, y))).join("") });
  }

  /** @param {Change} change @param {Vector} lower */
  steadyLines(change, lower) {
    const { chart } = this;
    const [xs, ys] = chart.window.map(([low, high], i) => {
      const from = Math.max(low, lower[i] + 1e-7 * (high - low));
      return indices(CELLS + 1).map((k) => from + (k / CELLS) * (high - from));
    });
    return nullclines(change, xs, ys).map((segments, i) => {
      // A species that is absent stays so: its bound is a nullcline, though no sign changes there.
      const edge = [1, CELLS >> 1, CELLS].map((k) => (i ? [xs[k], lower[1]] : [lower[0], ys[k]]));
      if (lower[i] > -Infinity && edge.every(([x, y]) => change(x, y)[i] === 0))
        segments.push([...(i ? [xs[0], lower[1]] : [lower[0], ys[0]]), ...edge[2]]);
      const d = segments
        .map(
          ([a, b, c, e]) =>
            `M${chart.x(a).toFixed(1)} ${chart.y(b).toFixed(1)}L${chart.x(c).toFixed(1)} ${chart.y(e).toFixed(1)}`,
        )
        .join("");
      return svg("path", { class: "nullcline", stroke: this.model.planeColours[i], d });
    });
  }

  /** @type {(settings: Settings, run: Run | null, pinned: Run | null, clicked: Run[], equilibria: Equilibrium[]) => void} */
  draw(settings, run, pinned, clicked, equilibria) {
    const { chart, model } = this;
    if (!run) return chart.marks.replaceChildren();
    const field = new Field(settings);
    const other = pinned && model.states.every(({ name }, i) => pinned.model.states[i]?.name === name) ? pinned : null;
    const [across, up] = [0, 1].map((i) => {
      const own = extentOf([run.columns[i], other?.columns[i] ?? []], field.floors[i] === 0);
      const near = equilibria
        .map(({ point }) => point[i])
        .filter((x) => Math.abs(x - (own[0] + own[1]) / 2) < (equilibria.length > 6 ? 1 : 3) * (own[1] - own[0]));
      return padded(extentOf([own, near]), 0.15);
    });
    const width = widthOf(byId("plane-chart"));
    chart.frame([width, Math.min(0.85 * width, 360)], [across, up], titleOf(model.states[0]), titleOf(model.states[1]));
    /** @type {Change} */
    const change = (x, y) => field.change([x, y]);
    /** @type {(own: Run, kind: string) => SVGElement[]} */
    const trace = (own, kind) => [
      ...chart.curve(own, own.columns[0], own.columns[1], { class: `curve ${kind}` }),
      svg("circle", { class: "start", cx: chart.x(own.columns[0][0]), cy: chart.y(own.columns[1][0]), r: 3 }),
    ];
    chart.marks.replaceChildren(
      ...(model.hasDelays ? [] : [this.arrows(change, field.floors), ...this.steadyLines(change, field.floors)]),
      ...(other ? trace(other, "pinned") : []),
      ...clicked.flatMap((own) => trace(own, "clicked")),
      ...trace(run, "own"),
      ...equilibria.map(({ point, verdict }) =>
        svg(
          "circle",
          { class: `rest ${verdict}`, cx: chart.x(point[0]), cy: chart.y(point[1]), r: 5.5 },
          svg("title", {}, verdict),
        ),
      ),
    );
  }
}
