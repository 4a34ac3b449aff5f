/** Translates a function into the IR, for the arguments and captured values that it has now. */

import type { AnyNode } from "acorn";
import { CompileError, type Spot } from "../errors.js";
import { type Atom, isVar, type LoopReport, type Routine, type Var } from "../ir/ir.js";
import { analyse } from "../passes/loops.js";
import { liftCaptures, simplify } from "../passes/simplify.js";
import { call, inline, WrongGuess } from "./calls.js";
import { Context, described, type Failure, type Translator } from "./context.js";
import { intrinsics } from "./device.js";
import { evaluate, perform } from "./expressions.js";
import type { DeviceTarget, Input } from "./inputs.js";
import { itemsOf } from "./members.js";
import { run } from "./statements.js";
import { isScalar, typeName, type Value } from "./values.js";

export interface Program {
  /** The first is the entry. Its parameters are the inputs' variables. */
  readonly routines: readonly Routine[];
  readonly inputs: readonly Input[];
  /** What the inputs' code knows as `k`. */
  readonly constants: readonly unknown[];
  /** JavaScript that makes the function's result from the entry's, which are `frame[1]` and so on. */
  readonly result: string;
  /** The size of all its local arrays. */
  readonly localBytes: number;
  /** The user's function. */
  readonly spot: Spot;
  readonly failures: readonly Failure[];
  readonly loops: readonly LoopReport[];
  readonly names: readonly (readonly [name: string, value: Value])[];
}

const TRANSLATOR: Translator = { evaluate, perform, run, call };

function resultCode(t: Context, value: Value, results: Atom[]): string {
  if (isScalar(value))
    return `frame[${results.push(t.code.snapshot(value.atom))}]${value.kind === "boolean" ? " !== 0" : ""}`;
  if (value.kind === "constant") return t.inputs.constant(value.value);
  if ((value.kind === "array" || value.kind === "object") && value.input) return `x${value.input.id}`;
  if (value.kind === "array" && value.atom.definition?.op === "allocate") {
    const items = itemsOf(t, value).map((item) => resultCode(t, item, results));
    return `${value.isPlain ? "Array" : typeName(value)}.of(${items})`;
  }
  if (value.kind !== "record" || value.methods)
    return t.refuse(`it cannot return ${described(value)} to JavaScript here.`);
  const fields = [...value.fields].map(
    ([key, field]) => `${value.isTuple ? "" : `[${JSON.stringify(key)}]: `}${resultCode(t, field, results)}`,
  );
  return value.isTuple ? `[${fields}]` : `{ ${fields} }`;
}

const isUsers = (value: Value): boolean => value.kind === "function" && !intrinsics.has(value.input.sample as object);

function attempt(t: Context, fn: unknown, args: readonly unknown[], isLoop: boolean): Program {
  const { inputs } = t;
  // The library's own loops capture nothing, and errors should point at the user's function instead.
  const root = inputs.valueOf(isLoop ? inputs.fixed(fn) : inputs.add("", fn, "fn"));
  if (root.kind !== "function")
    throw new CompileError(
      "jit cannot compile a class, or a function that is built in or bound. Give it `(x) => f(x)`.",
    );
  const { params } = root.node;
  const takesAll = params.at(-1)?.type === "RestElement";
  if (takesAll) inputs.pin(inputs.add("", args.length, "args.length"));
  const values = Array.from({ length: takesAll ? args.length : params.length }, (_, n) =>
    inputs.valueOf(inputs.add((!isLoop && Reflect.get(params[n] ?? {}, "name")) || "", args[n], `args[${n}]`)),
  );
  const { source, node, input } = (isLoop ? (values.find(isUsers) ?? root) : root) as typeof root;
  t.spot = { text: source.text, start: node.start, end: node.end, anchor: source.anchor, owner: input.id };
  const results: Atom[] = [];
  const result = resultCode(t, inline(t, root, values, undefined, true), results);
  const variables = inputs.list.map(({ variable }) => variable).filter(isVar) as Var[];
  const entry: Routine = { name: "entry", params: variables, results, body: t.code.body };
  const routines = [entry, ...t.specialisations.map(({ routine }) => routine)];
  liftCaptures(routines);
  routines.forEach(simplify);
  analyse(routines);
  return {
    routines,
    inputs: inputs.list,
    constants: inputs.constants,
    result,
    localBytes: t.localBytes,
    spot: t.spot,
    failures: t.failures,
    loops: t.loops,
    names: t.names,
  };
}

/**
 * @param isLoop Whether `fn` is a loop of the library's, which takes the user's function as an argument.
 * @throws {CompileError} If the function uses something that the language lacks.
 */
export function translate(fn: unknown, args: readonly unknown[], isLoop: boolean, target?: DeviceTarget): Program {
  const results = new Map<AnyNode, Value>();
  for (;;) {
    try {
      return attempt(new Context(TRANSLATOR, results, target), fn, args, isLoop);
    } catch (error) {
      if (!(error instanceof WrongGuess)) throw error;
    }
  }
}
