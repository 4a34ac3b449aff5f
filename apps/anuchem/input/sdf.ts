/** MDL's molfile, V2000 and V3000, and SDF, which is a list of them: three lines of titles, the counts, atoms and bonds. */
import { type AtomFile, type FrameTest, isCount, wordsOf } from "./atoms.js";
import { elementOf } from "./labels.js";

export const COUNTS_LINE = /^\s{0,20}\d[\s\d]{1,80}V[23]000\s*$/i;

/** A record ends with `$$$$`. */
export function sdfFrames(): FrameTest {
  let hasEnded = false;
  return (text) => {
    const starts = hasEnded && /\S/.test(text);
    if (/\S/.test(text)) hasEnded = text.trim() === "$$$$";
    return starts;
  };
}

/** What the connection table says beside positions. Atoms count from 0. */
interface Table {
  charges: number[];
  /** MDL's code: 1 is a singlet, 2 a doublet and 3 a triplet. */
  radicals: number[];
  /** Two atoms and MDL's type: 1 to 3 are orders, and 4 is aromatic. */
  readonly bonds: [number, number, number][];
}

/** Whole numbers three columns wide, which touch from 100 up, or else with blanks between them. */
function smallNumbers(text: string, count: number): number[] {
  const fields = Array.from({ length: count }, (_, k) => text.slice(3 * k, 3 * k + 3));
  const isAligned = fields.every((field) => /^ *\d+$/.test(field) && field.length === 3) && !text.includes("\t");
  return (isAligned ? fields : wordsOf(text).slice(0, count)).map((word) => (isCount(word) ? Number(word) : NaN));
}

function addBond(file: AtomFile, table: Table, line: number, [first, second, type]: number[]): void {
  const isAtom = (atom: number): boolean => atom >= 1 && atom <= file.names.length;
  if (!isAtom(first) || !isAtom(second) || !(type >= 1))
    file.expected(line, `a bond: two atoms from 1 to ${file.names.length}, and its type`);
  table.bonds.push([first - 1, second - 1, type]);
}

function readV2000(file: AtomFile, [first, ...rest]: number[]): Table {
  const { lines } = file;
  const table: Table = { charges: [], radicals: [], bonds: [] };
  const [atoms, bonds] = smallNumbers(lines[first], 2);
  if (!(atoms >= 0 && bonds >= 0)) file.expected(first, "the numbers of atoms and bonds");
  for (let atom = 0; atom < atoms; atom++) {
    const line = rest[atom] ?? lines.length;
    const words = wordsOf((lines[line] ?? "").replace(/(?<=\.\d{4})(?=-\d|\d{5}\.)/g, " "));
    if (words.length < 4 || !/^\D/.test(words[3]))
      file.expected(line, `x, y, z and the element of atom ${atom + 1} of ${atoms}`);
    file.add(line, words[3], words);
    // The codes 1 to 7 are the charges +3 to -3, but 4 is a radical.
    const code = Number(words[5] ?? 0);
    if (!(Number.isInteger(code) && code >= 0 && code <= 7))
      file.expected(line, "a charge code from 0 to 7 in the sixth column");
    table.charges.push(code === 0 ? 0 : 4 - code);
    table.radicals.push(code === 4 ? 2 : 0);
  }
  for (let bond = 0; bond < bonds; bond++) {
    const line = rest[atoms + bond] ?? lines.length;
    addBond(file, table, line, smallNumbers(lines[line] ?? "", 3));
  }
  let isSuperseded = false;
  for (const line of rest.slice(atoms + bonds)) {
    const [mark, key, ...words] = wordsOf(lines[line].toUpperCase());
    if (mark === "M" && key === "END") return table;
    if (/^[-+]?[\d.]+$/.test(mark) && words.length > 0)
      file.expected(line, `properties after ${atoms} atoms and ${bonds} bonds`);
    if (mark !== "M" || (key !== "CHG" && key !== "RAD")) continue;
    // One such line replaces all charges and radicals of the atom block.
    if (!isSuperseded) for (const list of [table.charges, table.radicals]) list.fill(0);
    isSuperseded = true;
    const [count, ...pairs] = words.map(Number);
    const isSound = pairs.every(
      (value, k) => Number.isInteger(value) && (k % 2 === 1 || (value >= 1 && value <= atoms)),
    );
    if (pairs.length !== 2 * count || !isSound)
      file.expected(line, "a count, and then as many pairs of an atom and a value");
    for (let k = 0; k < pairs.length; k += 2)
      table[key === "CHG" ? "charges" : "radicals"][pairs[k] - 1] = pairs[k + 1];
  }
  return file.expected(lines.length, '"M  END"');
}

