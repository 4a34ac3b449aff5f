/** Appends statements. It folds constants, and computes nothing twice. */
import { type Atom, integers, isVar, LONGEST, type Range, type Statement, statement, typeOf, Var } from "./ir.js";
import { evaluate, isApproximate, isTest, type Operator } from "./operators.js";

const keyOf = (atom: Atom): string => (isVar(atom) ? `v${atom.id}` : Object.is(atom, -0) ? "-0" : `${atom}`);

/** What an operation gives, where that is known without doing it. */
function shortcut(op: Operator, args: readonly Atom[]): Atom | undefined {
  const [a, b, c] = args;
  // A constant argument must give what the same argument gives at run time. Whole powers are exact either way.
  const isExact = !isApproximate(op) || (op === "pow" && args.every(Number.isInteger));
  if (isExact && !args.some(isVar)) return evaluate(op, args);
  if (op === "select" && !isVar(a)) return a ? b : c;
  if (op === "mul" && (a === 1 || b === 1)) return a === 1 ? b : a;
  if (op === "both" || op === "either") {
    const neutral = op === "both";
    if (!isVar(a)) return a === neutral ? b : a;
    if (!isVar(b)) return b === neutral ? a : b;
  }
  if (op === "length" && isVar(a) && a.definition?.op === "allocate") return a.definition.args[0];
  if (op === "length" && isVar(a) && a.definition?.op === "view") return a.definition.args[2];
  return undefined;
}

export class Builder {
  body: Statement[] = [];
  /** What has been computed in this body and in those around it. */
  private known: Map<string, Var>[] = [new Map()];

  add(made: Statement): Statement {
    this.body.push(made);
    return made;
  }

  /** The statements that `build` adds, which may or may not be run. */
  nested(build: () => void): Statement[] {
    const outer = this.body;
    const inner: Statement[] = [];
    this.body = inner;
    this.known.push(new Map());
    build();
    this.known.pop();
    this.body = outer;
    return inner;
  }

  private once(key: string, make: () => Var): Var {
    const found = this.known.findLast((scope) => scope.has(key))?.get(key) ?? make();
    this.known[this.known.length - 1].set(key, found);
    return found;
  }

  op(op: Operator, ...args: Atom[]): Atom {
    return shortcut(op, args) ?? this.promising(undefined, op, ...args);
  }

  /** An operation whose result is known to lie in a range. */
  promising(range: Range | undefined, op: Operator, ...args: Atom[]): Var {
    return this.once(`${op} ${args.map(keyOf)} ${range?.low} ${range?.high}`, () => {
      const like = op === "select" ? args[1] : op === "view" || op === "copy" ? args[0] : 0;
      const result = new Var(isTest(op) ? "boolean" : typeOf(like));
      result.promised = range;
      this.add(statement(op, [result], args));
      return result;
    });
  }

  /** The present value of a variable, which later assignments leave alone. */
  snapshot(atom: Atom): Atom {
    if (!isVar(atom) || !atom.isMutable) return atom;
    const result = new Var(atom.type);
    this.add(statement("copy", [result], [atom]));
    return result;
  }

  assign(to: Var, value: Atom): void {
    this.add(statement("copy", [to], [this.snapshot(value)]));
  }

  /** `site` is asked for only if the check is new. `more` is what its error needs beyond the index and the bounds. */
  check(index: Atom, low: Atom, end: Atom, site: () => number, more: readonly Atom[] = []): Var {
    return this.once(`check ${[index, low, end].map(keyOf)}`, () => {
      const result = new Var("number");
      result.promised = integers(low === 0 ? 0 : -LONGEST, LONGEST);
      this.add(statement("check", [result], [index, low, end, ...more], { site: site() }));
      return result;
    });
  }

  load(array: Var, index: Atom): Var {
    const result = new Var("number");
    this.add(statement("load", [result], [array, index]));
    return result;
  }
}
