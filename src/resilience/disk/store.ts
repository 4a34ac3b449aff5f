/** The store that an iterative app is given for a checkpoint on disk. Each place writes and reads its own files. */
import { pack, shareModule, unpack } from "../../codec/index.js";
import { at, GlobalRef, here, PlaceGroup } from "../../runtime/index.js";
import { currentActivity } from "../../runtime/internal.js";
import { type Pieces, type Snapshottable, storedKindOf, storedKinds } from "../pieces.js";
import { checkGroup, checkSnapshottable, noSnapshot, notASnapshot } from "../snapshot.js";
import { checkKey, isASnapshot, ResilientStore } from "../store.js";
import { type Destination, type Part, readPart, writePart } from "./files.js";
import { PER_PLACE } from "./folder.js";
import { Survey } from "./inputs.js";
import { CheckpointError } from "./options.js";
import { type ClassFinder, decodeValue, encodeValue } from "./values.js";

/** A value of up to this size lies in the index, and has no file of its own. */
const MOST_INLINE = 4096;

/** A stored value. */
type Item = ({ readonly bytes: Uint8Array } | { readonly part: Part }) & { readonly usesClasses: boolean };

export type Entry =
  | { readonly value: Item }
  /** One piece for each place that held it, or one for all. */
  | { readonly kind: string; readonly plan: unknown; readonly pieces: readonly Item[] };

/** What the store's maker keeps of it. */
export class Catalogue {
  /** In a store that only takes note of what it is given, in place of entries. */
  readonly digests = new Map<string, string>();

  constructor(
    /** Those of the program's classes that a later run will find too. */
    readonly classes: Map<string, object>,
    readonly entries = new Map<string, Entry>(),
  ) {}

  get parts(): Part[] {
    const items = [...this.entries.values()].flatMap((entry) => ("value" in entry ? entry.value : entry.pieces));
    return items.flatMap((item) => ("part" in item ? item.part : []));
  }
}

/** With a `run`, it can be written to. With no folder, it only takes note. */
type Access = Partial<Destination> & { readonly catalogue: GlobalRef<Catalogue> };

const find = ({ catalogue }: Access, key: string): Entry | undefined => catalogue.get().entries.get(key);
const keysOf = ({ catalogue }: Access): string[] => [...catalogue.get().entries.keys()];
const enter = ({ catalogue }: Access, key: string, entry: Entry): void => void catalogue.get().entries.set(key, entry);
const remove = ({ catalogue }: Access, key: string): boolean => catalogue.get().entries.delete(key);

function note({ catalogue }: Access, name: string, digest: string, classes: { name: string }[]): void {
  catalogue.get().digests.set(name, digest);
  for (const type of classes) if (!catalogue.get().classes.has(type.name)) catalogue.get().classes.set(type.name, type);
}

function checkClasses({ catalogue }: Access, names: string[]): void {
  const unknown = names.find((name) => !catalogue.get().classes.has(name));
  if (unknown === undefined) return;
  throw new TypeError(
    `A checkpoint on disk cannot hold an instance of ${unknown || "a class without a name"}: the app's methods do not name that class, so it could not be read. Use plain data`,
  );
}

/** The value is read before this first waits. */
async function writeItem(access: Access, value: unknown, mostInline: number): Promise<Item> {
  const names = new Set<string>();
  const { pieces, usesClasses } = encodeValue(value, (name) => names.add(name));
  const isSmall = pieces.reduce((sum, { length }) => sum + length, 0) <= mostInline;
  const item = isSmall
    ? { bytes: new Uint8Array(Buffer.concat(pieces)) }
    : { part: writePart(access as Destination, pieces) };
  if (usesClasses) await at(access.catalogue.home, checkClasses, access, [...names]);
  return { ...item, usesClasses };
}

/** The program's classes are known where the store was made, so a value that has their instances is read there. */
async function readItem(access: Access, item: Item): Promise<unknown> {
  const { catalogue, folder } = access;
  if (item.usesClasses && catalogue.home !== here()) return at(catalogue.home, readItem, access, item);
  const findClass: ClassFinder = (name) => catalogue.get().classes.get(name);
  return decodeValue("bytes" in item ? item.bytes : readPart(folder as string, item.part), findClass);
}

const writePiece = (access: Access, piece: (object: never) => unknown, object: unknown): Promise<Item> =>
  writeItem(access, piece(object as never), 0);

