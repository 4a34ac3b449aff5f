/** The Molden format: atoms, basis functions, orbitals and vibrations, which most viewers read. */
import type { Target } from "apgas/io";
import { symbolOf } from "../../elements.js";
import { batched, writeChunks } from "../../library.js";
import { polynomials } from "../basis/angular.js";
import { LETTERS } from "../basis/set.js";
import { momentumOf, primitiveNorm, type System } from "../basis/shells.js";
import type { FrequencyResult } from "../geometry/frequencies.js";
import type { HartreeFockResult } from "../hartree-fock.js";
import { systemOf } from "./system.js";

/** The format's order of Cartesian functions, for each l. */
const CARTESIAN_ORDER = [
  "",
  "x y z",
  "xx yy zz xy xz yz",
  "xxx yyy zzz xyy xxy xxz xzz yzz yyz xyz",
  "xxxx yyyy zzzz xxxy xxxz xyyy yyyz xzzz yzzz xxyy xxzz yyzz xxyz xyyz xyzz",
].map((list) => list.split(" "));

/** One of the file's functions. Its coefficient in an orbital is this sum of our functions' coefficients. */
type Row = { index: number; weight: number }[];

function rowsOf(letter: string, first: number, asCartesian: boolean): Row[] {
  const l = momentumOf(letter);
  // The format's order of m is 0, +1, -1, +2, -2 and so on.
  if (l >= 2 && !asCartesian)
    return Array.from({ length: 2 * l + 1 }, (_, k) => [
      { index: first + l + (k % 2 ? (k + 1) / 2 : -k / 2), weight: 1 },
    ]);
  const [ours, monomials] = [polynomials(l, letter < "a"), polynomials(l, true)];
  return CARTESIAN_ORDER[l].map((name) => {
    const [{ powers, weight: norm }] = monomials.filter(({ label }) => label.slice(1) === name)[0].terms;
    return ours.flatMap(({ terms }, k) =>
      terms
        .filter((term) => `${term.powers}` === `${powers}`)
        .map(({ weight }) => ({ index: first + k, weight: weight / norm })),
    );
  });
}

const real = (value: number): string => value.toExponential(12).padStart(21);
const triple = (values: readonly number[]): string => values.map((x) => x.toFixed(10).padStart(19)).join(" ");

function* linesOf(system: System, result: HartreeFockResult, vibrations?: FrequencyResult): Generator<string> {
  const { nuclei, shells, size } = system;
  yield* ["[Molden Format]", "[Atoms] (AU)"];
  for (const [i, { charge, center }] of nuclei.entries())
    yield `${symbolOf(charge)} ${i + 1} ${charge} ${triple(center)}`;

  // Few programs read a mix of Cartesian and spherical shells, so a basis with any Cartesian one is written all Cartesian.
  const rows: Row[] = [];
  yield "[GTO]";
  for (const [i, { atom, kind, exponents, coefficients, first }] of shells.entries()) {
    if (shells[i - 1]?.atom !== atom) yield `${atom + 1} 0`;
    let next = first;
    for (const [contraction, letter] of [...kind].entries()) {
      const l = momentumOf(letter);
      yield ` ${LETTERS[l]} ${exponents.length} 1.00`;
      for (const [k, exponent] of exponents.entries())
        yield `${real(exponent)} ${real(coefficients[contraction][k] / primitiveNorm(exponent, l))}`;
      rows.push(...rowsOf(letter, next, result.cartesian));
      next += polynomials(l, letter < "a").length;
    }
    if (shells[i + 1]?.atom !== atom) yield "";
  }
  if (!result.cartesian) yield* ["[5D]", "[7F]", "[9G]"];

  yield "[MO]";
  const spins = result.method === "rhf" ? { Alpha: result.alpha } : { Alpha: result.alpha, Beta: result.beta };
  for (const [name, { energies, electrons, coefficients }] of Object.entries(spins)) {
    for (const [k, energy] of energies.entries()) {
      const occupation = k >= electrons ? 0 : result.method === "rhf" ? 2 : 1;
      yield* [` Sym= ${k + 1}a`, ` Ene= ${energy.toFixed(10)}`, ` Spin= ${name}`, ` Occup= ${occupation.toFixed(6)}`];
      for (const [i, row] of rows.entries()) {
        const value = row.reduce((sum, { index, weight }) => sum + weight * coefficients.data[index + k * size], 0);
        yield `${String(i + 1).padStart(5)} ${real(value)}`;
      }
    }
  }
  if (!vibrations) return;
  yield* ["[FREQ]", ...vibrations.frequencies.map((frequency) => frequency.toFixed(4))];
  yield* ["[FR-COORD]", ...nuclei.map(({ charge, center }) => `${symbolOf(charge)} ${triple(center)}`)];
  yield "[FR-NORM-COORD]";
  for (const [k, mode] of vibrations.modes.entries()) yield* [`vibration ${k + 1}`, ...mode.map(triple)];
  yield* ["[INT]", ...vibrations.intensities.map((intensity) => intensity.toFixed(4))];
}

/**
 * Writes the orbitals in the Molden format, for viewers such as Molden, Jmol and Avogadro.
 *
 * @param target A path or a `file:` URL.
 * @param result What `hartreeFock` gave. With what `harmonicFrequencies` gave, the file also has the vibrations.
 * @throws {ChemistryInputError} If the SCF did not converge.
 * @throws {FileError} If the file can't be written.
 */
export async function writeMolden(target: Target, result: HartreeFockResult | FrequencyResult): Promise<void> {
  const { scf = result as HartreeFockResult, modes } = (result ?? {}) as Partial<FrequencyResult>;
  const vibrations = modes && (result as FrequencyResult);
  await writeChunks(target, batched(linesOf(systemOf(scf, "writeMolden"), scf, vibrations)));
}
