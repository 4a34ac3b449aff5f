/** Code that a parcel needs: an export to import, or source to compile. A link sends each once, then as a number. */
import { AsyncLocalStorage } from "node:async_hooks";
import { createRequire, Module } from "node:module";
import { hostname } from "node:os";
import { promisify } from "node:util";
import { runInThisContext } from "node:vm";

/** A value that every place has. `path` leads to it from the module's exports. */
export interface ReferenceSpec {
  readonly from: "global" | "require" | "import" | "shared" | "requireIn";
  readonly module: string;
  readonly path: readonly string[];
  /** For a module in a cycle: the one to import before it. */
  readonly first?: string;
}

/** A step of a path that stands for `util.promisify`. */
export const PROMISIFIED = "(promisified)";

export interface CodeSpec {
  readonly from: "source";
  readonly source: string;
  readonly name: string;
  /** The variables that travel with it. Its other free names are the place's own globals. */
  readonly captures: readonly string[];
  /** Those of the captures that are this library's exports under their own names. */
  readonly fixed?: readonly string[];
  /** Variables that were not initialised yet at the call. Using one throws, as it would have there. */
  readonly uninitialised?: readonly string[];
  readonly strict: boolean;
  /** The file that `import()` inside it is relative to. */
  readonly file?: string;
}

/** What the edits that `analyse` makes to a source call. */
export interface Helpers {
  /** The same value for all copies of a class. Any other value is returned as it is. */
  lineage(value: unknown): unknown;
  /** Hears that a lazy initialiser has run, and returns its value. */
  initialised(name: string, value: unknown): unknown;
  /** Stands for an assignment to a captured variable. */
  refuse(name: string): never;
}

/** Sets the captured variable with this index. */
export type Bind = (index: number, value: unknown) => void;

/** Makes a fresh copy of a function. */
export type Factory = (parent: unknown, helpers: Helpers) => [fn: object, bind: Bind];

/** The name of each `Factory`, by which its scope is known. */
export const FACTORY = "$apgasFactory";

/** The name of the `Helpers` in a source. */
export const HELPERS = "$apgas";

/** The name that stands for the parent of a class that travels as source. */
export const PARENT = "$apgasParent";

/** The library's own exports, by module URL, which need no import once their module is loaded. */
export const sharedModules = new Map<string, Readonly<Record<string, unknown>>>();

/** The module whose code is running, if it was imported for the sake of a parcel. */
export const importing = new AsyncLocalStorage<{ readonly name: string; pending: boolean }>();

const require = createRequire(import.meta.url);
const MOST_INTERNED = 8192;
const interned = new Map<string, Definition>();

export const SOURCE_LABEL = "sent-function-";

/** The file name that a function's frames carry in stack traces at other places. */
export function sourceLabel(source: string): string {
  let hash = 0;
  for (let i = 0; i < source.length; i++) hash = (Math.imul(hash, 31) + source.charCodeAt(i)) | 0;
  return SOURCE_LABEL + (hash >>> 0).toString(36);
}

const compiledSources = new Set<string>();

/**
 * Whether a function with this text is, or lies inside, one that has come here as source. Its text is then the same at
 * every place. That of a module's function need not be, since a loader such as tsx may rewrite it at place 0 alone.
 */
export function cameAsSource(text: string): boolean {
  for (const source of compiledSources) if (source.includes(text)) return true;
  return false;
}

function compile({ source, name, captures, fixed = [], uninitialised = [], strict, file }: CodeSpec): Factory {
  if (compiledSources.size >= MOST_INTERNED) compiledSources.clear();
  compiledSources.add(source);
  const cases = captures.map((capture, i) => `case ${i}: ${capture} = $value; break;`).join(" ");
  const key = `[${JSON.stringify(name)}]`;
  // The key names the function. A computed one is slow, but a plain `__proto__` would set the prototype.
  const label = name === "__proto__" ? key : JSON.stringify(name);
  // `repeats.ts` knows by the `var` that a variable is the same in every copy.
  const declarations = captures.map((capture) => `${fixed.includes(capture) ? "var" : "let"} ${capture};`).join(" ");
  const unreached = uninitialised.map((variable) => `let ${variable};`).join(" ");
  const text = `(function ${FACTORY}(${PARENT}, ${HELPERS}) { ${strict ? '"use strict";' : ""} ${declarations} return [{ ${label}:
${source}
}${key}, ($index, $value) => { switch ($index) { ${cases} } }]; ${unreached} })`;
  if (file === undefined) return runInThisContext(text, { filename: sourceLabel(source), lineOffset: -1 });
  // Only code compiled as a module of that name can use `import()` relative to it without an experimental flag.
  const host = new Module(file) as Module & { _compile(text: string, file: string): void };
  host._compile(`module.exports = ${text}`, file);
  return host.exports;
}

