/** Turns values into a parcel. It keeps its own stack, so no depth of data overflows the engine's. */
import { types } from "node:util";
import type { Writer } from "./bytes.js";
import type { CallObjects } from "./call-objects.js";
import type { Definition } from "./definition.js";
import { Anchor, FLAG_RANGE, Flag, Lock, Parcel, Prototype, symbolName, Tag } from "./format.js";
import { type ClassTable, lineageOf, lineageToSend } from "./functions/classes.js";
import { type Code, describeFunction } from "./functions/describe.js";
import { describeLent } from "./functions/lending.js";
import { type AnyFunction, isConstructorLike } from "./functions/texts.js";
import { pack, Refusal, TravelError } from "./hooks.js";
import { type Manifest, manifestOf, type Sent } from "./manifest.js";
import type { Purpose } from "./modules/notes.js";
import { exportedSymbol, exporterOf, referenceTo } from "./modules/references.js";
import { hasVariables } from "./modules/variables.js";
import { type Cursor, type Namer, pathOf } from "./paths.js";
import { classOf, type Plan, planFor } from "./plans.js";
import { addErrorProperties, Children, classMembers, isDense, lockOf, namedKeys } from "./properties.js";
import { type Span, VIEW_TYPES, writeSegments } from "./segments.js";
import { zodParts } from "./zod.js";

/** The bytes before the value in a parcel of one. */
const HEADER_OF_ONE = 5;
const NOTHING: readonly never[] = [];

const CIRCULAR_PACK = "it is part of the state that its own `[pack]()` returned.";
const CIRCULAR = "it is made from parts that lead back to it. Make it inside the function that is sent.";
/** An object with more of a package's closures that assign, such as an instance of mathjs, would hardly work as a copy. */
const MOST_TRAPPED = 100;
const TOO_TANGLED =
  "it is one of very many closures of a package that keep state. Make the object inside the function that is sent, " +
  "or in a PlaceLocal, or export it from a module of your own and use it through that module's functions.";
const NO_ENTRIES: ReadonlyMap<never, never> = new Map<never, never>();

export interface Encoding {
  readonly purpose: Purpose;
  /** For a loan: receives the memory behind typed arrays, which is not copied. The decoder must be given a `Loan`. */
  readonly lent?: Span[];
  /** For the answer to a call: the classes that the call brought. The caller has them, so they go by name. */
  readonly returning?: ClassTable;
  /** For data: the objects that the receiver has from the same call. */
  readonly shared?: CallObjects;
  /** For a call: whether the parcel is to list its objects, for the sake of data that follows. */
  readonly listsObjects?: boolean;
}

export class Encoder {
  private readonly cursors: Cursor[] = [];
  private readonly definitions: Definition[] = [];
  private seen: Map<unknown, number> | undefined;
  private keys: Map<string, number> | undefined;
  /** Objects with a hook whose state is being written. They do not exist at the other end until it has arrived. */
  private packing: Set<object> | undefined;
  private binary: { spans: Span[]; whole: Set<object> } | undefined;
  private buffers: ArrayBuffer[] | undefined;
  private anchors: Anchor[] | undefined;
  private sent: Map<object, Sent> | undefined;
  private exports: Map<object, Definition> | undefined;
  private trapped = 0;
  private unchanged: Set<object> | undefined;
  private classes: Map<string, object> | undefined;

