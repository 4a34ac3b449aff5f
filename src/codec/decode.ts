/** Rebuilds the values in a parcel, whose definitions must have been loaded. It keeps its own stack. */
import { Arrival, type Receiver } from "./arrival.js";
import { Reader } from "./bytes.js";
import { CallObjects } from "./call-objects.js";
import type { Factory } from "./definition.js";
import { FLAG_RANGE, Flag, Lock, Parcel, Prototype, symbolNamed, Tag } from "./format.js";
import { admitCopy, constantCopy, originalOf } from "./functions/classes.js";
import { CopiedScope, copiedScopes } from "./functions/copies.js";
import { PLAIN_HELPERS } from "./functions/helpers.js";
import { unpack } from "./hooks.js";
import type { Manifest } from "./manifest.js";
import { admitStates, ownObjects } from "./modules/notes.js";
import { adopt } from "./modules/references.js";
import { BUILT_IN_HOOKS } from "./plans.js";
import { applyLock, setProperty } from "./properties.js";
import { readSegments, type Span, VIEW_TYPES } from "./segments.js";
import { watchUnread } from "./writes/unread.js";

/** Stands for a value whose children are still to come. */
const OPEN = Symbol("open");
const NOTHING: never[] = [];

/** A value that is receiving its children. */
class Frame {
  index = 0;
  keys: (string | symbol)[] = NOTHING;
  flags: number[] = NOTHING;
  lock: number = Lock.None;
  /** For a function: receives its captured variables. */
  scope: CopiedScope | undefined;
  /** Called when all its children have come. */
  closed: (() => void) | undefined;
  /** A map's key, or the last child of a value that is made from it. */
  held: unknown;

  constructor(
    readonly tag: number,
    /** None for a class or a module's object that is here already: its children are read and dropped. */
    readonly target: object | undefined,
    readonly elements: number,
    readonly number = -1,
  ) {}

  accept(value: unknown): void {
    const { tag, target } = this;
    const at = this.index++;
    const property = at - this.elements;
    if (property >= 0) {
      if (!target) return;
      if (this.flags[property] & Flag.Capture) this.scope?.add(this.keys[property] as string, value);
      else setProperty(target, this.keys[property], this.flags[property], value);
    } else if (!target) this.held = value;
    else if (tag === Tag.Array) (target as unknown[])[at] = value;
    else if (tag === Tag.Set) Set.prototype.add.call(target, value);
    else if (tag === Tag.Map && at % 2 === 1) Map.prototype.set.call(target, this.held, value);
    else this.held = value;
  }
}

function made(tag: number, owner: unknown, state: unknown): unknown {
  if (tag === Tag.Bound)
    return Reflect.apply(Function.prototype.bind, (state as [() => void])[0], (state as []).slice(1));
  if (tag === Tag.Made)
    return Reflect.apply(Function.prototype.call, (state as [() => void])[0], (state as []).slice(1));
  const type = owner as { name: string; prototype: object; [unpack]?(state: unknown): unknown };
  if (tag === Tag.PrototypeOf) return type.prototype;
  return type[unpack] ? type[unpack](state) : BUILT_IN_HOOKS[type.name]?.unpack(state as never);
}

/** For a parcel whose memory was lent. */
export interface Loan {
  /** The memory to use for each span that the encoder listed. */
  readonly spans: readonly Span[];
  /** Receives every object that is a copy. */
  readonly copies: object[];
}

class Decoder {
  private readonly reader: Reader;
  private readonly frames: Frame[] = [];
  private readonly objects: unknown[] = [];
  private keys: string[] | undefined;
  private readonly spans: readonly Span[];
  private spansUsed = 0;
  /** Above 0 among the parts of a value that is made by a call. They are that value's own, to keep caches in. */
  private making = 0;
  private readonly manifest: Manifest | undefined;
  /** By number: the objects of this place's modules that arrive instead of their copies. */
  private own: Map<number, object> | undefined;

  /** A call has an `arrival`, and gets classes of its own. Data gets those that its `receiver` knows. */
  constructor(
    private readonly parcel: Parcel,
    private readonly arrival: Arrival | undefined,
    private readonly receiver: Receiver | undefined,
    private readonly loan?: Loan,
  ) {
    const { bytes, start, buffers } = parcel;
    this.reader = new Reader(bytes, start);
    const offset = this.reader.uint32();
    const trailer = offset > 0 ? new Reader(bytes, start + offset) : undefined;
    const manifest = trailer?.text();
    this.manifest = manifest ? JSON.parse(manifest) : undefined;
    this.spans = loan?.spans ?? (trailer ? readSegments(trailer, buffers) : NOTHING);
  }

  private admit(manifest: Manifest): void {
    const { arrival } = this;
    const { definitions } = this.parcel;
    if (arrival && manifest.roots) {
      arrival.exports = manifest.roots.map((root) => definitions[root].value as object);
    }
    if (arrival) admitStates(manifest, definitions, arrival);
    if (manifest.twins) this.own = ownObjects(manifest, definitions);
  }

