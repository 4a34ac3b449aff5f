/** Tells from a function's accesses what it uses each object for. */
import type { Access } from "./access.js";

/**
 * - `scratch`: each task writes it before it reads it, so nothing carries over.
 * - `memo`: a cache, whose contents change only the time that a task takes.
 * - `output`: tasks fill it, for somebody else to read.
 * - `state`: each task goes on from what the one before has left, as with a counter or a random generator.
 */
export type Purpose = "scratch" | "memo" | "output" | "state";

const isWrite = ({ kind }: Access): boolean => ["store", "update", "append", "reset"].includes(kind);
const isRead = ({ kind }: Access): boolean => ["read", "match", "test", "compare", "pass"].includes(kind);

/** The accesses to each field, and to each object's elements, that is written. */
function writtenSlots(accesses: readonly Access[]): Access[][] {
  const byObject = new Map<object, Map<string | undefined, Access[]>>();
  for (const access of accesses) {
    const slots = byObject.get(access.object) ?? new Map<string | undefined, Access[]>();
    byObject.set(access.object, slots);
    if (!slots.has(access.key)) slots.set(access.key, []);
    slots.get(access.key)?.push(access);
  }
  const all = [...byObject.values()].flatMap((slots) => [...slots.values()]);
  return all.filter((slot) => slot.some((access) => isWrite(access) || access.kind === "pass"));
}

/** @param isKeyed Whether a field of the same object is compared with the task, as in a cache of the last value. */
function purposeOfSlot(slot: readonly Access[], isKeyed = false): Purpose {
  const [first, ...rest] = slot;
  const has = (kind: Access["kind"]): boolean => slot.some((access) => access.kind === kind);
  if (["store", "reset", "pass"].includes(first.kind) && !first.atTask) return rest.some(isRead) ? "scratch" : "output";
  if (isWrite(first)) return has("update") ? "state" : "output";
  if (isKeyed && slot.filter(isWrite).every(({ kind }) => kind === "store")) return "memo";
  const isCached = ({ kind, key, value }: Access): boolean => {
    // A cache may be emptied, and a table may grow by what follows from its own entries.
    if (kind !== "store") return kind === "reset" || (kind === "append" && value !== "task");
    return value !== "literal" && (key === undefined || key.endsWith("[]") || value !== "task");
  };
  return has("test") && has("read") && !has("compare") && slot.filter(isWrite).every(isCached) ? "memo" : "state";
}

/** Whether the program's answer does not depend on who sees the writes. */
export const isPrivateUse = (purpose: Purpose): boolean => purpose === "scratch" || purpose === "memo";

/** For each object that is written: its name in the source and its purpose. Of several, the gravest is given. */
export function purposesOf(accesses: readonly Access[]): Map<object, { name: string; purpose: Purpose }> {
  const purposes = new Map<object, { name: string; purpose: Purpose }>();
  const keyed = new Set(
    accesses.flatMap(({ kind, key, object }) => (kind === "match" && key !== undefined ? [object] : [])),
  );
  for (const slot of writtenSlots(accesses)) {
    const { object, name } = slot[0];
    if (isPrivateUse(purposes.get(object)?.purpose ?? "memo"))
      purposes.set(object, { name, purpose: purposeOfSlot(slot, keyed.has(object)) });
  }
  return purposes;
}

/** Whether one index reads the cell that the next writes, as in `y[i] += y[i - 1]`. */
function readsNeighbour(slot: readonly Access[]): boolean {
  const written = slot.flatMap((access) => (access.isNumeric && isWrite(access) && access.stencil) || []);
  return slot.some(({ stencil }) =>
    written.some(({ base, by }) => base === stencil?.base && `${by}` !== `${stencil.by}`),
  );
}

/**
 * The name of an array of numbers in which different indices of a loop write and read the same cell.
 *
 * @param isStrided Whether the loop leaves out some indices, so that those which run are no neighbours.
 */
export function racedArray(
  accesses: readonly Access[],
  isStrided: boolean,
): { name: string; isScratch: boolean } | undefined {
  for (const slot of writtenSlots(accesses)) {
    const common = slot.filter((access) => access.isNumeric && isWrite(access) && !access.atTask);
    const purpose = purposeOfSlot(slot);
    // A flag, such as `found[0] = 1`, ends the same whoever sets it.
    const isFlag = common.every(({ kind, value }) => kind === "store" && value === "literal");
    const isReadBack = slot.some(({ kind }) => kind === "read" || kind === "compare" || kind === "update");
    const isCounted = slot.some(({ isNumeric, kind, collides }) => isNumeric && kind === "update" && collides);
    if (
      isCounted ||
      (!isStrided && readsNeighbour(slot)) ||
      (common.length > 0 && isReadBack && !isFlag && purpose !== "memo")
    ) {
      return { name: slot[0].name, isScratch: purpose === "scratch" };
    }
  }
  return undefined;
}
