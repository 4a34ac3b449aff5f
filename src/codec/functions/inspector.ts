/** Reads what only the engine knows of a function, through an in-process inspector session. It opens no port. */
import type { Runtime, Session } from "node:inspector";
import { createRequire } from "node:module";
import { setTimeout } from "node:timers";
import { Refusal } from "../hooks.js";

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
  readonly url: string;
  /** Whether Node's own loader ran it as an ES module. */
  readonly isModule: boolean;
}

const GROUP = "apgas";
const RELEASE_MS = 10;
const MOST_UNRELEASED = 32;
const BOUND = ["[[TargetFunction]]", "[[BoundThis]]", "[[BoundArgs]]"];

/** Values pass between this file and the inspector as the fields of one object that both can reach. */
const bridge: { subject: unknown; found: unknown[] } = { subject: undefined, found: [] };
let bridgeId: string | undefined;
let unreleased = 0;
let session: Session | undefined;
const scripts = new Map<string, Script>();

function connect(): Session {
  if (!process.features.inspector) {
    throw new Refusal("this build of Node has no inspector to read its variables with. Pass them as arguments.");
  }
  const inspector: typeof import("node:inspector") = createRequire(import.meta.url)("node:inspector");
  session = new inspector.Session();
  session.connect();
  const name = "$apgasBridge";
  Reflect.set(globalThis, name, bridge);
  bridgeId = post<Runtime.EvaluateReturnType>("Runtime.evaluate", { expression: name }).result.objectId;
  Reflect.deleteProperty(globalThis, name);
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
  if (unreleased++ === 0) setTimeout(release, RELEASE_MS).unref();
  else if (unreleased > MOST_UNRELEASED) release();
}

function release(): void {
  if (unreleased > 0) post("Runtime.releaseObjectGroup", { objectGroup: GROUP });
  unreleased = 0;
}

const callOnBridge = (functionDeclaration: string, args?: Runtime.CallArgument[]): Runtime.CallFunctionOnReturnType =>
  post("Runtime.callFunctionOn", { objectId: bridgeId, objectGroup: GROUP, functionDeclaration, arguments: args });

export function inspectFunction(fn: object): Internals {
  if (!session) connect();
  bridge.subject = fn;
  try {
    const { objectId } = callOnBridge("function(){return this.subject}").result;
    const { internalProperties = [] } = post<Runtime.GetPropertiesReturnType>("Runtime.getProperties", {
      objectId,
      ownProperties: true,
    });
    const internal = (name: string): Runtime.RemoteObject | undefined =>
      internalProperties.find((property) => property.name === name)?.value;
    const isBound = internal(BOUND[0]) !== undefined;
    const wanted = (isBound ? BOUND : ["[[Scopes]]"]).map((name) => {
      const { objectId, value, unserializableValue } = internal(name) ?? {};
      return { objectId, value, unserializableValue };
    });
    callOnBridge("function(...found){this.found=found}", wanted);
    const [first, self, args] = bridge.found;
    const scopes: Scope[] = [];
    for (let i = 0; !isBound && i < ((first as Scope[] | undefined)?.length ?? 0); i++)
      scopes.push((first as Scope[])[i]);
    return {
      scopes,
      location: internal("[[FunctionLocation]]")?.value,
      bound: isBound ? [first, self, ...(args as unknown[])] : undefined,
    };
  } finally {
    bridge.subject = undefined;
    bridge.found = [];
    releaseSoon();
  }
}

/** Listing the scripts takes tens of milliseconds, so it is done only on meeting one that was not listed before. */
export function scriptAt(location: Location | undefined): Script | undefined {
  if (!location || !session) return undefined;
  if (!scripts.has(location.scriptId)) {
    scripts.set(location.scriptId, { url: "", isModule: false });
    session.on("Debugger.scriptParsed", ({ params }) => {
      scripts.set(params.scriptId, { url: params.url, isModule: params.isModule === true });
    });
    post("Debugger.enable");
    post("Debugger.disable");
    session.removeAllListeners("Debugger.scriptParsed");
  }
  return scripts.get(location.scriptId);
}
