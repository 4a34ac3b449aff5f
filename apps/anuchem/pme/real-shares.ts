/**
 * The real-space sum of one place, on its workers. Each has a run of planes. The place's own thread sums the mesh
 * meanwhile, and so has fewer. The shares follow from the parameters alone, so a result does not depend on timing.
 */
import { setImmediate } from "node:timers/promises";
import { foreach, sharedArray, WorkerLocal, workerCount } from "apgas/workers";
import { ghostsOf, listsOf, RealSpace, type SlabGeometry, type Window } from "./real.js";

/** A worker is worth waking for this many atoms. */
const LEAST_PER_WORKER = 5000;

interface Share {
  readonly window: Window;
  /** The atoms of its lists, and room for their fields and then the virial. */
  readonly lists: Float64Array[];
  readonly out: Float64Array;
}

type States = WorkerLocal<(RealSpace | undefined)[]>;

/** The body of the `foreach`. It is exported so that workers import it. */
export function sumShare(index: number, states: States, geometry: SlabGeometry, shares: readonly Share[]): void {
  if (index >= shares.length) return;
  const { window, lists, out } = shares[index];
  const known = states.get();
  known[index] ??= new RealSpace(geometry, window);
  out.set(known[index].add(lists, out.fill(0)), out.length - 9);
}

export class SharedRealSpace {
  /** The plane and strip of each list of atoms that the place needs, its own first. */
  readonly lists: [plane: number, strip: number][];
  private readonly own: RealSpace | undefined;
  private readonly others: Window[] = [];
  private readonly states: States | undefined;
  private room: Float64Array = new Float64Array(0);

  /** `atoms` is the place's expected number, and `meshCost` the cost of its mesh over that of this sum. */
  constructor(
    private readonly geometry: SlabGeometry,
    private readonly window: Window,
    atoms: number,
    meshCost: number,
  ) {
    this.lists = listsOf(geometry, window);
    const [{ start, end }, strips] = window;
    const most = geometry.strips > 1 ? 1 : Math.min(end - start, Math.floor(atoms / LEAST_PER_WORKER));
    const workers = Math.max(1, Math.min(workerCount(), most));
    const mine =
      workers === 1 ? end : start + Math.round((end - start) * Math.max(0, (1 + meshCost) / workers - meshCost));
    const boundOf = (k: number): number => mine + Math.round(((end - mine) * k) / (workers - 1));
    for (let k = 0; k < workers - 1; k++) {
      if (boundOf(k + 1) > boundOf(k)) this.others.push([{ start: boundOf(k), end: boundOf(k + 1) }, strips]);
    }
    this.own = mine > start ? new RealSpace(geometry, [{ start, end: mine }, strips]) : undefined;
    this.states = this.others.length > 0 ? new WorkerLocal(() => []) : undefined;
  }

  /**
   * Adds to `fields` the potentials and fields at the atoms of `lists`, which `planes` has in turn, and gives the virial.
   * `meanwhile` is this thread's other work, which comes before its share.
   */
  async add(planes: Float64Array[], fields: Float64Array, meanwhile: () => Promise<void>): Promise<Float64Array> {
    const { geometry, states, own } = this;
    const offsets = [0];
    for (const plane of planes) offsets.push(offsets[offsets.length - 1] + plane.length);
    const spans = this.others.map(([{ start, end }]) =>
      [start, end + ghostsOf(geometry)[0]].map((p) => p - this.window[0].start),
    );
    const sizes = spans.map(([from, to]) => offsets[to] - offsets[from] + 9);
    const needed = states ? sizes.reduce((a, b) => a + b, fields.length) : 0;
    if (this.room.length < needed) this.room = sharedArray(Float64Array, Math.ceil(1.1 * needed));
    const { room } = this;
    if (states) for (const [k, plane] of planes.entries()) room.set(plane, offsets[k]);
    let free = fields.length;
    const shares = spans.map(([from, to], k): Share => {
      const lists = planes.slice(from, to).map((_, n) => room.subarray(offsets[from + n], offsets[from + n + 1]));
      free += sizes[k];
      return { window: this.others[k], lists, out: room.subarray(free - sizes[k], free) };
    });
    const ownPart = async (): Promise<Float64Array> => {
      // The workers are woken in the next turn of the event loop at the latest.
      if (states) await setImmediate();
      await meanwhile();
      return own?.add(planes.slice(0, own.lists.length), fields) ?? new Float64Array(9);
    };
    const options = { schedule: "block", offload: true } as const;
    const [, virial] = await Promise.all([
      states && foreach(workerCount() - 1, sumShare, { ...options, args: [states, geometry, shares] }),
      ownPart(),
    ]);
    for (const [k, { out }] of shares.entries()) {
      for (let at = 0, to = offsets[spans[k][0]]; at < out.length - 9; at++) fields[to++] += out[at];
      for (let c = 0; c < 9; c++) virial[c] += out[out.length - 9 + c];
    }
    return virial;
  }
}
