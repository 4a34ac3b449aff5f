/** Gaussian's cube format: an orbital or a density on a grid round the molecule, in atomic units. */
import { DenseMatrix } from "apgas/gml";
import type { Target } from "apgas/io";
import { ChemistryInputError, checkOptionNames, quoted } from "../../errors.js";
import { batched, writeChunks } from "../../library.js";
import { functionsOf, type System } from "../basis/shells.js";
import type { HartreeFockResult } from "../hartree-fock.js";
import { systemOf } from "./system.js";

/** The options of `writeCube`. */
export interface CubeOptions {
  /** A number from 1, or a name such as `"homo"`, `"lumo"`, `"homo-1"` or `"lumo+2"`. Without it, the density is written. */
  readonly orbital?: number | string;
  /** Whose orbital or density. `"difference"` gives the spin density. The default is α's orbital, or the density of both. */
  readonly spin?: "alpha" | "beta" | "difference";
  /** Between points, in bohr. The default is 0.2. */
  readonly spacing?: number;
  /** From the outermost nuclei to the edge, in bohr. The default is 5. */
  readonly margin?: number;
}

const MOST_POINTS = 1e8;

export interface CubeSubject {
  readonly centers: readonly (readonly number[])[];
  /** The electrons of α and of β, and the number of orbitals. */
  readonly electrons: readonly number[];
  readonly orbitals: number;
}

function indexOf(orbital: number | string, electrons: number, count: number): number {
  const [, name, offset = "0"] = /^(homo|lumo)([-+]\d+)?$/i.exec(String(orbital).replace(/\s/g, "")) ?? [];
  const number = name ? electrons + Number(/l/i.test(name)) + Number(offset) : Number(orbital);
  if (Number.isInteger(number) && number >= 1 && number <= count) return number - 1;
  const choices = `a number from 1 to ${count}, of which ${electrons} are occupied, or a name such as homo, lumo or homo-1`;
  throw new ChemistryInputError(`There is no orbital ${quoted(orbital)}. Give ${choices}`);
}

/** Checks the options, which needs no SCF, and gives the grid and the index of the orbital. */
export function planCube({ centers, electrons, orbitals }: CubeSubject, options: CubeOptions) {
  checkOptionNames("writeCube", options, { orbital: 0, spin: 0, spacing: 0, margin: 0 });
  const { orbital, spin, spacing = 0.2, margin = 5 } = options;
  const spins = orbital === undefined ? ["alpha", "beta", "difference"] : ["alpha", "beta"];
  if (spin !== undefined && !spins.includes(spin))
    throw new ChemistryInputError(`The cube's spin must be ${spins.join(" or ")}, but is ${quoted(spin)}`);
  for (const [name, value] of Object.entries({ spacing, margin })) {
    if (!(typeof value === "number" && value >= 1e-3 && value <= 100))
      throw new ChemistryInputError(`The cube's ${name} must be from 0.001 to 100 bohr, but is ${quoted(value)}`);
  }
  const axes = [0, 1, 2].map((axis) => {
    const along = centers.map((center) => center[axis]);
    const [least, most] = [Math.min(...along), Math.max(...along)];
    const count = Math.ceil((most - least + 2 * margin) / spacing) + 1;
    // The header has six decimals, and the values belong to the points that it states.
    return { count, from: Number(((least + most - (count - 1) * spacing) / 2).toFixed(6)) };
  });
  const points = axes.reduce((product, { count }) => product * count, 1);
  if (points > MOST_POINTS)
    throw new ChemistryInputError(
      `The cube would have ${points} points, and the limit is ${MOST_POINTS}. Use a wider spacing`,
    );
  const index = orbital === undefined ? undefined : indexOf(orbital, electrons[Number(spin === "beta")], orbitals);
  return { axes, spacing: Number(spacing.toFixed(6)), index };
}

