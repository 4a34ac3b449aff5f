/**
 * Calls. A function is inlined, and so specialised for its arguments. One that is recursive, or is called when the code has
 * grown large, becomes a routine for each shape of arguments.
 */

import type { AnyNode } from "acorn";
import { isFunctionNode, walk } from "../../codec/functions/syntax.js";
import { specOf } from "../../codec/modules/references.js";
import { Builder } from "../ir/builder.js";
import { type Atom, type Routine, statement, typeOf, Var } from "../ir/ir.js";
import { callBuiltin } from "./builtins.js";
import { type Context, described, named, type Specialisation } from "./context.js";
import { intrinsics } from "./device.js";
import { refusals } from "./library.js";
import { declareFunctions } from "./statements.js";
import {
  atomsOf,
  type Frame,
  type FunctionValue,
  haveSameShape,
  isScalar,
  isUndefined,
  scalar,
  UNDEFINED,
  type Value,
} from "./values.js";
import { bind, declare } from "./variables.js";

/** By the translation's clock. Past the first, functions are no longer inlined. Past the second, it gives up. */
const LARGE = 20_000;
const TOO_LARGE = 400_000;
const MOST_ROUTINES = 200;
const MOST_NESTED = 100;

/** A recursive function turned out to return something else than was guessed. The translation begins again. */
export class WrongGuess extends Error {}

function bindParameters(t: Context, { fn }: Frame, args: readonly Value[]): void {
  const { node, source } = fn;
  const own = node.type === "FunctionExpression" && node.id ? source.bindings.get(node.id) : undefined;
  if (own) declare(t, own, fn);
  const hoisted = source.hoistedIn(node).filter(({ defs }) => defs.every(({ type }) => type !== "Parameter"));
  for (const binding of hoisted) declare(t, binding);
  for (const [n, param] of node.params.entries()) {
    if (param.type === "RestElement") bind(t, param.argument, t.tuple(args.slice(n)), true);
    else bind(t, param, args[n] ?? UNDEFINED, true);
  }
}

/** Only the entry may return a value on some ways and none on others. */
export function inline(
  t: Context,
  fn: FunctionValue,
  args: readonly Value[],
  self: Value | undefined,
  isUsed: boolean,
): Value {
  const { node } = fn;
  const isEntry = t.frames.length === 0;
  const result = isUsed ? t.slot() : undefined;
  const frame: Frame = { fn, self, slots: new Map(), targets: [], result };
  t.frames.push(frame);
  let direct: Value | undefined;
  t.at(node, () => {
    if (node.async || node.generator) t.refuse(`${node.async ? "an async function" : "a generator"} is not compiled.`);
    bindParameters(t, frame, args);
    const body = node.body.type === "BlockStatement" ? node.body.body : [];
    const last = body.at(-1);
    const final =
      node.body.type === "BlockStatement" ? (last?.type === "ReturnStatement" ? last.argument : undefined) : node.body;
    t.block((returned) => {
      t.block((ended) => {
        Object.assign(frame, { returned, ended });
        declareFunctions(t, body);
        for (const each of final ? body.slice(0, -1) : body) t.run(each);
        if (!final || t.isDead) return;
        if (!result) return t.perform(final);
        const value = t.evaluate(final);
        // The only value that it returns needs no variable, so it can be of any kind.
        if (returned.ways.length + ended.ways.length === 0) direct = value;
        else {
          t.at(final, () => t.store(result, value, ({ born }) => born > result.born));
          t.leave(returned);
        }
      });
      if (t.isDead || !result?.value || isUndefined(result.value)) return;
      t.fail(() => {
        if (!isEntry) throw new TypeError("This function ended without a value, but its caller needs one");
      });
    });
  });
  t.frames.pop();
  return direct ?? (result?.value ? t.read(result.value) : t.isDead ? scalar(0) : UNDEFINED);
}

/** What a function seems to return, by the look of its `return`s. */
function guessResult(t: Context, { node }: FunctionValue): Value {
  const guess = (part: AnyNode): Value | undefined => {
    if (part.type === "ConditionalExpression") return guess(part.consequent) ?? guess(part.alternate);
    if (part.type === "LogicalExpression") return guess(part.left) ?? guess(part.right);
    const isTest = /^([<>]=?|[=!]==?|!)$/.test(Reflect.get(part, "operator") ?? "");
    if (isTest || (part.type === "Literal" && typeof part.value === "boolean")) return scalar(true);
    if (part.type === "SequenceExpression") return guess(part.expressions[part.expressions.length - 1]);
    if (part.type === "ArrayExpression")
      return t.tuple(part.elements.map((each) => (each && guess(each)) ?? scalar(0)));
    if (part.type !== "ObjectExpression") return undefined;
    const fields = part.properties.flatMap((each) => (each.type === "Property" ? each : []));
    return t.record(
      fields.map(({ key, value }) => [Reflect.get(key, "name"), guess(value) ?? scalar(0)]),
      false,
    );
  };
  let found: Value | undefined;
  t.code.nested(() => {
    found = guess(node.body);
    walk(node.body, (part) => {
      if (part.type === "ReturnStatement" && part.argument) found ??= guess(part.argument);
      return !isFunctionNode(part);
    });
  });
  return found ?? scalar(0);
}

