/**
 * Values as the bytes of a checkpoint's part, in the format of docs/checkpoints.md. The codec's format would not do: it
 * holds code, and changes with the build. Here an instance is its class's name and its data.
 */
import { types } from "node:util";
import { Anchor, pack, unpack } from "../../codec/index.js";
import { sharedClassNamed } from "../../codec/modules/references.js";
import { classOf, planFor } from "../../codec/plans.js";
import { VIEW_TYPES } from "../../codec/segments.js";
import { isObject, summaryOf } from "../../common/checks.js";
import { CheckpointError } from "./options.js";

/** A JSON primitive as itself, `[n]` for object number n, or a tagged primitive that JSON lacks. */
type Cell = string | number | boolean | null | [number] | [tag: string, text?: string];
/** An object: its kind, and what that kind holds. */
type Row = [kind: string, ...cells: Cell[]];

/** Finds one of the program's own classes. The library's are always known. */
export type ClassFinder = (name: string) => object | undefined;

/** A list of this many numbers or more is kept as doubles. */
const LONG_LIST = 32;
const ERROR_TYPES = [Error, EvalError, RangeError, ReferenceError, SyntaxError, TypeError, URIError];

function refuse(value: unknown, problem: string): never {
  throw new TypeError(`A checkpoint on disk cannot hold ${summaryOf(value)}: ${problem}`);
}

function primitiveCell(value: unknown): Cell {
  if (value === undefined) return ["undefined"];
  if (typeof value === "bigint") return ["bigint", String(value)];
  if (typeof value === "symbol") refuse(value, "it is a symbol. Use a string");
  if (Object.is(value, -0)) return ["number", "-0"];
  return typeof value === "number" && !Number.isFinite(value) ? ["number", String(value)] : (value as Cell);
}

function isLongNumberList(list: unknown[]): boolean {
  for (let i = 0; i < list.length; i++) if (typeof list[i] !== "number") return false;
  return list.length >= LONG_LIST;
}

export interface Encoded {
  /** The bytes, in pieces. They may be views of the value's own arrays. */
  readonly pieces: Uint8Array[];
  /** Whether reading it needs one of the program's own classes. */
  readonly usesClasses: boolean;
}

/** @throws {TypeError} If the value holds a function, a handle, or an instance of a class that could not be found again. */
export function encodeValue(root: unknown, findClass?: ClassFinder): Encoded {
  const numbers = new Map<object, number>();
  const segments: Uint8Array[] = [];
  let offset = 0;
  let usesClasses = false;

  function cellOf(value: unknown): Cell {
    if (!isObject(value)) return primitiveCell(value);
    if (!numbers.has(value)) numbers.set(value, numbers.size);
    return [numbers.get(value) as number];
  }

  function binaryRow(kind: string, { buffer, byteOffset, byteLength }: ArrayBufferView): Row {
    segments.push(new Uint8Array(buffer, byteOffset, byteLength));
    offset += byteLength;
    return [kind, offset - byteLength, byteLength];
  }

  const fieldCells = (object: object, skipped: readonly PropertyKey[] = []): Cell[] =>
    Object.entries(object).flatMap(([key, value]) => (skipped.includes(key) ? [] : [key, cellOf(value)]));

  function instanceRow(object: object, prototype: object): Row {
    const plan = planFor(prototype);
    const name = classOf(prototype)?.name ?? "";
    if (plan.problem) refuse(object, plan.problem);
    if (pack in object) {
      const state = (object as { [pack](): unknown })[pack]();
      if ([state].flat(2).some((part) => part instanceof Anchor) || "toLocal" in object || "gather" in object)
        refuse(object, "it is a handle of data at the places. Save a distributed object with `store.snapshot`");
    } else if (plan.base !== "Object") refuse(object, "it is not plain data. Save its contents");
    if (sharedClassNamed(name) !== classOf(prototype)) {
      if (!findClass?.(name))
        refuse(
          object,
          "the run's functions name no single class of that name, so it could not be read. Use plain data",
        );
      usesClasses = true;
    }
    const label = sharedClassNamed(name) === classOf(prototype) ? `apgas.${name}` : name;
    if (plan.pack) return ["Packed", label, cellOf(plan.pack(object as never))];
    return ["Instance", label, ...fieldCells(object, plan.transient)];
  }

  function rowOf(object: object): Row {
    if (typeof object === "function") refuse(object, "it holds data, and never code");
    const prototype = Object.getPrototypeOf(object);
    const type = prototype && classOf(prototype);
    const name =
      type && Reflect.get(globalThis, type.name)?.name === type.name && !planFor(prototype).owner && type.name;
    if (prototype === null) return ["Dictionary", ...fieldCells(object)];
    if (name === "Object") return ["Object", ...fieldCells(object)];
    if (Buffer.isBuffer(object)) return binaryRow("Buffer", object);
    if (ArrayBuffer.isView(object) && VIEW_TYPES.includes(name)) return binaryRow(name, object);
    if (types.isAnyArrayBuffer(object)) return binaryRow("ArrayBuffer", new Uint8Array(object));
    if (name === "Array") {
      const list = object as unknown[];
      return isLongNumberList(list)
        ? binaryRow("Numbers", new Float64Array(list as number[]))
        : ["Array", ...Array.from(list, cellOf)];
    }
    if (name === "Map") return ["Map", ...[...(object as Map<unknown, unknown>)].flatMap((pair) => pair.map(cellOf))];
    if (name === "Set") return ["Set", ...Array.from(object as Set<unknown>, cellOf)];
    if (name === "Date") return ["Date", primitiveCell((object as Date).getTime())];
    if (name === "RegExp") return ["RegExp", (object as RegExp).source, (object as RegExp).flags];
    if (ERROR_TYPES.includes(type)) return ["Error", type.name, (object as Error).message, ...fieldCells(object)];
    return instanceRow(object, prototype);
  }

  const value = cellOf(root);
  const objects: Row[] = [];
  // The iterator also gives the objects that are found on the way.
  for (const object of numbers.keys()) objects.push(rowOf(object));
  const text = Buffer.from(`${JSON.stringify({ value, objects })}\n`);
  return { pieces: [text, ...segments], usesClasses };
}

