/** Finds what the columns of an XYZ file are: from the user's list, from `Properties`, or from the look of the atoms. */
import { parseNumber } from "apgas/io";
import { atomicNumberOf } from "../elements.js";
import { ChemistryInputError, quoted } from "../errors.js";
import { type AtomFile, isCount } from "./atoms.js";
import { elementOf } from "./labels.js";

/** Columns count from 0. */
export interface Columns {
  readonly count: number;
  readonly name?: number;
  /** That of x, which y and z follow. */
  readonly position: number;
  readonly charge?: number;
  readonly moment?: number;
  readonly molecule?: number;
}

/** Each in order of preference. */
const NAMES = ["species", "element", "z", "symbols", "numbers", "name"];
const CHARGES = ["charge", "charges", "initial_charges", "initial_charge", "q"];
const MOMENTS = ["initial_magmoms", "magmoms", "magmom", "initial_magmom"];
const MOLECULES = ["molecule", "molecules", "mol", "mol_id", "mol-id", "molid", "molecule_id"];

type Find = (names: string[]) => number | undefined;

const named = (count: number, position: number, find: Find): Columns => ({
  count,
  position,
  name: find(NAMES),
  charge: find(CHARGES),
  moment: find(MOMENTS),
  molecule: find(MOLECULES),
});

export function columnsByProperties(file: AtomFile, line: number, properties: string): Columns {
  const parts = properties.toLowerCase().split(":");
  const starts = new Map<string, number>();
  let count = 0;
  for (let k = 0; k < parts.length; k += 3) {
    if (!/^[sril]$/.test(parts[k + 1]) || !isCount(parts[k + 2]))
      file.fail(line, `Properties must be triples such as species:S:1:pos:R:3:charge:R:1, but is ${properties}`);
    starts.set(`${parts[k]}:${Number(parts[k + 2])}`, count);
    count += Number(parts[k + 2]);
  }
  const find = (names: string[], width = 1): number | undefined =>
    names.map((name) => starts.get(`${name}:${width}`)).find((start) => start !== undefined);
  const position = find(["pos", "positions"], 3) ?? file.fail(line, `Properties has no pos:R:3: it is ${properties}`);
  if (file.purpose === "molecule" && find(MOMENTS, 3) !== undefined)
    file.warn(line, "magnetic moments that are vectors were not used. Check the multiplicity");
  return named(count, position, find);
}

export function columnsByList(list: string): Columns {
  const words = String(list)
    .toLowerCase()
    .split(",")
    .map((word) => word.trim());
  const position = words.indexOf("x");
  const known = ["element", "x", "y", "z", "charge", "molecule", "-"];
  const isRepeated = words.some((word, at) => word !== "-" && words.indexOf(word) < at);
  if (
    words.slice(position, position + 3).join() !== "x,y,z" ||
    isRepeated ||
    !words.every((word) => known.includes(word))
  ) {
    const expected = 'x,y,z together, and perhaps element, charge, molecule and "-" for a column to pass over';
    throw new ChemistryInputError(`The columns must be ${expected}, but are ${quoted(list)}`);
  }
  const find: Find = (names) => names.map((name) => (name === "z" ? -1 : words.indexOf(name))).find((at) => at >= 0);
  return named(words.length, position, find);
}

/** The atoms that are looked at. */
const SAMPLE = 500;

/** A typical covalent radius in ångström, by the row of the periodic table. */
const radiusOf = (element = 6): number => (element === 1 ? 0.33 : element <= 10 ? 0.72 : element <= 18 ? 1.05 : 1.3);

/** With x in the given column, each atom's distance to its nearest neighbour, over the length of a bond between them. */
function bondRatios(rows: string[][], position: number): number[] {
  const points = rows.map((row) => row.slice(position, position + 3).map((word) => parseNumber(word) ?? NaN));
  const radii = rows.map((row) => radiusOf(elementOf(row[0])));
  return points.map(([x, y, z], i) =>
    points.reduce(
      (least, [u, v, w], j) =>
        i === j ? least : Math.min(least, Math.hypot(x - u, y - v, z - w) / (radii[i] + radii[j])),
      Infinity,
    ),
  );
}

/**
 * For lines of a label and four numbers, whether the first number stands before x, y and z, or else the last after them.
 * GAMESS puts the nuclear charge first and Gaussian a flag of 0 or -1, while QM9 and many others put a charge last.
 */
