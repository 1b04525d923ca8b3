// Making elements. Text goes in as text, and never as markup.

/** @typedef {Record<string, string | number>} Attributes */

/** @type {<Made extends Element>(made: Made, attributes: Attributes, children: (Node | string)[]) => Made} */
function filled(made, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, String(value));
  made.append(...children);
  return made;
}

/** @type {<Tag extends keyof HTMLElementTagNameMap>(tag: Tag, attributes?: Attributes, ...children: (Node | string)[]) => HTMLElementTagNameMap[Tag]} */
export const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);

/** @type {<Tag extends keyof SVGElementTagNameMap>(tag: Tag, attributes?: Attributes, ...children: (Node | string)[]) => SVGElementTagNameMap[Tag]} */
export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/** Measuring makes the browser lay the page out, so it is done again only when the window or the panels have changed. */
let widths = new WeakMap();
export function forgetWidths() {
  widths = new WeakMap();
}
addEventListener("resize", forgetWidths);

/** @type {(element: Element) => number} */
export function widthOf(element) {
  if (!widths.has(element)) widths.set(element, element.clientWidth || 400);
  return widths.get(element);
}

/** @type {(name: string, isChecked: boolean, change: (isChecked: boolean) => void) => HTMLElement} */
export function choiceOf(name, isChecked, change) {
  const box = html("input", { type: "checkbox" });
  box.checked = isChecked;
  box.addEventListener("change", () => change(box.checked));
  return html("label", {}, box, name);
}

/** @type {(quantity: Quantity) => string} */
export const titleOf = ({ name, description, unit }) =>
  name +
  (description && description !== name && description.length + unit.length <= 34 ? `: ${description}` : "") +
  (unit ? ` (${unit})` : "");
