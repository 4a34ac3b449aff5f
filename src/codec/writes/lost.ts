/** Notices when tasks that run on copies have written something that was meant for the caller, or for each other. */

import { isObject } from "../../common/checks.js";
import { uncompiled } from "../../common/compiled.js";
import { warn } from "../../common/warnings.js";
import { fingerprint, Hash, hashContents } from "../fingerprint.js";
import { Anchor } from "../format.js";
import { type CopiedScope, copiedScopes } from "../functions/copies.js";
import { isNative, textOf } from "../functions/texts.js";
import { isHandle, pack } from "../hooks.js";
import { exporterOf } from "../modules/references.js";
import { isPrivateUse, type Purpose, purposesOf } from "./patterns.js";
import { traceAccesses } from "./trace.js";
import { isLibraryObject } from "./values.js";

interface Watched {
  readonly name: string;
  readonly holder: object | undefined;
  /** The variable of the task's own function that leads to it. */
  readonly through: string;
  hash: number;
}

/** A container of this library, or an object with a hook, counts as one value. A handle's writes are not lost. */
function hashOfUnit(object: object): number {
  let state: unknown = object;
  try {
    if (pack in object) state = (object as { [pack](): unknown })[pack]();
  } catch {
    return 0;
  }
  const { hash, objects } = fingerprint(state, (part) => part instanceof Anchor);
  return objects.some((part) => part instanceof Anchor || isHandle in part) ? 0 : hash;
}

/** Not so for a plain formula, such as `(i) => data[i] * Math.sqrt(i)`, whose captures need not be hashed. */
const mayWrite = (fn: unknown): boolean =>
  typeof fn === "function" &&
  /[^=!<>]=[^=>]|[<>]{2}=|\+\+|--|[\w\])]\s*\(|\bdelete\b/.test(textOf(fn).replace(/\bMath\.\w+/g, "+"));

/** The name of an object that a lazy initialiser has made, and that `run` fills or counts into. */
export function lazyOutput(scopes: readonly CopiedScope[], run: object): string | undefined {
  const made = scopes.flatMap((scope) => scope.lazilyMade ?? []);
  const purposes = made.length > 0 ? purposesOf(traceAccesses(run, 4)) : undefined;
  return made.flatMap((object) => purposes?.get(object) ?? []).find(({ purpose }) => !isPrivateUse(purpose))?.name;
}

/** The objects that some copied functions have captured, and a hash of each. */
export class CapturedObjects {
  private readonly watched = new Map<object, Watched>();
  private readonly scopes: CopiedScope[] = [];
  /** Numbers the objects that are met, so that replacing one by another is a change. */
  private readonly numbers = new WeakMap<object, number>();
  private readonly functions: readonly unknown[];
  private serial = 0;

  /** @param functions The function of a task, and then the classes of the tasks, if they have any. */
  constructor(functions: readonly unknown[]) {
    this.functions = functions.map(uncompiled);
    if (this.functions.some(mayWrite)) for (const fn of this.functions) this.watch(fn, "", undefined, "");
    for (const [object, entry] of this.watched) {
      const scope = copiedScopes.get(object);
      if (scope) this.scopes.push(scope);
      for (const [i, name] of scope?.names.entries() ?? [])
        this.watch(scope?.values[i], name, undefined, entry.through || name);
      const prototype = Object.getPrototypeOf(object);
      const type = typeof object === "function" ? prototype : prototype?.constructor;
      this.watch(type, type?.name, undefined, entry.through);
      entry.hash = this.hashOf(object, (child, key) =>
        this.watch(child, key === undefined ? entry.name : `${entry.name}.${key}`, object, entry.through),
      );
    }
  }

  private watch(given: unknown, name: string, holder: object | undefined, through: string): void {
    const value = uncompiled(given);
    if (!isObject(value) || this.watched.has(value) || exporterOf(value) !== undefined) return;
    if (isNative(value)) return;
    this.watched.set(value, { name: name.replace(/^(__vite_ssr_import\w+|exports)\./, ""), holder, through, hash: 0 });
  }

  private hashOf(object: object, visit?: (child: object, key?: string) => void): number {
    if (typeof object !== "function" && (pack in object || isLibraryObject(object))) return hashOfUnit(object);
    const hash = new Hash();
    hashContents(object, hash, (child, key) => {
      // Where `memoize` of lodash and its relatives keep their values.
      if (key === "cache" && typeof object === "function") return;
      if (!this.numbers.has(child)) this.numbers.set(child, this.serial++);
      hash.primitive(`#${this.numbers.get(child)}`);
      visit?.(child, key);
    });
    return hash.value;
  }

  private changed(): object[] {
    return [...this.watched].filter(([object, { hash }]) => this.hashOf(object) !== hash).map(([object]) => object);
  }

  /** What the source calls an object. */
  nameOf(object: object): string | undefined {
    return this.watched.get(object)?.name;
  }

  /** Stops watching what has changed so far. Each place has set that up for itself, as a generator's seed may be. */
  forgetChanged(): void {
    for (const object of this.changed()) this.watched.delete(object);
  }

  /** The first object that has changed and is not the tasks' scratch space or cache. */
  private firstLost(run: object): { name: string; purpose?: Purpose; through?: string } | undefined {
    const changed = this.changed();
    const sample = Reflect.get(Object(this.functions[1]), "prototype");
    const purposes = purposesOf(changed.length > 0 ? traceAccesses(run, 4, [], sample) : []);
    for (const object of changed) {
      let owner: object | undefined = object;
      while (owner && !purposes.has(owner)) owner = this.watched.get(owner)?.holder;
      const found = owner && purposes.get(owner);
      const { name, through } = this.watched.get(object) as Watched;
      if (!found || !isPrivateUse(found.purpose)) return { name, ...found, through };
    }
    const name = lazyOutput(this.scopes, run);
    return name === undefined ? undefined : { name };
  }

  /**
   * Warns if the tasks have filled, counted into or advanced a captured object.
   *
   * @param what Who ran them, such as "A task of balance".
   * @param remedy How a result gets out of such a task.
   * @throws The warning, under `APGAS_STRICT=1`.
   */
  warnIfLost(what: string, remedy: string): void {
    const run = this.functions[0] as object;
    const lost = this.firstLost(run);
    if (!lost) return;
    const state =
      lost.purpose === "output" ? "" : " For random numbers, give each task a stream: `new Random(seed, task)`.";
    const { name, through } = lost;
    const way =
      through && !name.startsWith(through) && !/^(__vite|exports$)/.test(through) ? ` (through \`${through}\`)` : "";
    warn(
      "APGAS_LOST_WRITE",
      `${what} changed the captured \`${name}\`${way}, of which each place has its own copy, so the change is lost. ` +
        `${remedy}${state} State for each place belongs in a PlaceLocal.\nIn: ${textOf(run).replace(/\s+/g, " ").slice(0, 100)}`,
      `${name} ${textOf(run)}`,
    );
  }
}
