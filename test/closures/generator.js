/**
 * A seeded generator of small programs, made of the things that people write. Each is a function in the entry script,
 * with up to two modules of its own. It takes the means to run a closure, so the same text runs serially and on places.
 *
 * The copying rules say that a call works on a copy of the program's state as it is at the call. So the expected value
 * of a call is found with no copying at all: the program runs afresh up to that call, and then calls the closure itself.
 * `mayReport` lists the variables that an error or a warning may name, where the rules let a program be refused.
 */

/** Park and Miller's minimal standard generator. */
function randomSource(seed) {
  let state = ((seed + 1) * 2654435761) % 2147483647;
  const next = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  const below = (n) => Math.floor(next() * n);
  const shuffled = (items) => {
    const keyed = items.map((item) => [next(), item]);
    return keyed.sort((a, b) => a[0] - b[0]).map(([, item]) => item);
  };
  return { below, shuffled, pick: (items) => items[below(items.length)], chance: (p) => next() < p };
}

/**
 * Each kind of declaration gives `code`, and expressions that use it:
 * - `reads`: numbers, whose evaluation changes nothing that matters;
 * - `writes`: changes to an object, which a task may make to its copy;
 * - `changes`: changes that only the main program may make.
 * `term()` is a number made from what has been declared before.
 */
const KINDS = {
  constant: (n, { number }) => ({ code: `const ${n} = ${number()};`, reads: [n] }),
  variable: (n, { number }) => ({
    code: `let ${n} = ${number()};`,
    reads: [n],
    changes: [`${n} += ${number()}`],
    canChange: true,
  }),
  record: (n, { number }) => ({
    code: `const ${n} = { a: ${number()}, inner: { b: ${number()} } };`,
    reads: [`${n}.a`, `${n}.inner.b`],
    writes: [`${n}.a += ${number()}`, `${n}.inner.b++`],
  }),
  alias: (n, { number }) => ({
    code: `const ${n} = { v: ${number()} };\nconst ${n}Holder = [${n}];`,
    reads: [`${n}Holder[0].v`, `Number(${n}Holder[0] === ${n})`],
    writes: [`${n}.v += 2`],
  }),
  list: (n, { number }) => ({
    code: `const ${n} = [${number()}, ${number()}];`,
    reads: [`${n}[1]`, `${n}.length`],
    writes: [`${n}.push(${number()})`, `${n}[1]++`],
  }),
  typed: (n, { number }) => ({
    code: `const ${n} = Float64Array.of(${number()}, ${number()});`,
    reads: [`${n}[0]`],
    writes: [`${n}[0] += ${number()}`],
  }),
  map: (n, { number }) => ({
    code: `const ${n} = new Map([["k", ${number()}]]);`,
    reads: [`${n}.get("k")`],
    writes: [`${n}.set("k", ${n}.get("k") + 1)`],
  }),
  getter: (n, { number, term }) => ({
    code: `const ${n} = { base: ${number()}, get total() { return this.base + ${term()}; } };`,
    reads: [`${n}.total`],
    writes: [`${n}.base++`],
  }),
  arrow: (n, { term }) => ({ code: `const ${n} = (x) => x * 2 + ${term()};`, reads: [`${n}(3)`] }),
  hoisted: (n, { term }) => ({
    code: `function ${n}(x) { return x > 0 ? ${n}(x - 1) + 1 : ${term()}; }`,
    reads: [`${n}(2)`],
  }),
  factory: (n, { number, term }) => ({
    code:
      `const ${n}Make = (k) => { const box = { k }; return { get: () => box.k + ${term()}, bump: () => box.k++ }; };\n` +
      `const ${n} = ${n}Make(${number()});\nconst ${n}Other = ${n}Make(${number()});`,
    reads: [`${n}.get()`, `${n}Other.get()`],
    writes: [`${n}.bump()`],
    names: ["box"],
  }),
  shadowing: (n, { number, pick }) => {
    const name = pick(["performance", "process", "Map", "name"]);
    return { code: `const ${n} = ((${name}) => () => ${name} + 1)(${number()});`, reads: [`${n}()`] };
  },
  lazy: (n, { number, pick }) => {
    const value = `[${number()}, 2]`;
    const body = pick([
      `() => (${n}Table ??= ${value})`,
      `() => { if (!${n}Table) ${n}Table = ${value}; return ${n}Table; }`,
      `() => { if (${n}Table !== undefined) return ${n}Table; ${n}Table = ${value}; return ${n}Table; }`,
    ]);
    return { code: `let ${n}Table;\nconst ${n} = ${body};`, reads: [`${n}()[0]`] };
  },
  enumeration: (n) => ({
    code:
      `const ${n} = Object.freeze({ A: { id: 1 }, B: { id: 2 } });\n` +
      `const ${n}Rank = (kind) => (kind === ${n}.A ? 10 : kind === ${n}.B ? 20 : 0);`,
    reads: [`${n}Rank(${n}.B)`, `${n}Rank(${n}.A)`],
  }),
  class: (n, { number, term }) => ({
    code:
      `class ${n} { static scale = ${number()}; size = ${number()};\n` +
      `  get area() { return this.size * ${n}.scale + ${term()}; }\n  static of() { return new ${n}(); } }\n` +
      `const ${n}One = new ${n}();`,
    reads: [`${n}.of().area`, `${n}One.area`, `Number(${n}One instanceof ${n} && ${n}One.constructor === ${n})`],
    writes: [`${n}One.size++`],
    changes: [`${n}.scale += 1`],
    canChange: true,
  }),
  family: (n, { number, term }) => ({
    code:
      `const ${n}Log = { count: ${number()} };\n` +
      `class ${n}Base { static made = 0; step() { ${n}Log.count++; return ++${n}Base.made; } size() { return ${term()}; } }\n` +
      `class ${n} extends ${n}Base { size() { return super.size() + ${n}Log.count; } }`,
    reads: [`new ${n}().size()`, `${n}Log.count`, `${n}Base.made`, `Number(new ${n}() instanceof ${n}Base)`],
    writes: [`new ${n}().step()`],
  }),
};

