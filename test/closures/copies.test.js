/** One call has one copy of each object, and no later call changes it. Expected values are those of a serial run on copies. */
import { describe, expect } from "vitest";
import { itRuns } from "./support.js";

const messageOf = (call) => `await ${call}.then(() => "no error", (error) => error.message)`;

describe("classes", () =>
  itRuns({
    "a class and the closure beside it share what they capture, at place 0 too": {
      main: `const grid = [0];
        class Stepper { step() { grid[0]++; } }
        return [await atEach(() => (new Stepper().step(), grid[0])), grid];`,
      gives: [[1, 1], [0]],
    },
    "so do they in balance, with tasks that are instances": {
      main: `const state = { v: 0 };
        class Task { constructor(x) { this.x = x; } set() { state.v = this.x; } }
        const roots = upTo(400).map((x) => new Task(x));
        const run = (task) => { task.set(); for (let i = 0; i < 1e5; i++); return state.v; };
        return [(await balance({ roots, run, ...SUM })).result, (await parallelMap(roots, run)).at(-1), state.v];`,
      gives: [79800, 399, 0],
    },
    "and in foreach, whether or not a module exports the class": {
      module: "export const out = new Float64Array(200); export class Exported { put(i) { out[i] += 1; } }",
      main: `class Own { put(i) { out[i] += 1; } }
        await foreach(200, (i) => { new Own().put(i); new Exported().put(i); out[i] += 1; }, { schedule: "block" });
        return out.reduce((a, b) => a + b);`,
      gives: 600,
    },
    "calls that overlap keep their own captures": {
      main: `const config = { dt: 0 };
        let k = 0;
        class Sim { async run() { await sleep(30); return config.dt; } }
        class Plain { async run() { await sleep(30); return k; } }
        const runs = [];
        for (const place of [0, 1]) for (const dt of [1, 2, 3]) {
          config.dt = k = dt;
          runs.push(at(place, async () => (await new Sim().run()) * 10 + (await new Plain().run())));
        }
        return Promise.all(runs);`,
      gives: [11, 22, 33, 11, 22, 33],
    },
    "a stored instance keeps its statics, and is still an instance": {
      main: `class Maker { static made = 0; next() { return ++Maker.made; } }
        const makers = await PlaceLocal.make(() => new Maker());
        const ids = [await at(1, () => makers.get().next())];
        const same = await at(1, () => [makers.get() instanceof Maker, makers.get().constructor === Maker, new Maker().next()]);
        ids.push(await at(1, () => makers.get().next()));
        return [ids, same, makers.get() instanceof Maker, Maker.made];`,
      gives: [[1, 2], [true, true, 1], true, 0],
    },
    "a static that the closure writes is not kept for the next call": {
      main: `class Tally { static n = 0; }
        const bump = (type) => ++type.n;
        return [await at(1, () => ++Tally.n), await at(1, () => ++Tally.n), await at(1, () => bump(Tally)), await at(1, () => bump(Tally)), Tally.n];`,
      gives: [1, 1, 1, 1, 0],
    },
    "a class with no state is one class at each place": {
      main: `const G = 9.8;
        class Body { static unit = "kg"; weight() { return G; } }
        class Bare { weight() { return G; } }
        const kept = await PlaceLocal.make(() => [Body, Bare]);
        return [await atEach(() => Object.is(kept.get()[0], Body)), Object.is(kept.get()[1], Bare)];`,
      gives: [[true, true], true],
    },
    "an instance comes home without its class's captures": {
      main: `const table = new Float64Array(1e5);
        class Point { value() { return table[1]; } }
        const before = (await apgas.traffic()).bytes[1][0];
        const back = await at(1, (p) => p, new Point());
        return [Object.getPrototypeOf(back) === Point.prototype, (await apgas.traffic()).bytes[1][0] - before < 1000];`,
      gives: [true, true],
    },
    "instances from several calls and places meet in a reduction": {
      main: `const unit = { scale: 1 };
        class Money {
          #v;
          constructor(v) { this.#v = v; }
          plus(other) { return new Money((this.#v + other.#v) * unit.scale); }
          [apgas.pack]() { return this.#v; }
          static [apgas.unpack](v) { return new Money(v); }
        }
        const reduce = (a, b) => a.plus(b);
        const offered = await finish(() => { for (const n of upTo(6)) asyncAt(n % 2, () => offer(new Money(n))); }, { reduce, initial: new Money(0) });
        const [teamed] = await atEach(() => Team.world.allreduce(new Money(2), reduce));
        const { result } = await balance({ roots: upTo(5), run: (n) => new Money(n), reduce, initial: new Money(0) });
        return [offered, teamed, result].map((money) => new Money(0).plus(money)[apgas.pack]());`,
      gives: [15, 4, 10],
    },
  }));

