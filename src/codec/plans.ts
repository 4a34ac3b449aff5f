/** Works out once, from a prototype, how its objects travel or why they cannot. */
import { Tag } from "./format.js";
import { isCopy } from "./functions/classes.js";
import { inspectFunction } from "./functions/inspector.js";
import { analysisOf, isNative, textOf } from "./functions/texts.js";
import { pack, transient, unpack } from "./hooks.js";
import { indexLoadedModules, ownerOfFunction, specOf } from "./modules/references.js";
import { VIEW_TYPES } from "./segments.js";

export interface Plan {
  readonly tag: number;
  /** The class, or failing that the prototype itself, which has to travel first. None for a built-in type. */
  readonly owner?: object;
  /** The built-in type at the root of the chain. */
  readonly base?: string;
  readonly pack?: (object: never) => unknown;
  readonly transient?: readonly PropertyKey[];
  readonly problem?: string;
  /** Whether the problem is #private state. */
  readonly hasPrivateState?: boolean;
}

const TAGS: Record<string, number | undefined> = {
  Object: Tag.Object,
  Array: Tag.Array,
  Map: Tag.Map,
  Set: Tag.Set,
  Date: Tag.Date,
  RegExp: Tag.RegExp,
  ArrayBuffer: Tag.Buffer,
  SharedArrayBuffer: Tag.Buffer,
  ...Object.fromEntries(VIEW_TYPES.map((name) => [name, Tag.View])),
};

const boxed = { pack: (box: object): unknown => box.valueOf(), unpack: Object };

const intl = (name: string): { pack(object: Intl.Collator): unknown; unpack(options: { locale: string }): object } => ({
  pack: (object) => object.resolvedOptions(),
  unpack: (options) => new (Reflect.get(Intl, name))(options.locale, options),
});

/** Built-in classes whose state is out of reach, but which a plain value describes. */
export const BUILT_IN_HOOKS: Record<
  string,
  { pack(object: never): unknown; unpack(state: never): object } | undefined
> = {
  Number: boxed,
  String: boxed,
  Boolean: boxed,
  BigInt: boxed,
  URL: { pack: String, unpack: (text: string) => new URL(text) },
  URLSearchParams: { pack: String, unpack: (text: string) => new URLSearchParams(text) },
  TextEncoder: { pack: () => 0, unpack: () => new TextEncoder() },
  TextDecoder: {
    pack: ({ encoding, fatal, ignoreBOM }: InstanceType<typeof TextDecoder>) => [encoding, { fatal, ignoreBOM }],
    unpack: ([encoding, options]: [string, object]) => new TextDecoder(encoding, options),
  },
  ...Object.fromEntries(
    ["NumberFormat", "DateTimeFormat", "Collator", "PluralRules"].map((name) => [name, intl(name)]),
  ),
  DOMException: {
    pack: ({ message, name, stack }: Error) => [message, name, stack],
    unpack: ([message, name, stack]: string[]) => Object.assign(new DOMException(message, name), { stack }),
  },
};

const STAYS =
  "Make it inside the function that is sent, or keep it at its place behind a GlobalRef. " +
  "A field that holds one can be named in its class's `static [transient]`.";
const REMEDIES: Record<string, string | undefined> = {
  Promise: "Await it first, and send its value.",
  WeakMap: "Use a Map.",
  WeakSet: "Use a Set.",
  WeakRef: "Send what `deref()` gives.",
  Module: "Send the bytes, and compile them inside the function that is sent.",
  AbortSignal: "Give it as the `signal` option of `balance` or `parallelMap`, and leave it out of the function.",
};

/** The helpers that compilers put instead of #private. */
const LOWERED_PRIVATE = /\b(__classPrivateField[GS]et|__private(Get|Set|Add)|_classPrivateField\w*)\b/;

/** The class whose `prototype` this is. */
export function classOf(prototype: object): (object & { name: string }) | undefined {
  const owner = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
  return typeof owner === "function" && owner.prototype === prototype ? owner : undefined;
}

