/** Ghost exchange at one place: packs boxes into messages, drives the phases, and unpacks. */
import { shareModule } from "../../codec/index.js";
import { type PlaceLocal, uncountedAt } from "../../runtime/index.js";
import { session, watchNeighbours } from "../../runtime/internal.js";
import type { IterationSpace } from "../space/iteration-space.js";
import type { Callback } from "../storage/compile.js";
import { allocate, type Cells, primitiveOf } from "../storage/elements.js";
import type { Stored } from "../storage/layout.js";
import { fill, gatherInto, scatterFrom } from "../storage/operations.js";
import { GhostPhases, type Phase } from "./phases.js";
import { type GhostGeometry, linksOf } from "./plan.js";

/** An update sends owners' elements to ghosts. An accumulation sends ghosts back to their owners. */
export type Purpose = "update" | "accumulation";

/** Leads to the same array's exchange at each place. */
export type Address = PlaceLocal<{ readonly ghosts: GhostExchange }>;

/** The boxes of one message in each direction. */
interface Bundle {
  readonly peer: number;
  readonly part: number;
  readonly owned: readonly IterationSpace[];
  readonly ghosts: readonly IterationSpace[];
}

const add = (a: number, b: number): number => a + b;

function deliver(address: Address, phase: Phase, from: number, part: number, purpose: Purpose, payload?: Cells): void {
  let exchange: GhostExchange;
  try {
    exchange = address.get().ghosts;
  } catch {
    // The array was disposed of while the message travelled.
    return;
  }
  exchange.phases.receive({ phase, from, part, purpose, payload });
  exchange.wake(phase);
}
shareModule(import.meta.url, { deliver });

export class GhostExchange {
  readonly phases: GhostPhases<Cells | undefined>;
  private readonly bundles: Bundle[];
  private readonly waiters = new Map<Phase, () => void>();

  /** `places` has the id of each member. With no geometry there is nothing to exchange. */
  constructor(
    private readonly array: Stored,
    private readonly places: readonly number[],
    private readonly member: number,
    geometry?: GhostGeometry,
  ) {
    // Each box of objects goes by itself, so that two images of one cell arrive as two objects.
    this.bundles = (geometry ? linksOf(geometry, member) : []).flatMap(({ peer, owned, ghosts }) =>
      array.type === "object"
        ? owned.map((box, part) => ({ peer, part, owned: [box], ghosts: [ghosts[part]] }))
        : [{ peer, part: 0, owned, ghosts }],
    );
    this.phases = new GhostPhases(this.bundles.length);
  }

  /** With `early`, the numbers that a place sends to itself are in its ghosts on return. */
  send(address: Address, phase: Phase, purpose: Purpose, early = false): void {
    const { array, member } = this;
    for (const bundle of this.bundles) {
      const boxes = purpose === "update" ? bundle.owned : bundle.ghosts;
      const size = boxes.reduce((sum, box) => sum + box.size, 0);
      const payload = allocate(array.type, size);
      boxes.reduce((at, box) => gatherInto(box, array, payload, at), 0);
      if (bundle.peer !== member || array.type === "object") {
        uncountedAt(this.places[bundle.peer], deliver, address, phase, member, bundle.part, purpose, payload);
        continue;
      }
      if (early) this.unpack(bundle.ghosts, payload);
      this.phases.receive({ phase, from: member, part: 0, purpose, payload: early ? undefined : payload });
    }
    // The caller is about to compute, and its neighbours must not wait for that.
    session().link.flush();
  }

  private unpack(boxes: readonly IterationSpace[], payload: Cells, op?: Callback): void {
    boxes.reduce((at, box) => scatterFrom(box, this.array, payload, at, op), 0);
  }

  wake(phase: Phase): void {
    if (this.phases.isComplete(phase)) this.waiters.get(phase)?.();
  }

  private async arrival(phase: Phase): Promise<void> {
    const { bundles, places } = this;
    const isAwaited = (place: number): boolean => {
      const peer = places.indexOf(place);
      return this.phases.countFrom(phase, peer) < bundles.filter((bundle) => bundle.peer === peer).length;
    };
    let end = (): void => {};
    try {
      await new Promise<void>((resolve, reject) => {
        this.waiters.set(phase, resolve);
        end = watchNeighbours({
          places: [...new Set(bundles.map(({ peer }) => places[peer]))],
          what: "its ghosts",
          remedy: "Every place must take part, best inside atEach. From one place, call updateGhosts()",
          isAwaited,
          fail: reject,
        });
      });
    } finally {
      this.waiters.delete(phase);
      end();
    }
  }

  /** Waits for the neighbours' messages, and stores them or, for an accumulation, combines them by `op`. */
  async wait(phase: Phase, purpose: Purpose, op: Callback = add): Promise<void> {
    if (this.waiters.has(phase)) throw new Error("This place is already waiting for these ghosts");
    if (!this.phases.isComplete(phase)) await this.arrival(phase);
    const primitive = primitiveOf(this.array.type);
    for (const [n, payload] of this.phases.collect(phase, purpose).entries()) {
      const { owned, ghosts } = this.bundles[n];
      if (!payload) continue;
      if (purpose === "update") this.unpack(ghosts, payload);
      else {
        this.unpack(owned, payload, op);
        for (const box of ghosts) fill(box, this.array, primitive && (primitive === "bigint" ? 0n : 0));
      }
    }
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
