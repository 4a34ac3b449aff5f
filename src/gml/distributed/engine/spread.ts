/**
 * The cells of a distributed object, as one place sees them, and their lifetime.
 *
 * A new object simply holds its blocks, so one that stays inside `atEach` is ordinary garbage. When it first travels,
 * the place pins its blocks under an anchor. Copies that meet at a place merge their anchors, and the blocks are freed
 * when no place can reach those.
 */
import { setImmediate } from "node:timers/promises";
import { type Anchor, shareModule } from "../../../codec/index.js";
import { here, pack, unpack } from "../../../runtime/index.js";
import { collectGarbage, perSession, references, session } from "../../../runtime/internal.js";
import type { Block } from "../../local/block.js";
import { wrap } from "../../local/classes.js";
import { Matrix } from "../../local/index.js";
import { asCompressed, asDense, isDense, type Storage, type Tile } from "../../local/storage/tiles.js";
import type { Crew } from "./crew.js";
import type { Layout } from "./layout.js";

/** What all blocks are. It never changes. */
export type Holding = "dense" | "sparse" | "mixed";

/** A place collects garbage when it has pinned this many bytes more, or this share of all that it has pinned. */
const LEAST_PRESSURE = 2 ** 24;
const PRESSURE_SHARE = 0.25;
/** What an object costs beside its cells. */
const OVERHEAD = 4096;

const ledger = perSession(() => ({
  pinned: new Map<string, Block[]>(),
  known: new Map<string, WeakRef<Spread>>(),
  bytes: 0,
  pressure: 0,
}));

const forgetter = new FinalizationRegistry<[Map<string, WeakRef<Spread>>, string]>(([known, key]) => {
  if (!known.get(key)?.deref()) known.delete(key);
});

/** Apart from `Spread`, so that the closure holds nothing that leads to an anchor. */
function pin(key: string, blocks: Block[], bytes: number): Anchor {
  const own = ledger(session());
  own.pinned.set(key, blocks);
  own.bytes += bytes;
  own.pressure += bytes;
  return references(session()).make(undefined, () => {
    own.pinned.delete(key);
    own.bytes -= bytes;
  });
}

/** The engine cannot see that a small dead handle keeps large blocks, so a place that pins many collects by itself. */
export async function relieve(): Promise<void> {
  const own = ledger(session());
  if (own.pressure < Math.max(LEAST_PRESSURE, PRESSURE_SHARE * own.bytes)) return;
  own.pressure = 0;
  await setImmediate();
  collectGarbage();
  await setImmediate();
}

let lending = false;

/** What `send` encodes goes without anchors. The caller must hold the objects until the other places are done. */
export function lend<T>(send: () => T): T {
  lending = true;
  try {
    return send();
  } finally {
    lending = false;
  }
}

function blockOf(cells: Storage, holding: Holding): Block {
  const fitted =
    holding === "dense" ? asDense(cells) : holding === "sparse" && isDense(cells) ? asCompressed(cells, "csr") : cells;
  return fitted instanceof Matrix ? (fitted as Block) : wrap(fitted);
}

export class Spread {
  private readonly anchors = new Map<number, Anchor>();
  private bytes = 0;

  constructor(
    readonly layout: Layout,
    readonly holding: Holding,
    /** Empty for a local operand that stands in for a distributed one. */
    readonly key: string,
    /** Only where the object was made. Other copies find the blocks by the key. */
    private own?: Block[],
  ) {}

  /** A new object on the storage that `make` gives for each of this place's blocks. */
  static make(crew: Crew, layout: Layout, holding: Holding, make: (id: number) => Storage): Spread {
    const blocks: Block[] = [];
    for (const id of layout.idsAt(crew.me)) blocks[id] = blockOf(make(id), holding);
    return new Spread(layout, holding, crew.newKey(), blocks);
  }

  /** The same, where the places must tell each other whether their blocks are dense. */
  static async of(crew: Crew, layout: Layout, make: (id: number) => Storage): Promise<Spread> {
    const cells = new Map(layout.idsAt(crew.me).map((id) => [id, make(id)]));
    const counts = new Float64Array(2);
    for (const part of cells.values()) if (part.rows > 0 && part.cols > 0) counts[isDense(part) ? 0 : 1]++;
    const [dense, sparse] = await crew.reduce(counts);
    const holding = sparse === 0 ? "dense" : dense === 0 ? "sparse" : "mixed";
    return Spread.make(crew, layout, holding, (id) => cells.get(id) as Storage);
  }

  get rows(): number {
    return this.layout.grid.rows;
  }

  get cols(): number {
    return this.layout.grid.cols;
  }

  /** Whether its blocks are shared out among places. */
  get isDistributed(): boolean {
    return this.key !== "" && this.layout.owners !== undefined;
  }

  /** This place's blocks, by their numbers. */
  get blocks(): Block[] {
    const blocks = this.own ?? ledger(session()).pinned.get(this.key);
    if (blocks) return blocks;
    const { id } = here();
    if (this.layout.idsAt(id).length === 0) return [];
    const causes = "It was disposed of, the places were stopped, or it was made inside atEach and not returned by all";
    throw new Error(`Place ${id} no longer has its part of a ${this.rows}x${this.cols} matrix or vector. ${causes}`);
  }

  tile(id: number): Tile {
    const { rowStarts, colStarts, rowBlocks } = this.layout.grid;
    return { row: rowStarts[id % rowBlocks], col: colStarts[Math.floor(id / rowBlocks)], storage: this.blocks[id] };
  }

  /** This place's blocks, where they lie. */
  get tiles(): Tile[] {
    return this.layout.idsAt(here().id).map((id) => this.tile(id));
  }

  /** The values of the one dense block that this place has. */
  get data(): Float64Array {
    return asDense(this.tiles[0].storage).data;
  }

  free(): void {
    const { pinned, known } = ledger(session());
    for (const copy of [this, known.get(this.key)?.deref()]) if (copy) copy.own = undefined;
    pinned.delete(this.key);
  }

  private remember(): this {
    const { known } = ledger(session());
    known.set(this.key, new WeakRef(this));
    forgetter.register(this, [known, this.key]);
    return this;
  }

  [pack](): unknown[] {
    if (this.own && this.anchors.size === 0) {
      this.bytes = this.tiles.reduce((sum, { storage }) => sum + 8 * (storage as Block).nnz, OVERHEAD);
      const anchor = pin(this.key, this.own, this.bytes);
      this.remember().anchors.set(anchor.key, anchor);
    }
    return [this.key, this.layout, this.holding, this.bytes, lending ? [] : [...this.anchors.values()]];
  }

  static [unpack]([key, layout, holding, bytes, anchors]: [string, Layout, Holding, number, Anchor[]]): Spread {
    const own = ledger(session());
    let spread = own.known.get(key)?.deref();
    if (!spread) {
      spread = new Spread(layout, holding, key);
      spread.bytes = bytes;
      if (anchors.length === 0) return spread;
      if (!layout.group.has(here())) own.pressure += bytes;
      spread.remember();
    }
    for (const anchor of anchors) spread.anchors.set(anchor.key, anchor);
    return spread;
  }
}
shareModule(import.meta.url, { Spread });
