/** Turns values into a parcel. It keeps its own stack, so no depth of data overflows the engine's. */
import { types } from "node:util";
import { Writer } from "./bytes.js";
import type { Definition } from "./definition.js";
import { Anchor, FLAG_RANGE, Flag, Lock, Parcel, Prototype, symbolName, Tag } from "./format.js";
import { identityToSend } from "./functions/classes.js";
import {
  type AnyFunction,
  type Description,
  describeFunction,
  describeLent,
  isConstructorLike,
  settledDescription,
} from "./functions/describe.js";
import { referenceTo } from "./functions/references.js";
import { Refusal, TravelError } from "./hooks.js";
import { type Cursor, type Namer, pathOf } from "./paths.js";
import { classOf, type Plan, planFor } from "./plans.js";
import { addErrorProperties, Children, classMembers, isDense, lockOf, namedKeys } from "./properties.js";
import { type Span, VIEW_TYPES, writeSegments } from "./segments.js";

/** Small parcels lie one after another in a slab of this size. */
const SLAB = 16384;
/** The bytes before the value in a parcel of one. */
const HEADER_OF_ONE = 5;
const NOTHING: readonly never[] = [];

class Encoder {
  private readonly cursors: Cursor[] = [];
  private readonly definitions: Definition[] = [];
  private seen: Map<unknown, number> | undefined;
  private keys: Map<string, number> | undefined;
  /** Objects with a hook whose state is being written. They do not exist at the other end until it has arrived. */
  private packing: Set<object> | undefined;
  private binary: { spans: Span[]; whole: Set<object> } | undefined;
  private buffers: ArrayBuffer[] | undefined;
  private anchors: Anchor[] | undefined;

  constructor(
    private readonly writer: Writer,
    private readonly lent?: Span[],
  ) {}

  run(values: unknown[], nameOf: Namer): Parcel {
    const { writer, cursors } = this;
    const start = writer.length;
    writer.uint32(0);
    writer.uint(values.length);
    this.descend(Tag.List, undefined, new Children(values));
    try {
      while (cursors.length > 0) {
        const cursor = cursors[cursors.length - 1];
        if (cursor.index < cursor.children.values.length) this.value(cursor.children.values[cursor.index++]);
        else if (cursors.pop()?.tag === Tag.Packed) this.packing?.delete(cursor.object as object);
      }
    } catch (error) {
      throw error instanceof Refusal ? new TravelError(pathOf(cursors, nameOf), error.message) : error;
    }
    if (this.lent) for (const span of this.binary?.spans ?? NOTHING) this.lent.push(span);
    else if (this.binary) {
      writer.buffer.writeUInt32LE(writer.length - start, start);
      this.buffers ??= [];
      writeSegments(writer, this.binary.spans, this.binary.whole, this.buffers);
    }
    const { definitions, buffers = NOTHING, anchors = NOTHING } = this;
    return new Parcel(writer.buffer, start, writer.length, definitions, buffers, anchors);
  }

  /** The shortcut for a function whose encoding is known, followed by primitives. */
  extend({ bytes, start, end, definitions }: Parcel, values: unknown[]): Parcel {
    const { writer } = this;
    const first = writer.length;
    writer.uint32(0);
    writer.uint(values.length);
    writer.raw(bytes, start + HEADER_OF_ONE, end);
    for (let i = 1; i < values.length; i++) this.value(values[i]);
    return new Parcel(writer.buffer, first, writer.length, definitions, NOTHING, NOTHING);
  }

  private descend(tag: number, object: object | undefined, children: Children): void {
    if (children.values.length > 0) this.cursors.push({ tag, object, children, index: 0 });
  }

  private tagged(tag: number, count: number): void {
    this.writer.byte(tag);
    this.writer.uint(count);
  }

  private taggedText(tag: number, text: string): void {
    this.writer.byte(tag);
    this.writer.text(text);
  }

  private value(value: unknown): void {
    const { writer } = this;
    if (typeof value === "number") {
      if (value >>> 0 === value && (value > 0 || 1 / value > 0)) this.tagged(Tag.Natural, value);
      else {
        writer.byte(Tag.Double);
        writer.double(value);
      }
    } else if (typeof value === "string") this.taggedText(Tag.Text, value);
    else if (typeof value === "boolean") writer.byte(value ? Tag.True : Tag.False);
    else if (value === undefined) writer.byte(Tag.Undefined);
    else if (value === null) writer.byte(Tag.Null);
    else if (typeof value === "bigint") this.taggedText(Tag.BigInt, value.toString(16));
    else if (typeof value === "symbol") this.taggedText(Tag.Symbol, nameOfSymbol(value));
    else if (this.seen?.has(value)) {
      if (this.packing?.has(value)) throw new Refusal("it is part of the state that its own `[pack]()` returned.");
      this.tagged(Tag.Seen, this.seen.get(value) as number);
    } else if (types.isProxy(value)) throw new Refusal("it is a Proxy. Send the object behind it, or a copy.");
    else if (typeof value === "function") this.function(value as AnyFunction);
    else this.object(value);
  }

