/** Chooses how a function travels: by reference, as source with its captures, or as the parts that it was made from. */
import { promisify } from "node:util";
import { KEEP_ONE_COPY } from "../../common/installation.js";
import { Definition } from "../definition.js";
import { Refusal } from "../hooks.js";
import { otherInstallation } from "../modules/files.js";
import {
  findExport,
  findGlobal,
  indexLoadedModules,
  ownerOfFunction,
  referenceTo,
  specOf,
} from "../modules/references.js";
import { type Analysis, analyse } from "./analysis.js";
import { assignedCaptures, assignmentProblem, type Captures, fileOf, NO_CAPTURES, readCaptures } from "./captures.js";
import { type Internals, inspectFunction, prepareToInspect, readVariable, scopeOf } from "./inspector.js";
import { Repeats } from "./repeats.js";
import { type AnyFunction, analysisOf, isConstructorLike, type KnownText, knownTextOf } from "./texts.js";

export interface Code {
  readonly kind: "code";
  readonly name: string;
  readonly definition: Definition;
  readonly analysis: Analysis;
  readonly captures: Captures;
  /** Whether assignments in it have been replaced by code that throws. */
  readonly isTrapped: boolean;
  /** None where the description was known without them. */
  readonly internals?: Internals;
}

export type Description =
  | Code
  | { readonly kind: "reference"; readonly definition: Definition }
  /** The result of `bind`, or of a call: a function, its `this`, and its arguments. */
  | { readonly kind: "bound" | "made"; readonly parts: readonly unknown[] };

/** For texts with no free name. */
const selfContained = new WeakMap<KnownText, Code>();
/** For functions whose free names are all Node's globals. The scopes of one function never change. */
const usingOnlyGlobals = new WeakMap<object, Code>();
const repeats = new Repeats<Code>();

function codeOf(fn: AnyFunction, known: KnownText, analysis: Analysis, internals?: Internals): Code {
  if (analysis.problem) throw new Refusal(analysis.problem);
  const captures = internals ? readCaptures(analysis, internals) : NO_CAPTURES;
  const file = analysis.usesImport && internals ? fileOf(internals) : undefined;
  const name = typeof fn.name === "string" ? fn.name : "";
  const strict = analysis.strict && !Object.hasOwn(fn, "caller");
  const { names, fixed, uninitialised } = captures;
  const isTrapped = analysis === known.trapped;
  const key = `${name} ${names} ${fixed} ${uninitialised} ${file} ${strict} ${isTrapped}`;
  const { source } = analysis;
  const definition =
    known.variants.get(key) ??
    Definition.of({ from: "source", source, name, captures: names, fixed, uninitialised, strict, file });
  known.variants.set(key, definition);
  return { kind: "code", name, definition, analysis, captures, internals, isTrapped };
}

/**
 * A package's closure, such as a d3 scale, often comes with setters that the function which is sent never calls. So it
 * travels, and an assignment is refused when it is reached. One in the user's own code is refused at the call.
 */
function withoutAssignments(known: KnownText, analysis: Analysis, internals: Internals): Analysis {
  const assigned = assignedCaptures(analysis, internals);
  if (assigned.length === 0) return analysis;
  const isPackages = ownerOfFunction(internals) === "package";
  if (isPackages) known.trapped ??= analyse(known.text, assigned);
  const [left] = isPackages && known.trapped ? assignedCaptures(known.trapped, internals) : assigned;
  if (left !== undefined) throw new Refusal(assignmentProblem(left));
  return known.trapped as Analysis;
}

/** Only arrow functions are looked up by their text: another with the same text may be used as a constructor. */
const isArrow = (fn: AnyFunction): boolean => !("prototype" in fn);

