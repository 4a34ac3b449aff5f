/** The molecules of the Hartree-Fock suites, in ångström, and NWChem's time for one. */
import { execFileSync } from "node:child_process";
import { isInstalled, project } from "../../test/support/programs.js";

/** Constructed and slightly twisted. It has no symmetry, of which NWChem would make use and we do not. */
export const GLYCINE = [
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

export const linesOf = (atoms) =>
  atoms.map(({ element, position }) => `${element} ${position.map((x) => x.toFixed(10)).join(" ")}`);

export const hasNwchem = isInstalled("nwchem");

/** NWChem's own time for the task, with its integrals in memory. It leaves out the start of its process and of MPI. */
export function nwchem(atoms, basis, functions) {
  const input = [
    "start bench",
    "memory stack 5000 mb heap 100 mb global 500 mb",
    ...["geometry units angstrom", ...linesOf(atoms), "end"],
    ...[`basis ${functions}`, `* library ${basis}`, "end"],
    ...["scf", "thresh 1e-6", `semidirect memsize ${/TZ/.test(basis) ? 450000000 : 50000000} filesize 0`, "end"],
    "task scf energy\n",
  ];
  const cwd = project({ "bench.nw": input.join("\n") }, { bare: true });
  const alone = { OMPI_MCA_btl: "self", OMPI_MCA_pml: "ob1", OMPI_MCA_ess_singleton_isolated: "1" };
  const env = { ...process.env, ...alone, OMP_NUM_THREADS: "1", OPENBLAS_NUM_THREADS: "1" };
  const text = execFileSync("nwchem", ["bench.nw"], { cwd, encoding: "utf8", env, stdio: "pipe" });
  const [energy, seconds] = [/Total SCF energy = +(\S+)/, /Task +times.*wall: +([\d.]+)s/].map((pattern) =>
    Number(pattern.exec(text)[1]),
  );
  return { energy, seconds };
}
