/**
 * Weighted stencils that read an array where it lies. A large float64 array with ghosts gets a WebAssembly memory to
 * itself, so reading overlaps with arithmetic. A kernel can reach only one memory, so each row of results is copied out.
 */
import { i32, type Memory, ModuleBuilder, ownMemory, v128, whileLoop } from "../../wasm/index.js";
import type { IterationSpace } from "../space/iteration-space.js";
import type { Stored, StridedLayout } from "../storage/layout.js";
import { MOST_TERMS, PASS, weightedPass } from "./weighted.js";

/** `from` is the address of the first point's lowest neighbour. */
type Kernel = (from: number, count: number) => void;

interface OwnMemory {
  readonly memory: Memory;
  /** After the array: the weights, and then room for results. */
  readonly tail: Float64Array;
  readonly kernels: Map<string, Kernel | undefined>;
}

/** A smaller array is copied within the cache. */
const LEAST_ELEMENTS = 2 ** 17;
const LONGEST_RUN = 1024;
const MOST_KERNELS = 64;

/**
 * Memories lie at addresses that are alike in their low bits, so like elements of two arrays would evict each other from
 * the first-level cache. Arrays start at different multiples of this many bytes, in pages that are never touched.
 */
const STAGGER = 4096 + 5 * 64;
const STAGGERS = 16;

let made = 0;
const ownMemories = new WeakMap<ArrayBufferLike, OwnMemory>();

/** Zeroed storage that stencils can read in place, where that is worth it and can be had. */
export function cellsInOwnMemory(length: number): Float64Array | undefined {
  const start = STAGGER * (made++ % STAGGERS);
  const tailAt = start + 64 * Math.ceil(length / 8);
  const memory = length >= LEAST_ELEMENTS ? ownMemory(tailAt + 8 * (MOST_TERMS + LONGEST_RUN)) : undefined;
  if (!memory) return undefined;
  const { buffer } = memory;
  ownMemories.set(buffer, {
    memory,
    tail: new Float64Array(buffer, tailAt, MOST_TERMS + LONGEST_RUN),
    kernels: new Map(),
  });
  return new Float64Array(buffer, start, length);
}

function assemble(distances: readonly number[], weightsAt: number): ModuleBuilder {
  const builder = new ModuleBuilder();
  builder.func("run", { params: { from: "i32", count: "i32" } }, ({ from, count }, local) => {
    const weights = distances.map(() => local("v128"));
    const out = local("i32");
    return [
      weights.map((weight, n) => weight.set(v128.load64_splat(i32.const(weightsAt + 8 * n)))),
      out.set(i32.const(weightsAt + 8 * MOST_TERMS)),
      whileLoop(i32.gt_s(count, i32.const(0)), [
        weightedPass(weights, out, (n, lane) => v128.load(from, 8 * (distances[n] + lane))),
        [from, out].map((pointer) => pointer.set(i32.add(pointer, i32.const(8 * PASS)))),
        count.set(i32.sub(count, i32.const(PASS))),
      ]),
    ];
  });
  return builder;
}

function kernelFor({ memory, tail, kernels }: OwnMemory, distances: readonly number[]): Kernel | undefined {
  const key = distances.join();
  if (!kernels.has(key)) {
    if (kernels.size >= MOST_KERNELS) kernels.clear();
    const builder = assemble(distances, tail.byteOffset);
    kernels.set(key, builder.isValid() ? builder.instantiate(memory).run : undefined);
  }
  return kernels.get(key);
}

/** Both arrays are float64, with rows that have no gaps. Returns false, with nothing done, if the source has no memory of its own. */
export function applyInPlace(
  offsets: readonly (readonly number[])[],
  weights: readonly number[],
  box: IterationSpace,
  source: Stored,
  out: Stored,
): boolean {
  const [input, output] = [source.data as Float64Array, out.data as Float64Array];
  const own = ownMemories.get(input.buffer);
  if (!own) return false;
  const [strides, outStrides] = [source, out].map(({ layout }) => (layout as StridedLayout).strides);
  const distances = offsets.map((offset) => offset.reduce((sum, x, axis) => sum + x * strides[axis], 0));
  const lowest = Math.min(...distances);
  const kernel = kernelFor(
    own,
    distances.map((distance) => distance - lowest),
  );
  if (!kernel) return false;

  own.tail.set(weights);
  const { shape } = box;
  const last = box.rank - 1;
  const width = shape[last];
  const [whole, rest] = [LONGEST_RUN, width % LONGEST_RUN].map((n) => own.tail.subarray(MOST_TERMS, MOST_TERMS + n));
  const visit = (axis: number, from: number, to: number): void => {
    if (axis < last) {
      for (let i = 0; i < shape[axis]; i++) visit(axis + 1, from + i * strides[axis], to + i * outStrides[axis]);
      return;
    }
    for (let done = 0; done < width; done += LONGEST_RUN) {
      const results = width - done < LONGEST_RUN ? rest : whole;
      kernel(8 * (from + done), results.length);
      output.set(results, to + done);
    }
  };
  const corner = box.bounds.map(([first]) => first);
  const [from, to] = [source, out].map(({ layout }) => layout.locate(corner, 1, 1) && layout.offset);
  visit(0, input.byteOffset / 8 + from + lowest, to);
  return true;
}
