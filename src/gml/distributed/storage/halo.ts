/**
 * The halo of a sparse product: the entries of the vector that a place's blocks multiply, and that other places hold.
 * Only the matrix's owners know which those are, so they tell the vector's owners once, and the plan is kept with the
 * matrix. This is the scheme of PETSc's parallel AIJ matrices.
 */
import { type Communicator, ExchangePlan } from "../../../distributed/index.js";
import type { CompressedMatrix, Transpose } from "../../../kernels/index.js";
import type { Block } from "../../local/block.js";
import { valuesOf } from "../../local/storage/tiles.js";
import type { BlockLayout } from "./layout.js";
import type { MatrixStorage } from "./matrix-storage.js";

/** Some entries of one of the vector's blocks, by their positions in it. No `positions` means all of it. */
interface Entries {
  readonly id: number;
  readonly positions?: Int32Array;
}

interface Halo {
  /** The same at all places for one making of the plan. */
  readonly key: string;
  readonly trans: Transpose;
  readonly vectorLayout: BlockLayout;
  /** The `indices` of this place's blocks. A block whose pattern changes gets a new array. */
  readonly pattern: readonly Int32Array[];
  readonly plan: ExchangePlan<Entries>;
  /** As long as the vector. What this place does not need is NaN, so that reading it by mistake would show. */
  readonly window: Float64Array;
}

/** A matrix may be multiplied, itself or transposed, by vectors of several layouts in turn. */
const MOST_HALOS = 4;

/** By a place's blocks of a matrix, the latest first. */
const halos = new WeakMap<Block[], Halo[]>();

const patternOf = (a: MatrixStorage): Int32Array[] =>
  a.tiles.map(({ storage }) => (storage as CompressedMatrix).indices);

/** The first index and the length of a block of a row or a column. */
function runOf({ grid }: BlockLayout, id: number): [start: number, length: number] {
  const { rowStart, rowEnd, colStart, colEnd } = grid.bounds(id);
  return [grid.cols === 1 ? rowStart : colStart, (rowEnd - rowStart) * (colEnd - colStart)];
}

/** A 1 for each column of op(A) in which this place has an entry. */
function usedColumns(a: MatrixStorage, trans: Transpose): Uint8Array {
  const used = new Uint8Array(trans === "N" ? a.cols : a.rows);
  for (const { row, col, storage } of a.tiles) {
    const { format, pointers, indices } = storage as CompressedMatrix;
    const start = trans === "N" ? col : row;
    if ((format === "csr") === (trans === "N")) for (let p = 0; p < indices.length; p++) used[start + indices[p]] = 1;
    else
      for (let line = 0; line + 1 < pointers.length; line++)
        if (pointers[line + 1] > pointers[line]) used[start + line] = 1;
  }
  return used;
}

async function makeHalo(comm: Communicator, a: MatrixStorage, trans: Transpose, layout: BlockLayout): Promise<Halo> {
  const pattern = patternOf(a);
  const used = usedColumns(a, trans);
  const neededFrom = (place: number): Entries[] =>
    layout.idsAt(place).flatMap((id) => {
      const [start, length] = runOf(layout, id);
      const positions = new Int32Array(length);
      let count = 0;
      for (let i = 0; i < length; i++) if (used[start + i] === 1) positions[count++] = i;
      if (count === 0) return [];
      return count === length || place === comm.me ? [{ id }] : [{ id, positions: positions.slice(0, count) }];
    });
  const needs = new Map(comm.group.ids.map((place) => [place, neededFrom(place)]));
  for (const place of comm.others) comm.send(place, needs.get(place));
  const requests = new Map<number, Entries[]>();
  for (const place of comm.others) requests.set(place, await comm.receive(place));
  const plan = ExchangePlan.between(
    comm.me,
    comm.group.ids,
    (from, to) => (to === comm.me ? needs.get(from) : requests.get(to)) as Entries[],
  );
  const window = new Float64Array(used.length).fill(Number.NaN);
  return { key: comm.newKey(), trans, vectorLayout: layout, pattern, plan, window };
}

/** The plan that was kept, if every place still has that one, and otherwise a new one. */
async function haloFor(comm: Communicator, a: MatrixStorage, trans: Transpose, layout: BlockLayout): Promise<Halo> {
  const pattern = patternOf(a);
  const current = (halos.get(a.blocks) ?? []).filter((halo) =>
    halo.pattern.every((indices, n) => indices === pattern[n]),
  );
  const kept = current.find((halo) => halo.trans === trans && halo.vectorLayout.equals(layout));
  const keys = await comm.allgather(kept?.key);
  if (kept && keys.every((key) => key === kept.key)) return kept;
  const halo = await makeHalo(comm, a, trans, layout);
  halos.set(a.blocks, [halo, ...current.filter((other) => other !== kept)].slice(0, MOST_HALOS));
  return halo;
}

/**
 * Calls `use` with a full-length copy of the dense, distributed vector `x`, in which only the entries that this place's
 * blocks of the sparse op(A) multiply are filled in. The copy is valid until `use` returns.
 */
export async function withHalo(
  comm: Communicator,
  a: MatrixStorage,
  trans: Transpose,
  x: MatrixStorage,
  use: (window: Float64Array) => void,
): Promise<void> {
  const { plan, window } = await haloFor(comm, a, trans, x.layout);
  const pick = ({ id, positions }: Entries): Float64Array => {
    const values = valuesOf(x.blocks[id]);
    if (!positions) return values;
    const picked = new Float64Array(positions.length);
    for (let n = 0; n < picked.length; n++) picked[n] = values[positions[n]];
    return picked;
  };
  plan.begin(comm, (parts) => parts.map(pick));
  // Products that overlap share the window, so it is written only once nothing is left to wait for.
  const arrivals: [readonly Entries[], Float64Array[]][] = [];
  await plan.end<Float64Array[]>(
    comm,
    (parts, values) => arrivals.push([parts, values]),
    (parts) => arrivals.push([parts, parts.map(pick)]),
  );
  await comm.flush();
  for (const [parts, lists] of arrivals) {
    for (const [n, { id, positions }] of parts.entries()) {
      const [start] = runOf(x.layout, id);
      const values = lists[n];
      if (!positions) window.set(values, start);
      else for (let i = 0; i < values.length; i++) window[start + positions[i]] = values[i];
    }
  }
  use(window);
}
