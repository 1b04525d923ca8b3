// The run against time: a panel for each quantity, with its value under the pointer.

import { shown } from "../runtime/functions.js";
import { Chart, extentOf, padded } from "./chart.js";
import { byId, html, titleOf, widthOf } from "./elements.js";

/** The row that is nearest to a time. @type {(run: Run, time: number) => number} */
function nearestRow({ rows, times }, time) {
  let [low, high] = [0, rows.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    [low, high] = times[rows[middle]] <= time ? [middle, high] : [low, middle];
  }
  return time - times[rows[low]] < times[rows[high]] - time ? low : high;
}

export class Series {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    /** @type {Run | null} */
    this.run = null;
    /** @type {Run | null} */
    this.pinned = null;
    /** The time whose values are shown. */
    this.time = Infinity;
    this.isShown = model.columns.map((column) => column.isShown);
    /** @type {{ number: number, chart: Chart, value: HTMLElement, element: HTMLElement }[]} */
    this.panels = [];
    const boxes = model.columns.map(({ name }, k) => {
      const box = html("input", { type: "checkbox" });
      box.checked = this.isShown[k];
      box.addEventListener("change", () => {
        this.isShown[k] = box.checked;
        this.layOut();
        this.draw(this.run, this.pinned);
      });
      return html("label", {}, box, name);
    });
    byId("choices").replaceChildren(...boxes);
    this.layOut();
  }

  layOut() {
    this.panels = this.model.columns.flatMap((column, number) =>
      this.isShown[number] ? [this.panel(column, number)] : [],
    );
    byId("chosen").textContent = `(${this.panels.length} of ${this.model.columns.length})`;
    byId("panels").replaceChildren(...this.panels.map(({ element }) => element));
  }

  /** @param {Column} column @param {number} number */
  panel(column, number) {
    const chart = new Chart(`${titleOf(column)} over time. The arrow keys move through its values.`);
    const value = html("output", { "data-name": column.name, "aria-live": "off" });
    chart.element.addEventListener("pointermove", (event) => this.point(chart.valuesAt(event)[0]));
    chart.element.addEventListener("pointerleave", () => this.point(Infinity));
    chart.element.addEventListener("focus", () => value.setAttribute("aria-live", "polite"));
    chart.element.addEventListener("blur", () => value.setAttribute("aria-live", "off"));
    chart.element.addEventListener("keydown", (event) => {
      const { run } = this;
      const moves = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };
      const move = new Map(Object.entries(moves)).get(event.key);
      if (!run || !move) return;
      event.preventDefault();
      const row = nearestRow(run, this.time) + move * (event.shiftKey ? 1 : Math.ceil(run.rows.length / 101));
      this.point(run.times[run.rows[Math.max(0, Math.min(run.rows.length - 1, row))]]);
    });
    const element = html("figure", {}, html("figcaption", {}, html("b", {}, titleOf(column)), value), chart.element);
    return { number, chart, value, element };
  }

  /** The pinned run's values of a column, if it has one of that name. @param {number} number */
  pinnedColumn(number) {
    const { name } = this.model.columns[number];
    return this.pinned?.columns[this.pinned.model.columns.findIndex((column) => column.name === name)];
  }

  /** @type {(run: Run | null, pinned: Run | null) => void} */
  draw(run, pinned) {
    [this.run, this.pinned] = [run, pinned];
    const spans = [run, pinned].flatMap((own) => (own ? [own.times[0], own.times.at(-1) ?? 0] : []));
    const [start, end] = spans.length ? [Math.min(...spans), Math.max(...spans)] : [0, 1];
    const { method, timeUnit } = this.model;
    const across = (method === "map" ? "step t" : "time t") + (timeUnit ? ` (${timeUnit})` : "");
    const widths = this.panels.map(({ element }) => widthOf(element));
    this.panels.forEach(({ number, chart }, k) => {
      const [own, other] = [run?.columns[number], this.pinnedColumn(number)];
      const heights = padded(extentOf([own ?? [], other ?? []]), 0.05);
      chart.frame(
        [widths[k], this.panels.length > 1 ? 175 : 320],
        [[start, end > start ? end : start + 1], heights],
        across,
      );
      chart.marks.replaceChildren(
        ...(pinned && other ? chart.curve(pinned, pinned.times, other, { class: "curve pinned" }) : []),
        ...(run && own
          ? chart.curve(run, run.times, own, { class: "curve", stroke: this.model.columns[number].colour })
          : []),
      );
    });
    this.point(this.time);
  }

  /** @param {number} time */
  point(time) {
    const { run, pinned } = this;
    this.time = time;
    const at = run?.rows[nearestRow(run, time)] ?? 0;
    const then = run && pinned ? pinned.rows[nearestRow(pinned, run.times[at])] : 0;
    for (const { number, chart, value } of this.panels) {
      const other = this.pinnedColumn(number)?.[then];
      const when = run && pinned && pinned.times[then] !== run.times[at] ? ` at t = ${shown(pinned.times[then])}` : "";
      const beside = other === undefined ? "" : `; pinned ${shown(other)}${when}`;
      value.textContent = run ? `${shown(run.columns[number][at])} at t = ${shown(run.times[at], 7)}${beside}` : "";
      chart.cursor.setAttribute("d", run && time < Infinity ? `M${chart.x(run.times[at])} 0v${chart.height}` : "");
    }
  }
}
