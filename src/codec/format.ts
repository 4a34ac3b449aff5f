/**
 * The vocabulary that the encoder and the decoder share. Both ends run the same build, so the format has no version.
 *
 * A parcel holds the offset of its trailer, a count of values, the values, and the trailer, if it has one. That is the
 * manifest and the binary segments.
 * A value is a tag and a header, followed by its children, depth first. Objects are numbered in order of appearance,
 * and a second appearance is a `Seen`. What a header depends on (an instance's class, a class's parent) comes first,
 * as a `Prelude`.
 */
import { copyOf } from "./bytes.js";
import type { Definition } from "./definition.js";
import type { ClassTable } from "./functions/classes.js";

export const Tag = {
  Undefined: 0,
  Null: 1,
  False: 2,
  True: 3,
  Natural: 4,
  Double: 5,
  Text: 6,
  BigInt: 7,
  Symbol: 8,
  Seen: 9,
  Prelude: 10,
  List: 11,
  Object: 12,
  Array: 13,
  Map: 14,
  Set: 15,
  Date: 16,
  RegExp: 17,
  Error: 18,
  View: 19,
  Buffer: 20,
  Packed: 21,
  Reference: 22,
  Code: 23,
  Anchor: 24,
  Parcel: 25,
  PrototypeOf: 26,
  Class: 27,
  Bound: 28,
  /** The result of a call, whose child lists the function, its `this` and its arguments. */
  Made: 29,
  /** A class that the receiver has sent, by its lineage. */
  Returned: 30,
  ExportedSymbol: 31,
  /** An object of the call that the data belongs to, by its number there. */
  OfCall: 32,
} as const;

/** How a header names a prototype. From `Seen` on, it is `Seen` plus the number of a class or prototype object. */
export const Prototype = { Usual: 0, Null: 1, Seen: 2 } as const;

/** Bits beside a property's key. */
export const Flag = {
  Hidden: 1,
  /** The child is the pair of `get` and `set`. */
  Accessor: 2,
  /** It belongs on the class's `prototype`. */
  Inherited: 4,
  Symbol: 8,
  /** The child lists the stand-in names of the methods that belong under this key. */
  Moved: 16,
  /** It is a function's next captured variable. */
  Capture: 32,
} as const;
export const FLAG_RANGE = 64;

/** What `Object.preventExtensions`, `seal` or `freeze` has done to an object. */
export const Lock = { None: 0, Closed: 1, Sealed: 2, Frozen: 3 } as const;

/** The part of a distributed object that is counted when it travels. The runtime keeps one per key and place. */
export class Anchor {
  /** Whatever must live exactly as long as this place can reach the object. */
  attached: unknown;
  /** The exports that made the values behind it. A call that takes the handle may run their code. */
  exports: readonly object[] | undefined;
  constructor(readonly key: number) {}
}

/** An encoded value. It does not depend on its destination, so it can be forwarded as it is. */
export class Parcel {
  /** At the sender only: the classes that it holds as source. */
  classes: ClassTable | undefined;
  /** At the sender only: its objects by number, if data may come that names them. */
  objects: readonly unknown[] | undefined;

  constructor(
    /** The value is `bytes[start]` up to `bytes[end]`. */
    readonly bytes: Uint8Array,
    readonly start: number,
    readonly end: number,
    readonly definitions: readonly Definition[],
    /** Large binary data. Decoding or sending the parcel gives these away. */
    readonly buffers: readonly ArrayBuffer[],
    readonly anchors: readonly Anchor[],
  ) {}

  get byteLength(): number {
    return this.buffers.reduce((sum, buffer) => sum + buffer.byteLength, this.end - this.start);
  }

  /** The same parcel, fit to be kept for long: it no longer holds on to the slab that it was written in. */
  detached(): Parcel {
    const bytes = new Uint8Array(copyOf(this.bytes.subarray(this.start, this.end)));
    return new Parcel(bytes, 0, bytes.length, this.definitions, this.buffers, this.anchors);
  }

  /** A parcel that can be given away while this one is kept. */
  clone(): Parcel {
    if (this.buffers.length === 0) return this;
    const buffers = this.buffers.map((buffer) => copyOf(new Uint8Array(buffer)));
    return new Parcel(this.bytes, this.start, this.end, this.definitions, buffers, this.anchors);
  }
}

/** A symbol that means the same at every place has a name here. */
export function symbolName(symbol: symbol): string | undefined {
  const registered = Symbol.keyFor(symbol);
  if (registered !== undefined) return `+${registered}`;
  const name = symbol.description?.replace(/^Symbol\./, "") ?? "";
  return Reflect.get(Symbol, name) === symbol ? `.${name}` : undefined;
}

export const symbolNamed = (name: string): symbol =>
  name[0] === "+" ? Symbol.for(name.slice(1)) : Reflect.get(Symbol, name.slice(1));
