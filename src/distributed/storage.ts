/**
 * The data of a distributed object, as one place sees it, and its lifetime.
 *
 * A new object simply holds its own place's data, so one that never travels is ordinary garbage. When it first travels,
 * the place pins the data in a table, under an anchor: the part of a handle whose copies the runtime counts. Copies of
 * the object that meet at a place pool their anchors. A place's data is freed when no place can reach its anchor.
 */
import { setImmediate } from "node:timers/promises";
import { type Anchor, isHandle, shareModule } from "../codec/index.js";
import type { Recipe } from "../resilience/pieces.js";
import { here, PlaceGroup } from "../runtime/index.js";
import { collectGarbage, perSession, references, runningSession, session, unlessDead } from "../runtime/internal.js";

/** `[distStorage]` is a distributed object's storage. It is a symbol to keep it out of the public API. */
export const distStorage: unique symbol = Symbol("distStorage");

/** A place collects garbage when it has pinned this many bytes more, or this share of all that it has pinned. */
const LEAST_PRESSURE = 2 ** 24;
const PRESSURE_SHARE = 0.25;
/** What an object costs beside its data. */
const OVERHEAD = 4096;

type Known = Map<string, WeakRef<DistributedStorage<unknown>>>;

const tables = perSession(() => ({
  pinned: new Map<string, unknown>(),
  /** The one object that stands for each key at this place. */
  known: new Map() as Known,
  bytes: 0,
  pressure: 0,
}));

const forgetter = new FinalizationRegistry<[Known, string]>(([known, key]) => {
  if (!known.get(key)?.deref()) known.delete(key);
});

/** It is outside the class so that the closure holds nothing that leads to an anchor, which would never be freed. */
function pinData(key: string, data: unknown, bytes: number): Anchor {
  const table = tables(session());
  table.pinned.set(key, data);
  table.bytes += bytes;
  table.pressure += bytes;
  return references(session()).make(undefined, () => {
    table.pinned.delete(key);
    table.bytes -= bytes;
  });
}

/** This place's data of the object with a key, if that has travelled and has not been freed. */
export function pinnedData(key: string): unknown {
  const running = runningSession();
  return running && tables(running).pinned.get(key);
}

/** The engine cannot see that a small dead handle keeps much data, so a place that has pinned much collects by itself. */
export async function collectIfPressed(): Promise<void> {
  const table = tables(session());
  if (table.pressure < Math.max(LEAST_PRESSURE, PRESSURE_SHARE * table.bytes)) return;
  table.pressure = 0;
  await setImmediate();
  collectGarbage();
  await setImmediate();
}

let isLent: (storage: unknown) => boolean = () => false;

/**
 * The objects that `send` encodes and `lends` picks go without anchors, which saves the messages that count them. The
 * caller must hold those objects until the other places are done with them.
 */
export function lend<T>(lends: (storage: unknown) => boolean, send: () => T): T {
  const outer = isLent;
  isLent = lends;
  try {
    return send();
  } finally {
    isLent = outer;
  }
}

/** What every kind of storage sends when it travels. */
export type PackedStorage = [key: string, bytes: number, anchors: Anchor[]];

const freeHere = (storage: DistributedStorage<unknown>): void => storage.free();
const pieceOf = (storage: DistributedStorage<unknown>): unknown => storage.piece();
shareModule(import.meta.url, { freeHere, pieceOf });

/** `Data` is what one place holds. */
export abstract class DistributedStorage<Data> {
  private readonly anchors = new Map<number, Anchor>();
  private bytes = 0;

  protected constructor(
    /** The same at every place. */
    readonly key: string,
    /** Only at the place that made this copy. Other copies find the data by the key. */
    private own?: Data,
  ) {}

  /** @internal */
  get [isHandle](): true {
    return true;
  }

  /** The places that hold data. */
  abstract get group(): PlaceGroup;

  /** About how much memory a place's data takes. */
  protected abstract bytesOf(data: Data): number;

  /** What this place saves in a snapshot. It need not be a copy. */
  abstract piece(): unknown;

  /** This place's data. It is undefined at a place outside the group, and once it has been freed. */
  protected get held(): Data | undefined {
    return this.own ?? (pinnedData(this.key) as Data | undefined);
  }

  /** The error for a member of the group that has no data. `what` names the object. */
  protected lost(what: string): Error {
    const causes = "It was disposed of, the places were stopped, or it was made inside atEach and not returned by all";
    return new Error(`Place ${here().id} no longer has its part of ${what}. ${causes}`);
  }

  /** Frees this place's data at once. */
  free(): void {
    this.own = undefined;
    const running = runningSession();
    if (!running) return;
    const table = tables(running);
    const original = table.known.get(this.key)?.deref();
    if (original) original.own = undefined;
    if (table.pinned.delete(this.key)) table.pressure = Math.max(0, table.pressure - (original ?? this).bytes);
  }

  /** Frees the data at every place that is still there, from one caller. */
  async dispose(): Promise<void> {
    const running = runningSession();
    const living = this.group.ids.filter((id) => running && id < running.size && !running.lossOf(id));
    this.free();
    if (living.length > 0) await unlessDead(PlaceGroup.of(living).atEach(freeHere, this));
  }

  /** How to save the object in a store. `remake(plan, group, pieces)` makes it again. */
  recipe(isDuplicated: boolean, remake: Recipe["remake"], plan: unknown): Recipe {
    return { group: this.group, isDuplicated, piece: pieceOf, subject: this, remake, plan };
  }

  /** Lets messages and other copies of this object find this place's data by the key. */
  protected pin(): void {
    if (this.own === undefined || this.anchors.size > 0) return;
    this.bytes = OVERHEAD + this.bytesOf(this.own);
    const anchor = pinData(this.key, this.own, this.bytes);
    this.anchors.set(anchor.key, anchor);
    this.remember();
  }

  private remember(): void {
    const { known } = tables(session());
    known.set(this.key, new WeakRef(this));
    forgetter.register(this, [known, this.key]);
  }

  /** For a subclass's `[pack]`. */
  protected packed(): PackedStorage {
    this.pin();
    return [this.key, this.bytes, isLent(this) ? [] : [...this.anchors.values()]];
  }

  /** For a subclass's `[unpack]`: the copy that this place has already, or else the one that `make` gives. */
  protected static arrived<S extends DistributedStorage<unknown>>(packed: PackedStorage, make: (key: string) => S): S {
    const [key, bytes, anchors] = packed;
    const running = runningSession();
    if (!running) return make(key);
    const table = tables(running);
    let storage = table.known.get(key)?.deref() as S | undefined;
    if (!storage) {
      storage = make(key);
      storage.bytes = bytes;
      if (anchors.length === 0) return storage;
      // A place that holds no data still keeps the others' alive, so it too must collect in time.
      if (!storage.group.has(running.id)) table.pressure += bytes;
      storage.remember();
    }
    for (const anchor of anchors) storage.anchors.set(anchor.key, anchor);
    return storage;
  }
}
