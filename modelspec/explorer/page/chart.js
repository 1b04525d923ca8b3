// A frame with two axes, and curves inside it.

import { largest, shown } from "../runtime/functions.js";
import { svg } from "./elements.js";

/** @typedef {[number, number]} Extent */

const MARGIN = { left: 58, right: 14, top: 8, bottom: 38 };
const LONGEST_TICK = 9;
const MOVES = new Map(Object.entries({ ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }));

/** With zero in it if the values come near, and never so narrow that rounding fills it. @type {(rows: Vector[], withZero?: boolean) => Extent} */
export function extentOf(rows, withZero = false) {
  let [low, high] = [Infinity, -Infinity];
  for (const row of rows) {
    for (const value of row) {
      if (value < low && value > -1e300) low = value;
      if (value > high && value < 1e300) high = value;
    }
  }
  if (!(low <= high) || Math.max(-low, high) < 1e-290) return [0, 1];
  if (high - low < 1e-6 * Math.abs(high) || withZero || (low >= 0 && low < 0.5 * high))
    return [Math.min(low, 0), Math.max(high, 0)];
  return [low, high];
}

/** In coarse steps, so that the axes stand still while a slider moves a little. @type {(extent: Extent, part: number) => Extent} */
export function padded([low, high], part) {
  const step = 10 ** Math.floor(Math.log10(high - low)) / 5;
  const top = step * Math.ceil((high + part * (high - low)) / step);
  return [low ? step * Math.floor((low - part * (high - low)) / step) : -0.025 * top, top];
}

/** @type {(extent: Extent, most: number) => Vector} */
function ticksOf([low, high], most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const spacing = power * ([1, 2, 5].find((factor) => (high - low) / (factor * power) <= most) ?? 10);
  const first = Math.ceil(low / spacing - 1e-9);
  const count = Math.min(Math.floor(high / spacing + 1e-9) - first + 1, 30);
  return Array.from({ length: count || 0 }, (_, k) => (first + k) * spacing);
}

/** All the ticks of an axis in one notation. @type {(value: number, ticks: Vector) => string} */
const tickText = (value, ticks) => shown(value, 9, largest(ticks) >= 1e6 ? 0 : 1e6);

export class Chart {
  /** @param {string} label what it shows, for a reader who cannot see it @param {Dimension} [dimension] that runs across it */
  constructor(label, dimension) {
    this.dimension = dimension;
    this.axes = svg("g", { class: "axes" });
    this.marks = svg("g");
    this.cursor = svg("path", { class: "cursor" });
    /** An inner svg clips what it holds. */
    this.inside = svg("svg", { x: MARGIN.left, y: MARGIN.top }, this.marks, this.cursor);
    this.element = svg(
      "svg",
      { role: "img", "aria-label": label, tabindex: 0, class: "chart" },
      this.axes,
      this.inside,
    );
    this.framed = "";
    this.width = 1;
    this.height = 1;
    /** @type {[Extent, Extent]} */
    this.window = [
      [0, 1],
      [0, 1],
    ];
  }

  /** @type {(size: [number, number], window: [Extent, Extent], across: string, up?: string) => void} */
  frame([width, height], window, across, up = "") {
    if (this.framed === [width, height, window].join()) return;
    this.framed = [width, height, window].join();
    const left = MARGIN.left + (up ? 14 : 0);
    [this.width, this.height, this.window] = [width - left - MARGIN.right, height - MARGIN.top - MARGIN.bottom, window];
    const bottom = MARGIN.top + this.height;
    this.element.setAttribute("viewBox", `0 0 ${width} ${height}`);
    for (const [name, value] of Object.entries({ x: left, width: this.width, height: this.height }))
      this.inside.setAttribute(name, String(value));
    const xs = ticksOf(window[0], this.width / 62).filter((x) => !this.dimension || Number.isInteger(x));
    const ys = ticksOf(window[1], this.height / 28);
    const textOf = (/** @type {number} */ x) => this.dimension?.names[x - 1]?.slice(0, LONGEST_TICK) ?? tickText(x, xs);
    const grid = [
      ...xs.map((x) => `M${left + this.x(x)} ${MARGIN.top}V${bottom}`),
      ...ys.map((y) => `M${left} ${MARGIN.top + this.y(y)}h${this.width}`),
    ];
    const middle = MARGIN.top + this.height / 2;
    this.axes.replaceChildren(
      svg("path", { d: grid.join(""), class: "grid" }),
      svg("path", { d: `M${left} ${MARGIN.top}V${bottom}h${this.width}`, class: "spine" }),
      ...xs.map((x) => svg("text", { x: left + this.x(x), y: bottom + 15, "text-anchor": "middle" }, textOf(x))),
      ...ys.map((y) =>
        svg("text", { x: left - 5, y: MARGIN.top + this.y(y) + 4, "text-anchor": "end" }, tickText(y, ys)),
      ),
      svg("text", { x: left + this.width / 2, y: height - 5, "text-anchor": "middle" }, across),
      svg("text", { transform: `translate(12 ${middle}) rotate(-90)`, "text-anchor": "middle" }, up),
    );
  }

