// The settings and the run as text: for the address, for a spec, and for a spreadsheet.

import { indices } from "../runtime/functions.js";

/** The page's own keys give way to the author's names. @type {(key: string, models: Model[]) => string} */
const ownKey = (key, models) =>
  models.some((model) => [...model.parameters, ...model.states].some(({ name }) => name === key)) ? `${key}.` : key;

/** @type {(value: number | undefined) => string} */
const written = (value) => String(value).replace("e+", "e");

/** @type {(controls: Control[], given: Given) => [string, string][]} */
const changedIn = (controls, given) =>
  controls.flatMap(({ name }, k) => (given[k] === undefined ? [] : [[name, written(given[k])]]));

/** @type {(settings: Settings, models: Model[]) => string} */
export function addressOf({ model, parameters, states, end }, models) {
  const pairs = [...changedIn(model.parameters, parameters), ...changedIn(model.states, states)];
  if (model.variant) pairs.unshift([ownKey("variant", models), model.variant]);
  if (end !== undefined) pairs.push([ownKey("end", models), String(end)]);
  return new URLSearchParams(pairs).toString();
}

/** With a sentence for each part that could not be used. @type {(address: string, models: Model[]) => [Settings, string[]]} */
export function settingsOf(address, models) {
  const pairs = new URLSearchParams(address.replace(/e\+(\d)/g, "e$1"));
  const variant = pairs.get(ownKey("variant", models)) ?? "";
  const model = models.find((own) => own.variant === variant) ?? models[0];
  const faults =
    model.variant === variant ? [] : [`The address names the variant ${variant}, which this spec does not have.`];
  /** @type {Settings} */
  const settings = { model, parameters: [], states: [] };
  pairs.delete(ownKey("variant", models));
  for (const [key, text] of pairs) {
    const value = text.trim() ? Number(text) : NaN;
    const [parameter, state] = [model.parameters, model.states].map((controls) =>
      controls.findIndex(({ name }) => name === key),
    );
    const isKnown = parameter >= 0 || state >= 0 || key === ownKey("end", models);
    if (!isKnown) faults.push(`The address sets ${key}, which is no parameter or state here. It is ignored.`);
    else if (!Number.isFinite(value))
      faults.push(`The address sets ${key} to “${text}”, which is no number. It is ignored.`);
    else if (parameter >= 0) settings.parameters[parameter] = value;
    else if (state >= 0) settings.states[state] = value;
    else settings.end = value;
  }
  return [settings, faults];
}

/** @type {(value: Overlay) => string} */
function asYaml(value) {
  if (value === null) return "null";
  if (typeof value === "string")
    return /^-?[\p{L}\d_.]+(e-\d+)?$/u.test(value) && !/^null$/i.test(value) ? value : JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(asYaml).join(", ")}]`;
  return `{${Object.entries(value)
    .map(([key, item]) => `${asYaml(key)}: ${asYaml(item)}`)
    .join(", ")}}`;
}

/** With the first index outermost. @type {(values: Vector, shape: number[]) => Overlay} */
function nested(values, [count, ...inner]) {
  if (!inner.length) return values.map(written);
  const size = values.length / count;
  return indices(count).map((k) => nested(values.slice(k * size, (k + 1) * size), inner));
}

/** A spec has no factors, so it gets the values that one leads to. @type {(handle: Handle, settings: Settings, values: Constants) => Overlay} */
function valueOfArray({ parameter, section, isFactor, places, shape }, settings, values) {
  const elements = places.map((k) => values[section][k]);
  return isFactor ? nested(elements, shape) : written(settings.parameters[parameter]);
}

/** Variants do not nest, so it repeats what the chosen one changes. @param {Settings} settings @param {Constants} values */
export function variantOf(settings, values) {
  const { model, states, end } = settings;
  const parameters = settings.parameters.slice();
  const sections = new Map(Object.entries(model.overlay).filter(([key]) => key !== "description"));
  /** @type {(section: string, pairs: [string, string][], key: string) => void} */
  const merge = (section, pairs, key) => {
    const entries = new Map(Object.entries(sections.get(section) ?? {}));
    for (const [name, value] of pairs) {
      const old = entries.get(name);
      entries.set(name, key && old && typeof old === "object" ? { ...old, [key]: value } : value);
    }
    if (pairs.length) sections.set(section, Object.fromEntries(entries));
  };
  for (const handle of model.handles.filter(({ parameter }) => parameters[parameter] !== undefined)) {
    const { section, key } = handle;
    const isOther = (/** @type {string} */ own) => own.split("[")[0].trim() !== key.split("[")[0];
    const others = Object.entries(sections.get(section) ?? {}).filter(([own]) => isOther(own));
    sections.set(section, Object.fromEntries([...others, [key, valueOfArray(handle, settings, values)]]));
    parameters[handle.parameter] = undefined;
  }
  merge("parameters", changedIn(model.parameters, parameters), "value");
  merge("states", changedIn(model.states, states), "initial");
  merge("simulation", end === undefined ? [] : [["end", String(end)]], "");
  const lines = [...sections].map(([section, value]) => `\n    ${section}: ${asYaml(value)}`);
  return `variants:\n  explored:${lines.join("") || " {}"}\n`;
}

/** As `modelspec simulate` prints it. A name starts as an identifier, so no cell can be taken for a formula. @param {Run} run */
export function csvOf({ model, rows, times, columns }) {
  const cell = (/** @type {number} */ value) => (Number.isNaN(value) ? "" : String(value).replace("Infinity", "inf"));
  const lines = rows.map((point) => [times, ...columns].map((column) => cell(column[point])).join(","));
  return `${["t", ...model.columns.map(({ name }) => (name.includes(",") ? `"${name}"` : name))].join(",")}\n${lines.join("\n")}\n`;
}
