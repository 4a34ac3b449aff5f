/** Ghost exchange at one place: runs the array's exchange plan, with messages that wait for neighbours only. */
import { copy, shareModule } from "../../codec/index.js";
import { differenceOf, ExchangePlan, pinnedData, type Signature } from "../../distributed/index.js";
import { CollectiveError, here, type PlaceGroup, uncountedAt } from "../../runtime/index.js";
import { session, watchNeighbours } from "../../runtime/internal.js";
import type { Callback } from "../storage/compile.js";
import { allocate, type Cells, primitiveOf } from "../storage/elements.js";
import type { Stored } from "../storage/layout.js";
import { contiguousView, fill, flatten, gatherInto, scatterFrom } from "../storage/operations.js";
import { FaceBuffer, LEAST_BYTES, type Notice } from "./face-buffer.js";
import { GhostPhases, type Phase } from "./phases.js";
import { type GhostGeometry, ghostPlan, type Image } from "./plan.js";

/** An update sends owners' elements to ghosts. An accumulation sends ghosts back to their owners. */
export type Purpose = "update" | "accumulation";

/** One place's part in one exchange. */
export interface Round {
  /** The key of the array's storage. */
  readonly key: string;
  readonly phase: Phase;
  readonly purpose: Purpose;
  /** The call that it belongs to, if that has arguments on which neighbours must agree. */
  readonly signature?: Signature;
}

/** The elements of some images, one after another, or where they lie; and the sender's signature. */
interface Payload {
  readonly cells?: Cells;
  readonly notice?: Notice;
  readonly signature?: Signature;
  /** The notice's, which is looked up on arrival, since a later notice may bring another. */
  buffer?: FaceBuffer;
}

const add = (a: number, b: number): number => a + b;

function deliver(key: string, phase: Phase, from: number, purpose: Purpose, payload: Payload): void {
  // The array may have been disposed of while the message travelled.
  const exchange = (pinnedData(key) as { readonly ghosts: GhostExchange } | undefined)?.ghosts;
  exchange?.receive(phase, from, purpose, payload);
}
shareModule(import.meta.url, { deliver });

export class GhostExchange {
  readonly phases: GhostPhases<Payload>;
  private readonly me = here().id;
  private readonly plans: Record<Purpose, ExchangePlan<Image>>;
  /** By length. Fresh memory for every exchange would cost more than the copying. */
  private readonly buffers = new Map<number, Cells>();
  /** By purpose and place. */
  private readonly outgoing = new Map<string, FaceBuffer>();
  private readonly incoming = new Map<string, FaceBuffer>();
  private readonly waiters = new Map<Phase, () => void>();

  /** With no geometry there is nothing to exchange. */
  constructor(
    private readonly array: Stored,
    group: PlaceGroup,
    geometry?: GhostGeometry,
  ) {
    const update = geometry
      ? ghostPlan(geometry, group.ids, this.me)
      : ExchangePlan.between<Image>(this.me, [], () => []);
    this.plans = { update, accumulation: update.reversed() };
    this.phases = new GhostPhases(update.receives.size);
  }

  /** The elements at one end of some images. Numbers are valid only until the array or the next packing changes them. */
  private pack(images: readonly Image[], end: keyof Image): Cells {
    const { array, buffers } = this;
    // Each box of objects is copied by itself, so that two images of one element arrive as two objects.
    if (array.type === "object") return images.flatMap((image) => copy(flatten(image[end], array) as unknown[]));
    const face = images.length === 1 ? contiguousView(images[0][end], array) : undefined;
    if (face) return face;
    const size = images.reduce((sum, image) => sum + image[end].size, 0);
    const cells = buffers.get(size) ?? allocate(array.type, size);
    buffers.set(size, cells);
    images.reduce((at, image) => gatherInto(image[end], array, cells, at), 0);
    return cells;
  }

  private unpack(images: readonly Image[], end: keyof Image, cells: Cells, op?: Callback): void {
    const face = images.length === 1 && !op ? contiguousView(images[0][end], this.array) : undefined;
    if (face) face.set(cells as Float64Array);
    else images.reduce((at, image) => scatterFrom(image[end], this.array, cells, at, op), 0);
  }

