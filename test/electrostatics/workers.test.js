/** The solvers on places that have several workers. */
import { start, stop } from "apgas";
import { FmmSolver, forceError, PmeSolver, randomCharges } from "apgas/anuchem";
import { afterEach, expect, it } from "vitest";
import { slow } from "../support/available.js";
import { relativeError } from "./support.js";

afterEach(stop);

it.skipIf(slow())(
  "PME gives one thread's result, and the FMM meets its tolerance, with the same bits each time",
  async () => {
    const system = randomCharges(21_000);
    const pme = () => new PmeSolver({ cutoff: 6, alpha: 0.4, grid: [30, 30, 30], order: 4 });
    await start({ places: 1, workers: 1 });
    const alone = await pme().compute(system);
    await stop();
    await start({ places: 2, workers: 2 });
    const shared = await pme().compute(system);
    expect(process.report.getReport().workers.length).toBe(2);
    expect(relativeError(shared.forces, alone.forces)).toBeLessThan(1e-12);
    expect(relativeError(shared.virial.flat(), alone.virial.flat())).toBeLessThan(1e-10);
    const fmm = new FmmSolver({ tolerance: 1e-4 });
    const { forces } = await fmm.compute(system);
    expect(await forceError(system, forces)).toBeLessThan(1e-4);
    expect(relativeError((await fmm.compute(system)).forces, forces)).toBe(0);
    await fmm.dispose();
  },
  300_000,
);
