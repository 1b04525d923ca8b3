// A slider and a number box for each parameter and initial value.

import { Field } from "../runtime/field.js";
import { byId, html } from "./elements.js";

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

export class Controls {
  /** @param {Settings} settings which they change in place @param {() => void} changed */
  constructor(settings, changed) {
    const { model } = settings;
    this.settings = settings;
    /** @type {(given: Given, k: number) => (value: number | undefined) => void} */
    const setter = (given, k) => (value) => {
      given[k] = value;
      changed();
    };
    this.parameters = model.parameters.map((own, k) => slider(own, own.name, setter(settings.parameters, k)));
    this.states = model.states.map((own, k) => slider(own, `initial ${own.name}`, setter(settings.states, k)));
    const { start, end } = new Field({ model, parameters: [], states: [] });
    const span = 2 * (end - start) || 1;
    const isWhole = model.method === "map";
    this.end = slider(
      { name: "end", description: "", unit: model.timeUnit, range: [start, start + span], isWhole },
      "end of the run",
      (value) => {
        settings.end = value;
        changed();
      },
    );
    byId("parameters").replaceChildren(...this.parameters.map(({ element }) => element));
    byId("states").replaceChildren(...this.states.map(({ element }) => element));
    byId("end").replaceChildren(this.end.element);
  }

  /** A value that the spec makes from others follows them, until it is set itself. */
  show() {
    const { parameters, states, end } = this.settings;
    const field = new Field(this.settings);
    for (const [k, own] of this.parameters.entries()) own.show(field.parameters[k], parameters[k] !== undefined);
    for (const [k, own] of this.states.entries()) own.show(field.initial[k], states[k] !== undefined);
    this.end.show(field.end, end !== undefined);
  }
}
