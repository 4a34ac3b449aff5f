/** Writes that would be lost, or would race, are warned of. Right programs that write to their copies are not. */
import { describe, expect, it } from "vitest";
import { run, script } from "../support/programs.js";
import { itRuns } from "./support.js";

const inBalance = (declarations, body, warns) => ({
  main: `${declarations}; await balance({ roots: upTo(40), run: (t) => { ${body} } });`,
  warns,
});

const inLoop = (declarations, body, warns) => ({
  main: `${declarations}; await foreach(40, (i) => { ${body} });`,
  warns,
});

describe("tasks", () =>
  itRuns({
    "fill a typed array": inBalance("const out = new Float64Array(40)", "out[t] = t;", /`out`.*reduce/),
    "fill it and read it back": inBalance("const out = []", "out[t] = t * t; if (out[t] < 0) throw 1;", /`out`/),
    "fill rows": inBalance("const rows = upTo(40).map(() => [0])", "const row = rows[t]; row[0] = 1;", /`rows`/),
    "fill through a helper": inBalance("const out = [], put = (list, x) => list.push(x)", "put(out, t);", /`out`/),
    "fill a matrix": inBalance("const m = new DenseMatrix(40, 1)", "m.set(t, 0, 1);", /`m`/),
    "fill a lazy list": inBalance("let list; const all = () => (list ??= [])", "all().push(t);", /`list`/),
    "note a result": inBalance("const best = { at: -1 }", "if (t === 7) best.at = t;", /`best`/),
    "count into a field": inBalance("const stats = { n: 0 }", "stats.n++;", /`stats`/),
    "count into a map": inBalance("const m = new Map()", "const n = m.get(t % 3) ?? 0; m.set(t % 3, n + 1);", /`m`/),
    "count in a static": inBalance(
      "class Tally { static n = 0; static add() { Tally.n++; } }",
      "Tally.add();",
      /`Tally`/,
    ),
    "mark what they have seen": inBalance("const seen = new Set()", "if (!seen.has(t % 5)) seen.add(t % 5);", /`seen`/),
    "advance a generator": inBalance(
      "class Lcg { s = 1; next() { return (this.s = (this.s * 16807) % 2147483647); } } const rng = new Lcg()",
      "rng.next();",
      /`rng`.*Random/,
    ),
    "use scratch space": inBalance(
      "const tmp = new Float64Array(4), work = { sum: 0 }",
      "tmp.fill(0); work.sum = 0; for (let k = 0; k < 4; k++) { tmp[k] += t + 1; work.sum += tmp[k]; } if (work.sum < 0) throw 1;",
    ),
    "use a scratch list and matrix": inBalance(
      "const list = [], m = new DenseMatrix(2, 2)",
      "list.length = 0; list.push(t); m.set(0, 0, list[0] + 1); if (m.get(0, 0) < 0) throw 1;",
    ),
    "keep a memo": inBalance(
      "const memo = new Map(), fib = (n) => { let v = memo.get(n); if (v === undefined) memo.set(n, (v = n < 2 ? n : fib(n - 1) + fib(n - 2))); return v; }",
      "fib(t);",
    ),
    "keep one in an object": inBalance("const memo = {}, root = (n) => (memo[n] ??= Math.sqrt(n))", "root(t);"),
    "seed a generator for each task": inBalance(
      "const rng = { s: 1, seed(s) { this.s = s; }, next() { return (this.s = (this.s * 16807) % 2147483647); } }",
      "rng.seed(t + 1); if (rng.next() < 0) throw 1;",
    ),
    "clear marks and a stack first": inBalance(
      "const nodes = upTo(40).map(() => ({ seen: false })), stack = []",
      "for (const node of nodes) node.seen = false; nodes[t].seen = true; stack.length = 0; stack.push(t); if (!nodes[t].seen || stack.length > 1) throw 1;",
    ),
    "grow a table, and keep the last value or a few": inBalance(
      "const fibs = [0, 1], last = { k: -1, v: 0 }, few = new Map(), square = (k) => { if (few.has(k)) return few.get(k); if (few.size > 2) few.clear(); few.set(k, k * k); return k * k; }",
      "while (fibs.length <= t) fibs.push(fibs.at(-1) + fibs.at(-2)); if (last.k !== t) { last.k = t; last.v = square(t); } const sum = last.v + fibs[t];",
    ),
    "undo their moves": inBalance("const board = [0, 0]", "board[t % 2]++; board[t % 2]--;"),
    "write to a PlaceLocal": inBalance("const lists = await PlaceLocal.make(() => [])", "lists.get().push(t);"),
    "advance a generator that seed has set for each place": {
      main: `const state = { s: 1 };
        await balance({ seed: ({ rank }) => ((state.s = rank + 2), upTo(9)), run: () => { state.s = (state.s * 16807) % 2147483647; } });`,
    },
    "of a parallel map count": { main: "const c = [0]; await parallelMap(upTo(9), () => c[0]++);", warns: /`c`/ },
    "of a distributed forEach fill a list": {
      main: "const seen = []; await (await DistVector.make(4, 1)).forEach((x) => { seen.push(x); });",
      warns: /`seen`/,
    },
    "of a distributed fill advance a generator": {
      main: "const state = { s: 1 }; await DistVector.make(4, () => state.s++);",
      warns: /`state`/,
    },
  }));

