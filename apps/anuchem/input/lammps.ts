/** LAMMPS data files, as `write_data` writes them: a title, a header of counts and box bounds, and named sections. */
import { BOHR } from "../elements.js";
import { type AtomFile, isCount, wordsOf } from "./atoms.js";

/** The columns of the Atoms section for each `atom_style`. Three image flags may follow them. */
export const ATOM_STYLES = new Map(
  Object.entries({
    full: "id molecule type q x y z",
    charge: "id type q x y z",
    molecular: "id molecule type x y z",
    bond: "id molecule type x y z",
    angle: "id molecule type x y z",
    atomic: "id type x y z",
  }).map(([style, columns]) => [style, columns.split(" ")]),
);

/** For each `units` style whose charges are in e, its length in ångström. */
const LENGTHS = new Map(Object.entries({ real: 1, metal: 1, electron: BOHR, nano: 10 }));

export const isLammpsData = (lines: readonly string[]): boolean =>
  lines.some((text) => /^\s*\d+\s+atoms\s*(#|$)/.test(text)) &&
  lines.some((text) => /\s(xlo\s+xhi|avec|atom\s+types)\s*(#|$)/.test(text.slice(0, 200)));

const wordsIn = (text: string): string[] => wordsOf(text.split("#", 1)[0]);
const commentIn = (text: string): string => wordsOf(text.split("#")[1] ?? "")[0] ?? "";

interface Part {
  /** The line of the section's name. */
  readonly line: number;
  readonly rows: number[];
}

/** The header, under the name "", and the sections. */
function partsOf(file: AtomFile): Map<string, Part> {
  let part: Part = { line: 0, rows: [] };
  const parts = new Map([["", part]]);
  // The first line is a title, even if it is blank. Files that were typed may lack it.
  const [first] = file.filled();
  const isUntitled =
    /^\s*\d+\s+atoms\s*$/.test(file.lines[first]) &&
    !file.lines.some((text, line) => line > first && /^\s*\d+\s+atoms\b/.test(text));
  for (const line of file.filled(isUntitled ? first : first + 1)) {
    const text = file.lines[line];
    if (/^\s*#/.test(text)) continue;
    const name = /^\s*[A-Z]/.test(text) ? wordsIn(text).join(" ") : "";
    if (!/^[A-Z][A-Za-z]+(13)?( [A-Z][A-Za-z]+)*$/.test(name)) part.rows.push(line);
    else if (parts.has(name)) file.fail(line, `the section ${name} comes twice`);
    else {
      part = { line, rows: [] };
      parts.set(name, part);
    }
  }
  return parts;
}

/** Reads the box, and returns the line that counts the atoms. */
function readHeader(file: AtomFile, { rows }: Part, scale: number): number {
  const values = new Map<string, number[]>();
  let counted: number | undefined;
  for (const line of rows) {
    const words = wordsIn(file.lines[line]);
    const box = /(?:^| )(xlo xhi|ylo yhi|zlo zhi|xy xz yz|[abc]vec|abc origin)$/.exec(words.join(" "))?.[1];
    if (box) {
      const numbers = words.slice(0, -wordsOf(box).length).map((word) => scale * file.number(line, word, box));
      const isBounds = box.endsWith("hi");
      if (numbers.length !== (isBounds ? 2 : 3) || (isBounds && numbers[0] >= numbers[1]))
        file.expected(line, isBounds ? `a lower and a higher bound, and ${box}` : `three numbers and ${box}`);
      values.set(box, numbers);
    } else if (!isCount(words[0]) || !/^[a-z ]+$/.test(words.slice(1).join(" ")))
      file.expected(line, "a count or the bounds of the box");
    else if (words.length === 2 && words[1] === "atoms") counted = line;
  }
  const [x, y, z] = ["xlo xhi", "ylo yhi", "zlo zhi"].map((key) => values.get(key)?.reduce((low, high) => high - low));
  const [xy, xz, yz] = values.get("xy xz yz") ?? [0, 0, 0];
  const [a, b, c] = ["avec", "bvec", "cvec"].map((key) => values.get(key));
  if (a && b && c) file.cell = [a, b, c];
  else if (x && y && z) {
    file.cell = [
      [x, 0, 0],
      [xy, y, 0],
      [xz, yz, z],
    ];
  } else if (values.size > 0) file.fail(undefined, "the header gives the box along some axes, and not along all three");
  return counted ?? file.fail(undefined, 'the header has no line such as "100 atoms"');
}

/** The style that the comment after Atoms names, or else that the number of columns shows. */
function styleOf(file: AtomFile, { line, rows }: Part): string {
  const remedy = `Name one of ${[...ATOM_STYLES.keys()].join(", ")} with --atom-style or the option \`atomStyle\``;
  const named = commentIn(file.lines[line]).split("/")[0];
  if (ATOM_STYLES.has(named)) return named;
  if (/^(hybrid|sphere|dipole|ellipsoid|electron|spin|body|line|tri|peri|template|e?dpd|sph|dielectric)$/.test(named))
    file.fail(line, `the atom style ${named} is not read. Write the file in the style full or charge`);
  const width = wordsIn(file.lines[rows[0]]).length;
  if (width === 7 || width === 10) return "full";
  if (width === 5 || width === 8) return "atomic";
  // In six columns the third is a charge or a type, and a type is a whole number from 1 up.
  const isCharge = (row: number): boolean =>
    /^[-+]?0$|^[-+\u2212]\d|^\d*\.\d|^\d+\./.test(wordsIn(file.lines[row])[2] ?? "");
  if ((width === 6 || width === 9) && rows.some(isCharge)) return "charge";
  return file.fail(rows[0], `${width} columns do not show the atom style. ${remedy}`);
}

/** The name of each type: its label, or else the comment after its mass. */
function typeNames(file: AtomFile, parts: Map<string, Part>): Map<string, string> {
  const names = new Map<string, string>();
  for (const line of parts.get("Masses")?.rows ?? []) {
    const name = commentIn(file.lines[line]);
    if (name) names.set(wordsIn(file.lines[line])[0], name);
  }
  for (const line of parts.get("Atom Type Labels")?.rows ?? []) {
    const [type, label = type] = wordsIn(file.lines[line]);
    names.set(type, label).delete(label);
  }
  return names;
}

/** Atoms come out in the order of their ids, where the file has them. Image flags are not applied. */
export function readLammps(file: AtomFile, atomStyle: string | undefined): void {
  const { lines } = file;
  const [title] = file.filled();
  const units = /\bunits\s*=\s*(\w+)/.exec(lines[title])?.[1] ?? "real";
  const scale =
    LENGTHS.get(units) ?? file.fail(title, `the units ${units} are not read. Use ${[...LENGTHS.keys()].join(", ")}`);
  const parts = partsOf(file);
  const counted = readHeader(file, parts.get("") as Part, scale);
  const section = parts.get("Atoms") ?? file.fail(undefined, "the file has no Atoms section");
  file.checkCount(counted, Number(wordsIn(lines[counted])[0]), section.rows.length);
  if (section.rows.length === 0) return;

  const style = atomStyle ?? styleOf(file, section);
  const columns = ATOM_STYLES.get(style) as string[];
  const [type, charge, molecule, position] = ["type", "q", "molecule", "x"].map((name) => columns.indexOf(name));
  const hasFlags = wordsIn(lines[section.rows[0]]).length === columns.length + 3;
  const expected = `the columns of the style ${style}: ${columns.join(", ")}${hasFlags ? " and three image flags" : ""}`;
  const names = typeNames(file, parts);
  const molecules = new Map<string, number>();
  const rows = section.rows
    .map((line) => ({ line, id: Number.parseInt(lines[line], 10) || 0 }))
    .sort((a, b) => a.id - b.id);
  for (const [index, { line, id }] of rows.entries()) {
    const words = wordsIn(lines[line]);
    const wholes = [words[0], words[molecule] ?? "0", ...words.slice(columns.length)];
    const isSound =
      wholes.every((word) => /^[-+]?\d+$/.test(word)) && /^(\+?0*[1-9]\d*|[^-+.\d].*)$/.test(words[type] ?? "");
    if (words.length !== columns.length + (hasFlags ? 3 : 0) || !isSound) file.expected(line, expected);
    // All ids are 0 in a run that keeps none.
    if (id > 0 && id === rows[index - 1]?.id) file.fail(line, `the atom ${id} is listed twice`);
    file.add(line, names.get(words[type]) ?? words[type], words.slice(position), scale);
    if (charge >= 0) file.charges.push(file.number(line, words[charge], "the charge"));
    if (molecule < 0) continue;
    // The molecule 0 is for atoms that belong to none.
    const key = Number(words[molecule]) === 0 ? `atom ${index}` : words[molecule];
    if (!molecules.has(key)) molecules.set(key, molecules.size);
    file.molecules.push(molecules.get(key) as number);
  }
}