const declaredIn = (code) => [...code.matchAll(/^(?:const|let|class|function) (\w+)/gm)].map(([, name]) => name);

export function generate(seed) {
  const random = randomSource(seed);
  const { below, pick, chance, shuffled } = random;
  const declarations = [];
  const number = () => 1 + below(9);

  /** `home` is a module's index, or none for the entry script. */
  function declare(home) {
    const name = `${pick(["alpha", "grid", "state", "table"])}${seed}x${declarations.length}`;
    const visible = declarations.filter((other) => home === undefined || other.home <= home);
    const used = [];
    const term = () => {
      const other = visible.length > 0 && chance(0.8) ? pick(visible) : undefined;
      if (other) used.push(other);
      return other ? pick(other.reads) : number();
    };
    const made = {
      writes: [],
      changes: [],
      names: [],
      ...KINDS[pick(Object.keys(KINDS))](name, { ...random, number, term }),
    };
    if (home !== undefined && made.code.startsWith(`let ${name} `)) {
      made.code += `\nconst ${name}Add = (step) => { ${name} += step; };`;
      made.changes = [`${name}Add(${number()})`];
    }
    const declaration = { ...made, home, used, names: [...made.names, ...declaredIn(made.code)] };
    declarations.push(declaration);
    return declaration;
  }

  const moduleCount = below(3);
  for (let home = 0; home < moduleCount; home++) for (let count = 1 + below(3); count > 0; count--) declare(home);
  const importsOf = (below) =>
    Array.from({ length: below }, (_, home) => {
      const names = declarations.filter((d) => d.home === home).flatMap((d) => declaredIn(d.code));
      return `import { ${names.join(", ")} } from "./m${seed}-${home}.mjs";`;
    });
  const modules = Array.from({ length: moduleCount }, (_, home) => {
    const own = declarations.filter((d) => d.home === home).map(({ code }) => code);
    const exported = own.map((code) => code.replace(/^(const|let|class|function) /gm, "export $&"));
    return [`m${seed}-${home}.mjs`, [...importsOf(home), ...exported].join("\n")];
  });

  const leadsTo = (declaration) => [declaration, ...declaration.used.flatMap(leadsTo)];
  /** What the main program has changed in a module, or workers have raced on. */
  const doubtful = new Set();
  const lines = [];
  const calls = [];
  let depth = 0;
  for (let step = 0, steps = 2 + below(3); step < steps; step++) {
    const fresh = Array.from({ length: (step === 0 ? 2 : 0) + below(3) }, () => declare(undefined));
    // Functions and classes may name what is declared below them.
    lines.push(...shuffled(fresh).map(({ code }) => code));
    for (const target of declarations.filter(() => chance(0.2))) {
      const change = pick([...target.changes, ...target.writes, undefined]);
      if (change) lines.push(`${change};`);
      if (change && target.home !== undefined) doubtful.add(target);
    }
    const how = pick(["at0", "at", "atEach", "balance", "foreach"]);
    const used = Array.from({ length: 1 + below(3) }, () => pick(declarations));
    // A write to a module's state stays at its place on purpose, which has no serial twin.
    const written = used.find(({ home, writes }) => home === undefined && writes.length > 0 && chance(0.5));
    const isAsync = how.startsWith("at") && chance(0.5);
    const sum = used.map(({ reads }) => pick(reads)).join(" + ");
    const write = written ? `${pick(written.writes)}; ` : "";
    const body = `${isAsync ? "async " : ""}(i) => { ${write}${isAsync ? "await pause(); " : ""}return i + ${sum}; }`;
    const overlaps =
      how.startsWith("at") && chance(0.5) && used.flatMap(leadsTo).every(({ home }) => home === undefined);
    lines.push(`${overlaps ? "" : "await "}run(${step}, "${how}", ${body});`);
    const losesWrite = written && !how.startsWith("at");
    const stale = used.flatMap(leadsTo).filter((declaration) => doubtful.has(declaration));
    calls.push({ how, mayReport: [...stale, ...(losesWrite ? [written] : [])].flatMap(({ names }) => names) });
    // Writes of workers to a typed array do come back, but these have raced.
    if (how === "foreach" && written?.code.includes("Float64Array")) doubtful.add(written);
    if (chance(0.3)) lines.push(pick(["await (async () => {", "await (async function nested() {"]));
    if (lines.at(-1).endsWith("{")) depth++;
  }
  const code = `async function program${seed}(run) {\n${lines.join("\n")}\n${"})();".repeat(depth)}\n}`;
  return { seed, modules, imports: importsOf(moduleCount), code, calls };
}
