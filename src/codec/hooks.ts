/** How a class chooses the way its instances travel, and the error for what cannot. */

/** `[pack]()` returns the state that travels instead of the instance. It needs a `static [unpack](state)`. */
export const pack: unique symbol = Symbol.for("apgas.pack");

/** `static [unpack](state)` makes the instance that arrives, from a copy of what `[pack]()` returned. */
export const unpack: unique symbol = Symbol.for("apgas.unpack");

/** `static [transient] = ["cache"]` names fields that stay behind. */
export const transient: unique symbol = Symbol.for("apgas.transient");

/** `static [unchanging] = true` says that whatever an instance writes to itself is only a cache. */
export const unchanging: unique symbol = Symbol.for("apgas.unchanging");

/** A value cannot arrive whole at another place. Thrown at the call, before anything is sent. */
export class TravelError extends TypeError {
  /** Where the value is, such as `options.log.stream`. */
  readonly path: string;

  constructor(path: string, problem: string) {
    super(`Cannot send ${path} to a place: ${problem}`);
    this.path = path;
  }
}
TravelError.prototype.name = "TravelError";

/** Says why a value cannot travel. The encoder, which knows where the value is, turns it into a `TravelError`. */
export class Refusal extends Error {}

/** An object that has `[isHandle]` stands for data elsewhere, even when it has travelled without an anchor. */
export const isHandle: unique symbol = Symbol("isHandle");
