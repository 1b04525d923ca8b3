// A slider and a number box for each parameter and initial value, and one for a whole array.

import { Field } from "../runtime/field.js";
import { byId, html } from "./elements.js";

/** @type {Section[]} */
const SECTIONS = ["parameters", "states"];

/** A slider's own values have too many digits to read. @type {(value: number, control: Control) => number} */
function rounded(value, { range: [low, high], isWhole }) {
  const decimals = 3 - Math.floor(Math.log10(high - low));
  return isWhole ? Math.round(value) : Number((Math.round(value * 10 ** decimals) / 10 ** decimals).toPrecision(12));
}

/** A long row of zeros would be cut off. @type {(value: number) => string} */
const inBox = (value) =>
  value && !(Math.abs(value) >= 1e-3 && Math.abs(value) < 1e6)
    ? value.toExponential().replace("e+", "e")
    : String(value);

/** @type {(control: Control, label: string, change: (value: number | undefined) => void) => { element: HTMLElement, show(value: number, isSet: boolean): void }} */
function slider(control, label, change) {
  const [min, max] = control.range;
  const step = control.isWhole ? 1 : "any";
  const names = { "aria-label": label, "data-name": control.name, step };
  const range = html("input", { type: "range", min, max, ...names });
  const box = html("input", { type: "number", ...names });
  const meaning = [control.description, control.unit && `(${control.unit})`].filter(Boolean).join(" ");
  const element = html(
    "div",
    { class: "control" },
    html("span", {}, html("b", {}, control.name), " ", html("small", {}, meaning)),
    range,
    box,
  );
  range.addEventListener("input", () => change(rounded(range.valueAsNumber, control)));
  box.addEventListener("input", () => Number.isFinite(box.valueAsNumber) && change(box.valueAsNumber));
  // An empty box goes back to the spec's own value.
  box.addEventListener("change", () => change(Number.isFinite(box.valueAsNumber) ? box.valueAsNumber : undefined));
  let onShow = "";
  return {
    element,
    show(value, isSet) {
      if (onShow === `${value} ${isSet}` && box.value) return;
      onShow = `${value} ${isSet}`;
      element.classList.toggle("changed", isSet);
      range.value = String(Number.isFinite(value) ? value : max);
      box.placeholder = String(value);
      if (box.valueAsNumber !== value)
        box.value = Number.isFinite(value) ? inBox(isSet ? value : Number(value.toPrecision(6))) : "";
    },
  };
}

/** @typedef {{ section: Section, k: number }} Place Of a parameter or a state, among the model's. */

export class Controls {
  /** @param {Settings} settings which they change in place @param {() => void} changed */
  constructor(settings, changed) {
    const { model } = settings;
    this.settings = settings;
    this.changed = changed;
    /** @type {Constants} */
    this.values = { parameters: [], states: [] };
    /** @type {(Place & ReturnType<typeof slider>)[]} */
    this.sliders = [];
    /** @type {Place[]} */
    const others = [];
    for (const section of SECTIONS) byId(section).replaceChildren();
    for (const section of SECTIONS) {
      for (const [k, { hasSlider }] of model[section].entries()) {
        if (hasSlider || settings[section][k] !== undefined) this.add({ section, k });
        else others.push({ section, k });
      }
    }
    this.offer(others);
    const { start, end } = new Field({ model, parameters: [], states: [] });
    const span = 2 * (end - start) || 1;
    const isWhole = model.method === "map";
    this.end = slider(
      { name: "end", description: "", unit: model.timeUnit, range: [start, start + span], isWhole, hasSlider: true },
      "end of the run",
      (value) => {
        settings.end = value;
        changed();
      },
    );
    byId("end").replaceChildren(this.end.element);
  }

  /** @param {Place} place */
  add({ section, k }) {
    const { model } = this.settings;
    const control = model[section][k];
    const handle = section === "parameters" && model.handles.find(({ parameter }) => parameter === k);
    const shownIn = handle ? handle.section : section;
    const own = slider(control, shownIn === "states" ? `initial ${control.name}` : control.name, (value) => {
      this.settings[section][k] = value;
      this.changed();
    });
    this.sliders.push({ section, k, ...own });
    byId(shownIn).append(own.element);
    return own.element;
  }

  /** The elements of arrays get sliders when they are asked for. @param {Place[]} places */
  offer(places) {
    const { model } = this.settings;
    const options = places.map(({ section, k }, n) => html("option", { value: n }, model[section][k].name));
    const list = html("select", { "aria-label": "element" }, ...options);
    const button = html("button", { type: "button" }, "Add its slider");
    button.addEventListener("click", () => {
      if (!list.value) return;
      this.add(places[Number(list.value)]).querySelector("input")?.focus();
      list.selectedOptions[0].remove();
      this.changed();
    });
    byId("elements").replaceChildren(...(places.length ? [list, " ", button] : []));
  }

  /** A value that the spec makes from others follows them, until it is set itself. */
  show() {
    const { settings } = this;
    const field = new Field(settings);
    this.values = { parameters: field.parameters, states: field.initial };
    for (const { section, k, show } of this.sliders) show(this.values[section][k], settings[section][k] !== undefined);
    this.end.show(field.end, settings.end !== undefined);
  }
}
