import { expect, test } from "vitest";
import { slow } from "../support/available.js";
import { APGAS, jsonOf, script } from "../support/programs.js";

/** Each x has 400 kB, so a loop that kept them would grow by 300 MB after its first quarter. */
const LOOP = `
  import { atEach } from "apgas";
  import { DistSparseMatrix, DistVector } from "apgas/gml";
  async function loop(a, x) {
    const peaks = [0, 0];
    for (let i = 0; i < 1000; i++) {
      x = await a.mult(x);
      peaks[i < 250 ? 0 : 1] = Math.max(peaks[i < 250 ? 0 : 1], process.memoryUsage.rss());
    }
    return { growth: peaks[1] - peaks[0], sum: await x.sum() };
  }
  const [a, x] = [await DistSparseMatrix.identity(50_000), await DistVector.make(50_000, 1)];
  console.log(JSON.stringify(process.argv.includes("inside") ? (await atEach(loop, a, x))[0] : await loop(a, x)));`;

for (const [places, where] of [
  [1, "outside"],
  [2, "outside"],
  [2, "inside"],
]) {
  const isUsual = places === 2 && where === "outside";
  test.skipIf(slow() || (!isUsual && slow()))(
    `1,000 products on ${places} places hold steady memory ${where} atEach`,
    async () => {
      const { growth, sum } = await jsonOf([...APGAS, "run", "--places", places, script(LOOP), where]);
      expect(sum).toBe(50_000);
      expect(growth).toBeLessThan(75e6);
    },
  );
}