describe("objects that go to and fro beside a call", () =>
  itRuns({
    "a task or an item that is a captured object is that very object, wherever it runs": {
      main: `const bodies = upTo(300).map((mass) => ({ mass }));
        const others = (body) => { for (let i = 0; i < 1e5; i++); return bodies.filter((other) => other !== body).length; };
        return [new Set(await parallelMap(bodies, others)).size, (await parallelMap(bodies, others))[7], (await balance({ roots: bodies, run: others, ...SUM })).result];`,
      gives: [1, 299, 300 * 299],
    },
    "one that a task has changed takes the change along": {
      main: `const nodes = upTo(300).map(() => ({ value: 0 }));
        const seed = ({ rank }) => (rank > 0 ? [] : nodes.map((node) => Object.assign(node, { value: 1 })));
        return (await balance({ seed, run: ({ value }) => { for (let i = 0; i < 1e5; i++); return value; }, ...SUM })).result;`,
      gives: 300,
    },
    "the member of an enumeration comes back as itself, and any other object as a copy": {
      main: `const Kind = Object.freeze({ A: { n: 0 }, B: { n: 0 } }), plain = {};
        class Colour { static Red = new Colour(); }
        const [b, red, other] = await at(1, () => [Kind.B, Colour.Red, plain]);
        const changed = await at(1, () => (Kind.A.n++, Kind.A));
        return [b === Kind.B, red === Colour.Red, other === plain, changed.n, Kind.A.n, (await parallelMap([1], () => Kind.A))[0] === Kind.A];`,
      gives: [true, true, false, 1, 0, true],
    },
    "a setter that changes only the call's copy is reported": {
      main: `const settings = { dt: 1 };
        function setDt(dt) { settings.dt = dt; }
        await atEach(setDt, 1);
        assert.equal(await at(1, () => (setDt(2), settings.dt)), 2);
        await atEach(() => setDt(5));`,
      warns: /`settings`.*main program/,
    },
  }));

describe("in a resilient program", () =>
  itRuns(
    {
      "tasks keep their identity, and a constant that stops the run arrives": {
        main: `const Kind = Object.freeze({ A: { n: 5 } }), bodies = upTo(200).map(() => ({}));
          const known = (body) => { for (let i = 0; i < 1e5; i++); return Number(bodies.includes(body)); };
          const stop = (_task, _push, context) => context.stop(Kind.A);
          return [(await balance({ roots: bodies, run: known, ...SUM })).result, (await balance({ seed: ({ rank }) => upTo(rank), run: stop, ...SUM })).result];`,
        gives: [200, { n: 5 }],
      },
    },
    { env: { APGAS_RESILIENT: "1" } },
  ));