function belongsToNode(owner: object): boolean {
  indexLoadedModules();
  const spec = specOf(owner);
  if (spec && spec.from !== "global") return spec.module.startsWith("node:");
  return !isCopy(owner) && process.features.inspector && ownerOfFunction(inspectFunction(owner)) === "node";
}

function privateState(owner: object): string | undefined {
  if (specOf(owner)?.from === "shared") return undefined;
  const text = textOf(owner);
  if (LOWERED_PRIVATE.test(text)) return "#private";
  const name = /#[\p{L}_$]/u.test(text) ? analysisOf(owner)?.privateName : undefined;
  return name && `#${name}`;
}

function makePlan(prototype: object): Plan {
  const own = classOf(prototype);
  const refusal = (problem: string): Plan => ({ tag: Tag.Object, problem });
  if (pack in prototype) {
    if (!own || !(unpack in own)) return refusal("it has a `[pack]()` method, but its class has no `static [unpack]`.");
    return { tag: Tag.Packed, owner: own, pack: (object: { [pack](): unknown }) => object[pack]() };
  }
  const hook = own && Object.hasOwn(BUILT_IN_HOOKS, own.name) ? BUILT_IN_HOOKS[own.name] : undefined;
  if (own && hook && (isNative(own) || Reflect.get(globalThis, own.name) === own)) {
    return { tag: Tag.Packed, owner: own, pack: hook.pack };
  }

  const chain: object[] = [];
  for (let link = prototype; link; link = Object.getPrototypeOf(link)) chain.push(link);
  const isError = chain.some((link) => classOf(link)?.name === "Error" && isNative(classOf(link)));
  const leftBehind = chain.flatMap(
    (link) => Object.getOwnPropertyDescriptor(classOf(link) ?? {}, transient)?.value ?? [],
  );
  let owner: object | undefined = own ?? prototype;
  for (const link of chain) {
    const type = classOf(link);
    if (!type) {
      const isIterator = isNative(Object.getOwnPropertyDescriptor(link, "next")?.value);
      if (isIterator) return refusal("it is an iterator or a generator. Collect its values first: `[...values]`.");
    } else if (isNative(type)) {
      const tag = isError ? Tag.Error : TAGS[type.name];
      if (tag === undefined) return refusal(`it is a ${type.name}. ${REMEDIES[type.name] ?? STAYS}`);
      return { tag, owner: type === own && !isError ? undefined : owner, base: type.name, transient: leftBehind };
    } else if (type !== Buffer && belongsToNode(type)) {
      if (!isError)
        return refusal(
          `it is a ${(own ?? type).name}, whose state Node keeps at this place. ${REMEDIES[type.name] ?? STAYS}`,
        );
      // An error of a class that Node does not export arrives as the nearest class above it.
      if (owner === type && !specOf(type)) owner = classOf(Object.getPrototypeOf(link));
    } else {
      const state = privateState(type);
      if (!state) continue;
      const remedy =
        ownerOfFunction(inspectFunction(type)) === "package"
          ? "Send the values that it is made from, and make it inside the function that is sent."
          : "Give the class a `[pack]()` method and a `static [unpack](state)`.";
      const problem = `it is a ${(own ?? type).name}, whose ${state} state cannot be read. ${remedy}`;
      return { ...refusal(problem), hasPrivateState: true };
    }
  }
  return { tag: Tag.Object, owner };
}

const PLAIN: Plan = { tag: Tag.Object };
const plans = new WeakMap<object, Plan>();

export function planFor(prototype: object | null): Plan {
  if (prototype === Object.prototype || prototype === null) return PLAIN;
  let plan = plans.get(prototype);
  if (!plan) {
    plan = makePlan(prototype);
    plans.set(prototype, plan);
  }
  return plan;
}

/** The classes of those values that are instances of a class which has to travel. */
export function classesOf(values: readonly unknown[]): object[] {
  const prototypes = new Set<object | null>();
  for (const value of values)
    if (typeof value === "object" && value !== null) prototypes.add(Object.getPrototypeOf(value));
  return [...prototypes].flatMap((prototype) => planFor(prototype).owner ?? []);
}
