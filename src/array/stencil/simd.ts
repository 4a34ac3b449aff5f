/**
 * Weighted stencils on float64 arrays, by a kernel. It takes a band of rows through all the planes, so that the planes
 * which it reads again are still in the cache.
 *
 * WebAssembly reads a large array with ghosts where it lies, since that has an arena to itself. Of another, each plane's
 * band is copied once, to a ring in the scratch. Either way the results are copied out.
 */
import { adviseHugePages } from "../../common/huge-pages.js";
import { Arena, canRunKernels, type Loaded, scratch } from "../../compiler/index.js";
import type { IterationSpace } from "../space/iteration-space.js";
import { type Stored, StridedLayout } from "../storage/layout.js";
import type { Rule } from "./stencil.js";
import { moduleFor, type Pattern, SHORTEST_ROW } from "./weighted.js";

const MOST_TERMS = 128;
/**
 * The doubles that the bands of all planes aim to take. Native code fetches ahead, and gains more from long streams than
 * from staying in the second-level cache.
 */
const BAND = { wasm: 2 ** 15, native: 2 ** 18 };
/** The most that WebAssembly may copy at a time. */
const ROOM = 2 ** 17;
/** Longer rows are done in parts. */
const LONGEST_RUN = 2 ** 11;
/** The results that WebAssembly computes before they are copied out. */
const RESULTS = 2 ** 11;

/** A smaller array is copied within the cache. */
const LEAST_IN_ARENA = 2 ** 17;
/**
 * Arenas lie at addresses that are alike in their low bits, so like elements of two arrays would evict each other from
 * the first-level cache. Arrays start at different multiples of this many doubles, in pages that are never touched.
 */
const STAGGER = 512 + 40;
const STAGGERS = 16;
let made = 0;

/** Zeroed storage that every back end's stencils can read in place, where that is worth it and can be had. */
export function cellsForStencils(length: number): Float64Array | undefined {
  const start = STAGGER * (made++ % STAGGERS);
  const arena = length >= LEAST_IN_ARENA ? Arena.optional(start + length + 4 * RESULTS) : undefined;
  if (!arena) return undefined;
  const at = arena.allocate(start + length) + start;
  return adviseHugePages(arena.f64.subarray(at, at + length));
}

const isPlain = ({ type, layout }: Stored): boolean =>
  type === "float64" && layout instanceof StridedLayout && layout.strides.at(-1) === 1;

/** Gives at least three axes, the last of which are called planes, rows and columns. */
const lifted = (values: readonly number[], filler: number): number[] =>
  [filler, filler, ...values].slice(-Math.max(3, values.length));

/** A stencil's neighbours. Along the last three axes they are counted from the lowest. */
export function neighbourhoodOf(offsets: readonly (readonly number[])[]) {
  const near = offsets.map((offset) => lifted(offset, 0).slice(-3));
  const lowest = [0, 1, 2].map((axis) => Math.min(...near.map((offset) => offset[axis])));
  const shifted = near.map((offset) => offset.map((x, axis) => x - lowest[axis]));
  const keys = offsets.map((offset) => offset.slice(0, -1).join());
  const distinct = [...new Set(keys)];
  return {
    lowest,
    spread: [0, 1, 2].map((axis) => Math.max(...shifted.map((offset) => offset[axis]))),
    /** For each row of neighbours, its plane, its row, and its offsets along any earlier axes. */
    rows: distinct
      .map((key) => keys.indexOf(key))
      .map((n) => ({ plane: shifted[n][0], row: shifted[n][1], earlier: offsets[n].slice(0, -3) })),
    pattern: shifted.map(([, , along], n) => [distinct.indexOf(keys[n]), along] as const) as Pattern,
  };
}

/** A block of an array: where it starts, and the distances between its planes, its rows and along any earlier axes. */
interface Block {
  readonly data: Float64Array;
  readonly at: number;
  readonly plane: number;
  readonly pitch: number;
  readonly earlier: readonly number[];
}

class Sweep {
  private readonly neighbours: ReturnType<typeof neighbourhoodOf>;
  private readonly kernels: Loaded<"apply">;
  private readonly arena: Arena;
  /** Whether the kernel reads the source where it lies. */
  readonly readsInPlace: boolean;

  constructor(
    offsets: Rule["offsets"],
    private readonly weights: readonly number[],
    source: Float64Array,
  ) {
    this.neighbours = neighbourhoodOf(offsets);
    const home = Arena.of(source);
    this.arena = home && home.room >= 2 * RESULTS ? home : scratch();
    this.kernels = moduleFor(this.neighbours.pattern).load(this.arena);
    this.readsInPlace = this.kernels.target.isNative || this.arena === home;
  }

  /** The rows in a band, for a source of this pitch. */
  private band(pitch: number): number {
    const [planes, rows] = this.neighbours.spread;
    const doubles = this.kernels.target.isNative ? BAND.native : BAND.wasm;
    return Math.max(2 * rows + 1, Math.floor(doubles / (planes + 2) / pitch) - rows);
  }

