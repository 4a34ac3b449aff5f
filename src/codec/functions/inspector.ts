/** Reads what only the engine knows of a function, through an in-process inspector session. It opens no port. */
import type { Debugger, Runtime, Session } from "node:inspector";
import { createRequire } from "node:module";
import { setTimeout } from "node:timers";
import { runInThisContext, Script as VmScript } from "node:vm";
import { Refusal } from "../hooks.js";
import { ownerOf } from "../modules/files.js";

export interface Scope {
  readonly description: string;
  readonly object: Readonly<Record<string, unknown>>;
}

export interface Location {
  readonly scriptId: string;
  readonly lineNumber: number;
  readonly columnNumber: number;
}

export interface Internals {
  /** Innermost first, holding the variables' present values. The last is the global object. */
  readonly scopes: readonly Scope[];
  readonly location: Location | undefined;
  /** For the result of `bind`: the function, its `this`, and its arguments. */
  readonly bound: readonly unknown[] | undefined;
}

export interface Script {
  readonly id: string;
  readonly url: string;
  /** Whether a listing has shown it to be an ES module. */
  readonly isModule: boolean;
}

const GROUP = "apgas";
const RELEASE_MS = 10;
const MOST_UNRELEASED = 32;
const BOUND = ["[[TargetFunction]]", "[[BoundThis]]", "[[BoundArgs]]"];

/** Values pass between this file and the inspector as the fields of one object that both can reach. */
const bridge = { subject: undefined as unknown, found: [] as unknown[], countScript };
let bridgeId: string | undefined;
let unreleased = 0;
let session: Session | undefined;
const scripts = new Map<string, Script>();

/** The inspector compiles our two small functions anew whenever its cache has lost them. */
const ownScripts = new WeakSet<object>();
let ownScriptCount = 0;

/** A tag for a template, whose strings are one object for each script. */
function countScript(strings: object): void {
  if (ownScripts.has(strings)) return;
  ownScripts.add(strings);
  ownScriptCount++;
}

function connect(): Session {
  if (!process.features.inspector) {
    throw new Refusal("this build of Node has no inspector to read its variables with. Pass them as arguments.");
  }
  const inspector: typeof import("node:inspector") = createRequire(import.meta.url)("node:inspector");
  session = new inspector.Session();
  session.connect();
  const name = "$apgasBridge";
  // Under jest, this file's `globalThis` is a sandbox's, and not the one in which the inspector evaluates.
  const realGlobal: object = runInThisContext("globalThis");
  Reflect.set(realGlobal, name, bridge);
  bridgeId = post<Runtime.EvaluateReturnType>("Runtime.evaluate", { expression: name }).result.objectId;
  Reflect.deleteProperty(realGlobal, name);
  return session;
}

/** A session on its own thread answers before `post` returns. */
function post<T>(method: string, params?: object): T {
  let failure: Error | null = null;
  let answer: unknown;
  (session ?? connect()).post(method, params, (error, result) => {
    failure = error;
    answer = result;
  });
  if (failure) throw failure;
  return answer as T;
}

/** The inspector holds on to what it has named. Letting go costs a call, so it is done for many at once, and soon. */
function releaseSoon(): void {
  if (unreleased >= MOST_UNRELEASED) release();
  if (unreleased++ === 0) setTimeout(release, RELEASE_MS).unref();
}

function release(): void {
  if (unreleased > 0) post("Runtime.releaseObjectGroup", { objectGroup: GROUP });
  unreleased = 0;
}

const callOnBridge = (functionDeclaration: string, args?: Runtime.CallArgument[]): Runtime.CallFunctionOnReturnType =>
  post("Runtime.callFunctionOn", { objectId: bridgeId, objectGroup: GROUP, functionDeclaration, arguments: args });

interface Properties extends Runtime.GetPropertiesReturnType {
  readonly privateProperties?: readonly { name: string; value?: Runtime.RemoteObject }[];
}

function propertiesOf(subject: object): Properties {
  if (!session) connect();
  releaseSoon();
  bridge.subject = subject;
  try {
    const { objectId } = callOnBridge("function(){this.countScript``;return this.subject}").result;
    return post("Runtime.getProperties", { objectId, ownProperties: true });
  } finally {
    bridge.subject = undefined;
  }
}

