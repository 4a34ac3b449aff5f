/** Rebuilds the values in a parcel, whose definitions must have been loaded. It keeps its own stack. */
import { Reader } from "./bytes.js";
import type { Factory } from "./definition.js";
import { FLAG_RANGE, Flag, Lock, Parcel, Prototype, symbolNamed, Tag } from "./format.js";
import { recall, remember } from "./functions/classes.js";
import { unpack } from "./hooks.js";
import { BUILT_IN_HOOKS } from "./plans.js";
import { applyLock, setProperty } from "./properties.js";
import { readSegments, type Span, VIEW_TYPES } from "./segments.js";

/** Stands for a value whose children are still to come. */
const OPEN = Symbol("open");
const NOTHING: never[] = [];

/** A value that is receiving its children. */
class Frame {
  index = 0;
  keys: (string | symbol)[] = NOTHING;
  flags: number[] = NOTHING;
  lock: number = Lock.None;
  bind: ((index: number, value: unknown) => void) | undefined;
  captured = 0;
  /** A map's key, or the last child of a value that is made from it. */
  held: unknown;

  constructor(
    readonly tag: number,
    /** None for a class that is already here and up to date: its children are read and dropped. */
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
      if (this.flags[property] & Flag.Capture) this.bind?.(this.captured++, value);
      else setProperty(target, this.keys[property], this.flags[property], value);
    } else if (tag === Tag.Array) (target as unknown[])[at] = value;
    else if (tag === Tag.Set) Set.prototype.add.call(target, value);
    else if (tag === Tag.Map && at % 2 === 1) Map.prototype.set.call(target, this.held, value);
    else this.held = value;
  }
}

function made(tag: number, owner: unknown, state: unknown): unknown {
  if (tag === Tag.Bound)
    return Reflect.apply(Function.prototype.bind, (state as [() => void])[0], (state as []).slice(1));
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

  constructor(
    private readonly parcel: Parcel,
    private readonly loan?: Loan,
  ) {
    const { bytes, start, buffers } = parcel;
    this.reader = new Reader(bytes, start);
    const segments = this.reader.uint32();
    this.spans = segments > 0 ? readSegments(new Reader(bytes, start + segments), buffers) : (loan?.spans ?? NOTHING);
  }

  run(): unknown[] {
    const { frames } = this;
    const values: unknown[] = [];
    frames.push(new Frame(Tag.Array, values, this.reader.uint()));
    for (;;) {
      const frame = frames[frames.length - 1];
      if (frame.index < frame.elements + frame.keys.length) {
        const value = this.value();
        if (value !== OPEN) frame.accept(value);
        continue;
      }
      frames.pop();
      if (frames.length === 0) return values;
      frames[frames.length - 1].accept(this.close(frame));
    }
  }

  private open(frame: Frame): typeof OPEN {
    this.frames.push(frame);
    return OPEN;
  }

  private close({ tag, target, held, number, lock }: Frame): unknown {
    if (tag === Tag.Prelude) return held;
    if (tag === Tag.Packed || tag === Tag.Bound || tag === Tag.PrototypeOf)
      this.objects[number] = made(tag, target, held);
    else if (target) applyLock(target, lock);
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
      case Tag.Seen:
        return objects[reader.uint()];
      case Tag.Anchor:
        return parcel.anchors[reader.uint()];
      case Tag.Parcel:
        return this.nested();
      case Tag.Reference:
        return objects[objects.push(this.definition()) - 1];
      case Tag.Prelude:
        return this.open(new Frame(tag, undefined, 2));
      case Tag.Packed:
      case Tag.Bound:
      case Tag.PrototypeOf:
        return this.open(new Frame(tag, this.owner(reader.uint()), 1, objects.push(undefined) - 1));
      case Tag.Code: {
        const [fn, bind] = (this.definition() as Factory)(undefined);
        return this.properties(tag, fn, fn, 0, bind);
      }
      case Tag.Class:
        return this.class();
      default:
        return this.instance(tag);
    }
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

  private class(): unknown {
    const { reader } = this;
    const id = reader.text();
    const stamp = reader.uint();
    const parent = this.owner(reader.uint());
    const inherited = this.prototype();
    const definition = this.parcel.definitions[reader.uint()];
    let known = recall(id);
    if (!known) {
      const [fn, bind] = (definition.value as Factory)(parent ?? null);
      if (parent) Object.setPrototypeOf(fn, parent);
      if (inherited !== undefined) Object.setPrototypeOf(Reflect.get(fn, "prototype"), inherited);
      known = [fn, remember(fn, { id, stamp: -1, bind })];
    }
    const [fn, identity] = known;
    const isNewer = identity.bind !== undefined && stamp > identity.stamp;
    if (isNewer) identity.stamp = stamp;
    return this.properties(Tag.Class, fn, isNewer ? fn : undefined, 0, identity.bind);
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
    this.loan?.copies.push(object);
    return this.properties(tag, object, object, this.reader.uint());
  }

  private properties(
    tag: number,
    value: object,
    target: object | undefined,
    elements: number,
    bind?: Frame["bind"],
  ): unknown {
    const { reader } = this;
    const number = this.objects.push(value) - 1;
    const header = reader.uint();
    if (header === 0 && elements === 0) return value;
    const frame = new Frame(tag, target, elements, number);
    frame.bind = bind;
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

export const decodeAll = (parcel: Parcel, loan?: Loan): unknown[] => new Decoder(parcel, loan).run();

export const decode = (parcel: Parcel): unknown => decodeAll(parcel)[0];
