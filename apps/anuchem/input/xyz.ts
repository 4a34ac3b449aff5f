/** XYZ, plain or extended: a count, a comment that may give `Lattice` and `Properties`, and a line for each atom. */
import { type AtomFile, isCount, isNumber, wordsOf } from "./atoms.js";

/** In order of preference. */
const CHARGES = ["charge", "charges", "initial_charges", "initial_charge", "q"];
const MOLECULES = ["molecule", "molecules", "mol", "mol_id", "mol-id", "molid", "molecule_id"];

function entry(comment: string, key: string): string | undefined {
  const value = `"([^"]*)"|'([^']*)'|[“”]([^“”]*)[“”]|\\{([^}]*)\\}|(\\[[^=]*\\])|(\\S+)`;
  return new RegExp(`(?:^|\\s)${key}\\s*=\\s*(?:${value})`, "i")
    .exec(comment)
    ?.slice(1)
    .find((text) => text !== undefined);
}

interface Columns {
  readonly count: number;
  readonly name?: number;
  readonly position: number;
  readonly charge?: number;
  readonly molecule?: number;
}

function columnsOf(file: AtomFile, line: number, properties: string): Columns {
  const [parts, starts] = [properties.toLowerCase().split(":"), new Map<string, number>()];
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
  return { count, name: find(["species", "element", "z"]), position, charge: find(CHARGES), molecule: find(MOLECULES) };
}

function readCell(file: AtomFile, line: number): void {
  const [lattice, periodic] = ["Lattice", "pbc"].map((key) => entry(file.lines[line], key));
  if (lattice === undefined) return;
  const words = wordsOf(lattice.replace(/[[\]]|,(?=\s)/g, " ").replace(/,/g, lattice.includes(".") ? " " : ","));
  const values = words.map((word) => file.number(line, word, "each entry of Lattice"));
  if (values.length !== 9) file.fail(line, `Lattice must have 9 numbers in quotes, but has ${values.length}`);
  // A cell that is open along some axis only frames the atoms.
  if (!/\b(f|false|0)\b/i.test(periodic ?? "")) file.cell = [0, 3, 6].map((k) => values.slice(k, k + 3));
}

export function readXyz(file: AtomFile): void {
  const { lines } = file;
  const [first] = file.filled();
  if (!isCount(lines[first])) file.expected(first, "the number of atoms");
  const found = file.filled(first + 2);
  file.checkCount(first, Number(lines[first]), found, (k) => isCount(lines[found[k]]));
  if (found.length === 0) return;
  readCell(file, first + 1);
  const properties = entry(lines[first + 1], "Properties");
  // With no Properties, a lone fifth column is the charge.
  const width = wordsOf(lines[found[0]]).length;
  const plain = { count: Math.max(4, width), name: 0, position: 1, charge: width === 5 ? 4 : undefined };
  const { count, name, position, charge, molecule }: Columns = properties
    ? columnsOf(file, first + 1, properties)
    : plain;
  const numbers = new Map<string, number>();
  for (const line of found) {
    const words = wordsOf(lines[line]);
    if (words.length !== count) file.expected(line, `${count} columns${properties ? ` (${properties})` : ""}`);
    if (!properties && isNumber(words[0]) && !isCount(words[0]))
      file.expected(line, "an atom's name and then x, y and z");
    file.add(line, name === undefined ? "" : words[name], words.slice(position));
    if (charge !== undefined) file.charges.push(file.number(line, words[charge], "the charge"));
    if (molecule === undefined) continue;
    if (!numbers.has(words[molecule])) numbers.set(words[molecule], numbers.size);
    file.molecules.push(numbers.get(words[molecule]) as number);
  }
}
