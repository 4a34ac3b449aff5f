/** A system of charges, molecule, basis set or option that no calculation can be made of. The message says what to change. */
export class ChemistryInputError extends Error {
  override name = "ChemistryInputError";
}

/** A value, short and quoted, for a message. */
export function quoted(value: unknown): string {
  if (typeof value !== "string") return String(value);
  return JSON.stringify(value.length > 60 ? `${value.slice(0, 57)}...` : value);
}

/** Refuses options that are no object, or have a name that `known` lacks. `what` names who takes them. */
export function checkOptionNames(what: string, options: unknown, known: object): void {
  const names = Object.keys(known).join(", ");
  if (typeof options !== "object" || options === null)
    throw new ChemistryInputError(`${what} takes the options { ${names} }, but got ${quoted(options)}`);
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(known, name));
  if (unknown !== undefined) throw new ChemistryInputError(`${what} has no option "${unknown}". It takes ${names}`);
}
