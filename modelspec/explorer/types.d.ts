/** What the compiler hands to the page, and what passes between the page's parts. */

type Vector = number[];
/** Values that replace the spec's, by position. A gap leaves the spec's own formula in force. */
type Given = (number | undefined)[];
/** `y` holds the states, and then the catch of each harvested one. */
type Formulas<Result> = (t: number, y: Vector, p: Vector, s: import("./runtime/switches.js").Switches) => Result;

interface Code {
  parameters(given: Given): Vector;
  initial(p: Vector): Vector;
  lower(p: Vector): Vector;
  settings(p: Vector): { start?: number; end?: number; step?: number };
  /** Each state's equation, then each harvest. */
  flows: Formulas<Vector>;
  /** The outputs and yields. */
  named: Formulas<Vector>;
  /** By event. It also passes every switch of the model through `s`. */
  triggers: Formulas<boolean[]>;
  timing(p: Vector): { every?: number; first?: number; until?: number; at: Vector }[];
  /** By event: the amounts to harvest, then the values to set. */
  actions: Formulas<Vector>[];
  /** Each fragile term, followed by what it divides by. */
  terms: Formulas<Vector[]>;
  /** The equilibria that the compiler knows of, as places to search from. */
  hints(p: Vector): Vector[];
}

interface Quantity {
  name: string;
  unit: string;
  description: string;
}

interface Control extends Quantity {
  range: [number, number];
  isWhole: boolean;
}

interface Column extends Quantity {
  colour: string;
  isShown: boolean;
}

interface EventFacts {
  name: string;
  /** The positions of the states that it takes from. */
  takes: number[];
  /** The positions of what it sets, among the states and then the parameters. */
  sets: number[];
  atStart: boolean;
  isPersistent: boolean;
  readsAtTrigger: boolean;
}

type Overlay = string | null | Overlay[] | { [key: string]: Overlay };

interface Model {
  code: Code;
  variant: string;
  description: string;
  overlay: { [key: string]: Overlay };
  method: "map" | "auto" | "euler" | "rk4";
  timeUnit: string;
  parameters: Control[];
  states: Control[];
  /** The states, the outputs and yields, and the catches. */
  columns: Column[];
  harvested: number[];
  /** The position of each harvested state's yield among the named values. */
  yields: number[];
  events: EventFacts[];
  switches: ("jump" | "kink" | "stair")[];
  terms: { owner: string; text: string; divisors: string[] }[];
  mayBeInfinite: string[];
  hasSbmlTriggers: boolean;
  hasPeaks: boolean;
  readsAClock: boolean;
  hasCentres: boolean;
  notes: string[];
  /** Some rows of the run that simulator.py makes, by state. */
  proof: { rows: number[]; states: Vector[] } | null;
}

interface Tableau {
  times: Vector;
  weights: Vector[];
  errors: Vector[];
  path: Vector[];
}

interface Settings {
  model: Model;
  parameters: Given;
  states: Given;
  end?: number;
}

interface Run {
  model: Model;
  times: Vector;
  /** By column and point. There are more points than rows, so that curves are smooth and jumps upright. */
  columns: Vector[];
  rows: number[];
  notes: string[];
  /** From this time on, a second run disagrees. */
  doubtFrom: number;
}

interface Equilibrium {
  point: Vector;
  verdict: string;
  remark: string;
  yields: Vector;
}

interface Equilibria {
  points: Equilibrium[];
  note: string;
}

/** Work that can be left off at each `yield`, so that the page stays alive. */
type Work<Result> = Generator<void, Result, void>;