  /** Whole rows are copied in, which does not pay for a narrow part of them. */
  suitsCopying(width: number, pitch: number): boolean {
    const [planes, rows, columns] = this.neighbours.spread;
    const fits = (planes + 1) * (this.band(pitch) + rows) * pitch <= ROOM;
    return fits && width <= LONGEST_RUN && pitch >= width + columns && pitch <= 2 * (width + columns);
  }

  run([depth, height, width]: readonly number[], source: Block, out: Block): void {
    const { arena, readsInPlace } = this;
    const { lowest, spread, rows: neighbourRows } = this.neighbours;
    const { apply, target } = this.kernels;
    const { pitch } = source;
    const heap = arena.f64;
    const planes = spread[0] + 1;
    const band = this.band(readsInPlace ? width : pitch);
    const slot = (band + spread[1]) * pitch;
    const [weights, starts, results] = [
      arena.put(this.weights),
      arena.allocate(neighbourRows.length),
      arena.allocate(RESULTS),
    ];
    const ring = readsInPlace ? 0 : arena.allocate(planes * slot);
    const corner = source.at + lowest[0] * source.plane + lowest[1] * pitch + lowest[2];
    const [input, base] = !readsInPlace
      ? [heap, ring]
      : target.isNative
        ? [source.data, 0]
        : [heap, source.data.byteOffset / 8];
    const length = readsInPlace ? source.data.length : planes * slot;
    const apart = neighbourRows.map(({ earlier }) =>
      earlier.reduce((sum, x, axis) => sum + x * source.earlier[axis], 0),
    );
    const group = target.isNative ? band : Math.floor(RESULTS / width);
    const resultRows = Array.from({ length: target.isNative ? 0 : Math.min(group, height) }, (_, row) =>
      heap.subarray(results + row * width, results + (row + 1) * width),
    );
    for (let top = 0; top < height; top += band) {
      const rows = Math.min(band, height - top);
      for (let plane = readsInPlace ? 0 : 1 - planes; plane < depth; plane++) {
        if (!readsInPlace) {
          const newest = plane + planes - 1;
          const from = corner + newest * source.plane + top * pitch;
          heap.set(
            source.data.subarray(from, from + (rows + spread[1] - 1) * pitch + width + spread[2]),
            ring + (newest % planes) * slot,
          );
        }
        for (let first = 0; plane >= 0 && first < rows; first += group) {
          const count = Math.min(group, rows - first);
          for (let n = 0; n < neighbourRows.length; n++) {
            const i = plane + neighbourRows[n].plane;
            const start = readsInPlace ? corner + i * source.plane + top * pitch : (i % planes) * slot;
            heap[starts + n] = start + apart[n] + (first + neighbourRows[n].row) * pitch;
          }
          const to = out.at + plane * out.plane + (top + first) * out.pitch;
          const isInside = target.isNative
            ? apply(count, width, input, base, length, pitch, out.data, to, out.pitch, heap, starts, heap, weights)
            : apply(count, width, input, base, length, pitch, heap, results, width, heap, starts, heap, weights);
          if (!isInside) throw new RangeError("A stencil would read outside its array (a bug)");
          for (let row = 0; !target.isNative && row < count; row++) out.data.set(resultRows[row], to + row * out.pitch);
        }
      }
    }
  }

  /** Runs each block of the last three axes, with long rows cut into parts of about equal length. */
  runInParts(shape: readonly number[], source: Block, out: Block, axis = 0): void {
    if (shape.length > 3) {
      const moved = (block: Block, by: number): Block => ({ ...block, at: block.at + by * block.earlier[axis] });
      for (let i = 0; i < shape[0]; i++) this.runInParts(shape.slice(1), moved(source, i), moved(out, i), axis + 1);
      return;
    }
    const parts = Math.ceil(shape[2] / LONGEST_RUN);
    for (let part = 0; part < parts; part++) {
      const [from, to] = [part, part + 1].map((n) => Math.floor((n * shape[2]) / parts));
      this.arena.scoped(() =>
        this.run(shape.with(2, to - from), { ...source, at: source.at + from }, { ...out, at: out.at + from }),
      );
    }
  }
}

/** Returns false, with nothing done, for what it does not cover. */
export function applyWithSimd(rule: Rule, box: IterationSpace, source: Stored, out: Stored): boolean {
  const { weights, offsets } = rule;
  if (!weights || rule.simd === false || weights.length > MOST_TERMS) return false;
  if (!isPlain(source) || !isPlain(out) || box.shape[box.rank - 1] < SHORTEST_ROW || !canRunKernels()) return false;
  const shape = lifted(box.shape, 1);
  const corner = box.bounds.map(([first]) => first);
  const [from, to] = [source, out].map(({ data, layout }): Block => {
    const strides = lifted((layout as StridedLayout).strides, 0);
    const [plane, pitch] = strides.slice(-3);
    layout.locate(corner, 1, 1);
    return { data: data as Float64Array, at: layout.offset, plane, pitch, earlier: strides.slice(0, -3) };
  });
  if (from.pitch < 0 || to.pitch < 0) return false;
  const sweep = new Sweep(offsets, weights, from.data);
  if (!sweep.readsInPlace && (box.rank > 3 || !sweep.suitsCopying(shape[2], from.pitch))) return false;
  sweep.runInParts(shape, from, to);
  return true;
}
