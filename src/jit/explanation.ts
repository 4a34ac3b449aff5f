/** What `explain` gives. */
import { inspect } from "node:util";
import { excerptOf } from "./errors.js";
import type { Program } from "./front/translate.js";
import { typeName, type Value } from "./front/values.js";
import { isVar } from "./ir/ir.js";
import { fitsInt32, isExact, rangeOf } from "./passes/ranges.js";

/** What became of one loop. */
export interface LoopExplanation {
  /** Its first line. */
  readonly source: string;
  readonly vectorised: boolean;
  /** Why it is not vectorised. */
  readonly reason?: string;
  /** How many of its index checks are made once, before it begins. */
  readonly hoistedChecks: number;
}

function typeFound(value: Value): string {
  if (value.kind !== "number") return typeName(value);
  const range = rangeOf(value.atom);
  if (!isVar(value.atom) || !isExact(range)) return "number";
  return fitsInt32(range) ? "int32" : "integer";
}

const WITHOUT_VECTORS = {
  javascript: "the javascript back end has no vectors",
  opencl: "on a device, the threads are the lanes",
};

/** How a function was compiled. It prints as a short report, whose wording may change. */
export class Explanation {
  /** The type of each argument, captured value and variable. A number may have been proved an `integer` or an `int32`. */
  readonly types: Readonly<Record<string, string>>;
  readonly loops: readonly LoopExplanation[];

  /** @internal */
  constructor(
    { inputs, names, loops }: Program,
    /** `"javascript"` is used where there is no C compiler. */
    readonly backend: "native" | "javascript" | "opencl",
    /** How many passes of a vectorised loop run at once. */
    readonly lanes: number,
    /** Why no faster back end is in use. */
    readonly notes: readonly string[],
  ) {
    const found = new Map<string, Set<string>>();
    const given = inputs.flatMap(({ name, variable }) =>
      name && variable
        ? [
            [
              name,
              variable.isArray ? { kind: "array", atom: variable, depth: 0 } : { kind: variable.type, atom: variable },
            ] as [string, Value],
          ]
        : [],
    );
    for (const [name, value] of [...given, ...names])
      if (value.kind !== "function") found.set(name, (found.get(name) ?? new Set()).add(typeFound(value)));
    this.types = Object.fromEntries([...found].map(([name, types]) => [name, [...types].join(" | ")]));
    const all = loops.map(({ spot, isVectorised, reason, hoistedChecks }): LoopExplanation => {
      const excerpt = excerptOf(spot);
      const source = spot.start === 1 ? `the loop over ${excerpt}` : excerpt.replace(/\s*\{.*/, "");
      if (backend !== "javascript" && isVectorised) return { source, vectorised: true, hoistedChecks };
      const why = backend === "native" ? reason || "it is never reached" : WITHOUT_VECTORS[backend];
      return { source, vectorised: false, reason: why, hoistedChecks };
    });
    this.loops = [...new Map(all.map((loop) => [JSON.stringify(loop), loop])).values()];
  }

  toString(): string {
    const loopLine = ({ source, vectorised, reason, hoistedChecks }: LoopExplanation): string =>
      `  ${source}\n    ${vectorised ? "vectorised" : `not vectorised: ${reason}`}${hoistedChecks ? `; index checks hoisted: ${hoistedChecks}` : ""}`;
    return [
      `Back end: ${this.backend}${this.lanes > 1 ? `, with ${this.lanes} lanes` : ""}`,
      ...this.notes.map((note) => `  ${note}`),
      "Types:",
      ...Object.entries(this.types).map(([name, type]) => `  ${name}: ${type}`),
      ...(this.loops.length > 0 ? ["Loops:", ...this.loops.map(loopLine)] : []),
    ].join("\n");
  }

  [inspect.custom](): string {
    return this.toString();
  }
}