  private begin(tag: number, object: object): void {
    this.seen ??= new Map();
    this.seen.set(object, this.seen.size);
    this.writer.byte(tag);
  }

  /** Whether `first` has yet to be written. If so it goes now, and `object` comes round again after it. */
  private defers(object: object, first: object | undefined): boolean {
    if (first === undefined || this.seen?.has(first)) return false;
    this.writer.byte(Tag.Prelude);
    this.descend(Tag.Prelude, object, new Children([first, object]));
    return true;
  }

  private prototypeCode(owner: object | undefined, prototype?: unknown): void {
    if (owner) this.writer.uint(Prototype.Seen + (this.seen?.get(owner) as number));
    else this.writer.uint(prototype === null ? Prototype.Null : Prototype.Usual);
  }

  private definition(definition: Definition): void {
    const index = this.definitions.indexOf(definition);
    this.writer.uint(index >= 0 ? index : this.definitions.push(definition) - 1);
  }

  private anchor(anchor: Anchor): void {
    this.anchors ??= [];
    this.writer.uint(this.anchors.push(anchor) - 1);
  }

  private span(buffer: ArrayBufferLike, offset: number, length: number): Set<object> {
    this.binary ??= { spans: [], whole: new Set() };
    this.binary.spans.push({ buffer, offset, length });
    return this.binary.whole;
  }

  /** Writes the keys. Each text is spelled out once per parcel. */
  private properties(tag: number, object: object, children: Children, lock: number): void {
    const { writer } = this;
    const { keys, flags } = children;
    writer.uint(keys.length * 4 + lock);
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i];
      const text = typeof key === "symbol" ? nameOfSymbol(key) : key;
      this.keys ??= new Map();
      const known = this.keys.get(text) ?? 0;
      writer.uint(known * FLAG_RANGE + (flags[i] | (typeof key === "symbol" ? Flag.Symbol : 0)));
      if (known > 0) continue;
      this.keys.set(text, this.keys.size + 1);
      writer.text(text);
    }
    this.descend(tag, object, children);
  }

  private reference(value: object, definition: Definition): void {
    this.begin(Tag.Reference, value);
    this.definition(definition);
  }

  private function(fn: AnyFunction): void {
    const description = this.lent ? describeLent(fn) : describeFunction(fn);
    if (description.kind === "reference") this.reference(fn, description.definition);
    else if (description.kind === "code") this.code(fn, description);
    else this.packed(Tag.Bound, fn, undefined, [...description.parts]);
  }

  private code(fn: AnyFunction, { definition, analysis, captures }: Description & { kind: "code" }): void {
    const isClass = isConstructorLike(fn, analysis);
    const children = new Children();
    let fields: Children | undefined;
    if (isClass) {
      const above = Object.getPrototypeOf(fn);
      const parent = typeof above === "function" && "prototype" in above ? above : undefined;
      const ownsPrototype = classOf(fn.prototype) === fn;
      const inherited = ownsPrototype ? Object.getPrototypeOf(fn.prototype) : undefined;
      const base = inherited && inherited !== Object.prototype ? (classOf(inherited) ?? inherited) : undefined;
      if (this.defers(fn, parent) || this.defers(fn, base)) return;
      const { id, stamp } = identityToSend(fn);
      this.begin(Tag.Class, fn);
      this.writer.text(id);
      this.writer.uint(stamp);
      this.prototypeCode(parent);
      this.prototypeCode(base, inherited);
      fields = classMembers(children, fn, analysis, ownsPrototype);
    } else this.begin(Tag.Code, fn);
    this.definition(definition);
    for (let i = 0; i < captures.names.length; i++) children.add(captures.names[i], Flag.Capture, captures.values[i]);
    if (fields) for (const [i, key] of fields.keys.entries()) children.add(key, fields.flags[i], fields.values[i]);
    else for (const key in fn) if (Object.hasOwn(fn, key)) children.addProperty(fn, key);
    this.properties(Tag.Code, fn, children, Lock.None);
  }

  /** An object that is made from its one child, once that has arrived whole. */
  private packed(tag: number, object: object, owner: object | undefined, state: unknown): void {
    this.begin(tag, object);
    this.prototypeCode(owner);
    this.packing ??= new Set();
    this.packing.add(object);
    this.descend(Tag.Packed, object, new Children([state]));
  }

  /** A parcel inside a value gives its buffers to the new one. */
  private parcel(parcel: Parcel): void {
    const { writer } = this;
    const { bytes, start, end, definitions, buffers, anchors } = parcel;
    this.tagged(Tag.Parcel, end - start);
    writer.raw(bytes, start, end);
    writer.uint(definitions.length);
    for (const definition of definitions) this.definition(definition);
    writer.uint(anchors.length);
    for (const anchor of anchors) this.anchor(anchor);
    this.buffers ??= [];
    writer.uint(this.buffers.length);
    writer.uint(this.buffers.push(...buffers));
  }

  private object(object: object): void {
    const prototype = Object.getPrototypeOf(object);
    const definition = referenceTo(object);
    if (definition) this.reference(object, definition);
    else if (object instanceof Parcel) this.parcel(object);
    else if (object instanceof Anchor) {
      this.writer.byte(Tag.Anchor);
      this.anchor(object);
    } else if (Object.hasOwn(object, "constructor") && classOf(object)) {
      if (!this.defers(object, classOf(object))) this.packed(Tag.PrototypeOf, object, classOf(object), undefined);
    } else {
      const plan = planFor(prototype);
      if (plan.problem) throw new Refusal(plan.problem);
      if (this.defers(object, plan.owner)) return;
      if (plan.pack) this.packed(Tag.Packed, object, plan.owner, plan.pack(object as never));
      else this.instance(object, prototype, plan);
    }
  }

  private instance(object: object, prototype: object | null, { tag, owner, base, transient }: Plan): void {
    const { writer } = this;
    this.begin(tag, object);
    this.prototypeCode(owner, prototype);
    let elements: unknown[] = [];
    let keys: readonly (string | symbol)[] | undefined;
    if (tag === Tag.Array) {
      const array = object as unknown[];
      writer.uint(array.length);
      if (isDense(array)) {
        keys = namedKeys(array);
        elements = keys.length > 0 ? Array.from(array) : array;
      } else keys = Object.keys(array);
    } else if (tag === Tag.Map) Map.prototype.forEach.call(object, (value, key) => elements.push(key, value));
    else if (tag === Tag.Set) Set.prototype.forEach.call(object, (value) => elements.push(value));
    else if (tag === Tag.Date) writer.double(Date.prototype.getTime.call(object));
    else if (tag === Tag.RegExp) writer.text(`${(object as RegExp).flags}/${(object as RegExp).source}`);
    else if (tag === Tag.View) {
      const view = object as Uint8Array;
      writer.byte(VIEW_TYPES.indexOf(base as string));
      this.span(view.buffer, view.byteOffset, view.byteLength);
      if (base !== "DataView") keys = namedKeys(view);
    } else if (tag === Tag.Buffer) this.span(object as ArrayBuffer, 0, (object as ArrayBuffer).byteLength).add(object);
    writer.uint(elements.length);

    const children = new Children(elements);
    keys ??= Reflect.ownKeys(object);
    if (transient?.length) keys = keys.filter((key) => !transient.includes(key));
    if (tag === Tag.Error) addErrorProperties(children, object, keys);
    else for (const key of keys) children.addProperty(object, key);
    this.properties(tag, object, children, lockOf(object));
  }
}

