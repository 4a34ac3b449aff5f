/**
 * A loop that sends `(x) => offer(x)` makes a new closure each time, and would spend nearly all its time in the
 * inspector. This proves that all closures with one text capture the same, so that the rest of the loop need not look.
 *
 * The proof finds each spot where a loaded script has that text. At every one, each free name must be a global, or a
 * constant at the top level of a script whose closure has been inspected. It holds until another script is compiled,
 * which is checked at the start of each synchronous stretch.
 */
import type { AnyNode } from "acorn";
import { HELPERS } from "../definition.js";
import type { Captures } from "./captures.js";
import { listScripts, scriptGeneration } from "./inspector.js";
import { type Binding, isFunctionNode, parseFile, scopesOf } from "./syntax.js";
import type { KnownText } from "./texts.js";

/** A proof costs about as much as this many inspections, and checking that one still holds as much as two. */
const SENDS_TO_PROVE = 64;
const SENDS_TO_RECHECK = 4;

interface Repeat<T> {
  description: T;
  /** The scripts in which a closure with this text was inspected and had this description. */
  readonly scripts: Set<string>;
  readonly cleared: Set<string>;
  /** In this synchronous stretch. */
  sends: number;
  isSettled: boolean;
  /** The inspections since the last proof that one would have saved, and how many are worth another try. */
  avoidable: number;
  patience: number;
  proof?: { readonly generation: number; readonly holds: boolean };
}

/** Whether all closures that use this variable see the same value in it. */
function isSame(binding: Binding, isInspected: boolean): boolean {
  const { scope, defs, references } = binding;
  const params: AnyNode[] = Reflect.get(scope.block, "params") ?? [];
  // In the copy of a function that has arrived here, `var` marks the library's own exports.
  const isCopy = params.some((param) => Reflect.get(param, "name") === HELPERS);
  if (isCopy) return Reflect.get(defs[0].parent ?? {}, "kind") === "var";
  return isInspected && scope.block.type === "Program" && references.every((use) => use.init || !use.isWrite());
}

function holdsIn(source: string, text: string, { names }: Captures, isInspected: boolean): boolean {
  const program = parseFile(source);
  // These two can put a variable in scope that the syntax does not show.
  if (!program || /(?<![.\w])(eval|with)\s*\(/.test(source)) return false;
  return scopesOf(program, true)
    .filter(({ block }) => isFunctionNode(block) && source.slice(block.start, block.end) === text)
    .flatMap(({ through }) => through)
    .every(({ identifier, resolved }) => {
      if (!names.includes(identifier.name)) return resolved === null;
      return resolved !== null && isSame(resolved, isInspected);
    });
}

/** @param cleared The scripts in which it is known to hold. It gets the others that do. */
function prove(text: string, captures: Captures, inspected: ReadonlySet<string>, cleared: Set<string>): boolean {
  let holds = true;
  listScripts(({ id, url }, read) => {
    const source = holds && !cleared.has(id) && !url.startsWith("node:") ? read() : "";
    if (source.includes(text)) holds = holdsIn(source, text, captures, inspected.has(id));
    if (holds) cleared.add(id);
  });
  return holds;
}

export class Repeats<T extends { readonly definition: object; readonly captures: Captures }> {
  private readonly byText = new WeakMap<KnownText, Repeat<T>>();
  private readonly inStretch: Repeat<T>[] = [];

  /** The description that every closure with this text has, if that has been proved. */
  settled(known: KnownText): T | undefined {
    const repeat = this.byText.get(known);
    return repeat?.isSettled ? repeat.description : undefined;
  }

  /** Hears of a closure that was inspected, and that captures nothing but this library's exports. */
  count(known: KnownText, description: T, scriptId: string): void {
    let repeat = this.byText.get(known);
    if (repeat?.description.definition !== description.definition) {
      repeat = {
        description,
        scripts: new Set(),
        cleared: new Set(),
        sends: 0,
        isSettled: false,
        avoidable: 0,
        patience: SENDS_TO_PROVE,
      };
      this.byText.set(known, repeat);
    }
    repeat.scripts.add(scriptId);
    if (repeat.sends++ === 0 && this.inStretch.push(repeat) === 1) queueMicrotask(this.endStretch);
    if (repeat.sends === SENDS_TO_RECHECK && repeat.proof?.holds) {
      repeat.isSettled = repeat.proof.generation === scriptGeneration();
    } else if (repeat.sends > SENDS_TO_RECHECK && ++repeat.avoidable >= repeat.patience) {
      const holds = prove(known.text, description.captures, repeat.scripts, repeat.cleared);
      repeat.proof = { holds, generation: scriptGeneration() };
      repeat.isSettled = holds;
      repeat.avoidable = 0;
      if (!holds) repeat.patience *= 8;
    }
  }

  private readonly endStretch = (): void => {
    for (const repeat of this.inStretch.splice(0)) {
      repeat.sends = 0;
      repeat.isSettled = false;
    }
  };
}
