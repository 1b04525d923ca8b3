/** What the compiler hands to the page, and what passes between the page's parts. */

type Vector = number[];
/** Values that replace the spec's, by position. A gap leaves the spec's own formula in force. */
type Given = (number | undefined)[];
/** For each switch: -1 below its threshold, 0 on it, 1 above it, or null to follow its rule. */
type Sides = (number | null)[];
/** Bytes, deflated and in base 64. */
type Packed = string;

/** The same for every model. The names are those of `codegen.kernel`. */
interface Kernel {
  code: Packed;
  runAddress: number;
  /** The address of each field of a run. That of an array holds the array's own address. */
  fields: Record<string, number>;
  cFunctions: string[];
  /** Their places among the constants. */
  settings: Record<string, number>;
  endings: Record<number, string>;
  notes: Record<number, string>;
  logWidth: number;
  /** Why `advance` has returned. */
  pauses: Record<number, string>;
  firstRoom: number;
}

/**
 * Routines that only the page calls. `floors` gives each state's least feasible value, and `hints` the coordinates of
 * the known equilibria. `terms` gives each of `Facts.terms`, then the definition that has it or 0, and then its divisors.
 */
type Aside = "floors" | "hints" | "terms";

/** Its readings are the time, and then the columns. */
interface Program {
  units: Packed[];
  header: Packed;
  lists: Packed;
  listsAddress: number;
  /** The kernel takes one turn in each call. After so many, the page looks at the clock. */
  turnsInSlice: number;
  /** Among the constants, as are the states' initial values. */
  parameterPlaces: number[];
  statePlaces: number[];
  switchTexts: string[];
  lagTexts: string[];
  asideCounts: Record<Aside, number>;
}

/** A program, ready to run. */
interface Code {
  kernel: Kernel;
  memory: WebAssembly.Memory;
  /** The kernel's entries and the program's routines. */
  functions: Record<string, (...values: number[]) => number>;
  header: Uint8Array;
  lists: Uint8Array;
}

interface Quantity {
  name: string;
  unit: string;
  description: string;
}

interface Control extends Quantity {
  range: [number, number];
  isWhole: boolean;
  hasSlider: boolean;
}

type Section = "parameters" | "states";
/** The parameters and the initial values, with any settings in force. */
type Constants = Record<Section, Vector>;

/** A parameter that only the page has. All the elements of an array take its value, or are multiplied by it. */
interface Handle {
  parameter: number;
  isFactor: boolean;
  section: Section;
  /** Of the elements, in that section. */
  places: number[];
  shape: number[];
  /** By which a variant sets the array. */
  key: string;
}

interface View extends Quantity {
  colour: string;
  isShown: boolean;
}

/** Over time: one column, or the total or an extreme of an array's. */
interface Curve extends View {
  columns: number[];
  operation: "sum" | "min" | "max";
}

interface Dimension {
  name: string;
  first: number;
  /** Empty if its elements are numbers. */
  names: string[];
}

interface Profile extends View {
  dimension: Dimension;
  /** For each place along the dimension, the columns or the parameters that are merged there. */
  strands: { name: string; places: number[][] }[];
  isOfParameters: boolean;
  /** The names of the other dimensions, and whether it is a mean over them or a sum. */
  merged: string[];
  isMean: boolean;
}

type Overlay = string | null | Overlay[] | { [key: string]: Overlay };

interface Facts {
  program: Program;
  variant: string;
  description: string;
  overlay: { [key: string]: Overlay };
  method: "map" | "auto" | "euler" | "rk4";
  timeUnit: string;
  parameters: Control[];
  states: Control[];
  /** The states, the outputs and yields, and the catches. */
  columns: Quantity[];
  curves: Curve[];
  profiles: Profile[];
  planeColours: string[];
  handles: Handle[];
  /** The column of each harvested state's yield. */
  yields: number[];
  events: string[];
  terms: { owner: string; text: string; divisors: string[] }[];
  mayBeInfinite: string[];
  readsAClock: boolean;
  hasDelays: boolean;
  seeksEquilibria: boolean;
  hasCentres: boolean;
  notes: string[];
  /** Some rows of the run that modelspec made, by state. */
  proof: { rows: number[]; states: Vector[] } | null;
}

interface Model extends Facts {
  code: Code;
}

interface Settings {
  model: Model;
  parameters: Given;
  states: Given;
  end?: number;
}

interface Run {
  model: Model;
  /** At the start. */
  parameters: Vector;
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
