/** Random functions, compared with plain JavaScript bit for bit: results, arrays, and the index of any failure. */
import { explain, jit } from "apgas/jit";
import { afterAll, expect, it } from "vitest";
import { selectTarget } from "../../dist/src/compiler/index.js";
import { noCompiler } from "../support/targets.js";
import { generate, outcomeOf } from "./generator.js";
import { functionOf } from "./support.js";

const SEED = 1000 * Number(process.env.APGAS_TEST_SEED ?? 0);
const isFull = Boolean(process.env.APGAS_TEST_ALL);

/** Gives how many of the functions had a loop in vectors. */
function compare(backend, first, count) {
  let vectorised = 0;
  for (let seed = SEED + first; seed < SEED + first + count; seed++) {
    const { text, argsOf } = generate(seed);
    const plain = functionOf(text);
    const compiled = jit(plain);
    for (let call = 0; call < 10; call++)
      expect(outcomeOf(compiled, argsOf(call)), `seed ${seed}, call ${call}: ${text}`).toEqual(
        outcomeOf(plain, argsOf(call), true),
      );
    expect(explain(compiled).backend).toBe(backend);
    if (explain(compiled).loops.some((loop) => loop.vectorised)) vectorised++;
  }
  return vectorised;
}

afterAll(() => selectTarget());

it("means the same with no C compiler", () => {
  selectTarget({ backend: "wasm" });
  compare("javascript", 0, isFull ? 120 : 8);
});

it.skipIf(noCompiler()).each(isFull ? [2, 4, 8] : [4])("means the same in native code with %i lanes", (lanes) => {
  selectTarget({ backend: "native", lanes });
  const vectorised = compare("native", 100 * lanes, isFull ? 10 : 1);
  if (isFull) expect(vectorised).toBeGreaterThan(0);
});
