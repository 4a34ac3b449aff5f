/** Hartree-Fock on glycine on each back end, and on two places and two workers. Run `apgas doctor --compile` first. */
import { wants } from "../harness.js";
import { compareBackEnds, compareWithCeiling, contendersFor } from "../support/chemistry.js";
import { GLYCINE } from "../support/molecules.js";

const smoke = Boolean(process.env.BENCH_SMOKE);
const inBasis = (basis, rounds) =>
  contendersFor(
    {
      method: "hf",
      input: GLYCINE,
      options: { basis: smoke ? "STO-3G" : basis, stability: "off" },
      rounds: smoke ? 1 : rounds,
    },
    1e-9,
  );

if (wants("double")) await compareBackEnds("glycine cc-pVDZ", inBasis("cc-pVDZ", 5), 1.4);
const triple = inBasis("cc-pVTZ", 1);
if (wants("triple")) await compareBackEnds("glycine cc-pVTZ", triple, 2);
if (wants("scaling")) await compareWithCeiling("glycine cc-pVTZ", triple, 0.85);
