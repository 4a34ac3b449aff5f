/**
 * PME and the FMM on each back end, and on two places and two workers. Run `apgas doctor --compile` first.
 * Parts: pme, pme-scaling, fmm, fmm-scaling.
 */
import { wants } from "../harness.js";
import { compareBackEnds, compareWithCeiling } from "../support/chemistry.js";

const sized = (full, smoke) => (process.env.BENCH_SMOKE ? smoke : full);

// The settings that GROMACS would take for so much water.
const options = { cutoff: 10, alpha: 0.312341, grid: Array(3).fill(sized(90, 16)), order: 4 };
const pme = { method: "pme", input: sized(100_000, 500), options, agreement: 1e-9, repeats: 3, rounds: 7, warmup: 3 };
if (wants("pme")) await compareBackEnds(`PME of ${pme.input}, the whole step`, pme, 1.4);
if (wants("pme-scaling")) await compareWithCeiling(`PME of ${pme.input}`, pme, 0.8);

const fmm = {
  method: "fmm",
  input: sized(1e6, 500),
  options: { tolerance: 1e-4 },
  agreement: 1e-2,
  rounds: 3,
  warmup: 2,
};
if (wants("fmm")) await compareBackEnds(`FMM of ${fmm.input}`, fmm, 1.6);
if (wants("fmm-scaling")) await compareWithCeiling(`FMM of ${fmm.input}`, fmm, 0.85);