describe("workers", () =>
  itRuns({
    "share a module's scratch array": {
      module:
        "const scratch = new Float64Array(4); export function total(x) { scratch.fill(x); return scratch[0] + scratch[1]; }",
      main: "await foreach(40, (i) => total(i), SUM);",
      warns: /race on `scratch`.*WorkerLocal/,
    },
    "share one through a parameter": inLoop(
      "const tmp = new Float64Array(2), y = new Float64Array(40), load = (into, x) => { into[0] = x; }",
      "load(tmp, i); y[i] = tmp[0];",
      /`tmp`/,
    ),
    "add into one cell": inLoop("const sum = new Float64Array(1)", "sum[0] += i;", /`sum`.*reduce/),
    "count into bins": inLoop(
      "const bins = new Int32Array(4), x = new Float64Array(40)",
      "bins[Math.floor(x[i] * 4)]++;",
      /`bins`/,
    ),
    "add to both of each pair": inLoop(
      "const f = new Float64Array(120)",
      "for (let j = i + 1; j < 40; j++) { f[3 * i] += 1; f[3 * j] -= 1; }",
      /`f`/,
    ),
    "read their neighbours' cells": inLoop("const y = new Float64Array(41)", "y[i + 1] += y[i];", /`y`/),
    "read those of another array, or of the other colour": inLoop(
      "const y = new Float64Array(42), x = new Float64Array(1600), z = new Float64Array(80)",
      "z[2 * i] = z[2 * i + 1] + y[i + 1]; for (let j = i; j < 40; j++) x[i * 40 + j] += 1; if (i % 2) return; y[i + 1] = y[i] + y[i + 2];",
    ),
    "write their own cells and rows": inLoop(
      "const y = new Float64Array(160), start = Int32Array.from(upTo(41))",
      "y[i] += 1; for (let k = start[i]; k < start[i + 1]; k++) y[40 + k] = y[40 + k] + 1; const row = y.subarray(80 + 2 * i); row[0] = 1; row[1] = row[0];",
    ),
    "use a cell for each worker, Atomics, a flag and a WorkerLocal": inLoop(
      "const each = new Float64Array(2), n = new Int32Array(1), found = new Int32Array(1), own = new WorkerLocal(() => new Float64Array(1))",
      "each[workerId()] += i; Atomics.add(n, i % 1, 1); if (!found[0] && i > 5) found[0] = 1; own.get()[0] += i;",
    ),
    "leave one cell to one index": inLoop("const y = new Float64Array(1)", "if (i === 0) y[0] += 2;"),
    "are told which plain object they changed": {
      main: "const stats = { inner: { n: 0 } }; return foreach(4, () => stats.inner.n++).catch((error) => error.message);",
      gives: expect.stringContaining("`stats.inner`"),
    },
    "may not fill a lazy list": {
      main: "let list; return foreach(4, (i) => void (list ??= []).push(i)).catch((error) => error.message);",
      gives: expect.stringMatching(/would be lost: `list`/),
    },
  }));

describe("a warning", () => {
  const file = script(`
    import { balance } from "apgas/glb";
    const out = [];
    for (let round = 0; round < 2; round++) await balance({ seed: ({ rank }) => (rank > 0 ? [1] : []), run: (t) => void out.push(t) });
    process.exit(0);`);
  const outcome = (flags, env) => run([process.execPath, ...flags, file], { env: { APGAS_PLACES: "3", ...env } });

  it.concurrent("is shown once, at place 0, with its code", async () => {
    const { status, stderr } = await outcome([]);
    expect([status, stderr.match(/\[APGAS_LOST_WRITE\] ApgasWarning: .*`out`/g)?.length]).toEqual([0, 1]);
  });

  it.concurrent("is an error under APGAS_STRICT", async () => {
    expect(await outcome([], { APGAS_STRICT: "1" })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("`out`"),
    });
  });

  it.concurrent("is silenced by its code, even then", async () => {
    expect(await outcome(["--disable-warning=APGAS_LOST_WRITE"], { APGAS_STRICT: "1" })).toMatchObject({
      status: 0,
      stderr: "",
    });
  });
});
