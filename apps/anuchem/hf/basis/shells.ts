/** A basis set laid on a molecule. Contractions with the same exponents become one shell, and share their work. */
import { symbolOf } from "../../elements.js";
import { ChemistryInputError } from "../../errors.js";
import type { Nucleus } from "../molecule.js";
import { type Polynomial, polynomials } from "./angular.js";
import { type BasisSet, type BasisShell, LETTERS } from "./set.js";

export interface Shell {
  readonly atom: number;
  readonly center: readonly number[];
  /** A letter for each contraction, in capitals where Cartesian functions differ from spherical: `ss`, `sp`, `D`. */
  readonly kind: string;
  readonly exponents: readonly number[];
  /** For each contraction, with all normalisation included. */
  readonly coefficients: readonly (readonly number[])[];
  /** The index of its first function, and how many it has. */
  readonly first: number;
  readonly size: number;
}

/** Nuclei with their shells: all that integrals depend on. It is plain data, which travels to every place. */
export interface System {
  readonly nuclei: readonly Nucleus[];
  readonly shells: readonly Shell[];
  /** The number of basis functions. */
  readonly size: number;
}

/** What a row of the matrices stands for. */
export interface BasisFunction {
  /** The index of its atom, from 0. */
  readonly atom: number;
  /** Such as `s`, `px`, `dxy` (Cartesian) or `d-2` (spherical, with its m). */
  readonly label: string;
}

export const HIGHEST_L = 4;
export const MOST_FUNCTIONS = 3000;
const MOST_PRIMITIVES = 40;
/** Larger shells would share little more, and need much more code. */
const SHARED_KINDS = ["ss", "sss", "sp", "pp"];

export const momentumOf = (kind: string): number => LETTERS.indexOf(kind.slice(-1).toLowerCase());

export function functionsOf(kind: string): (Polynomial & { contraction: number })[] {
  return [...kind].flatMap((letter, contraction) =>
    polynomials(momentumOf(letter), letter < "a").map((polynomial) => ({ ...polynomial, contraction })),
  );
}

function problemOf(shell: BasisShell): string | undefined {
  const { l, exponents, coefficients } = shell ?? {};
  if (!Number.isInteger(l) || l < 0 || l > HIGHEST_L) return `has l = ${l}, and shells go from s to g (l = 4)`;
  if (!Array.isArray(exponents) || !exponents.every((exponent) => exponent >= 1e-8 && exponent <= 1e12)) {
    return "needs exponents from 1e-8 to 1e12";
  }
  if (exponents.length > MOST_PRIMITIVES)
    return `has ${exponents.length} primitives, and the limit is ${MOST_PRIMITIVES}`;
  if (coefficients?.length !== exponents.length || !coefficients.every(Number.isFinite)) {
    return "needs one finite coefficient for each exponent";
  }
  return squaredNorm(shell) > 0 && squaredNorm(shell) < Infinity ? undefined : "is zero everywhere";
}

function squaredNorm({ l, exponents, coefficients }: BasisShell): number {
  let sum = 0;
  for (const [i, a] of exponents.entries()) {
    for (const [j, b] of exponents.entries()) {
      sum += coefficients[i] * coefficients[j] * ((2 * Math.sqrt(a * b)) / (a + b)) ** (l + 1.5);
    }
  }
  return sum;
}

/** The factor that normalises a Gaussian whose polynomial has no power above 1. */
export const primitiveNorm = (exponent: number, l: number): number =>
  ((2 * exponent) / Math.PI) ** 0.75 * (4 * exponent) ** (l / 2);

type Template = { kind: string; exponents: number[]; coefficients: number[][] };

function templatesOf(set: BasisSet, symbol: string, cartesian: boolean | undefined): Template[] {
  if (set.corePotentials?.includes(symbol)) {
    const problem = `The basis ${set.name} needs an effective core potential for ${symbol}, which is not supported`;
    throw new ChemistryInputError(`${problem}. Use an all-electron basis`);
  }
  if (!set.elements[symbol]?.length) {
    const problem = `The basis ${set.name} has no functions for ${symbol}`;
    const has = Object.keys(set.elements).join(" ") || "no element";
    throw new ChemistryInputError(`${problem}. It covers ${has}. Give a basis file that includes ${symbol}`);
  }
  const templates: Template[] = [];
  for (const [i, shell] of set.elements[symbol].entries()) {
    const problem = problemOf(shell);
    if (problem) throw new ChemistryInputError(`Shell ${i + 1} of ${symbol} in the basis ${set.name} ${problem}`);
    const { l } = shell;
    const used = (_: number, k: number): boolean => shell.coefficients[k] !== 0;
    const exponents = shell.exponents.filter(used);
    const norm = Math.sqrt(squaredNorm(shell));
    const coefficients = shell.coefficients.filter(used).map((c, k) => (c / norm) * primitiveNorm(exponents[k], l));
    const letter = l >= 2 && (cartesian ?? shell.cartesian) ? LETTERS[l].toUpperCase() : LETTERS[l];
    const twin = templates.find(
      (other) => SHARED_KINDS.includes(other.kind + letter) && other.exponents.join() === exponents.join(),
    );
    if (twin) {
      twin.kind += letter;
      twin.coefficients.push(coefficients);
    } else templates.push({ kind: letter, exponents, coefficients: [coefficients] });
  }
  return templates;
}

/** `cartesian` overrides the set's own convention. */
export function buildSystem(nuclei: readonly Nucleus[], set: BasisSet, cartesian?: boolean): System {
  const elements = new Set(nuclei.map(({ charge }) => charge));
  const templates = new Map([...elements].map((charge) => [charge, templatesOf(set, symbolOf(charge), cartesian)]));
  const shells: Shell[] = [];
  let first = 0;
  for (const [atom, { charge, center }] of nuclei.entries()) {
    for (const template of templates.get(charge) ?? []) {
      const size = functionsOf(template.kind).length;
      shells.push({ ...template, atom, center, first, size });
      first += size;
      if (first <= MOST_FUNCTIONS) continue;
      const problem = `In ${set.name} the molecule has more than ${MOST_FUNCTIONS} basis functions, which is the limit`;
      throw new ChemistryInputError(`${problem}. Use a smaller basis`);
    }
  }
  return { nuclei, shells, size: first };
}

export const basisFunctionsOf = ({ shells }: System): BasisFunction[] =>
  shells.flatMap(({ atom, kind }) => functionsOf(kind).map(({ label }) => ({ atom, label })));

/** The shells of a set that these nuclei use, with the choice of Cartesian functions made. */
export function partOf({ name, elements }: BasisSet, nuclei: readonly Nucleus[], cartesian?: boolean): BasisSet {
  const symbols = [...new Set(nuclei.map(({ charge }) => symbolOf(charge)))];
  const chosen = (shell: BasisShell): BasisShell => ({ ...shell, cartesian: cartesian ?? shell.cartesian });
  return { name, elements: Object.fromEntries(symbols.map((symbol) => [symbol, elements[symbol].map(chosen)])) };
}