class StoredPieces implements Pieces {
  constructor(
    private readonly access: Access,
    private readonly items: readonly Item[],
  ) {}

  read<Piece>(position: number): Promise<Piece> {
    return readItem(this.access, this.items[position % this.items.length]) as Promise<Piece>;
  }
}

export class DiskStore extends ResilientStore {
  constructor(private readonly access: Access) {
    super(undefined as never);
  }

  /** Lends `use` a store over a catalogue. */
  static async over(
    catalogue: Catalogue,
    where: Partial<Destination>,
    use: (store: DiskStore) => unknown,
  ): Promise<void> {
    await use(new DiskStore({ ...where, catalogue: new GlobalRef(catalogue) }));
  }

  private ask<Args extends unknown[], T>(fn: (access: Access, ...args: Args) => T, ...args: Args): Promise<Awaited<T>> {
    const { access } = this;
    const { home } = access.catalogue;
    return home === here() ? Promise.resolve(fn(access, ...args)) : at(home, fn, access, ...args);
  }

  /** Returns whether the store only takes note, which is then done. */
  private takesNote(key: string, value: unknown): Promise<unknown> | undefined {
    const { folder, run, catalogue } = this.access;
    if (folder && !run) throw new Error("A checkpoint that is being restored cannot be changed");
    if (folder) return undefined;
    const isPerPlace = catalogue.home !== here() || currentActivity()?.spmd !== undefined;
    const name = `${isPerPlace ? PER_PLACE : "the "}first ${JSON.stringify(key)}`;
    const survey = new Survey(value);
    const classes = [...survey.objects.keys()].filter(
      (object) => survey.findClass((object as { name: string }).name) === object,
    );
    return survey.digest().then((digest) => this.ask(note, name, digest, classes as { name: string }[]));
  }

  override async set(key: string, value: unknown): Promise<void> {
    checkKey(key);
    const noting = this.takesNote(key, value);
    await (noting ?? this.ask(enter, key, { value: await writeItem(this.access, value, MOST_INLINE) }));
  }

  override async get(key: string): Promise<unknown> {
    checkKey(key);
    const entry = await this.ask(find, key);
    if (entry && !("value" in entry)) throw isASnapshot(key);
    return entry && readItem(this.access, entry.value);
  }

  override async snapshot(key: string, object: Snapshottable): Promise<void> {
    checkKey(key);
    checkSnapshottable(object);
    const kind = storedKindOf(object);
    if (!kind) throw new TypeError(`A checkpoint on disk cannot hold a ${object.constructor.name}`);
    const noting = this.takesNote(key, object);
    if (noting) return void (await noting);
    const { group, isDuplicated } = kind.describe(object as never);
    const writers = isDuplicated ? PlaceGroup.of(group.ids.slice(0, 1)) : group;
    const pieces = await writers.atEach(writePiece, this.access, kind.piece, object);
    await this.ask(enter, key, { kind: kind.name, plan: kind.plan(object as never), pieces });
  }

  override async remake<T extends Snapshottable = Snapshottable>(key: string, group = PlaceGroup.world): Promise<T> {
    checkKey(key);
    checkGroup(group);
    const entry = await this.ask(find, key);
    if (!entry) throw noSnapshot(key);
    if ("value" in entry) throw notASnapshot(key);
    const kind = storedKinds.find(({ name }) => name === entry.kind);
    if (!kind)
      throw new CheckpointError(`The checkpoint holds a ${entry.kind}, a class that this run has not imported`);
    return (await kind.remake(entry.plan as never, group, new StoredPieces(this.access, entry.pieces))) as T;
  }

  override async delete(key: string): Promise<boolean> {
    checkKey(key);
    return await this.ask(remove, key);
  }

  override keys(): Promise<string[]> {
    return this.ask(keysOf);
  }

  /** No place holds what is on disk. */
  override async holders(): Promise<number[]> {
    return [];
  }

  override async repaired(): Promise<void> {}

  override async dispose(): Promise<void> {}

  override [pack](): never {
    return this.access as never;
  }

  static override [unpack](access: unknown): DiskStore {
    return new DiskStore(access as Access);
  }
}
shareModule(import.meta.url, {
  DiskStore,
  StoredPieces,
  checkClasses,
  enter,
  find,
  keysOf,
  note,
  readItem,
  remove,
  writePiece,
});
