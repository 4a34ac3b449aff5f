/** A box of SPC water in double-precision GROMACS, on one thread. */
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { project } from "../../test/support/programs.js";

/** Makes the box from `copies` of GROMACS's 216 molecules along each axis. Lengths are in ångström. */
export function waterInGromacs(copies, { cutoff, grid, order }, steps) {
  const molecules = copies.reduce((a, b) => a * b, 216);
  const settings = {
    ...{ integrator: "md", dt: 0.001, nsteps: steps - 1, continuation: "yes", nstlog: 1000, nstcalcenergy: 1000 },
    ...{ coulombtype: "PME", "coulomb-modifier": "None", rcoulomb: cutoff / 10, rvdw: cutoff / 10, "ewald-rtol": 1e-5 },
    ...{ "fourier-nx": grid[0], "fourier-ny": grid[1], "fourier-nz": grid[2], "pme-order": order },
  };
  const files = {
    "topol.top": `#include "oplsaa.ff/forcefield.itp"\n#include "oplsaa.ff/spc.itp"\n[ system ]\nwater\n[ molecules ]\nSOL ${molecules}\n`,
    "grompp.mdp": Object.entries(settings)
      .map(([name, value]) => `${name} = ${value}\n`)
      .join(""),
  };
  const cwd = project(files, { bare: true });
  const gmx = (...args) => execFileSync("gmx_d", ["-quiet", "-nobackup", ...args.map(String)], { cwd, stdio: "pipe" });
  const prefix = /Data prefix:\s*(.*)/.exec(
    execFileSync("gmx_d", ["-version"], { encoding: "utf8", stdio: "pipe" }),
  )[1];
  gmx("genconf", "-f", join(prefix, "share/gromacs/top/spc216.gro"), "-nbox", ...copies, "-o", "conf.gro");
  gmx("grompp", "-maxwarn", 2);
  return {
    file: join(cwd, "conf.gro"),
    /** The seconds of a step and of its mesh part, and the Coulomb energy of the first step in kJ/mol. */
    run() {
      gmx("mdrun", "-nt", 1, "-notunepme", "-noconfout");
      const log = readFileSync(join(cwd, "md.log"), "utf8");
      const energies = /Coulomb \(SR\)\s+Coul\. recip\..*\n(.*)/.exec(log);
      const column = log.slice(log.lastIndexOf("\n", energies.index) + 1, energies.index).length / 15;
      const [real, reciprocal] = energies[1].trim().split(/\s+/).slice(Math.floor(column)).map(Number);
      return {
        energy: real + reciprocal,
        mesh: /^ PME mesh\s+\d+\s+\d+\s+\d+\s+(\S+)/m.exec(log)[1] / steps,
        step: /^ Total\s+(\S+)\s+\S+\s+100\.0/m.exec(log.slice(log.indexOf(" PME mesh")))[1] / steps,
      };
    },
  };
}
