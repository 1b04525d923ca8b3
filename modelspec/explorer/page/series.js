// The run against time: a panel for each curve, with its value under the pointer. The profiles follow that time.

import { shown } from "../runtime/functions.js";
import { Chart, extentOf, padded } from "./chart.js";
import { byId, choiceOf, forgetWidths, html, titleOf, widthOf } from "./elements.js";
import { Profiles } from "./profiles.js";
import { curveOf, nearestPoint, nearestRow } from "./rows.js";

/** @typedef {{ curve: Curve, chart: Chart, value: HTMLElement, element: HTMLElement, own?: Vector, other?: Vector }} Panel */

export class Series {
  /** @param {Model} model */
  constructor(model) {
    this.model = model;
    /** @type {Run | null} */
    this.run = null;
    /** @type {Run | null} */
    this.pinned = null;
    /** The time whose values are shown, and the one that it goes back to when the pointer leaves. */
    this.time = Infinity;
    this.heldTime = Infinity;
    this.isShown = model.curves.map((curve) => curve.isShown);
    /** @type {Panel[]} */
    this.panels = [];
    const redraw = () => {
      this.layOut();
      this.draw(this.run, this.pinned);
    };
    this.profiles = new Profiles(model, redraw);
    const choices = model.curves.map(({ name }, k) =>
      choiceOf(name, this.isShown[k], (isShown) => {
        this.isShown[k] = isShown;
        redraw();
      }),
    );
    byId("choices").replaceChildren(...choices, ...this.profiles.choices);
    this.slider = html("input", { type: "range", id: "moment-slider", min: 0, "aria-label": "time of the profiles" });
    this.slider.addEventListener("input", () => this.hold(this.slider.valueAsNumber));
    byId("moment").replaceChildren(this.slider);
    this.layOut();
  }

  layOut() {
    const { curves, profiles } = this.model;
    this.panels = curves.filter((_, k) => this.isShown[k]).map((curve) => this.panel(curve));
    const count = this.panels.length + this.profiles.panels.length;
    byId("chosen").textContent = `(${count} of ${curves.length + profiles.length})`;
    byId("panels").replaceChildren(...this.panels.map(({ element }) => element));
    this.profiles.layOut();
    forgetWidths();
  }

  /** @type {(curve: Curve) => Panel} */
  panel(curve) {
    const chart = new Chart(`${titleOf(curve)} over time. The arrow keys move through its values.`);
    const value = html("output", { "data-name": curve.name, "aria-live": "off" });
    chart.element.addEventListener("pointermove", (event) => this.point(chart.valuesAt(event)[0]));
    chart.element.addEventListener("pointerleave", () => this.point(this.heldTime));
    chart.element.addEventListener("click", () => {
      if (this.run && this.profiles.panels.length) this.hold(nearestRow(this.run, this.time));
    });
    chart.onKeys(value, (move, isFine) => {
      const { run } = this;
      if (!run) return;
      const row = nearestRow(run, this.time) + move * (isFine ? 1 : Math.ceil(run.rows.length / 101));
      this.point(run.times[run.rows[Math.max(0, Math.min(run.rows.length - 1, row))]]);
    });
    const element = html("figure", {}, html("figcaption", {}, html("b", {}, titleOf(curve)), value), chart.element);
    return { curve, chart, value, element };
  }

  /** @type {(run: Run | null, pinned: Run | null) => void} */
  draw(run, pinned) {
    [this.run, this.pinned] = [run, pinned];
    const spans = [run, pinned].flatMap((own) => (own ? [own.times[0], own.times.at(-1) ?? 0] : []));
    const [start, end] = spans.length ? [Math.min(...spans), Math.max(...spans)] : [0, 1];
    const { method, timeUnit } = this.model;
    const across = (method === "map" ? "step t" : "time t") + (timeUnit ? ` (${timeUnit})` : "");
    const widths = this.panels.map(({ element }) => widthOf(element));
    const height = this.panels.length + this.profiles.panels.length > 1 ? 175 : 320;
    this.panels.forEach((panel, k) => {
      const { curve, chart } = panel;
      const [own, other] = [curveOf(run, curve.name), curveOf(pinned, curve.name)];
      [panel.own, panel.other] = [own, other];
      const heights = padded(extentOf([own ?? [], other ?? []]), 0.05);
      chart.frame([widths[k], height], [[start, end > start ? end : start + 1], heights], across);
      chart.marks.replaceChildren(
        ...(pinned && other ? chart.curve(pinned, pinned.times, other, { class: "curve pinned" }) : []),
        ...(run && own ? chart.curve(run, run.times, own, { class: "curve", stroke: curve.colour }) : []),
      );
    });
    this.point(this.time);
  }

  /** The last row stays the last when the run gets longer. @param {number} row */
  hold(row) {
    const { run } = this;
    this.heldTime = run && row < run.rows.length - 1 ? run.times[run.rows[row]] : Infinity;
    this.point(this.heldTime);
  }

  /** @param {number} time */
  point(time) {
    const { run, pinned } = this;
    this.time = time;
    const at = run ? nearestPoint(run, time) : 0;
    const then = run && pinned ? nearestPoint(pinned, run.times[at]) : 0;
    const when = run && pinned && pinned.times[then] !== run.times[at] ? ` at t = ${shown(pinned.times[then])}` : "";
    for (const { chart, value, own, other } of this.panels) {
      const beside = other ? `; pinned ${shown(other[then])}${when}` : "";
      value.textContent = run && own ? `${shown(own[at])} at t = ${shown(run.times[at], 7)}${beside}` : "";
      chart.cursor.setAttribute("d", run && time < Infinity ? `M${chart.x(run.times[at])} 0v${chart.height}` : "");
    }
    this.profiles.draw(run, pinned, time);
    if (!run) return;
    this.slider.max = String(run.rows.length - 1);
    this.slider.value = String(nearestRow(run, time));
    this.slider.setAttribute("aria-valuetext", `t = ${shown(run.times[at], 7)}`);
  }
}
