/** Coulomb's law over pairs of atoms that lie in runs. */
import {
  add,
  advance,
  and,
  div,
  forEach,
  index,
  type Kernel,
  KernelModule,
  kernel,
  load,
  mul,
  ne,
  pointer,
  pointerTo,
  repeat,
  several,
  sqrt,
  type Target,
  updates,
  variable,
  when,
} from "../../../src/compiler/index.js";
import { type Law, pairCode } from "./pair-code.js";
import type { Runs } from "./runs.js";

const coulomb: Law = (squared, potential, slope) => [
  potential.set(div(1, sqrt(squared))),
  slope.set(mul(mul(potential, potential), potential)),
];

/** The same, but an atom at distance 0 is passed over. */
const passing: Law = (squared, potential, slope) => [
  potential.set(and(div(1, sqrt(squared)), ne(squared, 0))),
  slope.set(mul(mul(potential, potential), potential)),
];

/**
 * The first `count` atoms of a run meet the runs whose bounds are listed, two integers each, at `list`. If `ownEnd` is
 * not 0 it is the end of their own run, and they also meet each other.
 */
function meeting({ lanes, isNative }: Target, mutual: boolean): Kernel {
  const params = { memory: updates("f64"), ...several(index, "run", "count", "ownEnd", "list", "others") };
  return kernel({ params }, ({ memory, run, count, ownEnd, list, others }) => {
    const { withAtom, meet, meetOwnBlock, nextBlock } = pairCode(lanes, mutual ? coulomb : passing, isNative);
    const [bounds, end] = [variable(pointer("i32"), "bounds"), variable(pointer("f64"), "end")];
    return forEach(0, count, (k) =>
      withAtom(add(memory, run), k, [
        mutual ? when(ne(ownEnd, 0), [meetOwnBlock, end.set(add(memory, ownEnd)), meet(nextBlock, end, true)]) : [],
        bounds.set(pointerTo("i32", add(memory, list))),
        repeat(others, [
          end.set(add(memory, load(bounds, 1))),
          meet(add(memory, load(bounds)), end, mutual),
          advance(bounds, 2),
        ]),
      ]),
    );
  });
}

export const pairModule = new KernelModule("coulomb-pairs", (target) => ({
  mutual: meeting(target, true),
  probe: meeting(target, false),
}));

/** So many atoms stay in the first-level cache. */
export const TILE = 256;
const MOST_LISTED = 64;

/** Adds to the potentials and fields of one run of atoms, from others that are listed one by one. */
export class Meeting {
  private readonly list: number;
  private listed = 0;
  private listedSize = 0;
  private run = 0;
  private count = 0;
  private ownEnd = 0;

  /** If `mutual`, the others feel the run too. If not, an atom at distance 0 is passed over. */
  constructor(
    private readonly runs: Runs,
    private readonly mutual: boolean,
  ) {
    this.list = runs.arena.allocate(MOST_LISTED);
  }

  /** Finishes the last run, and makes this one current. */
  begin(run: number, count: number): void {
    if (run !== this.run) this.finish();
    this.run = run;
    this.count = count;
  }

  /** The current run's atoms meet each other. */
  within(): void {
    this.ownEnd = this.run + this.runs.sizeFor(this.count);
  }

  /** They meet the blocks between two positions. */
  meet(from: number, to: number): void {
    const { arena, blockSize, lanes } = this.runs;
    const tile = (TILE / lanes) * blockSize;
    for (let start = from; start < to; start += tile) {
      const end = Math.min(to, start + tile);
      if (this.listed === MOST_LISTED || this.listedSize + end - start > 1.5 * tile) this.finish();
      const at = 2 * (this.list + this.listed);
      if (this.listed > 0 && arena.i32[at - 1] === start) arena.i32[at - 1] = end;
      else {
        arena.i32[at] = start;
        arena.i32[at + 1] = end;
        this.listed++;
      }
      this.listedSize += end - start;
    }
  }

  /** Computes what is waiting. */
  finish(): void {
    if (this.listed === 0 && this.ownEnd === 0) return;
    const { arena } = this.runs;
    const kernels = pairModule.load(arena);
    (this.mutual ? kernels.mutual : kernels.probe)(
      arena.f64,
      0,
      this.run,
      this.count,
      this.ownEnd,
      this.list,
      this.listed,
    );
    this.listed = this.listedSize = this.ownEnd = 0;
  }
}

/** The potentials and fields at some interleaved atoms from the blocks between two positions. */
export function probe(runs: Runs, targets: Float64Array, from: number, to: number): Float64Array {
  const count = targets.length / 4;
  const fields = new Float64Array(targets.length);
  runs.arena.scoped(() => {
    const run = runs.put(targets);
    const meeting = new Meeting(runs, false);
    meeting.begin(run, count);
    meeting.meet(from, to);
    meeting.finish();
    runs.read(run, fields, 0, count);
  });
  return fields;
}
