/** The kernel of weighted stencils. It keeps the JavaScript loop's order, and fuses nothing, so all agree to the bit. */
import {
  add,
  advance,
  convert,
  f64,
  i32,
  index,
  type Kernel,
  KernelModule,
  kernel,
  load,
  lt,
  min,
  mul,
  or,
  pointer,
  prefetch,
  range,
  reads,
  repeat,
  ret,
  type Sizes,
  several,
  store,
  sub,
  type Target,
  times,
  updates,
  variable,
  variables,
  vector,
  when,
} from "../../compiler/index.js";

/** A row has at least this many points. */
export const SHORTEST_ROW = 16;
/** Memory is asked for this many points early. */
const AHEAD = 192;

/**
 * For each term, the number of the row of neighbours that it reads, and how far along that row. It says nothing of an
 * array's shape, so one kernel serves arrays of every size.
 */
export type Pattern = readonly (readonly [row: number, along: number])[];

/**
 * Computes `rows` rows of `count` points. `starts` says where in `source` each row of neighbours starts, for the first
 * row of points. `length` is the extent of the source, which the kernel checks them against.
 */
function stencilKernel({ lanes }: Target, pattern: Pattern): Kernel {
  const rowCount = 1 + Math.max(...pattern.map(([row]) => row));
  // V8 works out each row's address anew in every pass, so a pass covers a cache line at every width.
  const pass = 8;
  const vectors = pass / lanes;
  const outputs = ({ rows, count, outPitch }: Sizes): number =>
    count < pass || outPitch < 0 ? -1 : (rows - 1) * outPitch + count;
  const params = {
    ...several(index, "rows", "count"),
    ...{ source: reads("f64", ({ length }) => length), length: index, pitch: index },
    ...{ out: updates("f64", outputs), outPitch: index },
    ...{ starts: reads("f64", () => rowCount), weights: reads("f64", () => pattern.length) },
  };
  return kernel({ params, result: i32 }, ({ rows, count, source, length, pitch, out, outPitch, starts, weights }) => {
    const factors = variables(vector(f64, lanes), pattern.length, "weight");
    const neighbours = variables(pointer("f64"), rowCount, "row");
    const [i, start] = variables(index, 2);
    // Each vector is stored before the next is begun, or V8 would load all their terms first, and spill them.
    const points = times(vectors, (v) => {
      const [first, ...rest] = pattern.map(([row, along], n) =>
        mul(factors[n], load(add(neighbours[row], i), along + v * lanes, lanes)),
      );
      return store(add(out, i), v * lanes, add(first, ...rest));
    });
    const reach = (row: number): number => Math.max(...pattern.map(([other, along]) => (other === row ? along : 0)));
    // Only the foremost row comes from main memory, and the processor is slow to fetch it among so many.
    const foremost = variable(pointer("f64"), "foremost");
    const early = [foremost, out].map((row) => prefetch(add(row, i), AHEAD));
    return [
      foremost.set(source),
      neighbours.map((neighbour, row) => [
        start.set(convert(index, load(starts, row))),
        when(or(lt(min(start, pitch), 0), lt(length, add(start, mul(sub(rows, 1), pitch), count, reach(row)))), ret(0)),
        neighbour.set(add(source, start)),
        when(lt(foremost, neighbour), foremost.set(neighbour)),
      ]),
      factors.map((factor, n) => factor.set(load(weights, n))),
      repeat(rows, [
        range(i, 0, sub(count, pass), pass, [early, points]),
        // The last pass ends with the row, and so may compute some points again.
        [i.set(sub(count, pass)), points],
        [[...neighbours, foremost].map((row) => advance(row, pitch)), advance(out, outPitch)],
      ]),
      ret(1),
    ];
  });
}

const MOST_MODULES = 256;
const modules = new Map<string, KernelModule<"apply">>();

export function moduleFor(pattern: Pattern): KernelModule<"apply"> {
  const key = pattern.join(";");
  if (!modules.has(key)) {
    if (modules.size >= MOST_MODULES) modules.clear();
    modules.set(
      key,
      new KernelModule("stencil", (target) => ({ apply: stencilKernel(target, pattern) }), { anyWidth: true }),
    );
  }
  return modules.get(key) as KernelModule<"apply">;
}