/** A function that gives all basis functions at points along z, with a row for each point. */
function basisAlong({ shells, size }: System, zs: readonly number[]): (x: number, y: number) => DenseMatrix {
  const prepared = shells.map((shell) => ({
    ...shell,
    functions: functionsOf(shell.kind),
    decays: shell.exponents.map((exponent) => zs.map((z) => Math.exp(-exponent * (z - shell.center[2]) ** 2))),
  }));
  const count = zs.length;
  return (x, y) => {
    const values = new DenseMatrix(count, size);
    for (const { center, exponents, coefficients, decays, functions, first } of prepared) {
      const [dx, dy] = [x - center[0], y - center[1]];
      const across = exponents.map((exponent) => Math.exp(-exponent * (dx * dx + dy * dy)));
      const radials = coefficients.map((list) => {
        const radial = new Float64Array(count);
        for (const [k, decay] of decays.entries()) {
          if (across[k] > 1e-20) for (let i = 0; i < count; i++) radial[i] += list[k] * across[k] * decay[i];
        }
        return radial;
      });
      for (const [f, { terms, contraction }] of functions.entries()) {
        for (const { powers, weight } of terms) {
          const factor = weight * dx ** powers[0] * dy ** powers[1];
          for (let i = 0; i < count; i++) {
            let value = factor * radials[contraction][i];
            for (let power = 0; power < powers[2]; power++) value *= zs[i] - center[2];
            values.data[i + (first + f) * count] += value;
          }
        }
      }
    }
    return values;
  };
}

/** As Fortran's E13.5, which has two digits in the exponent. */
const field = (value: number): string =>
  (Math.abs(value) < 1e-99 ? 0 : value)
    .toExponential(5)
    .replace(/e([-+])(\d+)$/, (_, sign, digits) => `E${sign}${digits.padStart(2, "0")}`)
    .padStart(13);

const headerLine = (count: number, values: readonly number[]): string =>
  String(count).padStart(5) + values.map((value) => ` ${value.toFixed(6).padStart(11)}`).join("");

/**
 * Writes the electron density, or one orbital, as a cube file.
 *
 * @param target A path or a `file:` URL.
 * @param result What `hartreeFock` gave.
 * @param options Which orbital or density, and the grid.
 * @throws {ChemistryInputError} If the SCF did not converge, there is no such orbital, or the grid is too large.
 * @throws {FileError} If the file can't be written.
 * @example
 * await writeCube("homo.cube", await hartreeFock("water.xyz", { basis: "6-31G" }), { orbital: "homo" });
 */
export async function writeCube(target: Target, result: HartreeFockResult, options: CubeOptions = {}): Promise<void> {
  const system = systemOf(result, "writeCube");
  const { alpha, beta } = result;
  const centers = system.nuclei.map(({ center }) => center);
  const subject = { centers, electrons: [alpha.electrons, beta.electrons], orbitals: alpha.energies.length };
  const { axes, spacing, index } = planCube(subject, options);
  const { spin } = options;
  const [xs, ys, zs] = axes.map(({ count, from }) => Array.from({ length: count }, (_, i) => from + i * spacing));
  const basis = basisAlong(system, zs);
  const weights = { alpha: [1, 0], beta: [0, 1], difference: [1, -1], both: alpha === beta ? [2, 0] : [1, 1] }[
    spin ?? "both"
  ];
  const occupied = [alpha, beta].map(({ coefficients, electrons }) => coefficients.slice(0, system.size, 0, electrons));
  const orbital =
    index === undefined
      ? undefined
      : (spin === "beta" ? beta : alpha).coefficients.slice(0, system.size, index, index + 1);

  function valuesAt(x: number, y: number): Float64Array {
    const functions = basis(x, y);
    if (orbital) return functions.mult(orbital).data;
    const density = new Float64Array(zs.length);
    for (const [which, weight] of weights.entries()) {
      if (weight === 0) continue;
      const { data } = functions.mult(occupied[which]);
      for (let k = 0; k < data.length; k++) density[k % zs.length] += weight * data[k] * data[k];
    }
    return density;
  }
  function* lines(): Generator<string> {
    yield `${result.method.toUpperCase()}/${result.basis.replace(/\s+/g, " ")}, by apgas`;
    yield index === undefined
      ? `Electron density (${spin ?? "both spins"})`
      : `Orbital ${index + 1} (${spin ?? "alpha"})`;
    yield headerLine(centers.length, [xs[0], ys[0], zs[0]]);
    for (const [axis, { count }] of axes.entries()) yield headerLine(count, [0, 0, 0].with(axis, spacing));
    for (const { charge, center } of system.nuclei) yield headerLine(charge, [charge, ...center]);
    for (const x of xs) {
      for (const y of ys) {
        const fields = Array.from(valuesAt(x, y), field);
        for (let i = 0; i < fields.length; i += 6) yield fields.slice(i, i + 6).join("");
      }
    }
  }
  await writeChunks(target, batched(lines()));
}