  private joinLazyVariables({ lazy = [] }: Manifest): void {
    for (const [name, numbers] of lazy) {
      const scopes = numbers.flatMap((number) => copiedScopes.get(this.objects[number] as object) ?? []);
      if (this.arrival) this.arrival.lazyScopes = [...(this.arrival.lazyScopes ?? []), ...scopes];
      for (const scope of scopes) scope.sharers = new Map(scope.sharers).set(name, scopes);
    }
  }

  run(): unknown[] {
    const { frames, manifest, arrival, objects } = this;
    const values: unknown[] = [];
    if (manifest) this.admit(manifest);
    frames.push(new Frame(Tag.Array, values, this.reader.uint()));
    for (;;) {
      const frame = frames[frames.length - 1];
      if (frame.index < frame.elements + frame.keys.length) {
        const value = this.value();
        if (value !== OPEN) frame.accept(value);
        continue;
      }
      frames.pop();
      if (frames.length === 0) break;
      frames[frames.length - 1].accept(this.close(frame));
    }
    if (manifest) this.joinLazyVariables(manifest);
    if (arrival) arrival.objects = objects;
    if (arrival && manifest?.constants) arrival.constants = new CallObjects(objects, manifest.constants);
    for (const [number, name] of manifest?.unread ?? NOTHING)
      arrival?.atEnd(watchUnread(objects[number] as object, name));
    return values;
  }

  private open(frame: Frame): typeof OPEN {
    this.frames.push(frame);
    if (frame.tag === Tag.Made) this.making++;
    return OPEN;
  }

  private close({ tag, target, held, number, lock, closed }: Frame): unknown {
    if (tag === Tag.Prelude) return held;
    if (tag === Tag.Made) this.making--;
    if (tag === Tag.Packed || tag === Tag.Bound || tag === Tag.Made || tag === Tag.PrototypeOf)
      this.objects[number] = this.own?.get(number) ?? made(tag, target, held);
    else if (target) applyLock(target, lock);
    closed?.();
    if (tag === Tag.Packed) this.loan?.copies.push(Object(this.objects[number]));
    return this.objects[number];
  }

  private value(): unknown {
    const { reader, objects, parcel } = this;
    const tag = reader.byte();
    switch (tag) {
      case Tag.Natural:
        return reader.uint();
      case Tag.Double:
        return reader.double();
      case Tag.Text:
        return reader.text();
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.False:
      case Tag.True:
        return tag === Tag.True;
      case Tag.BigInt: {
        const digits = reader.text();
        return digits[0] === "-" ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
      }
      case Tag.Symbol:
        return symbolNamed(reader.text());
      case Tag.OfCall:
        return objects[objects.push(this.objectOfCall()) - 1];
      case Tag.ExportedSymbol:
        return this.definition();
      case Tag.Seen:
        return objects[reader.uint()];
      case Tag.Anchor:
        return parcel.anchors[reader.uint()];
      case Tag.Parcel:
        return this.nested();
      case Tag.Reference: {
        const definition = parcel.definitions[reader.uint()];
        adopt(definition.value, definition);
        return objects[objects.push(definition.value) - 1];
      }
      case Tag.Returned: {
        const lineage = reader.text();
        return objects[objects.push(this.receiver?.classes?.get(lineage) ?? originalOf(lineage)) - 1];
      }
      case Tag.Prelude:
        return this.open(new Frame(tag, undefined, 2));
      case Tag.Packed:
      case Tag.Bound:
      case Tag.Made:
      case Tag.PrototypeOf:
        return this.open(new Frame(tag, this.owner(reader.uint()), 1, objects.push(undefined) - 1));
      case Tag.Code: {
        const [fn, scope] = this.make(this.definition() as Factory, undefined);
        return this.properties(tag, fn, fn, 0, scope);
      }
      case Tag.Class:
        return this.class();
      default:
        return this.instance(tag);
    }
  }

  private objectOfCall(): unknown {
    const objects = this.receiver?.objects;
    if (!objects) throw new Error("Data has named an object of a call that its receiver does not have");
    return objects[this.reader.uint()];
  }

  private definition(): unknown {
    return this.parcel.definitions[this.reader.uint()].value;
  }

  private owner(code: number): object | undefined {
    return code >= Prototype.Seen ? (this.objects[code - Prototype.Seen] as object) : undefined;
  }

  /** Nothing stands for the usual prototype. */
  private prototype(): object | null | undefined {
    const code = this.reader.uint();
    const owner = this.owner(code);
    return code === Prototype.Null ? null : typeof owner === "function" ? owner.prototype : owner;
  }

  private nested(): Parcel {
    const { reader, parcel } = this;
    const bytes = Buffer.from(reader.raw(reader.uint()));
    const pick = <T>(all: readonly T[]): T[] => {
      const picked: T[] = [];
      for (let count = reader.uint(); count > 0; count--) picked.push(all[reader.uint()]);
      return picked;
    };
    const definitions = pick(parcel.definitions);
    const anchors = pick(parcel.anchors);
    return new Parcel(bytes, 0, bytes.length, definitions, parcel.buffers.slice(reader.uint(), reader.uint()), anchors);
  }

