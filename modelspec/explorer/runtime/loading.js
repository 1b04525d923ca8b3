// From the packed kernel and programs to functions that can be called.

/** By Stirling's series, after moving the argument up to where that is exact. @type {(x: number) => number} */
function tgamma(x) {
  if (x < 0) return Number.isInteger(x) ? NaN : Math.PI / (Math.sin(Math.PI * x) * tgamma(1 - x));
  if (x === Infinity) return x;
  let z = x;
  let divisor = 1;
  while (z < 30) divisor *= z++;
  const series = 1 / (12 * z) - 1 / (360 * z ** 3) + 1 / (1260 * z ** 5) - 1 / (1680 * z ** 7);
  const value = (Math.sqrt((2 * Math.PI) / z) * Math.exp(z * Math.log(z) - z + series)) / divisor;
  return Number.isInteger(x) && x < 18 ? Math.round(value) : value;
}

/** JavaScript, unlike C, takes 1 to an infinite power as NaN. @type {(a: number, b: number) => number} */
const pow = (a, b) => (a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b);

/** @param {Packed} text */
async function unpacked(text) {
  const deflated = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  const stream = deflated.stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** All share one memory, as one run is made at a time. @type {(models: Facts[], kernel: Kernel) => Promise<Model[]>} */
export async function loaded(models, kernel) {
  const memory = new WebAssembly.Memory({ initial: 1 });
  const library = kernel.cFunctions.map((name) => [`c_${name}`, { pow, tgamma }[name] ?? Reflect.get(Math, name)]);
  const env = {
    ...Object.fromEntries(library),
    __linear_memory: memory,
    __stack_pointer: new WebAssembly.Global({ value: "i32", mutable: true }, kernel.runAddress),
  };
  const kernelModule = unpacked(kernel.code).then((bytes) => WebAssembly.compile(bytes));
  /** @type {(program: Program) => Promise<Code>} */
  const codeOf = async (program) => {
    const [header, lists, ...units] = await Promise.all(
      [program.header, program.lists, ...program.units].map(unpacked),
    );
    const made = await Promise.all(units.map((unit) => WebAssembly.instantiate(unit, { env })));
    const routines = Object.assign({}, ...made.map(({ instance }) => instance.exports));
    const { exports } = await WebAssembly.instantiate(await kernelModule, { env: { ...env, ...routines } });
    return { kernel, memory, functions: { ...routines, ...exports }, header, lists };
  };
  return Promise.all(models.map(async (facts) => ({ ...facts, code: await codeOf(facts.program) })));
}
