/**
 * Hashes of a run's inputs, by which a checkpoint from other inputs is refused. They are stored, so what is hashed here
 * is part of the format. They do not depend on the places, or on how data is spread over them.
 */
import { createHash } from "node:crypto";
import { types } from "node:util";
import { fieldsOf } from "../../codec/fingerprint.js";
import { readCaptures } from "../../codec/functions/captures.js";
import { inspectFunction, privateValues } from "../../codec/functions/inspector.js";
import { analysisOf, isNative, textOf } from "../../codec/functions/texts.js";
import { unchanging } from "../../codec/index.js";
import { ownerOfFunction, sharedClassNamed } from "../../codec/modules/references.js";
import { classOf, planFor } from "../../codec/plans.js";
import { isObject } from "../../common/checks.js";
import { GlobalRef, Place, PlaceGroup, PlaceLocal, Team } from "../../runtime/index.js";
import { type StoredKind, storedKindOf } from "../pieces.js";
import type { ClassFinder } from "./values.js";

/** By name, the variables that a function takes from outside. Those of libraries are not looked into. */
export function capturesOf(fn: object): [name: string, value: unknown][] {
  const internals = inspectFunction(fn);
  if (internals.bound) return [["bound", internals.bound]];
  const analysis = ownerOfFunction(internals) === "user" ? analysisOf(fn) : undefined;
  if (!analysis || analysis.problem) return [];
  try {
    const { names, values } = readCaptures(analysis, internals);
    // A program may be moved to another folder between two runs.
    return names.flatMap((name, i) => (/import.?meta|^__(dir|file)name$/i.test(name) ? [] : [[name, values[i]]]));
  } catch {
    // It cannot travel, which is reported if it is ever sent.
    return [];
  }
}

export const isUsersFunction = (fn: object): boolean =>
  !isNative(fn) && ownerOfFunction(inspectFunction(fn)) === "user";

/** All that some values lead to, through objects and through the captures of functions. */
export class Survey {
  readonly objects = new Map<object, number>();
  private readonly hash = createHash("sha256");
  private text = "";
  private readonly distributed: [StoredKind, object][] = [];
  /** A name that two different classes have leads to nothing. */
  private readonly classes = new Map<string, object | undefined>();

  /** With `isForClasses`, nothing is hashed. */
  constructor(
    root: unknown,
    private readonly options = { isForClasses: false },
  ) {
    this.add(root);
    for (const object of this.objects.keys()) {
      this.write("\n");
      if (typeof object === "function") this.addFunction(object);
      else if (!types.isProxy(object)) this.addObject(object);
    }
  }

  readonly findClass: ClassFinder = (name) => this.classes.get(name);

  async digest(): Promise<string> {
    for (const [kind, object] of this.distributed) this.write(await digestOfDistributed(kind, object));
    return this.hash.update(this.text).digest("hex");
  }

  private write(text: string): void {
    if (this.options.isForClasses) return;
    this.text += text;
    if (this.text.length < 2 ** 16) return;
    this.hash.update(this.text);
    this.text = "";
  }

  private add(value: unknown): void {
    if (isObject(value) && !this.objects.has(value)) this.objects.set(value, this.objects.size);
    if (isObject(value)) this.write(`#${this.objects.get(value)},`);
    else if (this.options.isForClasses) return;
    else if (typeof value === "string") this.write(`${JSON.stringify(value)},`);
    else this.write(`${typeof value} ${Object.is(value, -0) ? "-0" : String(value)},`);
  }

  private addFields(fields: [string, unknown][]): void {
    for (const [name, value] of fields) {
      this.add(name);
      this.add(value);
    }
  }

  private addFunction(fn: object & { name: string }): void {
    const { name } = fn;
    if (isNative(fn) && !name.startsWith("bound ")) return void this.add(name);
    if (sharedClassNamed(name) === fn) return void this.add(name);
    if (Object.hasOwn(fn, "prototype")) {
      const known = this.classes.has(name) ? this.classes.get(name) : fn;
      this.classes.set(name, known && textOf(known) === textOf(fn) ? known : undefined);
    }
    // A change of indentation or of line ends is no change of the program.
    this.add(isUsersFunction(fn) ? textOf(fn).replace(/\s*\n\s*/g, "\n") : name);
    this.addFields([...capturesOf(fn), ...fieldsOf(fn)]);
    const parent = Object.getPrototypeOf(fn);
    if (typeof parent === "function" && !isNative(parent)) this.add(parent);
  }

  private addBytes(type: string, { buffer, byteOffset, byteLength }: ArrayBufferView): void {
    if (this.options.isForClasses) return;
    this.hash.update(`${this.text}${type} ${byteLength},`);
    this.text = "";
    for (let at = 0; at < byteLength; at += 2 ** 30)
      this.hash.update(new Uint8Array(buffer, byteOffset + at, Math.min(2 ** 30, byteLength - at)));
  }

  private addObject(object: object): void {
    if (ArrayBuffer.isView(object)) return void this.addBytes(Reflect.get(object, Symbol.toStringTag), object);
    if (types.isAnyArrayBuffer(object)) return void this.addBytes("ArrayBuffer", new Uint8Array(object));
    const kind = storedKindOf(object);
    if (kind) return void this.distributed.push([kind, object]);
    if ([Place, PlaceGroup, Team, GlobalRef, PlaceLocal].some((type) => object instanceof (type as never))) return;
    const prototype = Object.getPrototypeOf(object);
    const type = prototype && classOf(prototype);
    const plan = planFor(prototype);
    if (object === process.env || (plan.problem && !plan.hasPrivateState)) return;
    if (plan.owner && type) this.add(type);
    if (Array.isArray(object)) for (let i = 0; i < object.length; i++) this.add(object[i]);
    else if (types.isMap(object) || types.isSet(object))
      for (const pair of object.entries()) this.addFields([pair as never]);
    else if (types.isDate(object)) this.add(object.getTime());
    else if (types.isRegExp(object) || (type && unchanging in type)) this.add(String(object));
    else if ("placeOf" in object && "region" in object) this.add(object.region);
    else if (plan.pack) this.add(plan.pack(object as never));
    else this.addFields(fieldsOf(object));
    if (plan.hasPrivateState) for (const value of privateValues(object)) this.add(value);
  }
}

const digestOf = (value: unknown): Promise<string> => new Survey(value).digest();

/** The hash of each of some named values. */
export async function digestsOf(values: Iterable<readonly [string, unknown]>): Promise<Record<string, string>> {
  const digests: [string, string][] = [];
  for (const [name, value] of values) digests.push([name, await digestOf(value)]);
  return Object.fromEntries(digests);
}

async function digestOfDistributed(kind: StoredKind, object: object): Promise<string> {
  const { group, isDuplicated, shape } = kind.describe(object as never);
  const owners = isDuplicated ? PlaceGroup.of(group.ids.slice(0, 1)) : group;
  const sums = await owners.atEach(kind.sumCells, object as never);
  const total = [0, 1].map((lane) => sums.reduce((all, sum) => (all + sum[lane]) | 0, 0));
  return `${shape} ${total};`;
}

/** The option `inputs` as named values: the fields of a record, so that a refusal can say which one differs. */
export function statedInputs(inputs: unknown): [name: string, value: unknown][] {
  if (!isObject(inputs) || Object.getPrototypeOf(inputs) !== Object.prototype) return [["`inputs`", inputs]];
  return Object.entries(inputs).map(([name, value]) => [`\`${name}\``, value]);
}
