/**
 * Z-matrices, bare or in a Gaussian input. Each atom is placed by a distance, an angle and a dihedral angle to earlier
 * atoms, or by x, y and z. Values may be variables, which are defined below the atoms or among them.
 */
import { parseNumber } from "apgas/io";
import { quoted } from "../errors.js";
import { fieldsOf } from "../text.js";
import { type AtomFile, isCount } from "./atoms.js";
import { elementOf } from "./labels.js";

type Point = readonly number[];

const minus = (a: Point, b: Point): Point => a.map((x, k) => x - b[k]);
const cross = ([a, b, c]: Point, [x, y, z]: Point): Point => [b * z - c * y, c * x - a * z, a * y - b * x];
const unit = (a: Point): Point => a.map((x) => x / Math.hypot(...a));

/** The sine below which three atoms are in line. */
const IN_LINE = 1e-6;
/** The atoms of a Z-matrix, dummies included. */
const MOST_ATOMS = 10_000;

const isDummy = (label: string): boolean => /^(xx?|du)_?\d*$|^-1$/i.test(label);
const isLabel = (label = ""): boolean => isDummy(label) || elementOf(label) !== undefined;
const fieldsIn = (text: string): string[] => fieldsOf(text.replace(/[!#].*/s, "").replace(/(?<=[a-z])\([^)]*\)/i, ""));

/** The charge and the multiplicity, which pairs for fragments may follow. */
const isStateLine = (fields: string[]): boolean =>
  fields.length >= 2 && fields.length % 2 === 0 && fields.every((field) => /^[-+\u2212]?\d+$/.test(field));

/** The line of the charge and the multiplicity in a Gaussian input, which follows a route, a title and a blank line. */
function gaussianState(lines: readonly string[]): number {
  const route = lines.findIndex((text) => !/^\s*([%!]|$)/.test(text));
  if (!/^\s*#/.test(lines[route] ?? "")) return -1;
  const state = lines.findIndex(
    (text, line) => line > route + 1 && !/\S/.test(lines[line - 1]) && isStateLine(fieldsIn(text)),
  );
  // An XYZ file may have a comment, its count and a blank line before such a line.
  const isCounted = lines.slice(route, state).some((text) => isCount(text));
  return isCounted ? -1 : state;
}

/** Whether the first lines of a file are a Gaussian input, or have a lone atom and then one at a distance from it. */
export function isZMatrix(lines: readonly string[]): boolean {
  if (gaussianState(lines) >= 0) return true;
  const rows = lines
    .slice(0, 200)
    .map(fieldsIn)
    .filter((fields) => fields.length > 0)
    .slice(0, 12);
  return rows.some(([first, ...rest], at) => {
    const [label, bonded, ...distance] = rows[at + 1] ?? [];
    const isPair = rest.length === 0 && isLabel(first) && isLabel(label) && distance.length === 1;
    return isPair && (bonded === "1" || bonded.toLowerCase() === first.toLowerCase()) && rows[at + 2]?.length !== 4;
  });
}

interface Row {
  readonly line: number;
  readonly fields: string[];
}

/** Lines of Psi4's and ORCA's molecule blocks that say nothing of the geometry. */
const SETTING = /^\s*((symmetry|no_?com|no_?reorient|variables|constants|molecule)\b|[}*]\s*$|--\s*$)/i;
const DEFINITION = /^([a-z_]\w*) ?[= ] ?([-+\u2212.\d]\S*)/i;

/** Sorts the lines into atoms and variables, and takes the state and the units. */
function sortLines(file: AtomFile): { rows: Row[]; variables: Map<string, number>; inRadians: boolean } {
  const { lines } = file;
  const state = gaussianState(lines);
  const route =
    lines
      .slice(0, Math.max(0, state))
      .join("\n")
      .match(/^\s*#.*(\n.*\S.*)*/m)?.[0] ?? "";
  const units = /\bunits? ?[=(][=( ]*([\w, ]*\)|\w+)/i.exec(route)?.[1] ?? "";
  if (/\b(au|bohrs?)\b/i.test(units)) file.stated.units = "bohr";
  const rows: Row[] = [];
  const variables = new Map<string, number>();
  const used = new Set<string>();
  let hasEnded = false;
  for (const line of file.filled(Math.max(0, state))) {
    const fields = fieldsIn(lines[line].replace(/^\s*\*\s*gzmt\b/i, ""));
    const text = fields.join(" ");
    const definition = DEFINITION.exec(text);
    const name = definition?.[1].toLowerCase() ?? "";
    const isAtom = isLabel(fields[0]) && (rows.length === 0 || fields.length >= 3);
    if (/^units?\b/i.test(text) || (rows.length === 0 && fields.length === 0))
      file.remarks.push({ line, text: lines[line] });
    else if (fields.length === 0 || SETTING.test(text)) continue;
    else if (rows.length === 0 && isStateLine(fields) && (line === state || fields.length === 2)) {
      [file.stated.charge, file.stated.multiplicity] = fields.map((field) => parseNumber(field) as number);
    } else if (
      definition &&
      (text.includes("=") || (rows.length > 0 && fields.length === 2) || (used.has(name) && !isAtom))
    ) {
      const value = file.number(line, definition[2], `the variable ${definition[1]}`);
      if ((variables.get(name) ?? value) !== value) file.fail(line, `the variable ${definition[1]} is defined twice`);
      variables.set(name, value);
    } else if (
      state >= 0 &&
      rows.length > 0 &&
      (hasEnded || !/\S/.test(lines[line - 1])) &&
      !looksPlaced(fields, rows.length)
    ) {
      // Gaussian's later sections, such as connectivity and basis sets.
      hasEnded = true;
    } else if (hasEnded) {
      if (/^[a-z]/i.test(fields[0]) && isAtom)
        file.fail(line, "another geometry starts here. Give a file with only one");
    } else if (isAtom || rows.length > 0) {
      if (rows.push({ line, fields }) > MOST_ATOMS)
        file.fail(line, `the Z-matrix is past the limit of ${MOST_ATOMS} atoms`);
      for (const field of fields.slice(1)) used.add(field.toLowerCase().replace(/^[-+]/, ""));
    } else if (fields.length > 1 && fields.slice(1).every((field) => parseNumber(field) !== undefined))
      file.expected(line, "an element");
    else file.remarks.push({ line, text: lines[line] });
  }
  return { rows, variables, inRadians: /\brad/i.test(units) };
}

/** Whether a line after a blank one goes on with the atoms, as in a file with a blank line after every line. */
function looksPlaced(fields: string[], before: number): boolean {
  const isCartesian = [4, 5].includes(fields.length) && fields.slice(-3).every((field) => /\d\.|\.\d/.test(field));
  return (
    /^[a-z]/i.test(fields[0]) &&
    isLabel(fields[0]) &&
    (isCartesian || (isCount(fields[1]) && fields.length === 1 + 2 * Math.min(3, before)))
  );
}

/** The point at `distance` from c, with the angle b-c-point and the dihedral angle a-b-c-point, both in radians. */
function placed(b: Point, c: Point, normal: Point, distance: number, angle: number, dihedral: number): Point {
  const along = unit(minus(c, b));
  const across = cross(normal, along);
  const radius = distance * Math.sin(angle);
  const [u, v, w] = [-distance * Math.cos(angle), radius * Math.cos(dihedral), radius * Math.sin(dihedral)];
  return c.map((x, k) => x + u * along[k] + v * across[k] + w * normal[k]);
}

/** A normal of the axis from b to c: that of the plane through a, or any if all atoms so far lie on the axis. */
function normalOf(a: Point | undefined, b: Point, c: Point, points: Point[]): Point | undefined {
  const along = unit(minus(c, b));
  const through = (point: Point): Point => cross(minus(b, point), along);
  const isOff = (point: Point): boolean => Math.hypot(...through(point)) > IN_LINE * Math.hypot(...minus(b, point));
  if (a && isOff(a)) return unit(through(a));
  if (points.some(isOff)) return undefined;
  // This puts the third atom in the xz plane, at positive x.
  return unit(cross(along, Math.abs(along[0]) < 0.9 ? [1, 0, 0] : [0, 1, 0]));
}

/** The first atom is at the origin and the second on the z axis. Dummy atoms, named X, are left out. */
export function readZMatrix(file: AtomFile): void {
  const { rows, variables, inRadians } = sortLines(file);
  const degree = inRadians ? 1 : Math.PI / 180;
  const points: Point[] = [];
  const labels = new Map<string, number>();

  function pointOf({ line, fields }: Row): Point {
    function valueIn(word: string): number {
      const [, sign, name] = /^([-+]?)(.*)/s.exec(word.toLowerCase()) as RegExpExecArray;
      const variable = variables.get(name);
      if (variable !== undefined) return sign === "-" ? -variable : variable;
      if (/^[a-z_]\w*$/.test(name)) file.fail(line, `the variable ${quoted(word)} is not defined`);
      return file.number(line, word, "each distance and angle");
    }
    function atomOf(word: string): number {
      const atom = isCount(word) ? Number(word) - 1 : (labels.get(word.toLowerCase()) ?? -1);
      if (atom >= 0 && atom < points.length) return atom;
      return file.fail(line, `${quoted(word)} is not the number or the unique label of an earlier atom`);
    }
    // A layer of ONIOM may follow x, y and z.
    const layer = fields.findIndex(
      (field, at) =>
        at >= 4 && /^[HML]$/.test(field) && !variables.has(field.toLowerCase()) && !labels.has(field.toLowerCase()),
    );
    const rest = fields.slice(1, layer < 0 ? undefined : layer);
    if (rest.length === 3) return rest.map(valueIn);
    if (rest.length === 4 && /^(0|-1)$/.test(rest[0])) return rest.slice(1).map(valueIn);
    const needed = Math.min(3, points.length);
    if (needed === 3 && rest.length === 7 && rest[6] === "0") rest.pop();
    if (rest.length !== 2 * needed) {
      const parts = ["an element", "an atom and a distance", "an atom and an angle", "an atom and a dihedral angle"];
      file.expected(line, parts.slice(0, needed + 1).join(", then "));
    }
    if (needed === 0) return [0, 0, 0];
    const atoms = rest.filter((_, at) => at % 2 === 0).map(atomOf);
    const [distance, angle = 0, dihedral = 0] = rest.filter((_, at) => at % 2 === 1).map(valueIn);
    if (new Set(atoms).size < needed) file.fail(line, "the line refers to one atom twice");
    if (!(distance > 0)) file.fail(line, `a distance must be positive, but is ${distance}`);
    if (angle < 0 || angle * degree > Math.PI + 1e-4)
      file.fail(line, `an angle must be from 0 to 180 degrees, but is ${angle}`);
    const [c, b, a] = atoms.map((atom) => points[atom]);
    if (needed === 1) return [c[0], c[1], c[2] + distance];
    if (!(Math.hypot(...minus(c, b)) > 0)) file.fail(line, "the two atoms that define the angle are in the same spot");
    const isStraight = Math.abs(Math.sin(angle * degree)) < IN_LINE;
    const normal =
      normalOf(a, b, c, isStraight ? [] : points) ??
      file.fail(line, "the three atoms that define the dihedral angle are in line. Use another, or a dummy atom X");
    return placed(b, c, normal, distance, angle * degree, dihedral * degree);
  }

  for (const row of rows) {
    const [label] = row.fields;
    const point = pointOf(row);
    // Rounding leaves 1e-16 where a right or straight angle means 0.
    points.push(point.map((x) => (Math.abs(x) < 1e-14 ? 0 : x)));
    labels.set(label.toLowerCase(), labels.has(label.toLowerCase()) ? -1 : points.length - 1);
    if (!isDummy(label)) file.add(row.line, label, points[points.length - 1].map(String));
  }
}