function readV3000(file: AtomFile, [first, ...rest]: number[]): Table {
  const table: Table = { charges: [], radicals: [], bonds: [] };
  const numbers = new Map<string, number>();
  let counts = { line: first, atoms: 0, bonds: 0 };
  let block = "";
  let text = "";
  for (const line of rest) {
    if (/^\s*M\s+END/i.test(file.lines[line])) {
      file.checkCount(counts.line, counts.atoms, file.names.length);
      if (table.bonds.length !== counts.bonds)
        file.fail(counts.line, `the file announces ${counts.bonds} bonds, but lists ${table.bonds.length}`);
      return table;
    }
    const content = /^\s*M\s+V30\s(.*)/is.exec(file.lines[line])?.[1] ?? file.expected(line, '"M  V30" or "M  END"');
    // A hyphen at the end continues the line.
    text += content.trimEnd();
    if (text.endsWith("-")) {
      text = text.slice(0, -1);
      continue;
    }
    const words = wordsOf(text.toUpperCase());
    text = "";
    const property = (key: string): number =>
      file.number(line, words.find((word) => word.startsWith(`${key}=`))?.slice(key.length + 1) ?? "0", key);
    if (words[0] === "COUNTS") counts = { line, atoms: Number(words[1]), bonds: Number(words[2]) };
    else if (words[0] === "BEGIN" || words[0] === "END") block = words[0] === "BEGIN" ? words[1] : "";
    else if (block === "BOND")
      addBond(file, table, line, [numbers.get(words[2]) ?? 0, numbers.get(words[3]) ?? 0, Number(words[1])]);
    else if (block === "ATOM") {
      if (words.length < 6) file.expected(line, "an atom's number and element, x, y, z and its mapping");
      file.add(line, words[1], words.slice(2));
      numbers.set(words[0], file.names.length);
      table.charges.push(property("CHG"));
      table.radicals.push(property("RAD"));
    }
  }
  return file.expected(file.lines.length, '"M  END"');
}

/** The electrons in the outer shell of the elements whose hydrogens a molfile may leave out. */
const OUTER_ELECTRONS: Record<number, number> = { 5: 3, 6: 4, 7: 5, 8: 6, 9: 7, 14: 4, 15: 5, 16: 6, 17: 7, 35: 7 };

/** A molfile means hydrogens wherever a valence is open, but gives them no positions. */
function checkValence(file: AtomFile, { charges, radicals, bonds }: Table): void {
  const used = radicals.map((code): number => (code === 2 ? 1 : code > 0 ? 2 : 0));
  for (const [first, second, type] of bonds)
    for (const atom of [first, second]) used[atom] += type === 4 ? 1.5 : type <= 3 ? type : 1;
  const elements = file.names.map((name) => elementOf(name) ?? 0);
  const open = elements.findIndex((element, atom) => {
    const electrons = OUTER_ELECTRONS[element] - charges[atom];
    return used[atom] + 0.5 < Math.min(electrons, 8 - electrons);
  });
  // Some programs write atoms alone, with no bonds.
  if (open < 0 || (bonds.length === 0 && elements.length > 1)) return;
  const remedy = "Add the hydrogens, as obabel -h --gen3d does, or if it has none, give the multiplicity";
  const problem = `atom ${open + 1} (${file.names[open]}) has an open valence, so it has hydrogens that are not listed. ${remedy}`;
  if (elements.includes(1)) file.warn(file.origins[open], problem);
  else file.fail(file.origins[open], problem);
}

/** Reads one record. With `checksValence`, hydrogens that are only implied are reported. */
export function readSdf(file: AtomFile, checksValence: boolean): void {
  const { lines } = file;
  const marked = lines.findIndex((text) => COUNTS_LINE.test(text));
  // The oldest files state no version. Their counts are on the fourth line, less any blank titles that were cut off.
  const start =
    marked >= 0 ? marked : lines.findLastIndex((text, line) => line <= 3 && /^[ \d]{6,}$/.test(text.trimEnd()));
  if (start < 0) file.expected(Math.min(3, lines.length), "the numbers of atoms and bonds, and V2000 or V3000");
  const table = (/V3000/i.test(lines[start]) ? readV3000 : readV2000)(file, file.filled(start));
  if (checksValence) checkValence(file, table);

  const program = lines.slice(0, start).findIndex((text) => /^.{20}2D|\d2D\b|\s2D\s*$/.test(text));
  if (program >= 0 && file.names.length > 1 && file.positions.every((x, k) => k % 3 < 2 || x === 0))
    file.warn(program, "the file is a 2D drawing, whose distances are not those of the molecule. Use a 3D structure");
  file.stated.charge = table.charges.reduce((a, b) => a + b, 0);
  const unpaired = table.radicals.reduce((sum, code) => sum + Math.max(0, code - 1), 0);
  if (table.radicals.some((code) => code > 0)) file.stated.multiplicity = unpaired + 1;
  if (checksValence && table.radicals.filter((code) => code > 1).length > 1)
    file.warn(
      undefined,
      `the radicals' spins were taken as parallel, for a multiplicity of ${unpaired + 1}. Give the multiplicity to choose`,
    );
}