/** The values themselves that the inspector's handles stand for. */
function valuesOf(handles: readonly (Runtime.RemoteObject | undefined)[]): unknown[] {
  const args = handles.map((handle) => ({
    objectId: handle?.objectId,
    value: handle?.value,
    unserializableValue: handle?.unserializableValue,
  }));
  callOnBridge("function(...found){this.countScript``;this.found=found}", args);
  return bridge.found.splice(0);
}

/** The values of an object's #private fields. */
export function privateValues(object: object): unknown[] {
  const { privateProperties = [] } = propertiesOf(object);
  return valuesOf(privateProperties.map(({ value }) => value));
}

export function inspectFunction(fn: object): Internals {
  const { internalProperties = [] } = propertiesOf(fn);
  const internal = (name: string): Runtime.RemoteObject | undefined =>
    internalProperties.find((property) => property.name === name)?.value;
  const location = internal("[[FunctionLocation]]")?.value;
  if (internal(BOUND[0])) {
    const [target, self, args] = valuesOf(BOUND.map(internal));
    return { scopes: [], location, bound: [target, self, ...(args as unknown[])] };
  }
  const [list] = valuesOf([internal("[[Scopes]]")]) as [ArrayLike<Scope> | undefined];
  const scopes: Scope[] = [];
  for (let i = 0; list && i < list.length; i++) scopes.push(list[i]);
  return { scopes, location, bound: undefined };
}

/** The value of a variable whose declaration has not run yet. Node 20 gives `undefined` instead. */
export const UNINITIALISED: unique symbol = Symbol("uninitialised");

export function readVariable(scope: Scope, name: string): unknown {
  try {
    return scope.object[name];
  } catch (error) {
    if ((error as Error)?.name === "ReferenceError") return UNINITIALISED;
    throw error;
  }
}

export const scopeOf = ({ scopes }: Internals, name: string): Scope | undefined =>
  scopes.find(({ object }) => name in object);

/**
 * Rises whenever this thread compiles a script that is not this file's. The engine numbers scripts in turn, so a new
 * one shows how many there have been.
 */
export function scriptGeneration(): number {
  const probe: object = new VmScript(`() => ${ownScriptCount}`).runInThisContext();
  const own = ++ownScriptCount;
  return Number(inspectFunction(probe).location?.scriptId) - own;
}

/**
 * Lists the scripts that are loaded, oldest first. That takes tens of milliseconds.
 *
 * @param visit Called for each script, with the function that reads its source.
 */
export function listScripts(visit?: (script: Script, source: () => string) => void): Script[] {
  const listed: Script[] = [];
  const events = session ?? connect();
  events.on("Debugger.scriptParsed", ({ params }) => {
    listed.push({ id: params.scriptId, url: params.url, isModule: params.isModule === true });
  });
  try {
    post("Debugger.enable");
    listed.sort((a, b) => Number(a.id) - Number(b.id));
    for (const script of listed) {
      scripts.set(script.id, script);
      const source = (): string =>
        post<Debugger.GetScriptSourceReturnType>("Debugger.getScriptSource", { scriptId: script.id }).scriptSource;
      visit?.(script, source);
    }
  } finally {
    post("Debugger.disable");
    events.removeAllListeners("Debugger.scriptParsed");
  }
  return listed;
}

/** The scripts that have been listed so far, oldest first. */
export const listedScripts = (): Script[] => [...scripts.values()].sort((a, b) => Number(a.id) - Number(b.id));

/** The scripts of the functions that are running. They cost a fortieth of a listing. */
function scriptsOnStack(): readonly Runtime.CallFrame[] {
  post("Runtime.enable");
  try {
    const { exceptionDetails } = post<Runtime.EvaluateReturnType>("Runtime.evaluate", { expression: "throw 0" });
    return exceptionDetails?.stackTrace?.callFrames ?? [];
  } finally {
    post("Runtime.disable");
  }
}

/** It lists the scripts only on meeting one that was not listed before, and is not the caller's own. */
export function scriptAt(location: Location | undefined): Script | undefined {
  if (!location) return undefined;
  const id = location.scriptId;
  if (!scripts.has(id)) {
    const url = scriptsOnStack().find((frame) => frame.scriptId === id)?.url ?? "";
    scripts.set(id, { id, url, isModule: false });
    // The modules of a package are searched together.
    if (url === "" || ownerOf(url) === "package") listScripts();
  }
  return scripts.get(id);
}

/** Makes each kind of call to the inspector once. The first is slow. */
export function prepareToInspect(): void {
  inspectFunction(Object);
  scriptsOnStack();
}
