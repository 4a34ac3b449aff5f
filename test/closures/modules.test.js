/** Modules go by reference. Their constants keep their identity, and state that differs between places is reported. */
import { describe } from "vitest";
import { itRuns } from "./support.js";

const CONFIG = "export const config = { dt: 1 }; export const advance = (x) => x * config.dt;";
const SETTER = "let dt = 1; export function setDt(value) { dt = value; } export const advance = (x) => x * dt;";
const ENUM = `export const Side = Object.freeze({ Open: {}, Wall: {} });
  export const isWall = (side) => side === Side.Wall;
  export const wall = () => Side.Wall;`;

describe("constants", () =>
  itRuns({
    "are the module's own in calls, arguments, results and tasks": {
      module: ENUM,
      main: `const roots = upTo(300).map(() => ({ side: Side.Wall }));
        const run = ({ side }) => { for (let i = 0; i < 1e5; i++); return Number(isWall(side)); };
        return [await atEach(() => [isWall(Side.Wall), isWall(Side.Open)]), await at(1, isWall, Side.Wall), (await at(1, wall)) === Side.Wall,
          (await balance({ roots, run, ...SUM })).result, await foreach(4, () => Number(isWall(Side.Wall)), SUM)];`,
      gives: [
        [
          [true, false],
          [true, false],
        ],
        true,
        true,
        300,
        4,
      ],
    },
    "come back as themselves from a call that has none of its functions": {
      module: ENUM,
      main: "return isWall(await at(1, () => Side.Wall));",
      gives: true,
    },
    "need not be frozen, and may be functions or symbols": {
      module: `export const Kind = { A: { id: 1 } }; export const linear = (x) => x; export const Tag = { B: Symbol("b") };
        export const knows = (kind, fn, tag) => [kind === Kind.A, fn === linear, tag === Tag.B];`,
      main: "return at(1, () => knows(Kind.A, linear, Tag.B));",
      gives: [true, true, true],
    },
    "are the module's own for an instance that a place keeps": {
      module: "export const Kind = { A: {} }; export class Solver { takes(kind) { return kind === Kind.A; } }",
      main: "const solvers = await PlaceLocal.make(() => new Solver()); return atEach(() => solvers.get().takes(Kind.A));",
      gives: [true, true],
    },
    "exported data is the caller's, and a copy, where none of the module's functions is at hand": {
      module: "export const table = [3, 1, 2]; export const first = () => table[0];",
      main: `await atEach(first);
        table.push(0);
        return [await atEach(() => table.sort()), table];`,
      gives: [
        [
          [0, 1, 2, 3],
          [0, 1, 2, 3],
        ],
        [3, 1, 2, 0],
      ],
    },
  }));