/** The inverse of `encodeValue`. Its arrays are copies. */
export function decodeValue(bytes: Uint8Array, findClass?: ClassFinder): unknown {
  const start = bytes.indexOf(10) + 1;
  const { value, objects } = JSON.parse(new TextDecoder().decode(bytes.subarray(0, start))) as {
    value: Cell;
    objects: Row[];
  };
  const made = new Map<number, object>();
  const filled = new Set<number>();

  function classNamed(label: string): { prototype: object; [unpack](state: unknown): object } {
    const type = label.startsWith("apgas.") ? sharedClassNamed(label.slice(6)) : findClass?.(label);
    if (type) return type as ReturnType<typeof classNamed>;
    throw new CheckpointError(`The checkpoint holds an instance of ${label}, a class that this run has not loaded`);
  }

  /** An object without its contents, which may lead back to it. */
  function make([kind, first, second]: Row): object {
    const buffer = (): ArrayBuffer => {
      const from = start + (first as number);
      return new Uint8Array(bytes.subarray(from, from + (second as number))).buffer;
    };
    if (VIEW_TYPES.includes(kind)) return new (Reflect.get(globalThis, kind))(buffer());
    switch (kind) {
      case "Object":
        return {};
      case "Dictionary":
        return Object.create(null);
      case "Array":
        return [];
      case "Map":
        return new Map();
      case "Set":
        return new Set();
      case "Numbers":
        return Array.from(new Float64Array(buffer()));
      case "Buffer":
        return Buffer.from(buffer());
      case "ArrayBuffer":
        return buffer();
      case "Date":
        return new Date(complete(first) as number);
      case "RegExp":
        return new RegExp(first as string, second as string);
      case "Error":
        return new (ERROR_TYPES.find(({ name }) => name === first) ?? Error)(second as string);
      case "Instance":
        return Object.create(classNamed(first as string).prototype);
      case "Packed":
        return classNamed(first as string)[unpack](complete(second));
      default:
        throw new CheckpointError(`The checkpoint holds an object of the unknown kind ${summaryOf(kind)}`);
    }
  }

  function fill(object: object, row: Row, read: (cell: Cell) => unknown): void {
    const [kind] = row;
    const fieldsFrom = { Object: 1, Dictionary: 1, Instance: 2, Error: 3 }[kind] ?? row.length;
    if (kind === "Array") for (let i = 1; i < row.length; i++) (object as unknown[]).push(read(row[i]));
    if (kind === "Set") for (let i = 1; i < row.length; i++) (object as Set<unknown>).add(read(row[i]));
    if (kind === "Map")
      for (let i = 1; i < row.length; i += 2) (object as Map<unknown, unknown>).set(read(row[i]), read(row[i + 1]));
    for (let i = fieldsFrom; i < row.length; i += 2) {
      // Defined, since to assign `__proto__` or a field with a setter would do something else.
      const field = { value: read(row[i + 1]), writable: true, enumerable: true, configurable: true };
      Object.defineProperty(object, row[i] as string, field);
    }
  }

  /** A value with all that it leads to. It keeps a list and does not recurse, so that depth is no limit. */
  function complete(root: Cell): unknown {
    const unfilled: number[] = [];
    const read = (cell: Cell): unknown => {
      if (!Array.isArray(cell)) return cell;
      const [tag, text] = cell;
      if (typeof tag === "string") return tag === "bigint" ? BigInt(text as string) : text && Number(text);
      if (!made.has(tag)) made.set(tag, make(objects[tag]));
      if (!filled.has(tag)) unfilled.push(tag);
      return made.get(tag);
    };
    const result = read(root);
    for (const number of unfilled) {
      if (filled.has(number)) continue;
      filled.add(number);
      fill(made.get(number) as object, objects[number], read);
    }
    return result;
  }

  return complete(value);
}