  /** While it has the focus, a screen reader speaks the `reading`. @type {(reading: HTMLElement, act: (move: number, isFine: boolean) => void) => void} */
  onKeys(reading, act) {
    this.element.addEventListener("focus", () => reading.setAttribute("aria-live", "polite"));
    this.element.addEventListener("blur", () => reading.setAttribute("aria-live", "off"));
    this.element.addEventListener("keydown", (event) => {
      const move = MOVES.get(event.key);
      if (!move) return;
      event.preventDefault();
      act(move, event.shiftKey);
    });
  }

  /** @param {number} value */
  x(value) {
    const [low, high] = this.window[0];
    return ((value - low) / (high - low)) * this.width;
  }

  /** @param {number} value */
  y(value) {
    const [low, high] = this.window[1];
    return ((high - value) / (high - low)) * this.height;
  }

  /** The values under a pointer. @param {MouseEvent} event @returns {Vector} */
  valuesAt(event) {
    const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(this.marks.getScreenCTM()?.inverse());
    const [[left, right], [bottom, top]] = this.window;
    return [left + (point.x / this.width) * (right - left), top - (point.y / this.height) * (top - bottom)];
  }

  /**
   * The points from `first` to `last`. Of those in one column of pixels, it keeps the ends and the extremes.
   * @type {(xs: Vector, ys: Vector, first?: number, last?: number) => string}
   */
  path(xs, ys, first = 0, last = xs.length - 1) {
    const clip = (/** @type {number} */ value) => Math.round(10 * Math.max(-1e5, Math.min(1e5, value))) / 10;
    let [text, pen] = ["", "M"];
    for (let k = first; k <= last; ) {
      const [x, y] = [clip(this.x(xs[k])), clip(this.y(ys[k]))];
      if (Number.isNaN(x + y) || !Number.isFinite(ys[k])) {
        [pen, k] = ["M", k + 1];
        continue;
      }
      let [low, high, next] = [k, k, k + 1];
      for (; next <= last && Math.abs(this.x(xs[next]) - x) < 0.7 && Number.isFinite(ys[next]); next++) {
        if (ys[next] < ys[low]) low = next;
        if (ys[next] > ys[high]) high = next;
      }
      text += `${pen}${x} ${y}`;
      let drawn = y;
      for (const j of next > k + 1 ? [Math.min(low, high), Math.max(low, high), next - 1] : []) {
        const height = clip(this.y(ys[j]));
        if (Math.abs(height - drawn) > 0.3) text += `L${clip(this.x(xs[j]))} ${height}`;
        drawn = height;
      }
      [pen, k] = ["L", next];
    }
    return text.includes("L") || !text ? text : `${text}h0.1`;
  }

  /** Faint from where it is in doubt. @type {(run: Run, xs: Vector, ys: Vector, style: Record<string, string>) => SVGElement[]} */
  curve(run, xs, ys, style) {
    const doubt = run.times.findIndex((t) => t >= run.doubtFrom);
    if (doubt < 0) return [svg("path", { d: this.path(xs, ys), ...style })];
    return [
      svg("path", { d: this.path(xs, ys, 0, doubt), ...style }),
      svg("path", { d: this.path(xs, ys, doubt), ...style, opacity: 0.35 }),
    ];
  }
}
