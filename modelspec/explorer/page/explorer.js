// The page as a whole: from a change of the settings to what is shown.

import { findEquilibria } from "../runtime/equilibria.js";
import { Field } from "../runtime/field.js";
import { shown } from "../runtime/functions.js";
import { loaded } from "../runtime/loading.js";
import { Stop } from "../runtime/member.js";
import { attempted, checkedRun, prove } from "../runtime/runs.js";
import { Controls } from "./controls.js";
import { byId, html } from "./elements.js";
import { Plane } from "./plane.js";
import { Series } from "./series.js";
import { addressOf, csvOf, settingsOf, variantOf } from "./texts.js";

/** Milliseconds of work before the browser gets its turn. */
const SLICE = 30;
/** Longer, so that the page does not open empty. */
const FIRST_SLICE = 600;
/** Browsers refuse to change the address many times a second. */
const ADDRESS_PAUSE = 350;
const MOST_CLICKS = 12;

/** @type {(model: Model, equilibria: Equilibria) => void} */
function showEquilibria(model, { points, note }) {
  const taken = model.yields.map((k) => model.columns[k]);
  const used = taken.map((_, k) => !model.events.length || points.some(({ yields }) => yields[k]));
  const heads = [...model.states, ...taken.filter((_, k) => used[k])].map(({ name, unit }) =>
    html("th", { scope: "col" }, name, html("small", {}, unit)),
  );
  const rows = points.map(({ point, verdict, remark, yields }) => {
    const numbers = [...point, ...yields.filter((_, k) => used[k])].map((value) => html("td", {}, shown(value)));
    return html("tr", {}, html("th", { scope: "row" }, verdict, html("small", {}, remark)), ...numbers);
  });
  const head = html("thead", {}, html("tr", {}, html("th", { scope: "col" }, "Stability"), ...heads));
  byId("equilibria").replaceChildren(...(rows.length ? [head, html("tbody", {}, ...rows)] : []));
  byId("equilibria-note").textContent = note;
}

class Explorer {
  /** @param {string} name @param {Model[]} models the base, then the variants */
  constructor(name, models) {
    this.name = name;
    this.models = models;
    this.proved = new Set();
    /** @type {Run | null} */
    this.run = null;
    /** @type {Run | null} */
    this.pinned = null;
    /** @type {Work<void> | null} */
    this.work = null;
    this.addressTimer = 0;
    this.view = this.viewOf(...settingsOf(location.hash.slice(1), models));
    this.listen();
    this.update(FIRST_SLICE);
  }

  /** @param {Settings} settings @param {string[]} faults */
  viewOf(settings, faults) {
    const { model } = settings;
    /** @type {Vector[]} */
    const starts = [];
    const startFrom = (/** @type {Vector} */ start) => {
      const { floors } = new Field(settings);
      starts.push(start.map((x, i) => Math.max(x, floors[i])));
      starts.splice(0, starts.length - MOST_CLICKS);
      this.update();
    };
    /** @type {HTMLSelectElement} */ (byId("variant")).value = model.variant;
    byId("variant-description").textContent = model.description;
    byId("plane").hidden = model.states.length !== 2;
    byId("flow-note").hidden = model.hasDelays || !(model.readsAClock || model.events.length);
    byId("plane-keys").hidden = model.hasDelays;
    byId("delay-note").hidden = !model.hasDelays;
    const plane = model.states.length === 2 ? new Plane(model, startFrom) : null;
    return {
      settings,
      faults,
      starts,
      plane,
      series: new Series(model),
      controls: new Controls(settings, () => this.changed()),
    };
  }

  /** @type {(settings: Settings, faults?: string[]) => void} */
  open(settings, faults = []) {
    this.view = this.viewOf(settings, faults);
    this.update();
  }

  listen() {
    /** @type {(id: string, type: string, act: () => void) => void} */
    const on = (id, type, act) => byId(id).addEventListener(type, act);
    const afresh = () => {
      const { value } = /** @type {HTMLSelectElement} */ (byId("variant"));
      this.open({
        model: this.models.find(({ variant }) => variant === value) ?? this.models[0],
        parameters: [],
        states: [],
      });
      this.writeAddress();
    };
    on("variant", "change", afresh);
    on("reset", "click", afresh);
    on("pin", "click", () => this.pin(this.run));
    on("unpin", "click", () => this.pin(null));
    on("clear", "click", () => {
      this.view.starts.length = 0;
      this.update();
    });
    on("download", "click", () => this.download());
    on("copy", "click", () => this.copy());
    on("settings", "change", () => this.writeAddress());
    addEventListener("hashchange", () => this.open(...settingsOf(location.hash.slice(1), this.models)));
    addEventListener("resize", () => this.update());
  }

