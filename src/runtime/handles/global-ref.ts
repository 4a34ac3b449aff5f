/** A reference to an object at one place. */
import { inspect } from "node:util";
import { type Anchor, pack, shareModule, unpack } from "../../codec/index.js";
import { at } from "../at.js";
import { BadPlaceError } from "../errors.js";
import { homeOf } from "../ids.js";
import { here, type Place, placeWithId } from "../place.js";
import { runningSession, session } from "../session.js";
import { references } from "./references.js";

/** Holds a value for an anchor. It is emptied on disposal. */
export type Box<T> = [value: T] | [];

export function disposedError(what: string): Error {
  return new Error(`This ${what} has been disposed of, or was made before the places were stopped`);
}

/** Whether a place is there to be told. A dead one has freed everything. */
export const isReachable = (id: number): boolean => {
  const running = runningSession();
  return running !== undefined && id < running.size && !running.lossOf(id);
};

function empty(anchor: Anchor): void {
  (anchor.attached as Box<unknown> | undefined)?.pop();
}
shareModule(import.meta.url, { empty });

/**
 * Refers to a value that stays at the place where the reference was made. The reference can travel anywhere, but only
 * its home can `get` the value. The value is freed once no place can reach the reference.
 *
 * @example
 * const log = new GlobalRef([]);
 * await atEach(() => at(log.home, (id) => log.get().push(id), here().id));
 */
export class GlobalRef<T> {
  private readonly anchor: Anchor;

  /**
   * Makes a reference whose home is this place. Not collective.
   * @param value Any value. It is not copied, so it need not be able to travel.
   */
  constructor(value: T) {
    this.anchor = references(session()).make([value]);
  }

  /** The place at which the value is. */
  get home(): Place {
    return placeWithId(homeOf(this.anchor.key));
  }

  /**
   * The value itself, not a copy. Not collective.
   * @throws {BadPlaceError} At any place but `home`.
   * @throws {Error} If it has been disposed of.
   */
  get(): T {
    if (here() !== this.home) {
      throw new BadPlaceError(
        `A GlobalRef whose home is place ${this.home.id} was read at place ${here().id}. Use at(ref.home, ...).`,
      );
    }
    const box = this.anchor.attached as Box<T> | undefined;
    if (!box?.length) throw disposedError("GlobalRef");
    return box[0];
  }

  /**
   * Whether both are copies of one reference. Two that were made separately for the same value differ. Not collective.
   */
  equals(other: GlobalRef<unknown>): boolean {
    return this.anchor.key === other.anchor.key;
  }

  /** Lets go of the value at once, from any place. `get` then throws. Not collective. */
  async dispose(): Promise<void> {
    if (here() === this.home) empty(this.anchor);
    else if (isReachable(this.home.id)) await at(this.home, empty, this.anchor);
  }

  [pack](): Anchor {
    return this.anchor;
  }

  static [unpack](anchor: Anchor): GlobalRef<unknown> {
    return Object.assign(Object.create(GlobalRef.prototype), { anchor });
  }

  [inspect.custom](): string {
    return `GlobalRef(home: ${this.home.id})`;
  }
}
