/** Everyday values of other packages give their serial results at a place, in tasks and in loops, with no warning. */
import assert from "node:assert/strict";
import { at, setModuleState, start } from "apgas";
import { balance } from "apgas/glb";
import { foreach } from "apgas/workers";
import * as d3 from "d3";
import _ from "lodash";
import { all, compile, create, det, inv, matrix, unit } from "mathjs";
import { z } from "zod";
import * as z3 from "zod/v3";

await start({ places: 2, workers: 2 });

const square = matrix([
  [1, 2],
  [3, 4],
]);
const formula = compile("x^2 + 1");
const length = unit("5 cm");
const record = z
  .object({ a: z.number().min(1).describe("size"), b: z.array(z.enum(["p", "q"])).default([]) })
  .superRefine(({ a }, context) => a === 5 && context.addIssue({ code: "custom", message: "five" }));
const older = z3.object({ a: z3.number() });
const scale = d3.scaleLog([1, 100], [0, 10]);
const category = d3.scaleOrdinal(["a", "b"], [1, 2]);
const format = d3.format(".2f");

const calls = [
  () => [det(square), inv(square).toArray(), formula.evaluate({ x: 2 }), length.toNumber("m")],
  () => [record.parse({ a: 2 }), record.safeParse({ a: 5 }).error.issues[0].message, record.shape.a.description],
  () => [older.parse({ a: 1 }), older.safeParse({}).success],
  () => [scale(10), scale.invert(5), scale.domain(), category("b"), format(1 / 3), d3.mean([1, 2])],
  () => _.sum(_.range(4)),
];
const LIST = { reduce: (a, b) => [...a, ...b], initial: [] };
for (const call of calls) {
  const atPlace = await at(1, call);
  const inTasks = (await balance({ seed: () => [0], run: () => [call()], ...LIST })).result;
  const inLoop = await foreach(2, () => [call()], { schedule: "block", ...LIST });
  assert.deepEqual([atPlace, ...inTasks, ...inLoop], Array(5).fill(call()));
}

const squared = _.memoize((x) => x * x);
assert.deepEqual((await balance({ roots: [3], run: (x) => [squared(x)], ...LIST })).result, [9]);

await assert.rejects(
  at(1, () => record.parse({})),
  (error) => error instanceof z.ZodError && error.issues[0].path[0] === "a",
);

// What cannot travel is refused with a remedy, and the remedy works.
const random = d3.randomLcg(0.5);
await assert.rejects(at(1, random), /`state`.*inside the function/);
assert.equal(await at(1, () => d3.randomLcg(0.5)()), random());
const math = create(all);
await assert.rejects(
  at(1, () => math.sqrt(4)),
  /math.*inside the function/,
);
assert.equal(await at(1, () => create(all).sqrt(4)), 2);

await setModuleState(_.templateSettings, { variable: "data" });
assert.equal(await at(1, () => _.template("<%= data.x %>")({ x: 3 })), "3");
console.log("passed");