function nameOfSymbol(symbol: symbol): string {
  const name = symbolName(symbol);
  if (name === undefined) throw new Refusal(`${String(symbol)} exists only at this place. Use Symbol.for(name).`);
  return name;
}

const templates = new WeakMap<Description, Parcel>();

/** The encoding of the first value, if it is a function that is sent over and over and nothing after it is an object. */
function templateFor(values: unknown[], nameOf: Namer): Parcel | undefined {
  const fn = values[0];
  if (typeof fn !== "function" || types.isProxy(fn)) return undefined;
  for (let i = 1; i < values.length; i++)
    if (Object(values[i]) === values[i] || typeof values[i] === "symbol") return undefined;
  for (const _ in fn) return undefined;
  const description = settledDescription(fn as AnyFunction);
  let template = description && templates.get(description);
  if (description && !template) {
    template = new Encoder(new Writer()).run([fn], nameOf);
    templates.set(description, template);
  }
  return template;
}

let idle: Writer | undefined;
let lending = false;

/** For a `[pack]()` hook: whether typed arrays stay where they are, so that a write to a copy of one would be lost. */
export const isLending = (): boolean => lending;

/**
 * Encodes values together, so that what they share stays shared. `nameOf` names them in a `TravelError`. With `lent`,
 * the memory behind typed arrays is listed there and not copied: the decoder must be given a `Loan`.
 */
export function encodeAll(values: unknown[], nameOf: Namer, lent?: Span[]): Parcel {
  // A hook may encode too, and then takes a slab of its own.
  const writer = idle ?? new Writer(SLAB);
  idle = undefined;
  const outer = lending;
  lending = lent !== undefined;
  try {
    const encoder = new Encoder(writer, lent);
    const template = lent ? undefined : templateFor(values, nameOf);
    const parcel = template ? encoder.extend(template, values) : encoder.run(values, nameOf);
    if (writer.length < SLAB - 1024) idle = writer;
    return parcel;
  } finally {
    lending = outer;
  }
}

export const encode = (value: unknown, name = "the value"): Parcel => encodeAll([value], () => name);
