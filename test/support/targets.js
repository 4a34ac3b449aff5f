/** The back ends and widths that kernels are tested on. */
import { afterAll, beforeAll, describe } from "vitest";
import { describeTarget, selectTarget } from "../../dist/src/compiler/index.js";
import { missing } from "./available.js";

/** For `skipIf(noCompiler())`. */
export const noCompiler = () => missing(describeTarget("auto").info.backend === "native", "A C compiler");

const ALL = ["wasm", "native"].flatMap((backend) => [2, 4, 8].map((lanes) => ({ backend, lanes })));
const QUICK = [ALL[0], ALL[4]];

/** Every one with APGAS_TEST_ALL=1, and otherwise the commonest width of each back end. */
export const TARGETS = process.env.APGAS_TEST_ALL ? ALL : QUICK;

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
