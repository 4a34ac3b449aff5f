/**
 * The reference cases under APGAS_TEST_DATA. Run as a program, it checks every one by every method that applies, at
 * three tolerances and on 1, 2 and 3 places.
 */
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { PlaceGroup, start } from "apgas";
import { directSum, FmmSolver, PmeSolver, readCharges } from "apgas/anuchem";
import { readNpy } from "apgas/io";
import { dataPath } from "../support/available.js";
import { relativeError } from "./support.js";

const path = (name) => dataPath("electrostatics", name);

export const referenceCases = () => JSON.parse(readFileSync(path("references.json"), "utf8")).cases;

export function systemOf({ file, charges, cell }) {
  const box = file.endsWith(".pqr") && cell ? cell.map((row, axis) => row[axis]) : undefined;
  return readCharges(path(file), { charges, box });
}

const once = async (solver, system) => solver.compute(system).finally(() => solver.dispose());

/** For each method, the relative errors of the forces, the energy and the first potentials. */
export async function errorsOf(reference, options) {
  const system = await systemOf(reference);
  const results =
    reference.boundary === "periodic"
      ? { pme: await once(new PmeSolver(options), system) }
      : {
          direct: await directSum(system, { group: options.group }),
          fmm: await once(new FmmSolver(options), system),
          "fmm, small leaves": await once(new FmmSolver({ ...options, leafSize: 6 }), system),
        };
  const { data } = await readNpy(path(reference.all_forces_file));
  const first = reference.potentials_first;
  return Object.entries(results).map(([method, { energy, forces, potentials }]) => ({
    method,
    // Forces that vanish by symmetry are compared with 1e-4 e²/Å², a thousandth of those between neighbours.
    forces: reference.rms_force > 1e-12 ? relativeError(forces, data) : Math.hypot(...forces) / 1e-4,
    energy: Math.abs(energy / reference.energy - 1),
    potentials: relativeError(potentials.subarray(0, first.length), first),
  }));
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  await start({ places: 3 });
  for (const reference of referenceCases()) {
    for (const tolerance of [1e-3, 1e-5, 1e-8]) {
      for (const ids of [[0], [0, 1], [0, 1, 2]]) {
        for (const { method, ...errors } of await errorsOf(reference, { tolerance, group: PlaceGroup.of(ids) })) {
          const met = Object.values(errors).every((error) => error <= tolerance);
          const figures = Object.entries(errors).map(([name, error]) => `${name} ${error.toExponential(1)}`);
          console.log(met ? "met   " : "MISSED", reference.id, method, tolerance, `on ${ids.length}:`, ...figures);
          if (!met) process.exitCode = 1;
        }
      }
    }
  }
}