  constructor(
    private readonly writer: Writer,
    private readonly encoding: Encoding,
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
      throw error instanceof Refusal
        ? new TravelError(pathOf(cursors, nameOf).replaceAll(".jit.source", ""), error.message)
        : error;
    }
    const manifest = this.trailer(start);
    const { definitions, buffers = NOTHING, anchors = NOTHING } = this;
    const parcel = new Parcel(writer.buffer, start, writer.length, definitions, buffers, anchors);
    parcel.classes = this.classes;
    if (manifest?.constants || this.encoding.listsObjects) parcel.objects = [...(this.seen?.keys() ?? NOTHING)];
    return parcel;
  }

  private trailer(start: number): Manifest | undefined {
    const { writer, seen, binary, sent = NO_ENTRIES, exports = NO_ENTRIES } = this;
    const { purpose, lent } = this.encoding;
    const indexOf = (definition: Definition): number => this.indexOf(definition);
    const isPlain = !seen || (sent.size + exports.size === 0 && !hasVariables());
    const manifest = isPlain ? undefined : manifestOf({ seen, sent, exports, purpose, indexOf });
    if (lent) for (const span of binary?.spans ?? NOTHING) lent.push(span);
    const copied = lent ? undefined : binary;
    if (!manifest && !copied) return undefined;
    writer.buffer.writeUInt32LE(writer.length - start, start);
    writer.text(manifest ? JSON.stringify(manifest) : "");
    if (copied) {
      this.buffers ??= [];
      writeSegments(writer, copied.spans, copied.whole, this.buffers);
    } else writer.uint(0);
    return manifest;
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
    else if (typeof value === "symbol") this.symbol(value);
    else if (this.seen?.has(value)) {
      if (this.packing?.has(value)) throw new Refusal(pack in (value as object) ? CIRCULAR_PACK : CIRCULAR);
      this.tagged(Tag.Seen, this.seen.get(value) as number);
    } else if (this.encoding.shared && this.objectOfCall(value, this.encoding.shared)) return;
    else if (types.isProxy(value)) throw new Refusal("it is a Proxy. Send the object behind it, or a copy.");
    else if (typeof value === "function") this.function(value as AnyFunction);
    else this.object(value);
  }

  /** Whether it has gone as its number in the call. */
  private objectOfCall(object: object, shared: CallObjects): boolean {
    this.unchanged ??= new Set();
    const number = shared.numberOf(object, this.unchanged);
    if (number === undefined) return false;
    this.begin(Tag.OfCall, object);
    this.writer.uint(number);
    return true;
  }

  private symbol(symbol: symbol): void {
    const definition = symbolName(symbol) === undefined ? exportedSymbol(symbol) : undefined;
    if (definition) this.tagged(Tag.ExportedSymbol, this.indexOf(definition));
    else this.taggedText(Tag.Symbol, nameOfSymbol(symbol));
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

  private indexOf(definition: Definition): number {
    const index = this.definitions.indexOf(definition);
    return index >= 0 ? index : this.definitions.push(definition) - 1;
  }

  private definition(definition: Definition): void {
    this.writer.uint(this.indexOf(definition));
  }

  private noteExport(value: object, definition: Definition | undefined): void {
    const exporter = exporterOf(value);
    if (!definition || (exporter !== "user" && exporter !== "package")) return;
    this.exports ??= new Map();
    this.exports.set(value, definition);
  }

  private anchor(anchor: Anchor): void {
    this.anchors ??= [];
    this.writer.uint(this.anchors.push(anchor) - 1);
    for (const value of anchor.exports ?? NOTHING) this.noteExport(value, referenceTo(value));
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
    this.noteExport(value, definition);
  }

  private function(fn: AnyFunction): void {
    const { purpose, returning } = this.encoding;
    const lineage = returning && lineageOf(fn);
    if (lineage !== undefined && returning?.has(lineage)) {
      this.begin(Tag.Returned, fn);
      this.writer.text(lineage);
      return;
    }
    const description = purpose === "loan" ? describeLent(fn) : describeFunction(fn);
    if (description.kind === "reference") this.reference(fn, description.definition);
    else if (description.kind === "code") this.code(fn, description);
    else this.packed(description.kind === "bound" ? Tag.Bound : Tag.Made, fn, undefined, [...description.parts]);
  }

  private code(fn: AnyFunction, code: Code): void {
    const { definition, analysis, captures } = code;
    if (code.isTrapped && ++this.trapped > MOST_TRAPPED) throw new Refusal(TOO_TANGLED);
    const isClass = isConstructorLike(fn, analysis);
    const children = new Children();
    let fields: Children | undefined;
    let ancestors: Sent["ancestors"];
    if (isClass) {
      const above = Object.getPrototypeOf(fn);
      const parent = typeof above === "function" && "prototype" in above ? above : undefined;
      const ownsPrototype = classOf(fn.prototype) === fn;
      const inherited = ownsPrototype ? Object.getPrototypeOf(fn.prototype) : undefined;
      const base = inherited && inherited !== Object.prototype ? (classOf(inherited) ?? inherited) : undefined;
      if (this.defers(fn, parent) || this.defers(fn, base)) return;
      const lineage = lineageToSend(fn);
      ancestors = [parent, base];
      this.classes ??= new Map();
      if (!this.classes.has(lineage)) this.classes.set(lineage, fn);
      this.begin(Tag.Class, fn);
      this.writer.text(lineage);
      this.prototypeCode(parent);
      this.prototypeCode(base, inherited);
      fields = classMembers(children, fn, analysis, ownsPrototype);
    } else this.begin(Tag.Code, fn);
    this.definition(definition);
    for (let i = 0; i < captures.names.length; i++) children.add(captures.names[i], Flag.Capture, captures.values[i]);
    if (fields) for (const [i, key] of fields.keys.entries()) children.add(key, fields.flags[i], fields.values[i]);
    else for (const key in fn) if (Object.hasOwn(fn, key)) children.addProperty(fn, key);
    this.sent ??= new Map();
    this.sent.set(fn, { code, children, ancestors });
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
    const parts = definition || prototype === Object.prototype ? undefined : zodParts(object);
    if (definition) this.reference(object, definition);
    else if (object instanceof Parcel) this.parcel(object);
    else if (object instanceof Anchor) {
      this.writer.byte(Tag.Anchor);
      this.anchor(object);
    } else if (parts) this.packed(Tag.Made, object, undefined, parts);
    else if (Object.hasOwn(object, "constructor") && classOf(object)) {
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
  if (name === undefined)
    throw new Refusal(`${String(symbol)} exists only at this place. Use Symbol.for(name), or export it from a module.`);
  return name;
}
