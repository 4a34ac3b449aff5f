/**
 * The objects of a call, which both of its ends have under the same numbers. Data that goes between them later names
 * such an object by its number, if it has not changed. So a task that is one of the captured objects is that very object
 * wherever it runs, and the member of an enumeration comes back as itself.
 */
import { isObject } from "../common/checks.js";
import { Hash, hashContents } from "./fingerprint.js";

/** A larger typed array is taken to be unchanged. Writing to one is a lost write, and is warned of as that. */
const MOST_BYTES_HASHED = 4096;

export class CallObjects {
  private readonly numbers = new Map<unknown, number>();
  private readonly hashes = new Map<object, number>();
  private readonly named: ReadonlySet<unknown> | undefined;

  /**
   * @param objects All the objects of the call, by number.
   * @param only The numbers of those that may be named. By default all may.
   */
  constructor(objects: readonly unknown[], only?: readonly number[]) {
    for (const [number, object] of objects.entries()) this.numbers.set(object, number);
    this.named = only && new Set(only.map((number) => objects[number]));
    const reached = new Set([...(this.named ?? objects)].filter(isObject));
    for (const object of reached) this.hashes.set(object, this.hashOf(object, reached));
  }

  /** One level deep. The call's objects in it are added to `reached`. */
  private hashOf(object: object, reached: Set<object>): number {
    if (typeof object === "function" || (ArrayBuffer.isView(object) && object.byteLength > MOST_BYTES_HASHED)) return 0;
    const hash = new Hash();
    hashContents(object, hash, (child) => {
      hash.primitive(`#${this.numbers.get(child)}`);
      if (this.numbers.has(child)) reached.add(child);
    });
    return hash.value;
  }

  /**
   * The number of an object, if it is one of the call's and all that it leads to is as it was.
   *
   * @param unchanged The objects of which that is known already. It gets more.
   */
  numberOf(object: object, unchanged: Set<object>): number | undefined {
    const number = this.numbers.get(object);
    if (number === undefined || ArrayBuffer.isView(object) || this.named?.has(object) === false) return undefined;
    const reached = new Set([object]);
    for (const part of reached) {
      if (!unchanged.has(part) && this.hashOf(part, reached) !== this.hashes.get(part)) return undefined;
    }
    for (const part of reached) unchanged.add(part);
    return number;
  }
}
