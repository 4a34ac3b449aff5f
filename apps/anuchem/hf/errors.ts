/** A molecule, basis set or option that no calculation can be made of. The message says what to change. */
export class ChemistryInputError extends Error {
  override name = "ChemistryInputError";
}

/** A value, short and quoted, for a message. */
export function quoted(value: unknown): string {
  if (typeof value !== "string") return String(value);
  return JSON.stringify(value.length > 60 ? `${value.slice(0, 57)}...` : value);
}
