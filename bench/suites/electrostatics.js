/** The direct sum, particle-mesh Ewald and the fast multipole method. Solvers are timed as from step to step. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { PlaceGroup, start, stop } from "apgas";
import { COULOMB_KJ_MOL, directSum, FmmSolver, forceError, PmeSolver, randomCharges, readCharges } from "apgas/anuchem";
import { interleave, norm, Totals } from "../../dist/apps/anuchem/coulomb/system.js";
import { latticeOf } from "../../dist/apps/anuchem/pme/lattice.js";
import { Slabs } from "../../dist/apps/anuchem/pme/slabs.js";
import { plainSum, relativeError } from "../../test/electrostatics/support.js";
import { isInstalled, project } from "../../test/support/programs.js";
import { alternate, ceilingAtPlaces, duration, median, report, reportCeiling, wants } from "../harness.js";
import { waterInGromacs } from "../support/gromacs.js";
import { APGAS, compile, jsonFrom, supportFile } from "../support/programs.js";

const smoke = Boolean(process.env.BENCH_SMOKE);
const turns = (rounds, warmup = 1) => (smoke ? { rounds: 1, warmup: 0 } : { rounds, warmup });
const assertClose = (a, b, part) => assert.ok(Math.abs(a / b - 1) < part, `${a} is not ${b}`);

await start({ places: 2, workers: 1 });
const [one, two] = [PlaceGroup.of([0]), PlaceGroup.world];

if (wants("direct")) {
  const count = smoke ? 500 : 20_000;
  const system = randomCharges(count);
  const exact = plainSum(system);
  const baseline = compile("coulomb.c");
  const file = join(project({ atoms: interleave(system) }, { bare: true }), "atoms");
  const inC = () => {
    const outcome = jsonFrom([baseline, file, count]);
    assertClose(outcome.energy, exact.energy, 1e-9);
    assertClose(outcome.squares, norm(exact.forces) ** 2, 1e-9);
    return outcome;
  };
  const contenders = {
    ours: async () => assert.ok(relativeError((await directSum(system, { group: one })).forces, exact.forces) < 1e-12),
    plain: () => plainSum(system),
    ...(baseline && { c: inC }),
  };
  const { ours, plain, c } = await alternate(contenders, turns(5));
  report(`Direct sum of ${count}, against a plain loop`, plain / ours, { atLeast: 1.5, detail: duration(ours) });
  if (c) report(`Direct sum of ${count}, against vectorised C`, c / ours, { atLeast: 0.9, detail: `C ${duration(c)}` });
}

if (wants("pme")) {
  // This alpha is GROMACS's for its default ewald-rtol of 1e-5.
  const [copies, grid] = smoke
    ? [
        [2, 2, 2],
        [32, 32, 32],
      ]
    : [
        [5, 5, 6],
        [80, 80, 96],
      ];
  const parameters = { cutoff: 10, alpha: 0.312341, grid, order: 4 };
  const gromacs = isInstalled("gmx_d") ? waterInGromacs(copies, parameters, smoke ? 2 : 20) : undefined;
  if (!gromacs)
    console.log("  skipped: the comparison with GROMACS needs gmx_d. Random charges stand in for its water");
  const system = gromacs
    ? await readCharges(gromacs.file, { charges: { OW: -0.82, HW1: 0.41, HW2: 0.41 } })
    : randomCharges(copies.reduce((a, b) => a * b, 648));
  const count = system.charges.length;
  const exclusions = Boolean(gromacs);
  const [alone, paired] = [one, two].map((group) => new PmeSolver({ ...parameters, exclusions, group }));
  const { energy } = await alone.compute(system);
  assertClose((await paired.compute(system)).energy, energy, 1e-9);
  const slabs = await Slabs.make(one, { lattice: latticeOf(system.cell), count, squares: 1 }, parameters);
  const repeated = (job) => async () => {
    const [repeats, from] = [smoke ? 1 : 5, performance.now()];
    for (let k = 0; k < repeats; k++) await job();
    return { seconds: (performance.now() - from) / 1000 / repeats };
  };
  const theirSteps = [];
  const inGromacs = () => {
    const outcome = gromacs.run();
    assertClose(outcome.energy, energy * COULOMB_KJ_MOL, 1e-4);
    theirSteps.push(outcome.step);
    return { seconds: outcome.mesh };
  };
  const contenders = {
    mesh: repeated(async () => {
      await slabs.distribute(system);
      await slabs.add(new Totals(system.charges), { meshOnly: true });
    }),
    step: repeated(() => alone.compute(system)),
    both: repeated(() => paired.compute(system)),
    ceiling: await ceilingAtPlaces((group) => {
      const solver = new PmeSolver({ ...parameters, exclusions, group });
      return repeated(() => solver.compute(system));
    }),
    ...(gromacs && { theirs: inGromacs }),
  };
  const seconds = await alternate(contenders, turns(7));
  const { mesh, step, theirs } = seconds;
  if (gromacs) {
    const whole = median(theirSteps);
    report(`PME of ${count} atoms, the mesh's time against GROMACS`, mesh / theirs, {
      atMost: 1.2,
      detail: `${duration(mesh)}, GROMACS ${duration(theirs)}`,
    });
    report("PME, the whole step's time against a GROMACS MD step", step / whole, {
      detail: `${duration(step)}, GROMACS ${duration(whole)}`,
    });
  }
  reportCeiling("PME on two places", seconds, 0.8, { one: "step", two: "both" });
}

if (wants("fmm")) {
  const [few, many, samples, tolerance] = smoke ? [500, 5000, 50, 1e-4] : [100_000, 1_000_000, 2000, 1e-4];
  const [small, large] = [few, many].map((count) => randomCharges(count));
  const results = new Map();
  const solving = (system, group) => {
    const solver = new FmmSolver({ tolerance, group });
    return async () => void results.set(system, await solver.compute(system));
  };
  const contenders = {
    tenth: solving(small, one),
    uniform: solving(large, one),
    clustered: solving(randomCharges(many, { shape: "clustered" }), one),
    both: solving(large, two),
    ceiling: await ceilingAtPlaces((group) => {
      const solver = new FmmSolver({ tolerance, group });
      return async () => void (await solver.compute(large));
    }),
    sample: () => forceError(large, results.get(large).forces, { samples, group: one }),
  };
  const seconds = await alternate(contenders, turns(5));
  const { tenth, uniform, clustered, sample } = seconds;
  for (const [system, { forces }] of results) assert.ok((await forceError(system, forces)) < tolerance);
  // The whole direct sum meets each pair once for both atoms, where the sample meets it for one.
  const direct = (sample * many) / samples / 2;
  report(`FMM, the time of ${many} against ${few}`, uniform / tenth, {
    atMost: 12,
    detail: `${duration(uniform)}, ${duration(tenth)}`,
  });
  report(`FMM of ${many}, against the direct sum, extrapolated`, direct / uniform, {
    atLeast: 50,
    detail: `direct ${duration(direct)}`,
  });
  report("FMM, the time of a cluster against a uniform system", clustered / uniform, { atMost: 2 });
  reportCeiling("FMM on two places", seconds, 0.85, { one: "uniform", two: "both" });

  const [node, main] = APGAS;
  const flags = ["fmm", "--random", many, "--tolerance", tolerance, "--places", 1, "--workers", 1].map(String);
  const { status, output } = spawnSync(node, ["--import", supportFile("peak-memory.js"), main, ...flags], {
    stdio: ["ignore", "ignore", "inherit", "pipe"],
  });
  assert.equal(status, 0);
  report(`FMM of ${many}, peak memory`, Number(output[3]) / 1e9, { atMost: 1, unit: " GB" });
}

await stop();