function remember(fn: AnyFunction, known: KnownText, code: Code): void {
  const { analysis, captures, internals } = code;
  if (!captures.standard || analysis.usesImport || isConstructorLike(fn, analysis)) return;
  // Its scopes are left out, since they hold other variables, which must be free to go.
  const kept = { ...code, internals: undefined };
  if (captures.names.length === 0) usingOnlyGlobals.set(fn, kept);
  if (!isArrow(fn)) return;
  if (analysis.free.length === 0) selfContained.set(known, kept);
  else if (internals?.location) repeats.count(known, kept, internals.location.scriptId);
}

/** The description of a function that goes as source, if it is known without a look at the function's scopes. */
export function settledDescription(fn: AnyFunction): Code | undefined {
  if (referenceTo(fn)) return undefined;
  const known = knownTextOf(fn);
  const byText = selfContained.get(known) ?? repeats.settled(known);
  return byText?.name === fn.name && isArrow(fn) ? byText : usingOnlyGlobals.get(fn);
}

const checked = new WeakSet<Definition>();

function asReference(fn: AnyFunction): Description | undefined {
  const definition = referenceTo(fn);
  if (definition && !checked.has(definition)) {
    const other = otherInstallation(specOf(fn)?.module ?? "");
    if (other !== undefined) {
      throw new Refusal(
        `it belongs to a second copy of apgas, in ${other}, which knows nothing of these places. ${KEEP_ONE_COPY}`,
      );
    }
    checked.add(definition);
  }
  return definition && { kind: "reference", definition };
}

/** What `util.promisify` was given, if this is what it returned. */
function promisifiedOriginal(fn: AnyFunction, internals: Internals): unknown {
  const scope = Object.hasOwn(fn, promisify.custom) ? scopeOf(internals, "original") : undefined;
  return scope && readVariable(scope, "original");
}

function describeInspected(fn: AnyFunction, known: KnownText, analysis: Analysis | undefined): Description {
  const internals = inspectFunction(fn);
  if (internals.bound) return { kind: "bound", parts: internals.bound };
  known.location = internals.location;
  findExport(fn, internals);
  const reference = asReference(fn);
  if (reference) return reference;
  if (!analysis) {
    throw new Refusal(
      "it is a built-in function, or one of an addon or WebAssembly, that no module exports. " +
        "Send a function that calls it by its full name, or makes it: `(x) => Math.abs(x)`.",
    );
  }
  if (ownerOfFunction(internals) === "node" && analysis.free.length > 0) {
    const original = promisifiedOriginal(fn, internals);
    if (original) return { kind: "made", parts: [promisify, undefined, original] };
    throw new Refusal("it is a function that Node has made at this place. Make it inside the function that is sent.");
  }
  const code = codeOf(fn, known, withoutAssignments(known, analysis, internals), internals);
  remember(fn, known, code);
  return code;
}

export function describeFunction(fn: AnyFunction): Description {
  const settled = asReference(fn) ?? settledDescription(fn);
  if (settled) return settled;

  const known = knownTextOf(fn);
  if (!known.analysis) indexLoadedModules();
  findGlobal(fn, known.isNative);
  const reference = asReference(fn);
  if (reference) return reference;

  const analysis = analysisOf(fn);
  // With no free name, a copy does all that the original does. A class's identity matters too.
  if (analysis?.free.length !== 0 || analysis.usesImport || isConstructorLike(fn, analysis)) {
    return describeInspected(fn, known, analysis);
  }
  const code = codeOf(fn, known, analysis);
  remember(fn, known, code);
  return code;
}

/** Describes a function as source, even if a module exports it. */
export function describeAsSource(fn: AnyFunction, analysis: Analysis): Code {
  const known = knownTextOf(fn);
  if (analysis.free.length === 0 && !analysis.usesImport) return codeOf(fn, known, analysis);
  const internals = inspectFunction(fn);
  return codeOf(fn, known, withoutAssignments(known, analysis, internals), internals);
}

/** Loads the parser and the inspector, for a caller that has to wait anyway. */
export function prepareToDescribe(): void {
  analyse("(x) => f(x).y");
  if (process.features.inspector) prepareToInspect();
  indexLoadedModules();
}
