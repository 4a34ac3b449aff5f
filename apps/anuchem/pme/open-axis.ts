/**
 * Systems that are periodic along only two lattice vectors. They are summed in a cell with a gap between the copies, and
 * the copies' uniform fields are taken out: those of their dipoles (Yeh and Berkowitz, 1999) and of their net charge
 * (Ballenegger, Arnold and Cerdà, 2009). What is left of the copies falls exponentially with the gap.
 */
import { type Cell, type ChargeSystem, refuse, type Totals } from "../coulomb/system.js";
import { type Lattice, latticeOf } from "./lattice.js";

/** The index of the lattice vector along which the system does not repeat, if there is one. */
export function openAxisOf({ periodic }: ChargeSystem): number | undefined {
  if (periodic === undefined) return undefined;
  if (!Array.isArray(periodic) || periodic.length !== 3 || periodic.some((flag) => typeof flag !== "boolean"))
    refuse(`periodic must be true or false for each of the three lattice vectors, but is ${JSON.stringify(periodic)}`);
  if (periodic.filter(Boolean).length < 2)
    refuse(`Particle-mesh Ewald needs two or three periodic axes, but periodic (pbc) is ${periodic.join(" ")}`);
  return periodic.includes(false) ? periodic.indexOf(false) : undefined;
}

function heightsOf(positions: Float64Array, normal: readonly number[]): { heights: Float64Array; thickness: number } {
  const heights = new Float64Array(positions.length / 3);
  let [least, most] = [Infinity, -Infinity];
  for (let i = 0; i < heights.length; i++) {
    heights[i] = normal[0] * positions[3 * i] + normal[1] * positions[3 * i + 1] + normal[2] * positions[3 * i + 2];
    least = Math.min(least, heights[i]);
    most = Math.max(most, heights[i]);
  }
  return { heights: heights.map((height) => height - (least + most) / 2), thickness: most - least };
}

/** The cell in which the sum is made. Its open vector is normal to the others, and leaves a gap that suits the tolerance. */
export function latticeWithGap(system: ChargeSystem, axis: number, tolerance: number): Lattice {
  const { cell } = system;
  const [a, b] = [1, 2].map((step) => cell?.[(axis + step) % 3] ?? []);
  const across = [1, 2, 0].map((i) => a[i] * b[(i + 1) % 3] - a[(i + 1) % 3] * b[i]);
  const normal = across.map((x) => x / (Math.hypot(...across) || 1));
  const withHeight = (height: number): Lattice =>
    latticeOf(
      Array.isArray(cell)
        ? (cell as Cell).with(
            axis,
            normal.map((x) => x * height),
          )
        : cell,
    );
  withHeight(1);
  // No wave in the plane is longer than the longer lattice vector, and one of length λ falls as exp(-2πz/λ).
  const longest = Math.max(Math.hypot(...a), Math.hypot(...b));
  const gap = (longest * Math.log(300 / tolerance)) / (2 * Math.PI);
  // The height moves in steps, so that the cell stays the same while the atoms move a little.
  const step = longest / 4;
  return withHeight(gap + step * Math.ceil(heightsOf(system.positions, normal).thickness / step));
}

/** Takes the copies' uniform fields out of the totals and the virial, and gives the energy of that. */
export function removeCopies(
  system: ChargeSystem,
  lattice: Lattice,
  axis: number,
  totals: Totals,
  virial: Float64Array,
): number {
  const { charges } = system;
  const length = lattice.lengths[axis];
  const normal = lattice.cell[axis].map((x) => x / length);
  const { heights } = heightsOf(system.positions, normal);
  let [net, dipole, second] = [0, 0, 0];
  for (let i = 0; i < charges.length; i++) {
    net += charges[i];
    dipole += charges[i] * heights[i];
    second += charges[i] * heights[i] ** 2;
  }
  const scale = (2 * Math.PI) / lattice.volume;
  for (let i = 0; i < charges.length; i++) {
    const z = heights[i];
    totals.potentials[i] -= scale * (net * z * z - 2 * z * dipole + second + (net * length ** 2) / 6);
    for (let k = 0; k < 3; k++) totals.forces[3 * i + k] += 2 * scale * charges[i] * (net * z - dipole) * normal[k];
  }
  const energy = scale * (dipole ** 2 - net * second - (net * length) ** 2 / 12);
  for (let k = 0; k < 9; k++)
    virial[k] += energy * (Number(k % 4 === 0) - 2 * normal[k % 3] * normal[Math.floor(k / 3)]);
  return energy;
}
