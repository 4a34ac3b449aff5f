/** Basis sets as they are published, apart from any molecule. */
import { FileError } from "apgas/io";
import { quoted } from "../../errors.js";
import { type Line, numbersOf } from "../../text.js";

/** One contracted shell. An SP shell, or a general contraction, is several of these with the same exponents. */
export interface BasisShell {
  /** The angular momentum: 0 for s, 1 for p, and so on. */
  readonly l: number;
  readonly exponents: readonly number[];
  /** One for each exponent. They refer to normalised primitives. */
  readonly coefficients: readonly number[];
  /** Whether it has all Cartesian functions (six d, ten f) and not the 2l + 1 spherical ones. */
  readonly cartesian?: boolean;
}

/** A basis set for any number of elements. */
export interface BasisSet {
  readonly name: string;
  /** The shells of each element, by its symbol. */
  readonly elements: Readonly<Record<string, readonly BasisShell[]>>;
  /** The symbols of the elements whose shells are meant for an effective core potential. */
  readonly corePotentials?: readonly string[];
}

export const LETTERS = "spdfghiklm";

/** A name without the differences in how people type it: 6-31G(d,p), 6-31g** and 6-31gss all give `631gss`. */
export function canonicalName(name: string): string {
  return name
    .toLowerCase()
    .replace(/[\s_\u2010-\u2015\u2212-]/g, "")
    .replace(/\(d,?p\)$/, "**")
    .replace(/\(d\)$/, "*")
    .replace(/[*\u2217]|star|st(?=(st)?$)/g, "s");
}

/** Pople's double-zeta sets are defined with six d functions. Their f functions, and all other sets, are spherical. */
export const isCartesianByName = (name: string, l: number): boolean =>
  l === 2 && /^(321|431|621|631)\+*g/.test(canonicalName(name));

/** The angular momenta that a shell's label stands for. `L` is GAMESS's name for SP. */
export function momentaOf(label: string): number[] | undefined {
  const letters = label.toLowerCase().replace(/^l$/, "sp");
  return /^([spdfghik]|spd?)$/.test(letters) ? [...letters].map((letter) => LETTERS.indexOf(letter)) : undefined;
}

/** The shells of a table whose rows are an exponent and its coefficients. `head` is the line above it. */
export function shellsOfTable(file: string, head: Line, momenta: number[], rows: readonly Line[]): BasisShell[] {
  if (rows.length === 0) throw new FileError(file, head.number, `the shell ${quoted(head.text)} has no exponents`);
  const columns = momenta.length > 1 ? momenta.length : Math.max(1, rows[0].fields.length - 1);
  const table = rows.map(({ number, text, fields }) => {
    const values = numbersOf(fields);
    if (values?.length === columns + 1 && values[0] > 0) return values;
    const expected = `a positive exponent and ${columns === 1 ? "a coefficient" : `${columns} coefficients`}`;
    throw new FileError(file, number, `expected ${expected}, but found ${quoted(text)}`);
  });
  const exponents = table.map((row) => row[0]);
  return Array.from({ length: columns }, (_, column) => ({
    l: momenta[column] ?? momenta[0],
    exponents,
    coefficients: table.map((row) => row[column + 1]),
  }));
}
