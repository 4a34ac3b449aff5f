/** Hartree-Fock beside NWChem, on one thread, with integrals in memory and converged alike; and on two places. */
import { execFile, execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { at, PlaceGroup, start } from "apgas";
import { hartreeFock } from "apgas/anuchem";
import { alternate, ceiling, duration, report, reportCeiling, wants } from "../harness.js";
import { GLYCINE, hasNwchem, linesOf, nwchem } from "../support/molecules.js";

const SMOKE = Boolean(process.env.BENCH_SMOKE);
const ROUNDS = SMOKE ? { rounds: 1, warmup: 0 } : { rounds: 5, warmup: 1 };
/** The peers make no test of stability. */
const stability = "off";
const COMMAND = fileURLToPath(new URL("../../dist/apps/cli/main.js", import.meta.url));
Object.assign(process.env, { OMP_NUM_THREADS: "1", OPENBLAS_NUM_THREADS: "1" });

const ring = (element, radius, z = 0) =>
  [0, 1, 2, 3, 4, 5].map((k) => ({
    element,
    position: [radius * Math.cos((k * Math.PI) / 3), radius * Math.sin((k * Math.PI) / 3), z],
  }));
const benzene = (z) => [...ring("C", 1.397, z), ...ring("H", 2.481, z)];
const atoms = SMOKE ? ring("H", 1) : benzene(0);

const folder = mkdtempSync(join(tmpdir(), "apgas-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
for (const [name, some] of Object.entries({ benzene: atoms, glycine: GLYCINE })) {
  writeFileSync(join(folder, `${name}.xyz`), [some.length, "", ...linesOf(some), ""].join("\n"));
}

const output = (file, args, env) =>
  execFileSync(file, args, { cwd: folder, encoding: "utf8", env: { ...process.env, ...env }, stdio: "pipe" });

/** A new process each time, so that generating and compiling the kernels counts. */
async function command(basis, places, molecule = "benzene") {
  const args = [
    COMMAND,
    "hf",
    `${molecule}.xyz`,
    "--basis",
    basis,
    "--places",
    `${places}`,
    "--stability",
    "off",
    "--json",
  ];
  return JSON.parse((await promisify(execFile)(process.execPath, args, { cwd: folder })).stdout);
}

/** A whole calculation on one place alone. */
const aloneAt = (place, molecule, options) =>
  at(place, async () => {
    const { energy, seconds } = await hartreeFock(molecule, { ...options, group: PlaceGroup.of([place]) });
    return { energy, seconds };
  });

/** Wraps contenders, so that each must find the first one's energy. */
function agreeing() {
  const energies = [];
  return (solve) => async () => {
    const { energy, seconds } = await solve();
    energies.push(energy);
    if (!(Math.abs(energy - energies[0]) < 1e-6)) throw new Error(`The energies differ: ${energies}`);
    return { seconds };
  };
}

await start({ places: 2, workers: 1 });
const BASES = Object.entries({ "6-31G*": "cartesian", "cc-pVDZ": "spherical" });
if (wants("glycine") && !hasNwchem) console.log("  the comparison with NWChem needs the program nwchem");
const BESIDE_NWCHEM = [
  ...(wants("glycine") ? BASES : []),
  ...(wants("triple") && !SMOKE ? [["cc-pVTZ", "spherical"]] : []),
];
for (const [basis, functions] of hasNwchem ? BESIDE_NWCHEM : []) {
  const checked = agreeing();
  const contenders = {
    peer: checked(() => nwchem(GLYCINE, basis, functions)),
    ours: checked(() => command(basis, 1, "glycine")),
  };
  const { peer, ours } = await alternate(contenders, basis === "cc-pVTZ" ? { rounds: 1, warmup: 0 } : ROUNDS);
  report(`glycine ${basis}: time over NWChem's, first call`, ours / peer, {
    atMost: 2,
    detail: `${duration(ours)} / ${duration(peer)}`,
  });
}

for (const [basis] of wants("benzene") ? BASES : []) {
  const checked = agreeing();
  const times = await alternate(
    {
      one: checked(() => command(basis, 1)),
      two: checked(() => command(basis, 2)),
      ceiling: ceiling(checked(() => command(basis, 1))),
      warmCeiling: ceiling((copy) => checked(() => aloneAt(copy, { atoms }, { basis, stability }))()),
      warmOne: checked(() => hartreeFock({ atoms }, { basis, stability, group: PlaceGroup.of([0]) })),
      warmTwo: checked(() => hartreeFock({ atoms }, { basis, stability })),
    },
    ROUNDS,
  );
  reportCeiling(`benzene ${basis}: two places, first call`, times, 0.85);
  const warm = { one: "warmOne", two: "warmTwo", ceiling: "warmCeiling" };
  reportCeiling(`benzene ${basis}: two places, later calls`, times, 0.85, warm);
}

for (const [basis] of wants("extras") ? BASES : []) {
  const checked = agreeing();
  const withOptions = (more) =>
    checked(() => hartreeFock({ atoms }, { basis, stability, group: PlaceGroup.of([0]), ...more }));
  const contenders = {
    scf: withOptions({}),
    gradient: withOptions({ gradient: true }),
    check: withOptions({ stability: "check" }),
  };
  const { scf, gradient, check } = await alternate(contenders, ROUNDS);
  report(`benzene ${basis}: a gradient's time over the SCF's`, gradient / scf - 1, {
    atMost: 1,
    detail: `SCF ${duration(scf)}`,
  });
  report(`benzene ${basis}: a stability check's time over the SCF's`, check / scf - 1, { atMost: 0.5 });
}

if (wants("larger")) {
  const checked = agreeing();
  const [molecule, options] = [{ atoms: SMOKE ? atoms : [0, 3.5].flatMap(benzene) }, { basis: "6-31G*", stability }];
  const times = await alternate(
    {
      one: checked(() => hartreeFock(molecule, { ...options, group: PlaceGroup.of([0]) })),
      two: checked(() => hartreeFock(molecule, options)),
      ceiling: ceiling((copy) => checked(() => aloneAt(copy, molecule, options))()),
    },
    { rounds: SMOKE ? 1 : 3, warmup: 0 },
  );
  reportCeiling("two stacked benzenes 6-31G*: two places", times);
}

if (wants("memory")) {
  const large = SMOKE ? atoms : [0, 3.5, 7].flatMap(benzene);
  const script = `
  import { start } from ${JSON.stringify(import.meta.resolve("apgas"))};
  import { hartreeFock } from ${JSON.stringify(import.meta.resolve("apgas/anuchem"))};
  await start({ places: 2 });
  const { converged, direct, basisFunctions } = await hartreeFock({ atoms: ${JSON.stringify(large)} }, { basis: "6-31G*", memory: 0, stability: "off" });
  if (!converged || !direct) throw new Error("The direct run failed");
  console.log(JSON.stringify([basisFunctions, process.resourceUsage().maxRSS]));`;
  const [size, kilobytes] = JSON.parse(output(process.execPath, ["--input-type=module", "-e", script]));
  report(`peak memory of a direct run, ${size} functions on two places`, kilobytes * 1.024e-6, {
    atMost: 1,
    unit: " GB",
  });
}
