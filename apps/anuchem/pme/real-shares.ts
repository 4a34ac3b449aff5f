/**
 * The real-space sum of one place, on its workers. Its planes are cut into ever thinner slices, which the workers take as
 * they become free. The place's own thread sums the mesh first. The slices follow from the parameters alone, and are added
 * up in their order, so a result does not depend on who took which.
 */
import { setImmediate } from "node:timers/promises";
import { foreach, sharedArray, WorkerLocal, workerCount } from "apgas/workers";
import { columnWidth, ghostsOf, listsOf, RealSpace, type SlabGeometry, type Window, Workspace } from "./real.js";

/** A worker is worth waking for this many atoms. */
const LEAST_PER_WORKER = 5000;
/** A slice has this part of one worker's share of the planes that are left. */
const SLICE_SHARE = 2 / 3;
const VIRIAL = 9;

interface Slice {
  readonly window: Window;
  /** Its first plane among the place's, the end of its ghosts, and where its fields and then its virial go in `room`. */
  readonly from: number;
  readonly to: number;
  readonly out: number;
}

interface Job {
  readonly geometry: SlabGeometry;
  readonly slices: readonly Slice[];
  /** It starts with the atoms, and `offsets` says where each plane's are. */
  readonly room: Float64Array;
  readonly offsets: Int32Array;
  /** The number of slices that have been taken. */
  readonly taken: Int32Array;
}

type States = WorkerLocal<{ workspace?: Workspace }>;

function takeSlices(workspace: Workspace, { geometry, slices, room, offsets, taken }: Job): void {
  for (let k = Atomics.add(taken, 0, 1); k < slices.length; k = Atomics.add(taken, 0, 1)) {
    const { window, from, to, out } = slices[k];
    const planes = Array.from({ length: to - from }, (_, n) => room.subarray(offsets[from + n], offsets[from + n + 1]));
    const fields = room.subarray(out, out + offsets[to] - offsets[from]).fill(0);
    room.set(new RealSpace(geometry, window).add(workspace, planes, fields), out + fields.length);
  }
}

/** The body of the `foreach`. It is exported so that workers import it. */
export function helpWithSlices(_: number, states: States, job: Job): void {
  const state = states.get();
  state.workspace ??= new Workspace(job.geometry);
  takeSlices(state.workspace, job);
}

/** Each slice is just thick enough for a whole number of columns, since wider columns take in more pairs. */
function slicesOf(geometry: SlabGeometry, [{ start, end }, strips]: Window, workers: number): Window[] {
  const perColumn = (columnWidth(geometry) * geometry.planes) / geometry.lattice.widths[0];
  const windows: Window[] = [];
  for (let from = start, to = start; from < end; from = to) {
    const columns = Math.max(1, Math.round((SLICE_SHARE * (end - from)) / workers / perColumn));
    to = from + Math.ceil(columns * perColumn + 1e-9);
    if (end - to < perColumn) to = end;
    windows.push([{ start: from, end: to }, strips]);
  }
  return windows;
}

export class SharedRealSpace {
  /** The plane and strip of each list of atoms that the place needs, its own first. */
  readonly lists: [plane: number, strip: number][];
  private readonly workers: number;
  private readonly workspace: Workspace;
  private readonly states: States | undefined;
  private readonly taken = sharedArray(Int32Array, 1);
  private room: Float64Array = new Float64Array(0);

  /** `atoms` is the place's expected number. */
  constructor(
    private readonly geometry: SlabGeometry,
    private readonly window: Window,
    atoms: number,
  ) {
    this.lists = listsOf(geometry, window);
    const most = geometry.strips > 1 ? 1 : Math.floor(atoms / LEAST_PER_WORKER);
    this.workers = Math.max(1, Math.min(workerCount(), most));
    this.workspace = new Workspace(geometry);
    this.states = this.workers > 1 ? new WorkerLocal(() => ({})) : undefined;
  }

  /**
   * Adds to `fields` the potentials and fields at the atoms of `lists`, which `planes` has in turn, and gives the virial.
   * `meanwhile` is this thread's other work, which comes before its share.
   */
  async add(planes: Float64Array[], fields: Float64Array, meanwhile: () => Promise<void>): Promise<Float64Array> {
    const { geometry, window, states, workspace } = this;
    if (!states) {
      await meanwhile();
      return new RealSpace(geometry, window).add(workspace, planes, fields);
    }
    const job = this.jobFor(planes);
    const ownPart = async (): Promise<void> => {
      // The workers are woken in the next turn of the event loop at the latest.
      await setImmediate();
      await meanwhile();
      takeSlices(workspace, job);
    };
    // Even after a failure, nobody may still be at work when the next job takes the room.
    const outcomes = await Promise.allSettled([
      foreach(this.workers - 1, helpWithSlices, { schedule: "block", offload: true, args: [states, job] }),
      ownPart(),
    ]);
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
    return addUp(job, fields);
  }

  private jobFor(planes: Float64Array[]): Job {
    const { geometry, window } = this;
    const offsets = new Int32Array(planes.length + 1);
    for (const [k, plane] of planes.entries()) offsets[k + 1] = offsets[k] + plane.length;
    let needed = offsets[planes.length];
    const slices = slicesOf(geometry, window, this.workers).map((slice): Slice => {
      const [from, to] = [slice[0].start, slice[0].end + ghostsOf(geometry)[0]].map((p) => p - window[0].start);
      const out = needed;
      needed += offsets[to] - offsets[from] + VIRIAL;
      return { window: slice, from, to, out };
    });
    if (this.room.length < needed) this.room = sharedArray(Float64Array, Math.ceil(1.1 * needed));
    for (const [k, plane] of planes.entries()) this.room.set(plane, offsets[k]);
    return { geometry, slices, room: this.room, offsets, taken: this.taken.fill(0) };
  }
}

/** Adds the slices' fields to those of the place, and gives the sum of their virials. */
function addUp({ slices, room, offsets }: Job, fields: Float64Array): Float64Array {
  const virial = new Float64Array(VIRIAL);
  for (const { from, to, out } of slices) {
    let at = out;
    for (let k = offsets[from], end = offsets[to]; k < end; k++) fields[k] += room[at++];
    for (let c = 0; c < VIRIAL; c++) virial[c] += room[at + c];
  }
  return virial;
}
