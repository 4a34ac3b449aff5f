/**
 * Weighted stencils on float64 arrays, in WebAssembly SIMD.
 *
 * Arrays of rank 2 and 3 that live outside WebAssembly's memory pass through a scratch that fits in the second-level
 * cache. A band of rows is taken through all the planes; each plane's band is copied in once, to a ring, and the results
 * are copied out.
 */
import { type Code, createMemory, i32, ModuleBuilder, v128, whileLoop } from "../../wasm/index.js";
import type { IterationSpace } from "../space/iteration-space.js";
import { type Stored, StridedLayout } from "../storage/layout.js";
import { applyInPlace } from "./in-place.js";
import { type Rule, reachOf } from "./stencil.js";
import { MOST_TERMS, PASS, weightedPass } from "./weighted.js";

/** Computes `rows` rows of `count` elements. `ring` is the slot of the lowest plane. */
type Kernel = (ring: number, rows: number, count: number) => void;

/** In elements. The scratch holds the weights, then the ring, then the results. */
interface Geometry {
  readonly offsets: readonly (readonly number[])[];
  readonly pitch: number;
  readonly planes: number;
  readonly slot: number;
}

const SCRATCH = 1 << 17;
/** The scratch that a band aims to use: 256 KiB. */
const BAND = 1 << 15;
const SHORTEST_ROW = 16;

const kernels = new Map<string, Kernel | undefined>();
let scratch: { memory: ReturnType<typeof createMemory>; cells: Float64Array } | undefined;

function assemble({ offsets, pitch, planes, slot }: Geometry): ModuleBuilder {
  const builder = new ModuleBuilder();
  builder.func("band", { params: { ring: "i32", rows: "i32", count: "i32" } }, ({ ring, rows, count }, local) => {
    const weights = offsets.map(() => local("v128"));
    const bases = Array.from({ length: planes }, () => local("i32"));
    const [out, left] = [local("i32"), local("i32")];
    const add = (variable: typeof out, amount: Code): Code => variable.set(i32.add(variable, amount));
    const load = (n: number, lane: number): Code => {
      const [i, j, k] = offsets[n];
      return v128.load(bases[i], 8 * (j * pitch + k + lane));
    };
    const start = (plane: number): Code =>
      i32.mul(i32.rem_u(i32.add(ring, i32.const(plane)), i32.const(planes)), i32.const(8 * slot));
    return [
      weights.map((weight, n) => weight.set(v128.load64_splat(i32.const(8 * n)))),
      bases.map((base, plane) => base.set(i32.add(i32.const(8 * MOST_TERMS), start(plane)))),
      out.set(i32.const(8 * (MOST_TERMS + planes * slot))),
      whileLoop(rows, [
        left.set(count),
        whileLoop(left, [
          weightedPass(weights, out, load),
          [out, ...bases].map((pointer) => add(pointer, i32.const(8 * PASS))),
          add(left, i32.const(-PASS)),
        ]),
        bases.map((base) => add(base, i32.shl(i32.sub(i32.const(pitch), count), i32.const(3)))),
        add(rows, i32.const(-1)),
      ]),
    ];
  });
  return builder;
}

function kernelFor(geometry: Geometry): Kernel | undefined {
  const key = JSON.stringify(geometry);
  if (!kernels.has(key)) {
    if (kernels.size >= 256) kernels.clear();
    const builder = assemble(geometry);
    if (!builder.isValid()) kernels.set(key, undefined);
    else {
      const memory = scratch?.memory ?? createMemory(8 * SCRATCH);
      scratch ??= { memory, cells: new Float64Array(memory.buffer) };
      kernels.set(key, builder.instantiate(memory).band);
    }
  }
  return kernels.get(key);
}

const isPlain = ({ type, layout }: Stored): boolean =>
  type === "float64" && layout instanceof StridedLayout && layout.strides.at(-1) === 1;

/** Returns false, with nothing done, for what it does not cover. */
export function applyWithSimd(rule: Rule, box: IterationSpace, source: Stored, out: Stored): boolean {
  const { weights } = rule;
  if (!weights || rule.simd === false || weights.length > MOST_TERMS || !("WebAssembly" in globalThis)) return false;
  if (!isPlain(source) || !isPlain(out) || box.shape[box.rank - 1] < SHORTEST_ROW) return false;
  if (applyInPlace(rule.offsets, weights, box, source, out)) return true;
  if (box.rank < 2 || box.rank > 3) return false;
  const lift = <T>(list: readonly T[], first: T): readonly T[] => (box.rank === 2 ? [first, ...list] : list);
  const [depth, height, width] = lift(box.shape, 1);
  const reach = lift(reachOf(rule), [0, 0]);
  const [planes, moreRows, moreColumns] = reach.map(([below, above], axis) => below + above + (axis === 0 ? 1 : 0));
  const [[planeStride, pitch], [outPlane, outPitch]] = [source, out].map(({ layout }) =>
    lift((layout as StridedLayout).strides, 0),
  );
  // Whole rows are copied in, which does not pay for a narrow part of them.
  if (pitch < width + moreColumns || pitch > 2 * (width + moreColumns)) return false;

  const padded = Math.ceil(width / PASS) * PASS;
  const band = Math.max(2 * moreRows + 1, Math.floor(BAND / (planes + 1) / pitch) - moreRows);
  const slot = (band + moreRows) * pitch + PASS;
  const results = MOST_TERMS + planes * slot;
  if (results + band * padded > SCRATCH) return false;
  const offsets = rule.offsets.map((offset) => lift(offset, 0).map((x, axis) => x + reach[axis][0]));
  const kernel = kernelFor({ offsets, pitch, planes, slot });
  if (!kernel || !scratch) return false;

  const corner = box.bounds.map(([first]) => first);
  const [from, to] = [source, out].map(({ layout }) => layout.locate(corner, 1, 1) && layout.offset);
  const lowest = from - reach[0][0] * planeStride - reach[1][0] * pitch - reach[2][0];
  const [input, output] = [source.data as Float64Array, out.data as Float64Array];
  const { cells } = scratch;
  const resultRows = Array.from({ length: Math.min(band, height) }, (_, row) =>
    cells.subarray(results + row * padded, results + row * padded + width),
  );
  cells.set(weights);
  for (let top = 0; top < height; top += band) {
    const rows = Math.min(band, height - top);
    const length = (rows + moreRows - 1) * pitch + width + moreColumns;
    for (let loaded = 0; loaded < depth + planes - 1; loaded++) {
      const start = lowest + loaded * planeStride + top * pitch;
      cells.set(input.subarray(start, start + length), MOST_TERMS + (loaded % planes) * slot);
      const plane = loaded - planes + 1;
      if (plane < 0) continue;
      kernel(plane % planes, rows, padded);
      for (let row = 0; row < rows; row++) output.set(resultRows[row], to + plane * outPlane + (top + row) * outPitch);
    }
  }
  return true;
}
