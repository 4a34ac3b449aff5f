/** The JSON of the Basis Set Exchange. */
import { FileError } from "apgas/io";
import { atomicNumberOf, symbolOf } from "../../elements.js";
import { quoted } from "../../errors.js";
import { numbersOf } from "../../text.js";
import { type BasisSet, type BasisShell, isCartesianByName } from "./set.js";

interface JsonShell {
  function_type?: string;
  angular_momentum?: unknown;
  exponents?: unknown;
  coefficients?: unknown;
}

interface JsonSet {
  name?: string;
  elements?: Record<string, { electron_shells?: JsonShell[]; ecp_electrons?: number; ecp_potentials?: unknown }>;
}

const listOf = (value: unknown): number[] | undefined =>
  Array.isArray(value) && value.length > 0 ? numbersOf(value.map(String)) : undefined;

function shellsOf(shell: JsonShell, name: string): BasisShell[] | undefined {
  const momenta = listOf(shell?.angular_momentum);
  const exponents = listOf(shell?.exponents);
  const columns = Array.isArray(shell?.coefficients) ? shell.coefficients.map(listOf) : [];
  if (!momenta || !exponents || columns.length === 0) return undefined;
  if (momenta.length > 1 && momenta.length !== columns.length) return undefined;
  if (columns.some((column) => column?.length !== exponents.length)) return undefined;
  const type = String(shell.function_type ?? "gto").toLowerCase();
  if (!type.startsWith("gto")) return undefined;
  return (columns as number[][]).map((coefficients, i) => {
    const l = momenta[i] ?? momenta[0];
    return { l, exponents, coefficients, cartesian: type === "gto" ? isCartesianByName(name, l) : /cart/.test(type) };
  });
}

export function parseJson(file: string, fallbackName: string, text: string): BasisSet {
  let set: JsonSet;
  try {
    set = JSON.parse(text);
  } catch (error) {
    throw new FileError(file, undefined, `the JSON is not valid: ${(error as Error).message.replace(/\s+/g, " ")}`);
  }
  if (typeof set?.elements !== "object" || set.elements === null) {
    throw new FileError(file, undefined, 'expected the JSON of the Basis Set Exchange, but it has no "elements"');
  }
  const name = typeof set.name === "string" ? set.name : fallbackName;
  const elements: Record<string, BasisShell[]> = {};
  const corePotentials: string[] = [];
  for (const [key, entry] of Object.entries(set.elements)) {
    const element = atomicNumberOf(key);
    if (!element) throw new FileError(file, undefined, `unknown element ${quoted(key)}`);
    const symbol = symbolOf(element);
    if (entry?.ecp_electrons || entry?.ecp_potentials) corePotentials.push(symbol);
    elements[symbol] = [entry?.electron_shells ?? []].flat().flatMap((shell, i) => {
      const shells = shellsOf(shell, name);
      if (shells) return shells;
      const expected = "Gaussians with angular_momentum, exponents, and lists of coefficients as long as those";
      throw new FileError(file, undefined, `shell ${i + 1} of ${symbol} must be ${expected}`);
    });
  }
  return { name, elements, corePotentials };
}