  /** The first half. With `early`, the ghosts that stand for this place's own elements are up to date on return. */
  send({ key, phase, purpose, signature }: Round, early = false): void {
    const { me } = this;
    const plan = this.plans[purpose];
    const end = purpose === "update" ? "source" : "ghost";
    const send = (place: number, cells: unknown): void =>
      this.post(`${purpose} ${place}`, cells as Cells, (contents) =>
        uncountedAt(place, deliver, key, phase, me, purpose, { ...contents, signature }),
      );
    plan.begin({ send }, (images) => this.pack(images, end));
    // The caller is about to compute, and its neighbours must not wait for that.
    session().link.flush();
    const own = plan.sends.get(me);
    if (!own) return;
    const cells = this.pack(own, end);
    if (early) this.unpack(own, "ghost", cells);
    this.phases.receive({ phase, from: me, purpose, payload: early ? {} : { cells: cells.slice() } });
  }

  private post(name: string, cells: Cells, send: (contents: Payload) => void): void {
    const face = cells as Float64Array;
    if (!(face.byteLength >= LEAST_BYTES) || session().transport.name !== "threads") {
      send({ cells });
      return;
    }
    const slot = this.outgoing.get(name)?.put(face) ?? -1;
    if (slot >= 0) {
      send({ notice: { slot } });
      return;
    }
    // The slots of exchanges that failed are never freed, so a full buffer is replaced.
    const buffer = FaceBuffer.for(face);
    send({ notice: { slot: buffer.put(face), memory: buffer.memory } });
    this.outgoing.set(name, buffer);
  }

  receive(phase: Phase, from: number, purpose: Purpose, payload: Payload): void {
    const name = `${purpose} ${from}`;
    if (payload.notice?.memory) this.incoming.set(name, new FaceBuffer(payload.notice.memory, this.array.data));
    if (payload.notice) payload.buffer = this.incoming.get(name);
    this.phases.receive({ phase, from, purpose, payload });
    if (this.phases.isComplete(phase)) this.waiters.get(phase)?.();
  }

  private async arrival(phase: Phase): Promise<void> {
    let endWatch = (): void => {};
    try {
      await new Promise<void>((resolve, reject) => {
        this.waiters.set(phase, resolve);
        endWatch = watchNeighbours({
          places: [...this.plans.update.receives.keys()],
          what: "its ghosts",
          remedy: "Every place must take part, best inside atEach. From one place, call updateGhosts()",
          isAwaited: (place) => !this.phases.hasHeard(phase, place),
          fail: reject,
        });
      });
    } finally {
      this.waiters.delete(phase);
      endWatch();
    }
  }

  /** The second half. It waits for the neighbours, and stores what they sent or, for an accumulation, combines it by `op`. */
  async wait({ phase, purpose, signature }: Round, op: Callback = add): Promise<void> {
    if (this.waiters.has(phase)) throw new Error("This place is already waiting for these ghosts");
    if (!this.phases.isComplete(phase)) await this.arrival(phase);
    const payloads = this.phases.collect(phase, purpose, this.me);
    for (const [place, { signature: other }] of payloads) {
      const difference = signature && other && differenceOf(this.me, signature, place, other);
      if (difference) throw new CollectiveError(`The ghost ${purpose} failed, because ${difference}`);
    }
    for (const [place, images] of this.plans[purpose].receives) {
      const { cells, notice, buffer } = payloads.get(place) as Payload;
      const unpack = (face: Cells): void =>
        purpose === "update" ? this.unpack(images, "ghost", face) : this.unpack(images, "source", face, op);
      if (notice) (buffer as FaceBuffer).take(notice.slot, unpack);
      else if (cells) unpack(cells);
    }
    if (purpose === "accumulation") this.clearGhosts();
  }

  private clearGhosts(): void {
    const primitive = primitiveOf(this.array.type);
    const zero = primitive && (primitive === "bigint" ? 0n : 0);
    for (const images of this.plans.update.receives.values())
      for (const { ghost } of images) fill(ghost, this.array, zero);
  }

  /** Runs some steps of a phase, and gives the phase up if they fail. */
  async guard(phase: Phase, steps: () => Promise<void>): Promise<void> {
    try {
      await steps();
    } catch (error) {
      this.phases.abandon(phase);
      throw error;
    }
  }
}