describe("variables", () =>
  itRuns({
    "one may be declared below an earlier call": {
      main: `const first = await at(1, () => 10 + SUM.initial);
        const later = 3;
        return [first, await at(1, () => later)];`,
      gives: [10, 3],
    },
    "one that is not declared yet throws when it is used, and only then": {
      main: `const read = (uses) => (uses ? later * 2 : 1);
        const unused = at(1, read, false);
        const used = at(1, read, true).catch((error) => error.message);
        const later = 3;
        const nothing = undefined;
        return [await unused, await used, await at(1, read, true), await at(1, () => nothing ?? 4)];`,
      gives: [1, "Cannot access 'later' before initialization", 6, 4],
    },
    "a flood of one text does not hide a closure that shadows a global": {
      main: `const shadowed = (performance) => asyncAt(1, () => offer(performance.scale ?? 0));
        const plain = () => asyncAt(1, () => offer(performance.scale ?? 0));
        const ours = (offer) => asyncAt(1, (x) => offer(x + 1), 5);
        return finish(() => {
          for (let i = 0; i < 600; i++) plain();
          shadowed({ scale: 1000 });
          for (let i = 0; i < 600; i++) asyncAt(1, (x) => offer(x + 1), 0);
          ours((x) => x);
        }, SUM);`,
      gives: 1600,
    },
    "nor one that is compiled after the first flood": {
      main: `const text = ["(x) => Math.max(x,", "7)"].join(" ");
        const flood = () => upTo(600).map(() => at(1, (x) => Math.max(x, 7), 0));
        await Promise.all(flood());
        const other = new Function("Math", "return " + text)({ max: () => -1 });
        return (await Promise.all([...flood(), at(1, other, 0)])).slice(-2);`,
      gives: [7, -1],
    },
    "lazy initialisers travel, and functions share the variable": {
      main: `let a, b = null, c;
        const get = () => (a ??= [1, 2]);
        const ensure = () => { if (b === null) b = { v: 3 }; };
        const use = () => b.v;
        function squares() { if (c) return c; const made = []; for (let i = 0; i < 4; i++) made.push(i * i); c = made; return c; }
        const lazy = (make) => { let value; return () => (value ??= make()); };
        const [p, q] = [lazy(() => 5), lazy(() => 6)];
        return [await at(1, () => [get()[1], (ensure(), use()), squares()[3], p(), q()]), await foreach(4, (i) => squares()[i], SUM)];`,
      gives: [[2, 3, 9, 5, 6], 14],
    },
    "an assignment that only looks lazy is refused": {
      main: `let first, found;
        return [${messageOf("at(1, (i) => (first ??= i), 1)")}, ${messageOf("at(1, () => { found ||= true; })")}];`,
      gives: [expect.stringContaining("variable `first`"), expect.stringContaining("variable `found`")],
    },
  }));

describe("Node's own values", () =>
  itRuns(
    {
      "promisified functions, encoders and formats travel": {
        main: `const [zip, wait, { stat }] = [promisify(gzip), promisify(setTimeout), fs.promises];
          const [encoder, decoder, format] = [new TextEncoder(), new TextDecoder("utf-16le"), new Intl.NumberFormat("en-US")];
          return at(1, async () => [(await zip("a")).length, await wait(1, 4), (await stat(".")).isDirectory(), decoder.decode(encoder.encode("a\\0")), format.format(1234)]);`,
        gives: [21, 4, true, "a", "1,234"],
      },
      "a refusal's remedy works": {
        main: `const hash = createHash("md5");
          return [${messageOf('at(1, () => hash.update("a"))')}, await at(1, () => createHash("md5").digest("hex").length)];`,
        gives: [expect.stringMatching(/hash.*Make it inside the function/), 32],
      },
      "places that are processes follow the working folder": {
        main: `process.chdir("..");
          return (await atEach(() => process.cwd())).map((folder) => folder === process.cwd());`,
        gives: [true, true],
      },
      "handles leave no gc in new contexts, and nothing is added to the globals": {
        main: `const before = [globalThis, process].map((holder) => Reflect.ownKeys(holder).length);
          const local = await PlaceLocal.make(() => 1);
          (await import(new URL("internal.js", import.meta.resolve("apgas")))).collectGarbage();
          return [runInNewContext("typeof gc"), [globalThis, process].map((holder, i) => Reflect.ownKeys(holder).length - before[i]), local.get()];`,
        gives: ["undefined", [0, 0], 1],
      },
    },
    {
      imports: `import fs from "node:fs"; import { promisify } from "node:util"; import { gzip } from "node:zlib";
        import { createHash } from "node:crypto"; import { runInNewContext } from "node:vm";`,
      env: { APGAS_TRANSPORT: "processes" },
    },
  ));
