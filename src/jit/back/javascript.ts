/** The back end for where there is no C compiler: the same program, with the same checks, as JavaScript again. */
import { generate } from "../../common/generated.js";
import { ARRAY_CLASSES, type Atom, type Element, flatten, isVar, type Routine, type Statement } from "../ir/ir.js";
import { javaScriptOf, type Operator } from "../ir/operators.js";
import { rangeOf } from "../passes/ranges.js";

/** Thrown to end a call, once the frame says why. */
export const FAILED: unique symbol = Symbol("failed");

const text = (atom: Atom): string => (isVar(atom) ? `v${atom.id}` : Object.is(atom, -0) ? "(-0)" : `(${atom})`);

/** Whether an index fails its check. For a whole array, the engine's own check does the work. */
function isOutside([index, low, end]: readonly Atom[]): string {
  const whole = isVar(end) && low === 0 && end.definition?.op === "length" ? end.definition.args[0] : undefined;
  const x = text(index);
  if (whole) return `${text(whole)}[${x}] === undefined`;
  return `!(${x} >= ${text(low)} && ${x} < ${text(end)}${rangeOf(index).isWhole ? "" : ` && Math.floor(${x}) === ${x}`})`;
}

function printed(each: Statement, routines: readonly Routine[]): string {
  const { op, to, args, label, step } = each;
  const list = (body: readonly Statement[] = []): string => body.map((inner) => printed(inner, routines)).join(" ");
  const [a, b, c] = args.map(text);
  const set = (value: string, n = 0): string => `${to[n].isMutable ? "" : "const "}${text(to[n])} = ${value};`;
  const failure = (): string => `throw fail(${[each.site, ...args.map(text)]});`;
  switch (op) {
    case "declare":
      return `let ${to.map((variable) => `${text(variable)} = ${variable.type === "number" ? 0 : variable.isArray ? "undefined" : false}`)};`;
    case "allocate":
      return `${set(`memory${each.site}`)} for (let i = 0; i < ${a}; i++) memory${each.site}[i] = 0;`;
    case "load":
      return set(`${a}[${b}]`);
    case "store":
      return `${a}[${b}] = ${c};`;
    case "check":
      return `if (${isOutside(args)}) ${failure()} ${set(a)}`;
    case "fail":
      return failure();
    case "if":
      return `if (${a}) { ${list(each.body)} } else { ${list(each.otherwise)} }`;
    case "block":
      return `l${label}: { ${list(each.body)} }`;
    case "break":
      return `break l${label};`;
    case "loop":
      return `for (;;) { ${list(each.body)} }`;
    case "for": {
      const i = text(to[0]);
      return `for (let ${i} = ${a}; ${i} ${(step as number) > 0 ? "<" : ">"}${each.isExclusive ? "" : "="} ${b}; ${i} += ${step}) { ${list(each.body)} }`;
    }
    case "call": {
      const call = `f${routines.indexOf(each.callee as Routine)}(${args.map(text)})`;
      return to.length === 0 ? `${call};` : to.map((_, n) => set(n === 0 ? call : further(to[n], n), n)).join(" ");
    }
    default:
      return set(javaScriptOf(op as Operator, args.map(text)));
  }
}

/** Where a routine leaves each result after its first. Numbers go through a typed array, which does not box them. */
const further = (atom: Atom, n: number): string =>
  `${(isVar(atom) ? atom.type : typeof atom) === "number" ? "numbers" : "others"}[${n}]`;

/** The entry takes the inputs' values, and leaves its results in `frame` as the native kernel does. */
export function javaScriptOfProgram(routines: readonly Routine[]): string {
  const functions = routines.map(({ params, body, results }, r) => {
    const memory = flatten(body).flatMap(({ op, to, args, site }) =>
      op === "allocate" ? `const memory${site} = new ${ARRAY_CLASSES[to[0].type as Element].name}(${args[0]});` : [],
    );
    const kept = results.map((atom, n) =>
      r === 0 ? `frame[${n + 1}] = ${text(atom)};` : n > 0 ? `${further(atom, n)} = ${text(atom)};` : "",
    );
    const last = r > 0 && results.length > 0 ? `return ${text(results[0])};` : "";
    return `function f${r}(${params.map(text)}) { ${memory.join(" ")} ${body.map((each) => printed(each, routines)).join(" ")} ${kept.join(" ")} ${last} }`;
  });
  const most = Math.max(...routines.map(({ results }) => results.length));
  return `const numbers = new Float64Array(${most}), others = []; ${functions.join("\n")} return f0;`;
}

export function compileJavaScript(program: string, frame: Float64Array): (...inputs: unknown[]) => void {
  const fail = (site: number, ...values: number[]): symbol => {
    frame.set([site + 1, ...values]);
    return FAILED;
  };
  return generate("jit", program, { frame, fail });
}
