// What the kernel has noted of a run, and why it ended, in words.

import { indices, shown } from "./functions.js";

/** @typedef {import("./member.js").Member} Member */

const MOST_SHOWN = 6;

/** @param {Member} member */
function placeOf(member) {
  const y = member.array("y", member.model.states.length);
  const states = member.model.states.slice(0, MOST_SHOWN).map(({ name }, i) => `${name} = ${shown(y[i])}`);
  return `t = ${shown(member.number("t"))}, where ${states.join(", ")}`;
}

/** The fragile terms, innermost first, with their values where the run has ended. @param {Member} member */
function termsOf(member) {
  const values = member.aside("terms");
  return member.model.terms.map((term) => {
    const [value, ownersValue, ...divisors] = values.splice(0, 2 + term.divisors.length);
    return { ...term, value, ownersValue, zero: term.divisors[divisors.indexOf(0)] };
  });
}

/** The term without a value, in a definition that has none or else in the subject's own formulas. @type {(member: Member, subject: string) => string} */
function lackOfValue(member, subject) {
  const failing = termsOf(member).filter(({ value }) => !Number.isFinite(value));
  const term =
    failing.find(
      ({ owner, ownersValue }) => !Number.isFinite(ownersValue) && !member.model.mayBeInfinite.includes(owner),
    ) ?? failing.find(({ owner }) => owner === subject);
  if (!term) return `The formula for ${subject} has no finite value at ${placeOf(member)}.`;
  const why = term.zero ? `divides by zero, since ${term.zero} is 0` : "has no finite value";
  return `In the formula for ${term.owner}, ${term.text} ${why}. That is at ${placeOf(member)}.`;
}

/** @type {(lag: string, value: number, t: string) => string} */
function badLag(lag, value, t) {
  if (!Number.isFinite(value)) return `${lag} has no finite value at t = ${t}.`;
  if (value < 0) return `${lag} is negative at t = ${t}, and a run cannot read its future.`;
  return `${lag} is ${shown(value)} at t = ${t}, and a map moves in steps of 1.`;
}

/** Of a run that has failed. @param {Member} member */
export function failureOf(member) {
  const { model, ending } = member;
  const [subject, figure] = [member.number("subject"), member.number("figure")];
  const [t, start, end, step] = ["t", "start", "end", "step"].map((name) => shown(member.number(name)));
  const [state, event] = [model.states[subject]?.name, model.events[subject]];
  const tooMany = ending.match(/^TOO_MANY_(.*)/)?.[1].toLowerCase();
  if (tooMany) return `The run would have too many ${tooMany}: ${shown(Math.round(figure))} or more.`;
  switch (ending) {
    case "BAD_PARAMETER":
      return `The parameter ${model.parameters[subject].name} has no finite value with these settings: its formula may divide by zero.`;
    case "BAD_INITIAL_VALUE":
      return `${state} starts at ${shown(figure)}, and must be finite and at least ${shown(member.array("lower", 1, subject)[0])}.`;
    case "BAD_SPAN":
      return `A run cannot go from t = ${start} to ${end} with a step of ${step}.`;
    case "BAD_INTERVAL":
      return `The event ${event} comes every ${shown(figure)}, which must be above zero.`;
    case "BROKEN_STEP":
    case "EVENT_BETWEEN_STEPS":
      return "A map moves in steps of 1, so its end and the times of its events must fall on whole steps.";
    case "BAD_LAG":
      return badLag(`The lag ${model.program.lagTexts[subject]}`, figure, t);
    case "BAD_AFTER":
      return badLag(`The wait before ${event}`, figure, t);
    case "TOO_MUCH_PAST":
      return `The run would have to keep too much of its past, at t = ${t}.`;
    case "SLIDE_IN_DELAY":
      return `At ${placeOf(member)}, the state slides along ${model.program.switchTexts[subject]}, and a delay reads a value that switches there.`;
    case "STEPS_TOO_SHORT":
      return `The run would take too many steps, at the pace that it has at ${placeOf(member)}.`;
    case "UNDEFINED_RATE":
      return lackOfValue(member, state);
    case "UNDEFINED_EVENT":
      return lackOfValue(member, event);
    case "BLOW_UP":
      return `${state} grows without limit, near t = ${t}.`;
    case "STUCK":
      return `The rate of ${state} reaches ${shown(figure, 3)} at ${placeOf(member)}, and the run cannot get past that.`;
    case "SLIDES_MULTIPLY":
      return `At ${placeOf(member)}, the state slides along several thresholds in no one defined way.`;
    case "EVENT_PILES_UP":
      return `Events pile up: ${event} fires ever faster, and without end, near ${placeOf(member)}.`;
    case "EVENTS_GO_ROUND":
    case "STOPS_PILE_UP":
      return `Events or switches pile up, and come without end at ${placeOf(member)}.`;
    default:
      return `The run ends at ${placeOf(member)}. The command modelspec simulate says why.`;
  }
}

/** @type {Record<string, (name: string, when: string) => string>} */
const NOTES = {
  REACHED_BOUND: (name, when) => `${name} is stopped by its lower bound ${when}.`,
  UNDERFLOW: (name, when) => `${name} becomes too small to compute with ${when}, and is taken as 0 from there.`,
  NEGATIVE_HARVEST: (name, when) => `The harvest of ${name} is negative ${when}: it adds to the stock.`,
  ROUNDING: (name, when) => `Rounding leaves ${name} uncertain ${when}.`,
  GRAZING: (name, when) => `The state only grazes a threshold, so whether ${name} fires ${when} is uncertain.`,
  EVENT_ON_SLIDE: (name, when) => `The state slides along a threshold ${when}, and ${name} reads only one side of it.`,
  PASSED_PILE_UP: (name, when) => `${name} fires ever faster ${when}. The run goes on from where rounding ends that.`,
};

/** Of a run that has finished. The log has the time of each note, unless it was full by then. @param {Member} member */
export function notesOf(member) {
  const { states, events, code } = member.model;
  const { notes, logWidth } = code.kernel;
  const subjects = [...states.map(({ name }) => name), ...events];
  const entryOf = (/** @type {number} */ n) => member.array("log", logWidth, n * logWidth);
  const entries = indices(Math.min(member.number("logged"), member.whole("log_room")));
  /** The elements of an array share a note. @type {Map<string, { bit: number, alike: number[] }>} */
  const noted = new Map();
  for (const [subject, bits] of member.array("notes", subjects.length).entries()) {
    for (const bit of Object.keys(notes)
      .map(Number)
      .filter((own) => bits & own)) {
      const key = `${bit} ${subjects[subject].replace(/^(\w+)\[[-\w,]+\]$/, "$1")}`;
      if (!noted.has(key)) noted.set(key, { bit, alike: [] });
      noted.get(key)?.alike.push(subject);
    }
  }
  return [...noted.values()].map(({ bit, alike }) => {
    const n = entries.find((own) => entryOf(own)[0] === bit && alike.includes(entryOf(own)[1]));
    const [, subject, time] = n === undefined ? [bit, alike[0]] : entryOf(n);
    const more = alike.length > 1 ? ` That happens to ${alike.length} elements in all.` : "";
    return (
      NOTES[notes[bit]](subjects[subject], time === undefined ? "late in the run" : `at t = ${shown(time)}`) + more
    );
  });
}