describe("state that the main program has changed", () =>
  itRuns({
    "is reported for an exported object": {
      module: CONFIG,
      main: "await atEach(advance, 1); config.dt = 5; await atEach(advance, 1); await atEach(advance, 1); return at(1, () => config.dt);",
      gives: 5,
      warns: /`config`.*setModuleState/,
    },
    "for a variable behind a setter": { module: SETTER, main: "setDt(5); await at(1, advance, 1);", warns: /`dt`/ },
    "for one that is set back to its first value": {
      module: SETTER,
      main: "await atEach(setDt, 5); setDt(1); await atEach(advance, 1);",
      warns: /`dt`/,
    },
    "for a static field": {
      module: "export class Sim { static dt = 1; step() { return Sim.dt; } }",
      main: "Sim.dt = 5; await at(1, () => new Sim().step());",
      warns: /`Sim`/,
    },
    "for #private state": {
      module: `class Settings { #dt = 1; set(dt) { this.#dt = dt; } get dt() { return this.#dt; } }
        export const settings = new Settings(); export const advance = () => settings.dt;`,
      main: "await assert.rejects(setModuleState(settings), /#private.*atEach/); settings.set(5); await at(1, advance);",
      warns: /`settings`/,
    },
    "for a generator that has been seeded": {
      module:
        "let state = 1; export const seed = (s) => { state = s; }; export const draw = () => (state = (state * 48271) % 2147483647);",
      main: "seed(42); await at(1, draw);",
      warns: /`state`/,
    },
    "for one cell of a table": {
      module: "export const table = new Float64Array(1e5); export const cell = (i) => table[i];",
      main: "await at(1, cell, 5); table[77777] = 1; await at(1, cell, 5);",
      warns: /`table`/,
    },
    "for a global": {
      module: "export const scaled = (x) => x * (typeof SCALE === 'number' ? SCALE : 1);",
      main: "globalThis.SCALE = 3; await at(1, scaled, 1);",
      warns: /`SCALE`/,
    },
    "for a member of globalThis": {
      main: "globalThis.GRAVITY = 3; await at(1, () => globalThis.GRAVITY);",
      warns: /`GRAVITY`.*atEach/,
    },
    "for a singleton in a static #private field": {
      module:
        "export class Settings { static #one; t = 1; static get() { return (Settings.#one ??= new Settings()); } }",
      main: "Settings.get().t = 300; await at(1, () => Settings.get().t);",
      warns: /`Settings`/,
    },
    "for a method that has been replaced": {
      module: "export class Vec { sign() { return -1; } }",
      main: "Vec.prototype.sign = () => 1; await at(1, () => new Vec().sign());",
      warns: /`Vec.prototype`/,
    },
    "for a generator that every place's tasks replay": {
      module: "let state = 1; export const draw = () => (state = (state * 48271) % 2147483647);",
      main: "await balance({ seed: () => [0], run: () => draw(), ...SUM });",
      warns: /`state`.*same numbers/,
    },
    "for an instance that a place keeps": {
      module: "export const config = { dt: 1 }; export class Solver { step() { return config.dt; } }",
      main: "const solvers = await PlaceLocal.make(() => new Solver()); config.dt = 5; await atEach(() => solvers.get().step());",
      warns: /`config`/,
    },
    "for a write that reached only copies": {
      module: CONFIG,
      main: "await atEach(() => { config.dt = 9; }); await atEach(advance, 1);",
      warns: /copy of `config`/,
    },
    "for a class that each worker imports, since it counts in its module": {
      module: "let made = 0; export class Sim { static dt = 1; step() { made++; return Sim.dt; } }",
      main: "Sim.dt = 5; await foreach(4, () => new Sim().step(), { schedule: 'block' });",
      warns: /`Sim`/,
    },
    "for the second of two objects that one factory has made": {
      module: `const make = () => { const box = { k: 1 }; return { get: () => box.k, set: (k) => { box.k = k; } }; };
        export const a = make(); export const b = make(); export const both = () => a.get() + b.get();`,
      main: "b.set(5); await at(1, both);",
      warns: /`box`/,
    },
    "reaches workers": {
      module: `${CONFIG} export class Sim { step() { return config.dt; } }`,
      main: "config.dt = 5; return foreach(4, () => advance(1) + new Sim().step(), { schedule: 'block', ...SUM });",
      gives: 40,
    },
    "is set everywhere by setModuleState": {
      module: `${CONFIG} export class Sim { static n = 1; } export const list = [1]; export const all = () => [advance(1), Sim.n, list];`,
      main: `await setModuleState(config, { dt: 5 });
        Sim.n = 2; list.push(2);
        await setModuleState(Sim); await setModuleState(list);
        await assert.rejects(setModuleState(5), /setter/);
        return atEach(all);`,
      gives: [
        [5, 2, [1, 2]],
        [5, 2, [1, 2]],
      ],
    },
    "or by a setter at each place": {
      module: SETTER,
      main: "setDt(5); await atEach(setDt, 5); return atEach(advance, 1);",
      gives: [5, 5],
    },
  }));

