/** What a module's file says of its exports, imports and variables. It reads the file, and runs nothing. */
import { readFileSync, statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import type { AnyNode, Program } from "acorn";
import {
  ancestorsOf,
  type Binding,
  contains,
  isFunctionNode,
  ownsThis,
  parentsIn,
  parseFile,
  scopesOf,
  walk,
} from "../functions/syntax.js";
import { textOf } from "../functions/texts.js";
import { useOf } from "../functions/uses.js";
import { entryUrls, isEntry, ownerOf, pathOf } from "./files.js";

/** What the whole file does with a variable. Variables of one name in different scopes are taken together. */
export interface VariableFacts {
  isTopLevel: boolean;
  /** Whether it keeps the value of its declaration for good. */
  isConstant: boolean;
  /** Whether a function gives it another value, and so may do that at any time. */
  isReassigned: boolean;
  /** Whether code outside the file can get hold of the object in it. */
  escapes: boolean;
  /** The texts of the functions that write to it, other than to empty it. */
  readonly setters: Set<string>;
}

const nameOf = (node: AnyNode): string => (node.type === "Identifier" ? node.name : String(Reflect.get(node, "value")));

/** A larger file is a bundle or data, whose variables are not worth the time to look into. */
const LARGEST_STUDIED = 400_000;

class Outline {
  /** Export name by local name. */
  readonly exported = new Map<string, string>();
  /** By local name: the specifier of the module that it is imported from, and its name there. */
  readonly imported = new Map<string, readonly [specifier: string, name: string]>();
  /** The text after `export default`. */
  defaultText: string | undefined;
  readonly imports: string[] = [];
  awaits = false;
  /** Empty for a file that only a loader of this process can read. Other places cannot import that. */
  readonly text: string = "";
  readonly program: Program | undefined;
  private facts: Map<string, VariableFacts> | undefined;

  constructor(path: string | undefined) {
    if (path === undefined || !/\.[cm]?js$/.test(path) || !statSync(path, { throwIfNoEntry: false })?.isFile()) return;
    this.text = readFileSync(path, "utf8");
    this.program = parseFile(this.text);
    for (const statement of this.program?.body ?? []) this.takeIn(statement);
  }

  private takeIn(statement: AnyNode): void {
    if ("source" in statement && statement.source) this.imports.push(nameOf(statement.source));
    if (statement.type === "ImportDeclaration") {
      for (const item of statement.specifiers) {
        const name = item.type === "ImportSpecifier" ? nameOf(item.imported) : "default";
        this.imported.set(item.local.name, [nameOf(statement.source), name]);
      }
    } else if (statement.type === "ExportDefaultDeclaration") {
      const { declaration } = statement;
      const local = declaration.type === "Identifier" ? declaration : "id" in declaration && declaration.id;
      if (local) this.exported.set(local.name, "default");
      this.defaultText = this.text.slice(declaration.start, declaration.end);
    } else if (statement.type === "ExportNamedDeclaration" && !statement.source) {
      const { declaration, specifiers } = statement;
      for (const { local, exported } of specifiers) this.exported.set(nameOf(local), nameOf(exported));
      const declared = declaration?.type === "VariableDeclaration" ? declaration.declarations : [declaration];
      for (const item of declared) if (item?.id.type === "Identifier") this.exported.set(item.id.name, item.id.name);
    }
    walk(statement, (node) => {
      this.awaits ||= node.type === "AwaitExpression";
      return !ownsThis(node) && node.type !== "ArrowFunctionExpression";
    });
  }

  /** Nothing for a name that the file does not declare, or that no inner function uses. */
  factsOf(name: string): VariableFacts | undefined {
    this.facts ??= this.study();
    return this.facts.get(name);
  }

  private study(): Map<string, VariableFacts> {
    const all = new Map<string, VariableFacts>();
    if (!this.program || this.text.length > LARGEST_STUDIED) return all;
    const parents = parentsIn(this.program);
    const isCaptured = ({ scope, references }: Binding): boolean =>
      scope.block.type === "Program" || references.some(({ from }) => from.variableScope !== scope.variableScope);
    for (const binding of scopesOf(this.program, true).flatMap((scope) => scope.variables.filter(isCaptured))) {
      const { name, scope } = binding;
      const escapes = this.exported.has(name);
      const facts = all.get(name) ?? {
        isTopLevel: true,
        isConstant: true,
        isReassigned: false,
        escapes,
        setters: new Set(),
      };
      all.set(name, facts);
      facts.isTopLevel &&= scope.block.type === "Program";
      // A `var` in a loop is declared again and again.
      facts.isConstant &&=
        scope.block.type === "Program" ||
        binding.defs.every(({ parent }) => Reflect.get(parent ?? {}, "kind") !== "var");
      for (const reference of binding.references) {
        const above = ancestorsOf(reference.identifier, parents);
        const isInner = reference.from.variableScope !== scope.variableScope;
        facts.isConstant &&= !reference.isWrite() || reference.init === true;
        facts.isReassigned ||= reference.isWrite() && isInner;
        facts.escapes ||=
          !reference.isWrite() && /^(Return|Property$|Arrow|Assignment|ExportDefault)/.test(above[0].type);
        const use = useOf(reference, parents);
        const setter = above.findLast(
          (node) => isFunctionNode(node) && node !== scope.block && contains(scope.block, node),
        );
        if (isInner && setter && use.writes && !use.resets) facts.setters.add(this.bodyOf(setter));
      }
    }
    return all;
  }

  private bodyOf(fn: AnyNode): string {
    const { start, end } = Reflect.get(fn, "body") as AnyNode;
    return this.text.slice(start, end);
  }
}

const outlines = new Map<string | undefined, Outline>();

/** `module` is a path or a URL. */
export function outlineOf(module: string): Outline {
  const path = pathOf(module);
  const outline = outlines.get(path) ?? new Outline(path);
  outlines.set(path, outline);
  return outline;
}

/** The module that declares a variable which `module` may only have imported, and its name there. */
export function declarationOf(module: string, name: string): [module: string, name: string] {
  const [specifier, exported] = outlineOf(module).imported.get(name) ?? [];
  const path = pathOf(module);
  if (!specifier?.startsWith(".") || path === undefined) return [module, name];
  const source = new URL(specifier, pathToFileURL(path)).href;
  const local = [...outlineOf(source).exported].find(([, name]) => name === exported)?.[0];
  return local === undefined ? [module, name] : declarationOf(source, local);
}

/** Whether importing the module would run the program: it leads to an entry script, or awaits beside our import. */
function runsProgram(url: string): boolean {
  const reached = new Set([url]);
  for (const module of reached) {
    if (isEntry(module)) return true;
    if (ownerOf(module) !== "user") continue;
    const { imports, awaits } = outlineOf(module);
    if (awaits && imports.some((specifier) => /^apgas(\/|$)/.test(specifier))) return true;
    for (const specifier of imports) if (specifier.startsWith(".")) reached.add(new URL(specifier, module).href);
  }
  return false;
}

/** The user's modules that a module leads to, depth first, which is the order in which Node meets them. */
function reachedFrom(url: string, reached = new Set<string>()): Set<string> {
  for (const specifier of outlineOf(url).imports) {
    const next = specifier.startsWith(".") ? new URL(specifier, url).href : undefined;
    if (next !== undefined && !reached.has(next)) reachedFrom(next, reached.add(next));
  }
  return reached;
}

/** Modules that import each other may work only if they are entered as they were here. */
export function cycleEntryOf(url: string): { first: string } | undefined {
  const reached = ownerOf(url) === "user" ? reachedFrom(url) : undefined;
  if (!reached?.has(url)) return undefined;
  const order = [...entryUrls].flatMap((entry) => [...reachedFrom(entry)]);
  const first = order.find((module) => reached.has(module) && reachedFrom(module).has(url));
  return first === undefined ? undefined : { first };
}

const importable = new Map<string, boolean>();

/** Whether other places can import the ES module at this URL. */
export function canImport(url: string): boolean {
  if (!importable.has(url)) importable.set(url, /^file:.*\.m?js$/.test(url) && !runsProgram(url));
  return importable.get(url) as boolean;
}

/** The name under which an ES module exports a function. `read` gives the present value of one of its variables. */
export function exportName(fn: object, url: string, read: (name: string) => unknown): string | undefined {
  if (isEntry(url)) return undefined;
  const { exported, defaultText } = outlineOf(url);
  const found = [...exported].find(([local]) => read(local) === fn)?.[1];
  const name = found ?? (defaultText === textOf(fn) ? "default" : undefined);
  return name !== undefined && canImport(url) ? name : undefined;
}
