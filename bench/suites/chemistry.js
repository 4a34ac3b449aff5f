/** PME and the FMM on each back end, and on two places and two workers. Run `apgas doctor --compile` first. */
import { wants } from "../harness.js";
import { compareBackEnds, compareWithCeiling, contendersFor } from "../support/chemistry.js";

const smoke = Boolean(process.env.BENCH_SMOKE);

if (wants("pme")) {
  // The settings that GROMACS would take for so much water.
  const options = { cutoff: 10, alpha: 0.312341, grid: Array(3).fill(smoke ? 16 : 90), order: 4 };
  const input = smoke ? 500 : 100_000;
  const contender = contendersFor({ method: "pme", input, options, rounds: smoke ? 1 : 11 }, 1e-9);
  await compareBackEnds(`PME of ${input}, the whole step`, contender, 1.4);
  await compareWithCeiling(`PME of ${input}`, contender, 0.8);
}

if (wants("fmm")) {
  const input = smoke ? 500 : 1_000_000;
  const contender = contendersFor({ method: "fmm", input, options: { tolerance: 1e-4 }, rounds: smoke ? 1 : 3 }, 1e-2);
  await compareBackEnds(`FMM of ${input}`, contender, 1.6);
  await compareWithCeiling(`FMM of ${input}`, contender, 0.85);
}