describe("state that a module keeps for each place is left alone", () =>
  itRuns({
    "a counter": {
      module: "let calls = 0; export const count = () => ++calls;",
      main: "count(); await atEach(count); return atEach(count);",
      gives: [3, 2],
    },
    "a value that each place sets": {
      module: SETTER,
      main: "await atEach(() => setDt(10 - here().id)); await at(1, setDt, 3); return atEach(advance, 1);",
      gives: [10, 3],
    },
    "an exported object that each place sets beside its reader": {
      module: CONFIG,
      main: "await atEach(() => { config.dt = 7 + here().id; advance(1); }); return atEach(advance, 1);",
      gives: [7, 8],
    },
    "an exported object that each call of a sweep sets": {
      module: CONFIG,
      main: `const run = (dt) => { config.dt = dt; return advance(2); };
        return [await at(1, run, 3), await at(1, run, 4), await parallelMap([5, 6, 7], run), await parallelMap([8, 9], run)];`,
      gives: [6, 8, [10, 12, 14], [16, 18]],
    },
    "a generator that each place has seeded, and a singleton that is as it was made": {
      module: `let state = 1; export const reseed = (s) => { state = s; }; export const draw = () => (state = (state * 48271) % 2147483647);
        export class One { static #one; t = 1; static get() { return (One.#one ??= new One()); } }`,
      main: "One.get(); await atEach(() => reseed(here().id + 1)); return (await balance({ seed: () => [0], run: () => draw() * One.get().t, ...SUM })).result;",
      gives: 3 * 48271,
    },
    "a cache, scratch space and a lazy table that the main program has used": {
      module: `const memo = new Map(), scratch = new Float64Array(3);
        let table;
        const remember = (n, value) => memo.set(n, value), recall = (n) => memo.get(n), known = (n) => memo.has(n);
        export function fib(n) { if (!known(n)) remember(n, n < 2 ? n : fib(n - 1) + fib(n - 2)); return recall(n); }
        const load = (x) => scratch.fill(x), sum = () => scratch[0] + scratch[1] + scratch[2];
        export const triple = (x) => (load(x), sum());
        function build() { table = [1, 2]; }
        export function look(i) { if (!table) build(); return table[i]; }`,
      main: "fib(9); triple(4); look(0); return at(1, () => [fib(10), triple(2), look(1)]);",
      gives: [55, 6, 2],
    },
  }));

const PACKAGE = {
  "node_modules/made/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/made/factory.js": `export const counter = () => { let n = 0; return () => ++n; };
    export const service = () => { const cache = new WeakMap(); return { has: (key) => cache.has(key) }; };`,
  "node_modules/made/index.js": `import { counter, service } from "./factory.js";
    export const next = counter(), registry = service(), Mode = { Fast: {} }, defaults = { digits: 2 };
    export const isFast = (mode) => mode === Mode.Fast, digits = () => defaults.digits;
    export const fresh = counter;`,
  "given.json": '{ "k": 2 }',
  "reader.mjs": 'import given from "./given.json" with { type: "json" }; export const readK = () => given.k;',
  "base.mjs": 'import { Disc } from "./disc.mjs"; export class Shape { static of() { return new Disc(); } }',
  "disc.mjs": 'import { Shape } from "./base.mjs"; export class Disc extends Shape { sides = 1; }',
  "data.cjs": "module.exports = { dt: 1 };",
  "model.cjs": 'const data = require("./data.cjs"); exports.step = (x) => x * data.dt;',
};

describe("packages and CommonJS", () =>
  itRuns(
    {
      "an export goes by reference however it was made": {
        main: "return [await at(1, made.next), await at(1, () => made.next()), await at(1, () => made.registry.has({})), await at(1, () => made.isFast(made.Mode.Fast))];",
        gives: [1, 2, false, true],
      },
      "a closure that is no export is refused when it assigns": {
        main: "const own = made.fresh(); return at(1, own).catch((error) => /`n`.*inside the function/.test(error.message));",
        gives: true,
      },
      "a package's settings are reported": {
        main: "made.defaults.digits = 5; await at(1, made.digits);",
        warns: /`defaults`/,
      },
      "so is a CommonJS module's data": { main: "data.dt = 2; await at(1, model.step, 1);", warns: /`data`/ },
      "JSON can be set": { main: "await setModuleState(given, { k: 5 }); return atEach(readK);", gives: [5, 5] },
      "modules that import each other are entered as they were here": {
        main: "return at(1, () => Shape.of().sides);",
        gives: 1,
      },
      "and both can be set": {
        main: "await setModuleState(made.defaults); await setModuleState(data, { dt: 3 }); return at(1, () => [made.digits(), model.step(1)]);",
        gives: [5, 3],
      },
    },
    {
      files: PACKAGE,
      imports:
        'import * as made from "made"; import data from "./data.cjs"; import model from "./model.cjs"; import "./disc.mjs"; import { Shape } from "./base.mjs"; import { readK } from "./reader.mjs"; import given from "./given.json" with { type: "json" };',
    },
  ));
