// One member of the kernel: its memory, read and written by the names of the fields.

const WORD = 8;
const PAGE = 65_536;
/** The arrays that grow with a run, and the field that has the width of their rows. @type {Record<string, string>} */
const STORES = { past: "record_width", agenda: "entry_width" };

/** What the page cannot compute, in words for its reader. */
export class Stop extends Error {}

/** It takes over the memory, so any that was made before it is at an end. */
export class Member {
  /** @param {Settings} settings @param {Record<string, number>} [more] of the kernel's settings, by name */
  constructor(settings, more = {}) {
    const { program, code } = settings.model;
    this.model = settings.model;
    this.fields = code.kernel.fields;
    this.view = new DataView(code.memory.buffer);
    /** The first address that is not in use. @type {number} */
    this.free = program.listsAddress;
    this.allocate(code.lists.length / WORD);
    new Uint8Array(this.view.buffer).set(code.header, code.kernel.runAddress);
    new Uint8Array(this.view.buffer).set(code.lists, program.listsAddress);
    const given = [
      ...program.parameterPlaces.map((place, k) => ({ place, value: settings.parameters[k] })),
      ...program.statePlaces.map((place, i) => ({ place, value: settings.states[i] })),
      ...Object.entries({ END: settings.end, ...more }).map(([name, value]) => ({
        place: code.kernel.settings[name],
        value,
      })),
    ].filter(({ value }) => value !== undefined);
    this.setWhole("given_count", given.length);
    const [places, values] = ["given_places", "given"].map((name) => this.makeRoom(name, given.length));
    given.forEach(({ place, value }, k) => {
      this.view.setBigInt64(places + WORD * k, BigInt(place), true);
      this.view.setFloat64(values + WORD * k, Number(value), true);
    });
    for (const [name, width] of Object.entries(STORES)) {
      this.setWhole(`${name}_room`, code.kernel.firstRoom);
      this.makeRoom(name, code.kernel.firstRoom * this.whole(width));
    }
  }

  /** Takes a turn, or makes room for one. Returns whether there is more to do. */
  advance() {
    const pause = this.model.code.kernel.pauses[this.call("advance")].toLowerCase();
    if (pause in STORES) this.double(pause);
    return pause !== "done";
  }

  /** With its content in both halves. @param {string} name */
  double(name) {
    const [old, room] = [this.whole(name), this.whole(`${name}_room`)];
    const count = room * this.whole(STORES[name]);
    const address = this.makeRoom(name, 2 * count);
    const bytes = new Uint8Array(this.view.buffer);
    for (const half of [address, address + WORD * count]) bytes.copyWithin(half, old, old + WORD * count);
    this.setWhole(`${name}_room`, 2 * room);
  }

  /** The address of so many free words. @param {number} count */
  allocate(count) {
    const { memory } = this.model.code;
    const address = this.free;
    this.free += WORD * count;
    if (this.free > memory.buffer.byteLength) {
      memory.grow(Math.ceil((this.free - memory.buffer.byteLength) / PAGE));
      this.view = new DataView(memory.buffer);
    }
    return address;
  }

  /** For an array that the caller provides. Returns its address. @param {string} name @param {number} count */
  makeRoom(name, count) {
    this.setWhole(name, this.allocate(count));
    return this.whole(name);
  }

  /** A size, or an array's address. Either fits in the lower half of its word. @type {(name: string) => number} */
  whole(name) {
    return this.view.getInt32(this.fields[name], true);
  }

  /** @param {string} name @param {number} value */
  setWhole(name, value) {
    this.view.setBigInt64(this.fields[name], BigInt(value), true);
  }

  /** @param {string} name @param {number} count */
  wholes(name, count) {
    return Array.from(new BigInt64Array(this.view.buffer, this.whole(name), count), Number);
  }

  /** @param {string} name */
  number(name) {
    return this.view.getFloat64(this.fields[name], true);
  }

  /** @param {string} name @param {number} value */
  setNumber(name, value) {
    this.view.setFloat64(this.fields[name], value, true);
  }

  /** @type {(address: number, count: number) => Vector} */
  numbersAt(address, count) {
    const values = [];
    for (let i = 0; i < count; i++) values.push(this.view.getFloat64(address + WORD * i, true));
    return values;
  }

  /** @param {string} name @param {number} count @param {number} [first] */
  array(name, count, first = 0) {
    return this.numbersAt(this.whole(name) + WORD * first, count);
  }

  /** @param {string} name @param {Vector} values */
  setArray(name, values) {
    const address = this.whole(name);
    for (let i = 0; i < values.length; i++) this.view.setFloat64(address + WORD * i, values[i], true);
  }

  /** @param {string} entry */
  call(entry) {
    return this.model.code.functions[entry](this.model.code.kernel.runAddress);
  }

  /** At the member's present time and state. @param {Aside} name */
  aside(name) {
    const { code, program } = this.model;
    const out = this.allocate(program.asideCounts[name]);
    code.functions[name](code.kernel.runAddress, this.number("t"), this.whole("y"), this.whole("as_written"), out);
    return this.numbersAt(out, program.asideCounts[name]);
  }

  get ending() {
    return this.model.code.kernel.endings[this.number("ending")];
  }
}
