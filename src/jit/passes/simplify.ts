/** Tidies a program for the passes that follow, and makes each routine independent of the others' variables. */
import {
  flatten,
  isLoop,
  isVar,
  ownedBy,
  type Routine,
  readIn,
  type Statement,
  statement,
  Var,
  writtenIn,
} from "../ir/ir.js";
import { isOperator } from "../ir/operators.js";

/**
 * Lambda lifting. What a routine uses of the code around it becomes a further parameter, and what it assigns there a
 * further result. The first routine is the entry, which has every input as a parameter already.
 */
export function liftCaptures([entry, ...routines]: readonly Routine[]): void {
  const callsIn = ({ body }: Routine): Statement[] => flatten(body).filter(({ op }) => op === "call");
  const uses = new Map(routines.map((routine) => [routine, { read: new Set<Var>(), written: new Set<Var>() }]));
  const usesOf = (routine?: Routine) => uses.get(routine as Routine) as { read: Set<Var>; written: Set<Var> };
  for (let total = -1, before = -2; total !== before; ) {
    before = total;
    total = 0;
    for (const routine of routines) {
      const { read, written } = usesOf(routine);
      const own = new Set([...routine.params, ...ownedBy(routine.body)]);
      const called = callsIn(routine).map(({ callee }) => usesOf(callee));
      for (const each of [...writtenIn(routine.body), ...called.flatMap((use) => [...use.written])])
        if (!own.has(each)) written.add(each);
      for (const each of [...readIn(routine.body), ...written, ...called.flatMap((use) => [...use.read])])
        if (!own.has(each)) read.add(each);
      total += read.size + written.size;
    }
  }
  for (const call of [entry, ...routines].flatMap(callsIn)) {
    call.args.push(...usesOf(call.callee).read);
    call.to.push(...usesOf(call.callee).written);
  }
  for (const routine of routines) {
    const { read, written } = usesOf(routine);
    const renamed = new Map([...read].map((outer) => [outer, new Var(outer.type, outer.name, outer.isMutable)]));
    const rename = <T>(atom: T): T => (renamed.get(atom as Var) as T) ?? atom;
    for (const each of flatten(routine.body)) {
      each.to = each.to.map(rename);
      each.args = each.args.map(rename);
    }
    routine.params.push(...renamed.values());
    routine.results = [...routine.results, ...written].map(rename);
  }
}

/** A mutable variable that is set just once, beside its declaration, is a constant. */
function findConstants(body: Statement[]): void {
  const all = flatten(body);
  const writes = new Map<Var, number>();
  for (const { op, to } of all)
    for (const each of op === "declare" ? [] : to) writes.set(each, (writes.get(each) ?? 0) + 1);
  for (const list of [body, ...all.flatMap((each) => [each.body ?? [], each.otherwise ?? []])]) {
    const declarations = new Map<Var, Statement>();
    for (const each of list) {
      if (each.op === "declare") for (const declared of each.to) declarations.set(declared, each);
      const [result] = each.to;
      const declaration = each.op === "copy" && writes.get(result) === 1 ? declarations.get(result) : undefined;
      if (!declaration) continue;
      declaration.to = declaration.to.filter((declared) => declared !== result);
      result.isMutable = false;
      result.definition = each;
    }
  }
}

function propagateCopies(routine: Routine): void {
  const originalOf = (atom: Statement["args"][number]): typeof atom => {
    const source = isVar(atom) && atom.definition?.op === "copy" ? atom.definition.args[0] : undefined;
    return source === undefined || (isVar(source) && source.isMutable) ? atom : originalOf(source);
  };
  for (const each of flatten(routine.body)) each.args = each.args.map(originalOf);
}

/** Removes what has no effect and is not used, from the end backwards. */
export function withoutDeadCode(body: readonly Statement[], used: Set<Var>): Statement[] {
  const kept: Statement[] = [];
  for (const each of body.toReversed()) {
    const [result] = each.to;
    const isPure = isOperator(each.op) || each.op === "load";
    if (isPure ? !result.isMutable && !used.has(result) : each.op === "declare" && !result) continue;
    each.otherwise &&= withoutDeadCode(each.otherwise, used);
    each.body &&= withoutDeadCode(each.body, used);
    for (const arg of each.args) if (isVar(arg)) used.add(arg);
    kept.push(each);
  }
  return kept.reverse();
}

/** Takes the statements that `moves` accepts out of a body and those inside it, in order. */
export function extract(body: Statement[], moves: (each: Statement) => boolean, into: Statement[] = []): Statement[] {
  for (const each of body.splice(0)) {
    (moves(each) ? into : body).push(each);
    if (each.body) extract(each.body, moves, into);
    if (each.otherwise) extract(each.otherwise, moves, into);
  }
  return into;
}

/** Computes before each loop what does not change in it. */
function moveInvariants(body: readonly Statement[]): Statement[] {
  return body.flatMap((each) => {
    const changing = isLoop(each) ? writtenIn([each]) : undefined;
    const isInvariant = ({ op, to: [result], args }: Statement): boolean =>
      isOperator(op) &&
      !result.isMutable &&
      !args.some((arg) => changing?.has(arg as Var)) &&
      (changing as Set<Var>).delete(result);
    const before = changing ? extract(each.body as Statement[], isInvariant) : [];
    each.body &&= moveInvariants(each.body);
    each.otherwise &&= moveInvariants(each.otherwise);
    return [...before, each];
  });
}

/** `if (test) { x = a } else { x = b }` becomes a `select`, where the branches only do a little arithmetic. */
function withSelects(body: readonly Statement[]): Statement[] {
  const isCheap = ({ op, to }: Statement): boolean =>
    /^(add|sub|neg|copy|lt|le|eq|ne|not)$/.test(op) && !to[0].isMutable;
  return body.flatMap((each) => {
    each.body &&= withSelects(each.body);
    each.otherwise &&= withSelects(each.otherwise);
    const branches = [each.body ?? [], each.otherwise ?? []];
    const [a, b] = branches.map((branch) => branch.at(-1));
    const before = branches.flatMap((branch) => branch.slice(0, -1));
    const isChoice = each.op === "if" && a?.op === "copy" && b?.op === "copy" && a.to[0] === b.to[0];
    if (!isChoice || a.to[0].isArray || before.length > 4 || !before.every(isCheap)) return [each];
    const chosen = new Var(a.to[0].type);
    return [
      ...before,
      statement("select", [chosen], [each.args[0], a.args[0], b.args[0]]),
      statement("copy", a.to, [chosen]),
    ];
  });
}

export function simplify(routine: Routine): void {
  routine.body = withSelects(routine.body);
  findConstants(routine.body);
  propagateCopies(routine);
  routine.body = moveInvariants(withoutDeadCode(routine.body, new Set(routine.results.filter(isVar))));
}
