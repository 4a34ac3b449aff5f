import assert from "node:assert/strict";
import { PlaceGroup } from "apgas";
import { directSum, FmmSolver, PmeSolver, randomCharges } from "apgas/anuchem";
import { plainSum, relativeError } from "../../electrostatics/support.js";

export default {
  async "the direct sum and the fast multipole method agree with a plain loop"() {
    const system = randomCharges(900, { shape: "clustered" });
    const { forces } = plainSum(system);
    assert.ok(relativeError((await directSum(system)).forces, forces) < 1e-13);
    const solver = new FmmSolver({ tolerance: 1e-4, leafSize: 20 });
    assert.ok(relativeError((await solver.compute(system)).forces, forces) < 1e-4);
    await solver.dispose();
  },

  async "particle-mesh Ewald gives the same on all places as on one"() {
    const [system, results] = [randomCharges(200), []];
    for (const group of [PlaceGroup.world, PlaceGroup.of([1])]) {
      const solver = new PmeSolver({ tolerance: 1e-3, group });
      results.push(await solver.compute(system));
      await solver.dispose();
    }
    assert.ok(relativeError(results[0].forces, results[1].forces) < 1e-12);
  },
};
