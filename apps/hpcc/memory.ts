/** How large a problem can be. */
import { hostname, totalmem } from "node:os";
import { atEach } from "apgas";

export const memoryHere = (): [host: string, bytes: number] => [hostname(), totalmem()];

/** The bytes of all hosts that have a place. */
export async function memoryOfPlaces(): Promise<number> {
  return [...new Map(await atEach(memoryHere)).values()].reduce((a, b) => a + b);
}
