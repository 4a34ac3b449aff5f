/** The back ends and widths that kernels are tested on. */
import { afterAll, afterEach, beforeAll, describe, expect, vi } from "vitest";
import { Arena, describeTarget, inLines, selectTarget } from "../../dist/src/compiler/index.js";
import { missing } from "./available.js";

/** For `skipIf(noCompiler())`. */
export const noCompiler = () => missing(describeTarget("auto").info.backend === "native", "A C compiler");

const ALL = ["wasm", "native"].flatMap((backend) => [2, 4, 8].map((lanes) => ({ backend, lanes })));
const QUICK = [ALL[0], ALL[4]];

/** Every one with APGAS_TEST_ALL=1, unless APGAS_TEST_ONE_WIDTH=1 too. Otherwise the commonest width of each back end. */
export const TARGETS = process.env.APGAS_TEST_ALL && !process.env.APGAS_TEST_ONE_WIDTH ? ALL : QUICK;

/** Declares the tests of `body` once for each target, which this thread uses while they run. */
export function onEveryTarget(title, body, targets = TARGETS) {
  for (const target of targets)
    describe.skipIf(target.backend === "native" && noCompiler())(
      `${title} (${target.backend}, ${target.lanes} lanes)`,
      () => {
        beforeAll(() => selectTarget(target));
        afterAll(() => selectTarget());
        body(target);
      },
    );
}

const GUARD = 24;

/**
 * A copy of the values with guard cells on both sides. A kernel that reads one gets a NaN or a huge integer, and `intact`
 * tells whether none was written.
 */
export function guarded(values) {
  const whole = new values.constructor(values.length + 2 * GUARD);
  const bytes = new Uint8Array(whole.buffer).fill(0xff);
  const array = whole.subarray(GUARD, GUARD + values.length);
  array.set(values);
  const guards = () => [...bytes.subarray(0, array.byteOffset), ...bytes.subarray(array.byteOffset + array.byteLength)];
  return { array, intact: () => guards().every((byte) => byte === 0xff) };
}

/**
 * While the tests of this block run, guard cells follow all that is allocated in an arena that can grow, and all that the
 * integrals' engine reserves. A kernel that reads one gets a NaN, and one that writes to one fails the test.
 */
export function guardArenas(Engine) {
  const guards = new Map();
  const isIntact = (arena, at) => arena.i32.subarray(2 * at, 2 * (at + GUARD)).every((word) => word === -1);
  const plant = (arena, at) => {
    arena.i32.fill(-1, 2 * at, 2 * (at + GUARD));
    guards.set(arena, [...(guards.get(arena) ?? []), at]);
  };
  const { allocate } = Arena.prototype;
  const { reserve, fill } = Engine?.prototype ?? {};
  let broken = 0;
  beforeAll(() => {
    vi.spyOn(Arena.prototype, "allocate").mockImplementation(function (count) {
      if (!this.grows) return allocate.call(this, count);
      // Guards above the top have been freed, and are about to be reused.
      const all = guards.get(this) ?? [];
      while (all.at(-1) >= this.top) broken += !isIntact(this, all.pop());
      const at = allocate.call(this, inLines(count) + GUARD);
      plant(this, this.top - GUARD);
      return at;
    });
    if (!Engine) return;
    vi.spyOn(Engine.prototype, "reserve").mockImplementation(function (count) {
      const at = reserve.call(this, inLines(count) + GUARD);
      this.guardsAt = [...(this.guardsAt ?? []), this.top - GUARD];
      return at;
    });
    vi.spyOn(Engine.prototype, "fill").mockImplementation(function () {
      for (const at of this.guardsAt) plant(this.arena, at);
      fill.call(this);
    });
  });
  afterEach(() => {
    expect(guards.size).toBeGreaterThan(0);
    for (const [arena, all] of guards) broken += all.filter((at) => !isIntact(arena, at)).length;
    expect(broken).toBe(0);
  });
  afterAll(() => vi.restoreAllMocks());
}
