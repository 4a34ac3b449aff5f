/** The FFT of a smooth length along one axis, a tile at a time. */
import { Arena, inLines, KernelModule } from "../../compiler/index.js";
import { type Axis, type Plan, planFor, quarterTurn } from "../fft/plan.js";
import * as plain from "../plain/fourier.js";
import { copy, matrix } from "../view.js";
import { transformKernel, workSize } from "./code/passes.js";
import { untangleKernel } from "./code/untangle.js";

/** Complex numbers in a tile, where the length leaves a choice: its copies stay in the second-level cache. */
const TILE = 8192;
/** A strip of a longer axis is still this many complex numbers wide, if it can be without passing the limit. */
const STRIP = 32;
const TILE_LIMIT = 2 ** 18;

/** These share a module. A length with larger factors has one of its own. */
const COMMON_RADICES = [8, 4, 2, 3, 5];

const moduleFor = (more: readonly number[]) =>
  new KernelModule(
    ["fft", ...more].join("-"),
    (target) => ({
      transform: transformKernel(target, [...COMMON_RADICES, ...more]),
      untangle: untangleKernel(target),
    }),
    { anyWidth: true, variant: "" },
  );

export const commonRadices = moduleFor([]);
const modules = new Map([["", commonRadices]]);

/** The arena starts with so many doubles of twiddles, which stay from one call to the next. */
const TABLES = 2 ** 20;
let own: { arena: Arena; tables: number } | undefined;
const loaded = new Map<number, number>();
let tablesUsed = 0;

function fftArena(): NonNullable<typeof own> {
  if (!own) {
    const arena = new Arena(TABLES + 8 * TILE_LIMIT);
    own = { arena, tables: arena.allocate(TABLES) };
  }
  return own;
}

/** The position of a plan's twiddles, which its radices follow. When their room is full, all the others make way. */
function positionOf({ length, twiddles, radices }: Plan): number {
  let at = loaded.get(length);
  if (at === undefined) {
    const { arena, tables } = fftArena();
    const size = inLines(twiddles.length + radices.length);
    if (tablesUsed + size > TABLES) {
      loaded.clear();
      tablesUsed = 0;
    }
    at = tables + tablesUsed;
    tablesUsed += size;
    arena.f64.set(twiddles, at);
    arena.f64.set(radices, at + twiddles.length);
    loaded.set(length, at);
  }
  return at;
}

const modulesOfPlans = new WeakMap<Plan, typeof commonRadices>();

function moduleOf(plan: Plan): typeof commonRadices {
  let module = modulesOfPlans.get(plan);
  if (!module) {
    const more = [...new Set(plan.radices)].filter((radix) => !COMMON_RADICES.includes(radix));
    module = modules.get(more.join()) ?? moduleFor(more);
    modules.set(more.join(), module);
    modulesOfPlans.set(plan, module);
  }
  return module;
}

export function fourier({ outer, length, inner }: Axis, inverse: boolean, x: Float64Array, y: Float64Array): void {
  if (length === 1) {
    y.set(x.subarray(0, 2 * outer * inner));
    return;
  }
  const plan = planFor(length);
  const { radices } = plan;
  const { arena, tables } = fftArena();
  const { transform, target } = moduleOf(plan).load(arena);
  const heap = arena.f64;
  const planAt = positionOf(plan);
  const sign = inverse ? -1 : 1;
  const pitch = 2 * inner;
  const widest = Math.max(Math.floor(TILE / length), Math.min(STRIP, Math.floor(TILE_LIMIT / length)), 1);
  // Strips are of about equal width, and none is a single column unless all are.
  const strips = Math.ceil(inner / widest);
  const slabs = target.isNative && strips === 1 ? outer : Math.max(1, Math.floor(TILE / (length * inner)));
  const work = arena.allocate(workSize(length, 2 * Math.ceil(inner / strips)));
  const staged = target.isNative ? 0 : arena.allocate(slabs * length * 2 * Math.ceil(inner / strips));
  for (let slab = 0; slab < outer; slab += slabs)
    for (let strip = 0; strip < strips; strip++) {
      const count = Math.min(slabs, outer - slab);
      const first = Math.floor((strip * inner) / strips);
      const width = 2 * (Math.floor(((strip + 1) * inner) / strips) - first);
      const at = slab * length * pitch + 2 * first;
      if (target.isNative) {
        transform(count, length, width, radices.length, x, at, y, at, pitch, heap, 0, planAt, work, sign);
        continue;
      }
      const tile = matrix(width, count * length, heap, staged, width);
      copy(matrix(width, tile.cols, x, at, pitch), tile);
      transform(count, length, width, radices.length, heap, staged, heap, staged, width, heap, 0, planAt, work, sign);
      copy(tile, matrix(width, tile.cols, y, at, pitch));
    }
  arena.top = tables + TABLES;
}

export const untangle: typeof plain.untangle = (rows, n, inverse, x, y) => {
  const { untangle: kernel, target } = commonRadices.load(fftArena().arena);
  if (!target.isNative && rows * n > TILE_LIMIT) plain.untangle(rows, n, inverse, x, y);
  else kernel(rows, n, +inverse, quarterTurn(n), 0, x, 0, y, 0);
};
