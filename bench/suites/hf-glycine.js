/** Hartree-Fock on glycine on each back end, and on two places and two workers. Run `apgas doctor --compile` first. */
import { wants } from "../harness.js";
import { compareBackEnds, compareWithCeiling } from "../support/chemistry.js";
import { GLYCINE } from "../support/molecules.js";

const inBasis = (basis, rounds, warmup) => {
  const options = { basis: process.env.BENCH_SMOKE ? "STO-3G" : basis, stability: "off" };
  return { method: "hf", input: GLYCINE, options, agreement: 1e-9, rounds, warmup };
};

if (wants("double")) await compareBackEnds("glycine cc-pVDZ", inBasis("cc-pVDZ", 9, 2), 1.4);
const triple = inBasis("cc-pVTZ", 3, 1);
if (wants("triple")) await compareBackEnds("glycine cc-pVTZ", triple, 2);
if (wants("scaling")) await compareWithCeiling("glycine cc-pVTZ", triple, 0.85);