/** A record that the entry has made is shared with routines, as a captured variable is. Others are copied. */
const isPassed = (value: Value): boolean => value.kind !== "record" || value.isInRoutine;

const fresh = (like: Atom): Var => new Var(typeOf(like));

function specialise(t: Context, fn: FunctionValue, args: readonly Value[], isUsed: boolean): Specialisation {
  if (t.specialisations.length >= MOST_ROUTINES)
    t.refuse(
      "this recursion passes another object or function at each level. Keep the data in typed arrays, and pass an index.",
    );
  const { code, unassigned, isInRoutine, loopDepth, copies } = t;
  const seen = t.frames.findLast((frame) => frame.fn.node === fn.node)?.result?.value;
  const result = isUsed ? (t.results.get(fn.node) ?? seen ?? guessResult(t, fn)) : UNDEFINED;
  Object.assign(t, { code: new Builder(), isInRoutine: true, loopDepth: 0, copies: 1 });
  const params: Var[] = [];
  const parameter = (like: Atom): Var => params[params.push(fresh(like)) - 1];
  const given = args.map((arg) => {
    if (!isPassed(arg)) return arg;
    const value = t.shaped(arg, parameter, 0);
    if (value.kind !== "record") return value;
    const cells = t.cells(value);
    t.copied(cells, named(value));
    return cells;
  });
  const routine: Routine = { name: fn.node.id?.name ?? fn.input.name, params, results: [], body: t.code.body };
  const made: Specialisation = { fn, args, isUsed, routine, result };
  t.specialisations.push(made);
  const value = inline(t, fn, given.slice(1), given[0], isUsed);
  if (!t.isDead && !haveSameShape(result, value)) {
    if (t.results.has(fn.node))
      t.refuse(`this function returns ${described(result)} in one call and ${described(value)} in another.`);
    t.results.set(fn.node, value);
    throw new WrongGuess();
  }
  routine.results = t.isDead
    ? atomsOf(result).map((like) => typeOf(like) === "number" && 0)
    : atomsOf(value, result).map((atom) => t.code.snapshot(atom));
  if (routine.results.some((atom) => atom instanceof Var && atom.isArray))
    t.refuse("a recursive function cannot return an array. Pass it one to fill.");
  if (value.kind === "record" && !value.isInRoutine) t.mark(value, "isCopied");
  Object.assign(t, { code, unassigned, isInRoutine, loopDepth, copies, isDead: false });
  return made;
}

/** `args` begins with the `this` of the call. */
function callRoutine(t: Context, fn: FunctionValue, args: readonly Value[], isUsed: boolean): Value {
  const fits = (known: Specialisation): boolean =>
    haveSameShape(known.fn, fn) &&
    known.isUsed === isUsed &&
    known.args.length === args.length &&
    args.every((arg, n) =>
      isPassed(arg) ? isPassed(known.args[n]) && haveSameShape(known.args[n], arg) : known.args[n] === arg,
    );
  const known = t.specialisations.find(fits) ?? specialise(t, fn, args, isUsed);
  const passed = args
    .flatMap((arg, n) => (isPassed(arg) ? atomsOf(arg, known.args[n]) : []))
    .map((atom) => t.code.snapshot(atom));
  const result = t.shaped(known.result, fresh);
  t.code.add(statement("call", atomsOf(result) as Var[], passed, { callee: known.routine }));
  if (result.kind !== "record") return result;
  // It may be one that was passed in, or one that the caller can reach in another way.
  const cells = t.cells(result);
  t.copied(cells, named(result));
  return cells;
}

export function call(t: Context, callee: Value, args: Value[], self: Value = UNDEFINED, isUsed = true): Value {
  if (t.isDead) return scalar(0);
  if (callee.kind === "intrinsic" && callee.call) return callee.call(args);
  if (callee.kind !== "function") return callBuiltin(t, callee, args);
  const { input, node, outer } = callee;
  const real = input.sample as (...values: number[]) => unknown;
  const intrinsic = outer ? undefined : intrinsics.get(real);
  if (intrinsic) return intrinsic(t, args);
  if (refusals.has(real)) {
    t.fail(
      (values) => real(...values),
      args.map((arg) => t.number(arg)),
    );
    return scalar(0);
  }
  if (!outer && specOf(real)?.from === "shared")
    t.refuse(`\`${real.name}\` is not compiled. Call it outside the function, and use its result here.`);
  if (t.clock > TOO_LARGE || t.frames.length > MOST_NESTED)
    t.refuse("the function and all that it calls are too large.");
  const isRecursive = t.frames.some(({ fn }) => haveSameShape(fn, callee)) && !input.isFixed;
  if (isRecursive && t.device) t.refuse("a device has no stack, so a kernel cannot be recursive. Write a loop.");
  const isPlain = args.every((arg) => isScalar(arg) || arg.kind === "array") && !outer && !input.isFixed;
  const isWorthSharing = t.clock > LARGE && !t.device && isPlain && node.end - node.start > 60;
  return isRecursive || isWorthSharing
    ? callRoutine(t, callee, [self, ...args], isUsed)
    : inline(t, callee, args, self, isUsed);
}
