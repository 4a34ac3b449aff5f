/** A function compiled for one set of types, and the code that checks a call's values against them and makes the call. */
import { generate } from "../common/generated.js";
import { describeTarget } from "../compiler/index.js";
import { compileJavaScript, FAILED, javaScriptOfProgram } from "./back/javascript.js";
import { compileNatively, STACK_OVERFLOW } from "./back/native.js";
import { CompileError, shown } from "./errors.js";
import { Explanation } from "./explanation.js";
import type { Failure } from "./front/context.js";
import type { Source } from "./front/source.js";
import { sourceOf } from "./front/source.js";
import type { Program } from "./front/translate.js";
import { flatten, readIn } from "./ir/ir.js";

/** What a variant gives for values that it was not compiled for. It has then done nothing. */
export const MISMATCH: unique symbol = Symbol("mismatch");

/** Gives `read(subject, detail)`, or what that gave before, if the caller knows that nothing has changed. */
export type Keeper = (read: (subject: never, detail: never) => unknown, subject: unknown, detail?: unknown) => unknown;

export const readAnew: Keeper = (read, subject, detail) => read(subject as never, detail as never);

export type Bound = (fn: unknown, args: readonly unknown[], kept: Keeper) => unknown;

export interface Variant {
  readonly run: Bound;
  /** Gives `MISMATCH` or nothing, and runs nothing. */
  readonly test: Bound;
  readonly explanation: Explanation;
}

/** koffi passes at most 64 arguments, and an array takes two. */
const MOST_ARRAYS = 31;

/** The latest explanation of a program that each function was a part of. */
export const explanations = new WeakMap<Source, Explanation>();

const loops = new Map<string, unknown>();

/** One of the library's loops round a user's function, from its text. The same text gives the same function. */
export function loopFrom(text: string): unknown {
  if (!loops.has(text)) loops.set(text, generate("loop", `return ${text}`));
  return loops.get(text);
}

/** JavaScript that reads each input into its variable, and returns `MISMATCH` if one is not as it was. */
export const readingCode = ({ inputs }: Program): string =>
  inputs
    .map(({ id, isFixed, read, tests }) =>
      isFixed
        ? ""
        : `const x${id} = ${read};${[...new Set(tests)].map((test) => ` if (!(${test})) return MISMATCH;`).join("")}`,
    )
    .join(" ");

/** JavaScript for the list of all inputs, which a failure needs. */
export const inputsCode = ({ inputs }: Program): string =>
  `[${inputs.map(({ id, isFixed }) => (isFixed ? "" : `x${id}`))}]`;

/** Throws a failure's error, with the spot in the source. */
export function raise(
  { spot, raise: act, keepsMessage }: Failure,
  values: number[],
  inputs: readonly unknown[],
): unknown {
  try {
    return act(values, inputs);
  } catch (error) {
    if (error instanceof Error) {
      const where = shown(spot, inputs[spot.owner]);
      const { message, stack } = error;
      error.stack = stack?.replace(message, () => message + where);
      if (!keepsMessage) error.message += where;
    }
    throw error;
  }
}

/** Compiled code is kept, and must not keep the caller's data alive. */
export function forgetSamples({ inputs }: Program, explanation: Explanation): void {
  for (const input of inputs) {
    const source = input.isFixed ? undefined : sourceOf(input.sample);
    if (source) explanations.set(source, explanation);
    Object.assign(input, { sample: undefined });
  }
}

export function variantOf(program: Program, fast: boolean): Variant {
  const { routines, inputs, failures } = program;
  const [entry] = routines;
  const used = new Set([...readIn(entry.body), ...entry.results]);
  entry.params = entry.params.filter((param) => used.has(param));
  const passed = entry.params.map((param) => ({
    param,
    x: `x${inputs.find(({ variable }) => variable === param)?.id}`,
  }));
  const arrays = passed.filter(({ param }) => param.isArray).map(({ x }) => x);
  if (arrays.length > MOST_ARRAYS)
    throw new CompileError(
      `jit cannot compile this: it uses ${arrays.length} arrays, and the most is ${MOST_ARRAYS}. Keep several in one, and take parts of it with \`subarray\` inside the function.`,
    );
  const reported = routines.flatMap(({ body }) => flatten(body)).map(({ args }) => args.length);
  const frame = new Float64Array(
    1 + reported.reduce((a, b) => Math.max(a, b), Math.max(passed.length, entry.results.length)),
  );
  // The native back end rewrites the program, and may then find that the compiler is broken.
  const inJavaScript = javaScriptOfProgram(routines);
  const native = compileNatively(program, fast);
  const failed = (all: readonly unknown[]): unknown => {
    const [status, ...values] = frame;
    frame[0] = 0;
    if (status === STACK_OVERFLOW) throw new RangeError("Maximum call stack size exceeded in a compiled function");
    return raise(failures[status - 1], values, all);
  };
  const call = native
    ? `${passed.map(({ param, x }, n) => `frame[${n + 1}] = ${x}${param.isArray ? ".length" : ""};`).join(" ")}
       native.run(frame, 0, ${arrays.map((x) => `${x}, 0`)});`
    : `try { plain(${passed.map(({ x }) => x)}); } catch (error) { if (error !== FAILED) throw error; }`;
  const reading = readingCode(program);
  const text = `return [(fn, args, kept) => {
    ${reading} ${call} ${inputs.map(({ after }) => after ?? "").join(" ")}
    return frame[0] === 0 ? ${program.result} : failed(${inputsCode(program)});
  }, (fn, args, kept) => { ${reading} }];`;
  const given = {
    k: program.constants,
    MISMATCH,
    FAILED,
    frame,
    failed,
    native,
    plain: native ? undefined : compileJavaScript(inJavaScript, frame),
  };
  const [run, test] = generate<Bound[]>("jit-call", text, given);
  const why = native ? [] : describeTarget().notes.slice(0, 1);
  const explanation = new Explanation(program, native ? "native" : "javascript", native?.target.lanes ?? 1, why);
  forgetSamples(program, explanation);
  return { run, test, explanation };
}