function hasLeadingColumn(rows: string[][], purpose: AtomFile["purpose"]): boolean | "unclear" {
  const isNuclear = rows.every(
    ([label, first]) => atomicNumberOf(first) && atomicNumberOf(first) === (elementOf(label) ?? atomicNumberOf(first)),
  );
  const isFlag = rows.every(([, first]) => first === "0" || first === "-1");
  if (!isNuclear && !isFlag) return false;
  const isLabelled = rows.every(([label]) => elementOf(label));
  if (isNuclear && new Set(rows.map(([, first]) => Number(first))).size > 1 && isLabelled) return true;
  if (isNuclear && !isLabelled) return purpose === "molecule";
  if (rows.length === 1) return purpose === "molecule" && isNuclear;

  const last = rows.map((row) => parseNumber(row[4]) ?? NaN);
  const total = last.reduce((a, b) => a + b);
  const isWholeCharge = Math.abs(total - Math.round(total)) < 0.02 && last.every((charge) => Math.abs(charge) <= 8);
  // A program writes all coordinates alike, so a bare 0 among them was typed, and a bare 0 before them is a flag.
  const standsOut = isNuclear || rows.every((row) => row.slice(2, 5).every((word) => word.includes(".")));
  if (purpose === "charges") return standsOut && !isWholeCharge ? "unclear" : false;

  const [trailing, leading] = [1, 2].map((position) => bondRatios(rows, position));
  const overlaps = (ratios: number[]): boolean => ratios.some((ratio) => ratio < 0.6);
  const isBonded = (ratios: number[]): boolean => ratios.every((ratio) => ratio > 0.75 && ratio < 1.3);
  if (overlaps(trailing) !== overlaps(leading)) return overlaps(trailing);
  if (last.every((value) => value === 0) && !standsOut) return "unclear";
  if (isBonded(trailing) !== isBonded(leading)) {
    const isLeading = isBonded(leading);
    if (isLeading ? standsOut || !isWholeCharge : isWholeCharge || !standsOut) return isLeading;
    return "unclear";
  }
  if (standsOut && (!isWholeCharge || last.every((value) => value === 0) || Number(rows[0][1]) > 1)) return true;
  return !standsOut && isWholeCharge ? false : "unclear";
}

/** The columns of a file that does not name them. `rowAt` gives the fields of a line. */
export function columnsByLook(file: AtomFile, atoms: number[], rowAt: (line: number) => string[]): Columns {
  const rows = atoms.slice(0, SAMPLE).map(rowAt);
  const count = Math.max(4, rows[0].length);
  const isNumbers = (row: string[], from: number, to: number): boolean =>
    row.length >= to && row.slice(from, to).every((word) => parseNumber(word) !== undefined);
  const isNumbered = rows.every(([first], index) => first === `${index + 1}`);
  // Tinker numbers its atoms, and so does the table in Gaussian's output, which has an atomic number and a type next.
  if (isNumbered && rows.every((row) => !isNumbers(row, 1, 2) && isNumbers(row, 2, 5)))
    return { count, name: 1, position: 2 };
  const isTable = (row: string[]): boolean =>
    row.length === 6 && isCount(row[1]) && row[1] !== "0" && row[2] === "0" && row[3].includes(".");
  if (isNumbered && rows.every(isTable)) return { count, name: 1, position: 3 };

  // With no Properties, a lone fifth column is the charge.
  const plain = { count, name: 0, position: 1, charge: count === 5 ? 4 : undefined };
  if (!rows.every((row) => isNumbers(row, 1, 5) && !isNumbers(row, 5, 6))) {
    if (file.purpose === "molecule") checkRagged(file, atoms, rows);
    return plain;
  }
  const isLeading = hasLeadingColumn(rows, file.purpose);
  if (isLeading === "unclear") {
    const rest = ",-".repeat(count - 5);
    const last = file.purpose === "charges" ? "charge" : "-";
    const remedy = `Say which, with --columns element,x,y,z,${last}${rest} or --columns element,-,x,y,z${rest}, or the option \`columns\``;
    file.warn(
      atoms[0],
      `the first of four numbers was read as x, but could be GAMESS's or Gaussian's column before x. ${remedy}`,
    );
  }
  if (isLeading !== true) return plain;
  // Where the label is free text, as GAMESS allows, the nuclear charge gives the element.
  return { count, name: rows.every(([label]) => elementOf(label)) ? 0 : 1, position: 2 };
}

/** Gaussian's flag may be given for the frozen atoms alone, which then have one number more than the others. */
function checkRagged(file: AtomFile, atoms: number[], rows: string[][]): void {
  const odd = rows.findIndex(
    (row) => row.length === 5 && /^(0|-1)$/.test(row[1]) && row.slice(2).every((word) => /^[-+]?\d*\.\d/.test(word)),
  );
  if (odd >= 0 && rows.some((row) => row.length === 4))
    file.warn(
      atoms[odd],
      "this line has four numbers and others three. Its first was read as x: if that is Gaussian's flag, remove it",
    );
}
