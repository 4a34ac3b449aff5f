/** A function's text, parsed once, with each name tied to its declaration. */
import type { AnyNode, Function as FunctionNode } from "acorn";
import { parseFunction } from "../../codec/functions/analysis.js";
import { type Binding, isFunctionNode, type LexicalScope, scopesOf } from "../../codec/functions/syntax.js";
import { textOf } from "../../codec/functions/texts.js";

const NEVER_CAPTURED = ["undefined", "NaN", "Infinity"];
const MOST_KEPT = 2048;

export class Source {
  /** The names that it takes from outside. */
  readonly free: readonly string[];
  /** By the identifiers that declare or mention it. */
  readonly bindings = new Map<AnyNode, Binding>();
  private readonly scopes: readonly LexicalScope[];

  constructor(
    /** In brackets. The tree's positions refer to it. */
    readonly text: string,
    readonly root: FunctionNode & AnyNode,
    program: Parameters<typeof scopesOf>[0],
  ) {
    this.scopes = scopesOf(program);
    for (const { variables, references } of this.scopes) {
      for (const binding of variables)
        for (const identifier of Reflect.get(binding, "identifiers")) this.bindings.set(identifier, binding);
      for (const { identifier, resolved } of references) if (resolved) this.bindings.set(identifier, resolved);
    }
    const names = this.scopes[0].through.map(({ identifier }) => identifier.name);
    this.free = [...new Set(names)].filter((name) => !NEVER_CAPTURED.includes(name));
  }

  /** Where in the text the engine takes the function to be. */
  get anchor(): number {
    return this.root.type === "ArrowFunctionExpression" ? 1 : this.text.indexOf("(", 1);
  }

  /** The variables that a function declares with `var`. */
  hoistedIn(node: AnyNode): Binding[] {
    return this.scopes.flatMap(({ block, variables }) => (block === node ? variables.filter(isHoisted) : []));
  }
}

const isHoisted = ({ defs }: Binding): boolean =>
  defs.some(({ parent }) => Reflect.get(parent ?? {}, "kind") === "var");

/** Whether a variable may be given a value anywhere but at its declaration. */
export function isReassigned(binding: Binding): boolean {
  if (isHoisted(binding)) return true;
  const isDeclaring = (identifier: AnyNode): boolean => Reflect.get(binding, "identifiers").includes(identifier);
  return binding.references.some((reference) => reference.isWrite() && !isDeclaring(reference.identifier));
}

const byText = new Map<string, Source | undefined>();
const byFunction = new WeakMap<object, Source | undefined>();

/** Functions with one text have one source. A class or a built-in function has none. */
export function sourceOf(fn: unknown): Source | undefined {
  if (typeof fn !== "function") return undefined;
  const known = byFunction.get(fn);
  if (known) return known;
  const text = textOf(fn);
  if (!byText.has(text)) {
    if (byText.size >= MOST_KEPT) byText.clear();
    const parsed = parseFunction(text);
    const root = parsed?.root as FunctionNode & AnyNode;
    byText.set(text, parsed && isFunctionNode(root) ? new Source(parsed.text, root, parsed.program) : undefined);
  }
  byFunction.set(fn, byText.get(text));
  return byText.get(text);
}
