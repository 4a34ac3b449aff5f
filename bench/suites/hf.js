/** Hartree-Fock beside NWChem, on one thread, with integrals in memory and converged alike; and on two places. */
import { execFile, execFileSync, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { at, PlaceGroup, start } from "apgas";
import { hartreeFock } from "apgas/anuchem";
import { alternate, ceiling, duration, report, reportCeiling, wants } from "../harness.js";

const SMOKE = Boolean(process.env.BENCH_SMOKE);
const ROUNDS = SMOKE ? { rounds: 1, warmup: 0 } : { rounds: 5, warmup: 1 };
const COMMAND = fileURLToPath(new URL("../../dist/apps/cli/main.js", import.meta.url));
Object.assign(process.env, { OMP_NUM_THREADS: "1", OPENBLAS_NUM_THREADS: "1" });

const ring = (element, radius, z = 0) =>
  [0, 1, 2, 3, 4, 5].map((k) => ({
    element,
    position: [radius * Math.cos((k * Math.PI) / 3), radius * Math.sin((k * Math.PI) / 3), z],
  }));
const benzene = (z) => [...ring("C", 1.397, z), ...ring("H", 2.481, z)];
const atoms = SMOKE ? ring("H", 1) : benzene(0);
/** Glycine, constructed and slightly twisted. It has no symmetry, of which NWChem would make use and we do not. */
const GLYCINE = [
  ["N", -1.967, -0.05, 0.06],
  ["C", -0.722, 0.715, -0.05],
  ["C", 0.545, -0.11, 0],
  ["O", 0.595, -1.315, 0.08],
  ["O", 1.645, 0.675, -0.06],
  ["H", 2.425, 0.095, -0.02],
  ["H", -0.69, 1.29, -0.983],
  ["H", -0.67, 1.455, 0.757],
  ["H", -2.02, -0.72, -0.7],
  ["H", -1.975, -0.585, 0.925],
].map(([element, ...position]) => ({ element, position }));
const linesOf = (some) =>
  some.map(({ element, position }) => `${element} ${position.map((x) => x.toFixed(10)).join(" ")}`);

const folder = mkdtempSync(join(tmpdir(), "apgas-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
for (const [name, some] of Object.entries({ benzene: atoms, glycine: GLYCINE })) {
  writeFileSync(join(folder, `${name}.xyz`), [some.length, "", ...linesOf(some), ""].join("\n"));
}

const hasNwchem = spawnSync("sh", ["-c", "command -v nwchem"]).status === 0;
const output = (file, args, env) =>
  execFileSync(file, args, { cwd: folder, encoding: "utf8", env: { ...process.env, ...env }, stdio: "pipe" });

/** NWChem's own time for the task, which leaves out the start of its process and of MPI. */
function nwchem(basis, functions) {
  const input = [
    "start bench",
    "memory total 2000 mb",
    ...["geometry units angstrom", ...linesOf(GLYCINE), "end"],
    ...[`basis ${functions}`, `* library ${basis}`, "end"],
    ...["scf", "thresh 1e-6", "semidirect memsize 50000000 filesize 0", "end"],
    "task scf energy\n",
  ];
  writeFileSync(join(folder, "bench.nw"), input.join("\n"));
  const text = output("nwchem", ["bench.nw"], {
    OMPI_MCA_btl: "self",
    OMPI_MCA_pml: "ob1",
    OMPI_MCA_ess_singleton_isolated: "1",
  });
  const [energy, seconds] = [/Total SCF energy = +(\S+)/, /Task +times.*wall: +([\d.]+)s/].map((pattern) =>
    Number(pattern.exec(text)[1]),
  );
  return { energy, seconds };
}

/** A new process each time, so that generating and compiling the kernels counts. */
async function command(basis, places, molecule = "benzene") {
  const args = [COMMAND, "hf", `${molecule}.xyz`, "--basis", basis, "--places", `${places}`, "--json"];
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

await start({ places: 2 });
const BASES = Object.entries({ "6-31G*": "cartesian", "cc-pVDZ": "spherical" });
if (wants("glycine") && !hasNwchem) console.log("  the comparison with NWChem needs the program nwchem");
for (const [basis, functions] of wants("glycine") && hasNwchem ? BASES : []) {
  const checked = agreeing();
  const contenders = {
    peer: checked(() => nwchem(basis, functions)),
    ours: checked(() => command(basis, 1, "glycine")),
  };
  const { peer, ours } = await alternate(contenders, ROUNDS);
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
      warmCeiling: ceiling((copy) => checked(() => aloneAt(copy, { atoms }, { basis }))()),
      warmOne: checked(() => hartreeFock({ atoms }, { basis, group: PlaceGroup.of([0]) })),
      warmTwo: checked(() => hartreeFock({ atoms }, { basis })),
    },
    ROUNDS,
  );
  reportCeiling(`benzene ${basis}: two places, first call`, times, 0.85);
  const warm = { one: "warmOne", two: "warmTwo", ceiling: "warmCeiling" };
  reportCeiling(`benzene ${basis}: two places, later calls`, times, 0.85, warm);
}

if (wants("larger")) {
  const checked = agreeing();
  const [molecule, options] = [{ atoms: SMOKE ? atoms : [0, 3.5].flatMap(benzene) }, { basis: "6-31G*" }];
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
  const { converged, direct, basisFunctions } = await hartreeFock({ atoms: ${JSON.stringify(large)} }, { basis: "6-31G*", memory: 0 });
  if (!converged || !direct) throw new Error("The direct run failed");
  console.log(JSON.stringify([basisFunctions, process.resourceUsage().maxRSS]));`;
  const [size, kilobytes] = JSON.parse(output(process.execPath, ["--input-type=module", "-e", script]));
  report(`peak memory of a direct run, ${size} functions on two places`, kilobytes * 1.024e-6, {
    atMost: 1,
    unit: " GB",
  });
}
