/** NWChem's format: blocks from `BASIS` or `ECP` to `END`, in which each shell is headed by its element and letter. */
import { FileError } from "apgas/io";
import { atomicNumberOf, symbolOf } from "../../elements.js";
import { quoted } from "../../errors.js";
import type { Line } from "../../text.js";
import { type BasisSet, type BasisShell, isCartesianByName, momentaOf, shellsOfTable } from "./set.js";

const isRow = (line: Line | undefined): boolean => line !== undefined && !/^[a-z]/i.test(line.fields[0]);

export const looksLikeNwchem = (lines: readonly Line[]): boolean =>
  lines.some(({ fields }) => /^basis$/i.test(fields[0])) ||
  (lines[0].fields.length === 2 && momentaOf(lines[0].fields[1]) !== undefined);

/** As in NWChem, a `BASIS` block is Cartesian unless it says `SPHERICAL`. Bare shells go by the set's name. */
export function parseNwchem(file: string, name: string, lines: readonly Line[]): BasisSet {
  const elements: Record<string, BasisShell[]> = {};
  const corePotentials: string[] = [];
  const owners = new Map<string, Line | undefined>();
  let block: Line | undefined;
  for (let i = 0; i < lines.length; i++) {
    const line = lines[i];
    const { number, text, fields } = line;
    const element = atomicNumberOf(fields[0]);
    if (/^(basis|ecp|so)$/i.test(fields[0])) block = line;
    else if (/^end$/i.test(fields[0])) block = undefined;
    else if (block && !/^basis$/i.test(block.fields[0])) {
      if (element && /^nelec$/i.test(fields[1])) corePotentials.push(symbolOf(element));
    } else if (/^associated_ecp$/i.test(fields[0])) continue;
    else {
      const momenta = fields.length === 2 ? momentaOf(fields[1]) : undefined;
      if (!element || !momenta) {
        throw new FileError(file, number, `expected an element and a shell, as in "C S", but found ${quoted(text)}`);
      }
      const symbol = symbolOf(element);
      if (owners.has(symbol) && owners.get(symbol) !== block) {
        throw new FileError(file, number, `${symbol} has shells in a second BASIS block here. Keep only one`);
      }
      owners.set(symbol, block);
      const from = i + 1;
      while (isRow(lines[i + 1])) i++;
      elements[symbol] ??= [];
      for (const shell of shellsOfTable(file, line, momenta, lines.slice(from, i + 1))) {
        const cartesian = block ? !/\bspherical\b/i.test(block.text) : isCartesianByName(name, shell.l);
        elements[symbol].push({ ...shell, cartesian });
      }
    }
  }
  if (block) throw new FileError(file, block.number, "this block has no END. Is the file cut off?");
  return { name, elements, corePotentials };
}