  private make(factory: Factory, parent: unknown): [fn: object, scope: CopiedScope] {
    const scope = new CopiedScope();
    const [fn, bind] = factory(parent, this.manifest?.lazy ? scope.helpers() : PLAIN_HELPERS);
    scope.bind = bind;
    scope.fn = fn;
    if (this.manifest?.lazy) scope.list();
    return [fn, scope];
  }

  private class(): unknown {
    const { reader, arrival } = this;
    const lineage = reader.text();
    const parent = this.owner(reader.uint());
    const inherited = this.prototype();
    const definition = this.parcel.definitions[reader.uint()];
    const version = this.manifest?.versions?.find(([number]) => number === this.objects.length)?.[1];
    const receivers = arrival ? undefined : (this.receiver?.classes?.get(lineage) ?? originalOf(lineage));
    const known = receivers ?? (version === undefined ? undefined : constantCopy(version));
    const [fn, scope] = known ? [known] : this.make(definition.value as Factory, parent ?? null);
    if (arrival) {
      arrival.brought ??= new Map();
      if (!arrival.brought.has(lineage)) arrival.brought.set(lineage, fn);
      arrival.classes = arrival.brought;
    } else if (this.receiver && !receivers) this.receiver.classes = new Map(this.receiver.classes).set(lineage, fn);
    if (known) return this.properties(Tag.Class, fn, undefined, 0);
    if (parent) Object.setPrototypeOf(fn, parent);
    if (inherited !== undefined) Object.setPrototypeOf(Reflect.get(fn, "prototype"), inherited);
    return this.properties(Tag.Class, fn, fn, 0, scope, () => admitCopy(fn, lineage, version));
  }

  private blank(tag: number): object {
    const { reader } = this;
    if (tag === Tag.Array) {
      const length = reader.uint();
      // Elements are appended, which keeps the array packed. Only one with holes needs its length set.
      return length > 0 && reader.bytes[reader.position] === 0 ? new Array(length) : [];
    }
    if (tag === Tag.Map) return new Map();
    if (tag === Tag.Set) return new Set();
    if (tag === Tag.Date) return new Date(reader.double());
    if (tag === Tag.Error) {
      const error = new Error();
      Reflect.deleteProperty(error, "stack");
      return error;
    }
    if (tag === Tag.RegExp) {
      const text = reader.text();
      return new RegExp(text.slice(text.indexOf("/") + 1), text.slice(0, text.indexOf("/")));
    }
    const { buffer, offset, length } = this.spans[this.spansUsed++];
    if (tag === Tag.Buffer) return buffer;
    const View = Reflect.get(globalThis, VIEW_TYPES[reader.byte()]);
    return new View(buffer, offset, length / (View.BYTES_PER_ELEMENT ?? 1));
  }

  private instance(tag: number): unknown {
    const prototype = this.prototype();
    let object: object;
    if (tag === Tag.Object) object = prototype === undefined ? {} : Object.create(prototype);
    else {
      object = this.blank(tag);
      if (prototype !== undefined) Object.setPrototypeOf(object, prototype);
    }
    if (this.loan && !this.own?.has(this.objects.length) && this.making === 0) this.loan.copies.push(object);
    return this.properties(tag, object, object, this.reader.uint());
  }

  private properties(
    tag: number,
    value: object,
    target: object | undefined,
    elements: number,
    scope?: CopiedScope,
    closed?: () => void,
  ): unknown {
    const { reader } = this;
    const own = this.own?.get(this.objects.length);
    const number = this.objects.push(own ?? value) - 1;
    const header = reader.uint();
    if (header === 0 && elements === 0 && !closed) return own ?? value;
    const frame = new Frame(tag, own ? undefined : target, elements, number);
    frame.closed = closed;
    frame.scope = scope;
    frame.lock = header % 4;
    if (header >= 4) {
      frame.keys = [];
      frame.flags = [];
    }
    for (let count = Math.floor(header / 4); count > 0; count--) {
      const code = reader.uint();
      this.keys ??= [""];
      const text = this.keys[code < FLAG_RANGE ? this.keys.push(reader.text()) - 1 : Math.floor(code / FLAG_RANGE)];
      frame.keys.push(code & Flag.Symbol ? symbolNamed(text) : text);
      frame.flags.push(code % FLAG_RANGE);
    }
    return this.open(frame);
  }
}

/** Decodes a call. Its functions and classes are its own, and share one copy of each object that they capture. */
export const decodeAll = (parcel: Parcel, arrival = new Arrival(), loan?: Loan): unknown[] =>
  new Decoder(parcel, arrival, undefined, loan).run();

/** Decodes data. An instance arrives as one of the class that the receiver knows, or else of the original if that is here. */
export const decodeData = (parcel: Parcel, receiver: Receiver | undefined): unknown[] =>
  new Decoder(parcel, undefined, receiver).run();

/** Decodes one value for the main program. */
export const decode = (parcel: Parcel): unknown => decodeData(parcel, undefined)[0];