  changed() {
    this.view.faults = [];
    if (!this.addressTimer) {
      this.writeAddress();
      this.addressTimer = setTimeout(() => {
        this.addressTimer = 0;
        this.writeAddress();
      }, ADDRESS_PAUSE);
    }
    this.update();
  }

  writeAddress() {
    const address = addressOf(this.view.settings, this.models);
    if (address !== location.hash.slice(1))
      history.replaceState(null, "", location.href.split("#")[0] + (address && `#${address}`));
  }

  /** @param {Run | null} run */
  pin(run) {
    this.pinned = run;
    const changes = [...new URLSearchParams(addressOf(this.view.settings, this.models))].map((pair) =>
      pair.join(" = "),
    );
    byId("pinned").textContent = run ? `Pinned: ${changes.join(", ") || "the spec's own settings"}` : "";
    byId("pinned").hidden = !run;
    if (!run) byId("pin").focus();
    byId("unpin").hidden = !run;
    this.update();
  }

  download() {
    if (!this.run) return;
    const href = URL.createObjectURL(new Blob([csvOf(this.run)], { type: "text/csv" }));
    html("a", { href, download: `${[this.name, this.run.model.variant].filter(Boolean).join("-")}.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }

  /** The text is shown too, since a browser may deny a page the clipboard. */
  async copy() {
    const text = variantOf(this.view.settings, this.view.controls.values);
    byId("entry").textContent = text;
    byId("copied").hidden = false;
    try {
      await navigator.clipboard.writeText(text);
      byId("copy-note").textContent = "Copied. Paste it into the spec:";
    } catch {
      byId("copy-note").textContent = "Copy this into the spec:";
      getSelection()?.selectAllChildren(byId("entry"));
    }
  }

  /** New work replaces the old. What is on show meanwhile is marked as out of date. */
  update(slice = SLICE) {
    this.view.controls.show();
    byId("copied").hidden = true;
    const work = this.computed();
    this.work = work;
    this.run = null;
    const proceed = (milliseconds = SLICE) => {
      const until = performance.now() + milliseconds;
      let isDone = this.work !== work;
      while (!isDone && performance.now() < until) isDone = Boolean(work.next().done);
      if (this.work === work) byId("results").setAttribute("aria-busy", String(!isDone));
      if (!isDone) setTimeout(proceed);
    };
    proceed(slice);
  }

  /** @returns {Work<Run>} */
  *provedRun() {
    const { model } = this.view.settings;
    if (!this.proved.has(model)) yield* prove(model);
    this.proved.add(model);
    return yield* checkedRun(this.view.settings);
  }

  /** @returns {Work<void>} */
  *computed() {
    const { settings, series, plane, starts, faults } = this.view;
    const outcome = yield* attempted(this.provedRun());
    const run = outcome instanceof Stop ? null : outcome;
    const notes = [...faults, ...settings.model.notes, ...(run?.notes ?? [])];
    const equilibria = run
      ? yield* findEquilibria(settings, run)
      : { points: [], note: "None are sought while the run fails." };
    const clicked = [];
    for (const states of run ? starts : []) {
      const other = yield* attempted(checkedRun({ ...settings, states }));
      if (other instanceof Stop)
        notes.push(`The run from ${states.map((x) => shown(x, 3)).join(", ")} is not drawn. ${other.message}`);
      else clicked.push(other);
    }
    this.run = run;
    series.draw(run, this.pinned);
    plane?.draw(settings, run, this.pinned, clicked, equilibria.points);
    showEquilibria(settings.model, equilibria);
    byId("failure").textContent = outcome instanceof Stop ? `No run is drawn. ${outcome.message}` : "";
    byId("notes").replaceChildren(...notes.map((note) => html("li", {}, note)));
    for (const id of ["pin", "download"]) byId(id).toggleAttribute("disabled", !run);
  }
}

/** @type {(name: string, models: Facts[], kernel: Kernel) => Promise<void>} */
export function openExplorer(name, models, kernel) {
  return loaded(models, kernel).then(
    (ready) => void new Explorer(name, ready),
    (error) => {
      byId("failure").textContent =
        `No run is drawn. This browser cannot load the model, which is WebAssembly: ${error}`;
      byId("results").setAttribute("aria-busy", "false");
    },
  );
}
