import { afterAll, beforeAll, describe } from "vitest";
import { selectTarget } from "../../dist/src/compiler/index.js";
import { noCompiler } from "../support/targets.js";

/** A function from its text, which vitest has not touched. `captures` are its free variables. */
export const functionOf = (text, captures = {}) =>
  new Function(...Object.keys(captures), `return ${text}`)(...Object.values(captures));

/** Declares the tests once for each back end. Compiling takes time, so with `isCostly` the native ones are for the full run. */
export function onBothBackEnds(title, body, { isCostly = false } = {}) {
  for (const [name, backend] of Object.entries({ javascript: "wasm", native: "native" }))
    describe.skipIf(name === "native" && (noCompiler() || (isCostly && !process.env.APGAS_TEST_ALL)))(
      `${title} (${name})`,
      () => {
        beforeAll(() => selectTarget({ backend }));
        afterAll(() => selectTarget());
        body(name);
      },
    );
}

const bits = new BigInt64Array(1);
const double = new Float64Array(bits.buffer);

function ordinal(x) {
  double[0] = Math.abs(x);
  return x < 0 ? -bits[0] : bits[0];
}

/** How many doubles apart two numbers are. NaN, the infinities and the signs of zero must agree. */
export function ulpsBetween(a, b) {
  if (Object.is(a, b)) return 0;
  return Number.isFinite(a) && Number.isFinite(b) && a !== b ? Math.abs(Number(ordinal(a) - ordinal(b))) : Infinity;
}
