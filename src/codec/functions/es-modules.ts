/** Finds the name under which an ES module exports a function. It reads the module's file, and runs nothing. */
import { readFileSync } from "node:fs";
import type { AnyNode } from "acorn";
import { ownsThis, parse, walk } from "./syntax.js";

interface Outline {
  /** Export name by local name. */
  readonly exported: Map<string, string>;
  /** The text after `export default`. */
  defaultText?: string;
  readonly imports: string[];
  awaits: boolean;
}

const outlines = new Map<string, Outline>();

const nameOf = (node: AnyNode): string => (node.type === "Identifier" ? node.name : String(Reflect.get(node, "value")));

function readOutline(url: string): Outline {
  const outline: Outline = { exported: new Map(), imports: [], awaits: false };
  let text: string;
  let body: AnyNode[];
  try {
    text = readFileSync(new URL(url), "utf8");
    body = parse(text, { sourceType: "module", allowHashBang: true }).body;
  } catch {
    // No file, or one that only a loader of this process can read: other places cannot import it.
    return outline;
  }
  for (const statement of body) {
    if ("source" in statement && statement.source) outline.imports.push(nameOf(statement.source));
    else if (statement.type === "ExportDefaultDeclaration") {
      const { declaration } = statement;
      const local = declaration.type === "Identifier" ? declaration : "id" in declaration && declaration.id;
      if (local) outline.exported.set(local.name, "default");
      outline.defaultText = text.slice(declaration.start, declaration.end);
    } else if (statement.type === "ExportNamedDeclaration") {
      const { declaration, specifiers } = statement;
      for (const { local, exported } of specifiers) outline.exported.set(nameOf(local), nameOf(exported));
      const declared = declaration?.type === "VariableDeclaration" ? declaration.declarations : [declaration];
      for (const item of declared) if (item?.id.type === "Identifier") outline.exported.set(item.id.name, item.id.name);
    }
    walk(statement, (node) => {
      outline.awaits ||= node.type === "AwaitExpression";
      return !ownsThis(node) && node.type !== "ArrowFunctionExpression";
    });
  }
  return outline;
}

function outlineOf(url: string): Outline {
  const outline = outlines.get(url) ?? readOutline(url);
  outlines.set(url, outline);
  return outline;
}

/** Whether importing the module would run the program: it leads to an entry script, or awaits beside our import. */
function runsProgram(url: string, isEntry: (url: string) => boolean): boolean {
  const reached = new Set([url]);
  for (const module of reached) {
    if (isEntry(module)) return true;
    if (module.includes("/node_modules/")) continue;
    const { imports, awaits } = outlineOf(module);
    if (awaits && imports.some((specifier) => /^apgas(\/|$)/.test(specifier))) return true;
    for (const specifier of imports) if (specifier.startsWith(".")) reached.add(new URL(specifier, module).href);
  }
  return false;
}

/** `variables` are the module's own, with their present values. */
export function exportName(
  fn: object,
  url: string,
  variables: Readonly<Record<string, unknown>>,
  isEntry: (url: string) => boolean,
): string | undefined {
  if (!/^file:.*\.m?js$/.test(url) || runsProgram(url, isEntry)) return undefined;
  const { exported, defaultText } = outlineOf(url);
  for (const [local, name] of exported) if (variables[local] === fn) return name;
  return defaultText === Function.prototype.toString.call(fn) ? "default" : undefined;
}
