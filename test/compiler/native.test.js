/** The compiler and its cache: whatever is wrong with them costs only speed. */
import {
  appendFileSync,
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { Cache, keyOf, PAYLOAD } from "../../dist/src/compiler/native/cache.js";
import { Lock } from "../../dist/src/compiler/native/lock.js";
import { findToolchain } from "../../dist/src/compiler/native/toolchain.js";
import { slow } from "../support/available.js";
import { APGAS, jsonOf, outputOf, project, run } from "../support/programs.js";
import { noCompiler } from "../support/targets.js";

const CALLER = [process.execPath, fileURLToPath(new URL("caller.js", import.meta.url))];

/** The sum of 1 / (i (n + 1 - i)) is 2 H(n) / (n + 1). The harmonic number is from its asymptotic series. */
const ANSWER = [expect.closeTo((2 * (Math.log(5000) + 0.5772156649015329 + 1e-4 - 1 / 3e8)) / 5001, 15)];

/** A machine with an empty cache. Its compiler is a script that logs each call and then runs `body`. Paths have spaces. */
function machine(body = 'real "$@"') {
  const folder = join(project({}, { bare: true }), "a b; $c");
  const [compiler, log, cache] = ["my cc", "log", "cache/kernels"].map((name) => join(folder, name));
  const real = noCompiler()
    ? "false"
    : findToolchain()
        .command.map((word) => `'${word}'`)
        .join(" ");
  mkdirSync(folder);
  writeFileSync(compiler, `#!/bin/sh\nreal() { ${real} "$@"; }\necho call >> '${log}'\n${body}\n`, { mode: 0o700 });
  const env = {
    CC: compiler,
    APGAS_CACHE_DIR: join(folder, "cache"),
    APGAS_BLAS: "",
    APGAS_KERNELS: "",
    APGAS_OPENBLAS_PATH: "absent",
  };
  return {
    env,
    folder,
    cache,
    calls: () => (existsSync(log) ? readFileSync(log, "utf8").split("\n").length - 1 : 0),
    call: (more = {}, ...args) => jsonOf([...CALLER, ...args], { env: { ...env, ...more }, limit: 150_000 }),
    library: () =>
      readdirSync(cache)
        .map((name) => join(cache, name))
        .find(
          (entry) =>
            existsSync(join(entry, PAYLOAD)) && readFileSync(join(entry, "kernels.c"), "utf8").includes("apgas_dot"),
        ),
  };
}

const onWasm = (reason) => ({
  endedNative: false,
  answers: ANSWER,
  backend: "wasm",
  kernels: { backend: "wasm" },
  notes: expect.arrayContaining([expect.stringMatching(reason)]),
});

const NATIVE = { APGAS_KERNELS: "native" };

describe.skipIf(process.platform === "win32")("auto runs WebAssembly, and says why", () => {
  test.each([
    ["no compiler is on the path", { CC: "", PATH: "" }, /no C compiler is on the path/],
    ["CC names nothing", { CC: "no-such-cc -m64" }, /CC names no-such-cc, which is not a program/],
    [
      "the cache cannot be made",
      { APGAS_CACHE_DIR: join(CALLER[1], "below a file") },
      /cannot be made.*APGAS_CACHE_DIR/,
    ],
  ])("when %s", async (_, env, reason) => {
    expect(await machine().call(env)).toMatchObject(onWasm(reason));
  });

  test("when the compiler fails, which is an error only if native code was asked for", async () => {
    const { call, env } = machine('echo "error: no licence" >&2; exit 3');
    expect(await call()).toMatchObject(onWasm(/ended with status 3: error: no licence/));
    for (const name of ["APGAS_KERNELS", "APGAS_BLAS"])
      expect((await run(CALLER, { env: { ...env, [name]: "native" } })).stderr).toMatch(
        /Native kernels were asked for, but .*no licence/,
      );
  });

  test.skipIf(noCompiler())("when the compiler gets a known answer wrong", async () => {
    expect(await machine('real "$@" -ffast-math').call()).toMatchObject(onWasm(/got a known answer wrong/));
  });

  test.skipIf(noCompiler() || slow())("when what the compiler makes cannot be loaded", async () => {
    const { call, calls } = machine(`case "$*" in *-shared*) echo junk > ${PAYLOAD};; *) real "$@";; esac`);
    while (calls() < 2) await call({ QUIET: "1" }, 300);
    expect(await call({}, 1000)).toMatchObject(onWasm(/Native kernels are not in use/));
  });

  test.skipIf(slow())("when the disk is full", async () => {
    const { env } = machine();
    expect(await jsonOf(["sh", "-c", 'ulimit -f 0; exec "$@"', "sh", ...CALLER, 200], { env })).toMatchObject(
      onWasm(/EFBIG/),
    );
  });

  test("when others can write to the cache, or to a folder above it", async () => {
    for (const open of ["cache", "folder"]) {
      const host = machine();
      mkdirSync(host.cache, { recursive: true });
      chmodSync(host[open], 0o777);
      expect(await host.call()).toMatchObject(onWasm(/other users could change the cache/));
      expect(host.calls()).toBe(0);
    }
  });
});

test("a misspelt setting is refused", async () => {
  expect(await run([...APGAS, "uts", "--places", 2], { env: { APGAS_KERNELS: "c" } })).toMatchObject({ status: 2 });
  expect((await run(CALLER, { env: { APGAS_KERNELS: "c" } })).stderr).toContain(
    `APGAS_KERNELS must be "auto", "native" or "wasm", but is 'c'`,
  );
  expect((await run(CALLER, { env: { APGAS_LANES: "3" } })).stderr).toContain(
    `APGAS_LANES must be "2", "4" or "8", but is '3'`,
  );
});

describe.skipIf(noCompiler())("with a compiler", () => {
  test("a small job never starts it, and a long one turns native in mid-run with the same bits", async () => {
    const { call, calls, env, cache } = machine();
    expect(await outputOf([...APGAS, "uts", "-d", 2, "--places", 1], { env })).toContain("Tree size");
    expect(readdirSync(cache)).toEqual([]);
    const long = await call({}, "wait");
    expect(long).toMatchObject({ startedNative: false, endedNative: true, answers: ANSWER, backend: "native" });
    expect(await call()).toMatchObject({ startedNative: true, answers: long.answers });
    expect(calls()).toBe(2);
  });

  test.skipIf(slow()).each([
    ["in the background", {}, "wait"],
    ["while they wait", NATIVE, 0],
  ])(
    "64 processes that start at once compile the trial and the kernel once, %s",
    async (_, env, argument) => {
      const { call, calls } = machine();
      const outcomes = await Promise.all(Array.from({ length: 64 }, () => call({ ...env, QUIET: "1" }, argument)));
      expect(outcomes).toMatchObject(Array(64).fill({ endedNative: true, answers: ANSWER }));
      expect(calls()).toBe(2);
    },
    180_000,
  );

  test.skipIf(slow())("an entry that is damaged, or that another user could write, is compiled again", async () => {
    const { call, calls, library } = machine();
    await call(NATIVE);
    const harms = [
      (file) => truncateSync(file, 4000),
      (file) => appendFileSync(file, "x"),
      (file) => chmodSync(file, 0o706),
      () => chmodSync(library(), 0o770),
      ...(process.getuid() === 0 ? [(file) => chownSync(file, 12345, 0)] : []),
    ];
    for (const [n, harm] of harms.entries()) {
      harm(join(library(), PAYLOAD));
      expect(await call({ QUIET: "1" })).toMatchObject({ startedNative: false, answers: ANSWER });
      expect(await call(NATIVE)).toMatchObject({ startedNative: true, answers: ANSWER });
      expect(calls()).toBe(3 + n);
    }
  });

  test("an alias that is damaged, or is another's, leads nowhere and is written again", async () => {
    const { call, calls, cache } = machine();
    await call(NATIVE);
    const [alias] = readdirSync(cache).flatMap((name) => (name.endsWith("-alias") ? join(cache, name) : []));
    const trial = readdirSync(cache).find((name) => name.length === 40 && !readFileSync(alias, "utf8").includes(name));
    for (const text of ["", `${trial}${readFileSync(alias, "utf8").slice(40)}`]) {
      writeFileSync(alias, text);
      expect(await call({ QUIET: "1" }, "wait")).toMatchObject({
        startedNative: false,
        endedNative: true,
        answers: ANSWER,
      });
      expect(await call({ QUIET: "1" })).toMatchObject({ startedNative: true, answers: ANSWER });
    }
    expect(calls()).toBe(2);
  });

  test.skipIf(slow())(
    "the cache is private, and another compiler or other flags get entries of their own",
    async () => {
      const { call, calls, env, cache, library } = machine();
      await call(NATIVE);
      expect([cache, library(), join(library(), PAYLOAD)].map((path) => statSync(path).mode & 0o077)).toEqual([
        0, 0, 0,
      ]);
      await call({ ...NATIVE, CC: `"${env.CC}" -g` });
      appendFileSync(env.CC, "# a new version\n");
      await call(NATIVE);
      expect(calls()).toBe(6);
    },
  );

  test("APGAS_DUMP writes the C, the WebAssembly and the JavaScript", async () => {
    const { call, folder } = machine();
    await call({ APGAS_DUMP: join(folder, "dump"), QUIET: "1" });
    const textOf = (pattern) =>
      readFileSync(
        join(
          folder,
          "dump",
          readdirSync(join(folder, "dump")).find((name) => pattern.test(name)),
        ),
        "utf8",
      );
    expect(textOf(/^level1.*\.c$/)).toMatch(/^f64 apgas_dot_0\(isize n_0/m);
    expect(textOf(/^level1.*\.wat$/)).toMatch(/\(export "dot"\)[\s\S]*^ {4}f64x2\.mul$/m);
    expect(textOf(/^call-dot.*\.js$/)).toMatch(/^ +const sizes = .*;$/m);
  });
});

describe.skipIf(process.platform === "win32")("the cache", () => {
  const filled = (count) => {
    const cache = new Cache(join(project({}, { bare: true }), "kernels"));
    const keys = Array.from({ length: count }, (_, n) => keyOf(n));
    for (const [n, key] of keys.entries()) {
      cache.add(key, (folder) => writeFileSync(join(folder, PAYLOAD), Buffer.alloc(1000)));
      utimesSync(cache.path(key), 1e9 + n, 1e9 + n);
    }
    return { cache, keys };
  };

  test("drops what was used longest ago, and nothing that is not its own", () => {
    const { cache, keys } = filled(6);
    writeFileSync(join(cache.folder, "notes.txt"), "mine");
    cache.find(keys[0]);
    cache.trim(keys[1], 3500);
    expect(readdirSync(cache.folder).sort()).toEqual([keys[0], keys[1], keys[4], keys[5], "notes.txt"].sort());
  });

  test("shows nothing of an entry that failed half-way", () => {
    const { cache } = filled(0);
    const fail = (folder) => {
      writeFileSync(join(folder, PAYLOAD), "half");
      expect(cache.find(keyOf(1))).toBeUndefined();
      throw new Error("killed");
    };
    expect(() => cache.add(keyOf(1), fail)).toThrow("killed");
    expect(readdirSync(cache.folder)).toEqual([]);
  });

  test("breaks the lock of a process that has ended", async () => {
    const lock = new Lock(filled(0).cache, keyOf(1));
    expect([lock.tryTake(), lock.tryTake()]).toEqual([true, false]);
    lock.passTo(await jsonOf([process.execPath, "-p", "process.pid"]));
    expect(lock.tryTake()).toBe(true);
  });
});