export class Definition {
  private state: "new" | "ready" | "failed" = "new";
  private outcome: unknown;

  private constructor(readonly text: string) {}

  static fromText(text: string): Definition {
    let definition = interned.get(text);
    if (!definition) {
      if (interned.size >= MOST_INTERNED) interned.clear();
      definition = new Definition(text);
      interned.set(text, definition);
    }
    return definition;
  }

  static of(spec: ReferenceSpec | CodeSpec): Definition {
    return Definition.fromText(JSON.stringify(spec));
  }

  /** Records the value of a reference that this place has found, so that it need not be imported here. */
  knownAs(value: unknown): this {
    this.settle("ready", value);
    return this;
  }

  private settle(state: "ready" | "failed", outcome: unknown): void {
    this.state = state;
    this.outcome = outcome;
  }

  /** Returns a promise if a module has to be imported first. A failure is kept for `value` to throw. */
  load(): Promise<void> | undefined {
    if (this.state === "ready") return undefined;
    const spec: ReferenceSpec | CodeSpec = JSON.parse(this.text);
    const module = { name: spec.from === "source" ? "" : spec.module, pending: true };
    const fail = (cause: unknown): void => {
      const what = spec.from === "source" ? "compile a function" : `import ${spec.module}`;
      const reason = cause instanceof Error ? cause.message : String(cause);
      this.settle("failed", new Error(`Cannot ${what} on host ${hostname()}: ${reason}`, { cause }));
    };
    try {
      if (spec.from === "source") this.settle("ready", compile(spec));
      else if (spec.from === "global") this.follow(spec, globalThis);
      else if (spec.from === "requireIn") this.follow(spec, createRequire(spec.module));
      else if (spec.from === "require") this.follow(spec, importing.run(module, require, spec.module));
      else if (spec.from === "shared" && sharedModules.has(spec.module))
        this.follow(spec, sharedModules.get(spec.module));
      else {
        return importing
          .run(module, () => (spec.first ? import(spec.first).then(() => import(spec.module)) : import(spec.module)))
          .then((exports) => this.follow(spec, spec.from === "shared" ? sharedModules.get(spec.module) : exports))
          .catch(fail)
          .finally(() => {
            module.pending = false;
          });
      }
    } catch (error) {
      fail(error);
    }
    module.pending = false;
    return undefined;
  }

  private follow({ path }: ReferenceSpec, exports: unknown): void {
    const step = (holder: unknown, key: string): unknown =>
      Reflect.get(Object(holder), key === PROMISIFIED ? promisify.custom : key);
    const value = path.reduce(step, exports);
    if (value === undefined) throw new Error(`it has no export named ${path.join(".")}`);
    this.settle("ready", value);
  }

  /** The referenced value, or the `Factory` of source. */
  get value(): unknown {
    if (this.state === "new") this.load();
    if (this.state !== "ready") throw this.outcome ?? new Error(`${this.text} was used before it had been imported`);
    return this.outcome;
  }
}

/** Loads all that a parcel needs. Returns a promise only if it has to wait for an import. */
export function loadAll(definitions: readonly Definition[]): Promise<unknown> | undefined {
  let waiting: Promise<void>[] | undefined;
  for (const definition of definitions) {
    const promise = definition.load();
    if (!promise) continue;
    waiting ??= [];
    waiting.push(promise);
  }
  return waiting && Promise.all(waiting);
}
