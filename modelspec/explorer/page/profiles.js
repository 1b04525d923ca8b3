// Arrays along their longest dimension, at one time: a panel for each, with its value under the pointer.

import { largest, shown } from "../runtime/functions.js";
import { Chart, extentOf, padded } from "./chart.js";
import { byId, choiceOf, html, svg, titleOf, widthOf } from "./elements.js";
import { nearestPoint } from "./rows.js";

const STRAND_COLOURS = ["#000000", "#44AA99", "#999933", "#332288"];
const MOST_MARKED = 40;
/** A profile keeps the scale of its whole run, so that times can be compared, unless it is below this part of it. */
const TOO_FLAT = 0.05;

/** By strand and place. Empty if the run's model has no such profile. @type {(run: Run, name: string, point: number) => Vector[]} */
function strandsOf(run, name, point) {
  const profile = run.model.profiles.find((own) => own.name === name);
  if (!profile) return [];
  const valueAt = (/** @type {number} */ k) => (profile.isOfParameters ? run.parameters[k] : run.columns[k][point]);
  return profile.strands.map(({ places }) =>
    places.map((merged) => merged.reduce((sum, k) => sum + valueAt(k), 0) / (profile.isMean ? merged.length : 1)),
  );
}

/** @type {(run: Run, name: string, length: number) => Vector} */
function indicesOf(run, name, length) {
  const first = run.model.profiles.find((own) => own.name === name)?.dimension.first ?? 1;
  return Array.from({ length }, (_, k) => first + k);
}

class ProfilePanel {
  /** @param {Profile} profile */
  constructor(profile) {
    const { dimension, merged, isMean, strands } = profile;
    this.profile = profile;
    this.length = strands[0].places.length;
    /** The place whose values are shown. @type {number | null} */
    this.place = null;
    /** @type {Vector[]} */
    this.values = [];
    this.when = "";
    /** Over each whole run. @type {WeakMap<Run, Vector>} */
    this.extents = new WeakMap();
    const title = titleOf(profile) + (merged.length ? `, ${isMean ? "mean" : "summed"} over ${merged.join(", ")}` : "");
    this.chart = new Chart(`${title}. The arrow keys move through its values.`, dimension);
    this.reading = html("output", { "data-name": profile.name, "aria-live": "off" });
    const keys = strands.flatMap(({ name }, k) =>
      name ? [html("span", { class: "key", style: `--colour: ${STRAND_COLOURS[k]}` }, name)] : [],
    );
    const caption = html("figcaption", {}, html("b", {}, title), this.reading);
    this.element = html("figure", {}, caption, this.chart.element, html("small", {}, ...keys));
    this.listen();
  }

  listen() {
    const { chart, profile } = this;
    chart.element.addEventListener("pointermove", (event) =>
      this.read(Math.round(chart.valuesAt(event)[0]) - profile.dimension.first),
    );
    chart.element.addEventListener("pointerleave", () => this.read(null));
    chart.onKeys(this.reading, (move) => this.read((this.place ?? -1) + move));
  }

  /** @param {Run} run */
  extentOver(run) {
    const { name, isOfParameters } = this.profile;
    const points = isOfParameters ? [0] : run.rows;
    const extent = this.extents.get(run) ?? extentOf(points.flatMap((point) => strandsOf(run, name, point)));
    this.extents.set(run, extent);
    return extent;
  }

  /** @type {(run: Run | null, pinned: Run | null, time: number) => void} */
  draw(run, pinned, time) {
    const { chart, profile } = this;
    const point = run ? nearestPoint(run, time) : 0;
    const other = pinned ? strandsOf(pinned, profile.name, nearestPoint(pinned, run?.times[point] ?? time)) : [];
    this.values = run ? strandsOf(run, profile.name, point) : [];
    this.when = !run || profile.isOfParameters ? "" : `at t = ${shown(run.times[point], 7)}`;
    const now = [...this.values, ...other];
    const ever = extentOf([...now, run ? this.extentOver(run) : []]);
    const heights = largest(now.map(largest)) < TOO_FLAT * largest(ever) ? extentOf(now) : ever;
    const { first, name } = profile.dimension;
    chart.frame([widthOf(this.element), 175], [[first - 0.5, first + this.length - 0.5], padded(heights, 0.05)], name);
    const isInDoubt = run && !profile.isOfParameters && run.times[point] >= run.doubtFrom;
    /** @type {(own: Run, values: Vector, style: Record<string, string | number>) => SVGElement} */
    const curve = (own, values, style) =>
      svg("path", { d: chart.path(indicesOf(own, profile.name, values.length), values), ...style });
    chart.marks.replaceChildren(
      ...(pinned ? other.map((values) => curve(pinned, values, { class: "curve pinned" })) : []),
      ...this.values.flatMap((values, k) => {
        const style = {
          stroke: this.values.length > 1 ? STRAND_COLOURS[k] : profile.colour,
          opacity: isInDoubt ? 0.35 : 1,
        };
        return run ? [curve(run, values, { class: "curve", ...style }), this.dots(values, style)] : [];
      }),
    );
    this.read(this.place);
  }

  /** @type {(values: Vector, style: Record<string, string | number>) => SVGElement} */
  dots(values, style) {
    const { first } = this.profile.dimension;
    const marked = values.length <= MOST_MARKED ? values : [];
    return svg("path", {
      d: marked.map((y, k) => this.chart.path([first + k], [y])).join(""),
      class: "dots",
      ...style,
    });
  }

  /** @param {number | null} wanted */
  read(wanted) {
    const { chart, values, when } = this;
    const { name, first, names } = this.profile.dimension;
    const place = wanted === null || !values.length ? null : Math.max(0, Math.min(this.length - 1, wanted));
    this.place = place;
    this.reading.textContent =
      place === null
        ? when
        : `${values.map((own) => shown(own[place])).join(", ")} for ${name} = ${names[place] ?? first + place} ${when}`.trim();
    chart.cursor.setAttribute("d", place === null ? "" : `M${chart.x(first + place)} 0v${chart.height}`);
  }
}

export class Profiles {
  /** @param {Model} model @param {() => void} redraw */
  constructor(model, redraw) {
    this.every = model.profiles.map((profile) => new ProfilePanel(profile));
    this.isShown = model.profiles.map(({ isShown }) => isShown);
    this.choices = model.profiles.map(({ name }, k) =>
      choiceOf(name, this.isShown[k], (isShown) => {
        this.isShown[k] = isShown;
        redraw();
      }),
    );
  }

  get panels() {
    return this.every.filter((_, k) => this.isShown[k]);
  }

  layOut() {
    byId("structure").hidden = !this.panels.length;
    byId("profiles").replaceChildren(...this.panels.map(({ element }) => element));
  }

  /** @type {(run: Run | null, pinned: Run | null, time: number) => void} */
  draw(run, pinned, time) {
    for (const panel of this.panels) panel.draw(run, pinned, time);
  }
}
