/** XYZ, plain or extended: a count, a comment that may give `Lattice` and `Properties`, and a line for each atom. */
import { parseNumber } from "apgas/io";
import { quoted } from "../errors.js";
import { fieldsOf } from "../text.js";
import { type AtomFile, type FrameTest, isCount, wordsOf } from "./atoms.js";
import { elementOf } from "./labels.js";
import { type Columns, columnsByList, columnsByLook, columnsByProperties } from "./xyz-columns.js";

const isNumber = (word: string | undefined): boolean => word !== undefined && parseNumber(word) !== undefined;

/** The fields of a line, without a comment after `#` or `!`. */
function fieldsIn(text: string): string[] {
  if (!/[,;"#!*\u200b-\u200d\u2060]/.test(text)) return wordsOf(text);
  // QM9 has Mathematica's exponents, as in 2.5*^-6.
  return fieldsOf(text.replace(/(^|\s|\s[-+.\d]+)[#!].*/s, "$1").replaceAll("*^", "e"));
}

const hasPoint = (fields: readonly string[]): boolean =>
  fields.some((_, at) => at >= 1 && isNumber(fields[at]) && isNumber(fields[at + 1]) && isNumber(fields[at + 2]));

/** Whether the fields are a label and, after it, three numbers in a row. */
export const isAtomLine = (fields: readonly string[]): boolean => fields.length >= 4 && hasPoint(fields);

/** Whether a line is a number of atoms, perhaps with words after it. */
export function isCountLine(text: string): boolean {
  if (!/^[\s"\u200b-\u200d\u2060]*\+?\d/.test(text)) return false;
  const fields = fieldsIn(text);
  return isCount(fields[0]) && !isNumber(fields[1]) && !isAtomLine(fields);
}

/** A frame starts with its count. The line after that is its comment, whatever it holds. */
export function xyzFrames(): FrameTest {
  let hasBegun = false;
  let isComment = false;
  return (text) => {
    const isStart = !isComment && isCountLine(text);
    const starts = isStart && hasBegun;
    isComment = isStart;
    hasBegun ||= isStart;
    return starts;
  };
}

function entry(comment: string, key: string): string | undefined {
  const value = `"([^"]*)"|'([^']*)'|[“”]([^“”]*)[“”]|\\{([^}]*)\\}|(\\[[^=]*\\])|(\\S+)`;
  return new RegExp(`(?:^|\\s)${key}\\s*=\\s*(?:${value})`, "i")
    .exec(comment)
    ?.slice(1)
    .find((text) => text !== undefined);
}

function readCell(file: AtomFile, line: number): void {
  const [lattice, periodic] = ["Lattice", "pbc"].map((key) => entry(file.lines[line], key));
  if (lattice === undefined) return;
  const words = wordsOf(lattice.replace(/[[\]]|,(?=\s)/g, " ").replace(/,/g, lattice.includes(".") ? " " : ","));
  const values = words.map((word) => file.number(line, word, "each entry of Lattice"));
  if (values.length !== 9) file.fail(line, `Lattice must have 9 numbers in quotes, but has ${values.length}`);
  const flags = (periodic?.match(/\b(t|true|1|f|false|0)\b/gi) ?? []).map((word) => /^[t1]/i.test(word));
  if (flags.includes(false)) file.periodic = flags.length === 3 ? flags : [false, false, false];
  // A cell that is open along two axes or three only frames the atoms.
  if (!file.periodic || file.periodic.filter(Boolean).length === 2)
    file.cell = [0, 3, 6].map((k) => values.slice(k, k + 3));
}

/** Gaussian's line of a charge and a multiplicity, which is often pasted in with the atoms. */
const isStateLine = (fields: readonly string[]): boolean =>
  fields.length === 2 && /^[-+\u2212]?\d+$/.test(fields[0]) && isCount(fields[1]);

/** Finds the lines of the atoms, and that of the comment if there is one. */
function findAtoms(file: AtomFile): { atoms: number[]; comment?: number } {
  const { lines } = file;
  const fieldsAt = (line: number | undefined): string[] => fieldsIn(lines[line ?? -1] ?? "");
  const content = file.filled().filter((line) => !/^[\s,;"]*([#!]|$)/.test(lines[line]));
  const [first] = content;
  if (first === undefined) file.fail(undefined, "the file is empty, but for comments");
  function takeState(list: number[]): number[] {
    if (!isStateLine(fieldsAt(list[0]))) return list;
    file.remarks.push({ line: list[0], text: lines[list[0]] });
    return list.slice(1);
  }
  if (!isCountLine(lines[first])) {
    const atoms = takeState(content);
    if (fieldsAt(atoms[0]).length < 4) file.expected(first, "the number of atoms");
    for (let line = 0; line < first; line++) file.remarks.push({ line, text: lines[line] });
    return { atoms };
  }

  const count = Number(fieldsAt(first)[0]);
  file.remarks.push({ line: first, text: lines[first].replace(/^\D*\d+/, "") });
  const isAtom = (line: number): boolean => {
    const fields = fieldsAt(line);
    if (!isAtomLine(fields)) return false;
    // QM9 has a line of frequencies after the atoms.
    if (/\./.test(fields[0]) && isNumber(fields[0]) && !isNumber(fieldsAt(content[count])[0])) return false;
    return file.purpose === "charges" || elementOf(fields[0]) !== undefined;
  };
  let comment: number | undefined = first + 1;
  let below = content.filter((line) => line > first + 1);
  if (below.length === count - 1 && isAtom(comment) && !/=/.test(lines[comment])) {
    // The comment line was left out.
    below = [comment, ...below];
    comment = undefined;
  } else if (
    !/\S/.test(lines[comment] ?? "x") &&
    below.length > count &&
    !isAtomLine(fieldsAt(below[0])) &&
    isAtom(below[count])
  ) {
    // A blank line came before the comment.
    if (lines[below[0] + 1]?.trim() === "") comment = below.shift();
  }
  if (comment !== undefined && comment < lines.length) file.remarks.push({ line: comment, text: lines[comment] });
  below = takeState(below);
  const atoms = below.slice(0, count);
  file.checkCount(first, count, atoms.length + below.slice(count).filter(isAtom).length);
  return { atoms, comment };
}

/** Refuses commas that could be decimal marks as well as separators, since every later column would be misread. */
function checkCommas(file: AtomFile, line: number, fields: string[]): void {
  const text = file.lines[line].replace(/\s[#!].*/s, "").trim();
  const words = text.split(/[\s;]+/);
  const suspect = words.find((word) => /^"?[-+\u2212]?\d+,\d+"?$/.test(word));
  const hasPoints = fields.some((field) => field.includes("."));
  if (suspect && hasPoints && words.length >= 4 && fields.length > words.length)
    file.number(line, suspect.replaceAll('"', ""), "each column");
  if (/\d,\d/.test(text) && fields.length > 4 && words.length > 1 && !hasPoints)
    file.fail(line, `the commas in ${quoted(text)} may be decimal marks. Write them as points`);
}

/** `columns` is the user's own list of the columns. */
export function readXyz(file: AtomFile, columns?: string): void {
  const { lines, purpose } = file;
  const { atoms, comment } = findAtoms(file);
  if (atoms.length === 0) return;
  const properties = comment === undefined ? undefined : entry(lines[comment], "Properties");
  if (comment !== undefined && purpose === "charges") readCell(file, comment);
  function rowAt(line: number): string[] {
    const fields = fieldsIn(lines[line]);
    if (lines[line].includes(",")) checkCommas(file, line, fields);
    return fields;
  }
  let layout: Columns;
  if (columns !== undefined) layout = columnsByList(columns);
  else if (properties) layout = columnsByProperties(file, comment as number, properties);
  else layout = columnsByLook(file, atoms, rowAt);
  const isStated = columns !== undefined || Boolean(properties);
  file.namesCharges = isStated;

  const { count, name, position, charge, moment, molecule } = layout;
  const numbers = new Map<string, number>();
  for (const line of atoms) {
    const fields = rowAt(line);
    if (purpose === "molecule") {
      const coordinates = fields.slice(position, position + 3).map(parseNumber);
      if (coordinates.length < 3 || !coordinates.every(Number.isFinite))
        file.expected(line, "an element and three coordinates");
    }
    // A molecule needs nothing after z, so those columns may be missing where no charge or moment is named.
    const isLax =
      purpose === "molecule" && (!isStated || (name === 0 && position === 1 && (charge ?? moment) === undefined));
    if (fields.length !== count && !isLax)
      file.expected(line, `${count} columns${isStated ? ` (${columns ?? properties})` : ""}`);
    if (purpose === "charges" && !isStated && name === 0 && isNumber(fields[0]) && !isCount(fields[0]))
      file.expected(line, "an atom's name and then x, y and z");
    file.add(line, name === undefined ? "" : fields[name], fields.slice(position, position + 3));
    if (charge !== undefined)
      file.charges.push(
        isLax ? (parseNumber(fields[charge] ?? "") ?? NaN) : file.number(line, fields[charge], "the charge"),
      );
    if (moment !== undefined && purpose === "molecule")
      file.moments.push(file.number(line, fields[moment], "the magnetic moment"));
    if (molecule === undefined) continue;
    if (!numbers.has(fields[molecule])) numbers.set(fields[molecule], numbers.size);
    file.molecules.push(numbers.get(fields[molecule]) as number);
  }
}
