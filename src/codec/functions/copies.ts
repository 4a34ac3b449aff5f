/** What the copy of a function has captured. The decoder knows it, so that no place need ask the inspector. */
import type { Bind, Helpers } from "../definition.js";
import { exporterOf } from "../modules/references.js";
import { PLAIN_HELPERS } from "./helpers.js";

export class CopiedScope {
  readonly names: string[] = [];
  readonly values: unknown[] = [];
  /** The objects that its lazy initialisers have made here. */
  lazilyMade: object[] | undefined;
  /** By name: the other copies that captured the same variable while it was unset. */
  sharers: Map<string, readonly CopiedScope[]> | undefined;
  bind: Bind | undefined;
  /** The function, until it has been listed. */
  fn: object | undefined;

  list(): void {
    if (this.fn) copiedScopes.set(this.fn, this);
    this.fn = undefined;
  }

  add(name: string, value: unknown): void {
    if (this.fn && Object(value) === value && exporterOf(value as object) === undefined) this.list();
    this.bind?.(this.names.length, value);
    this.names.push(name);
    this.values.push(value);
  }

  /** For a function that has a lazy initialiser. */
  helpers(): Helpers {
    const initialised = (name: string, value: unknown): unknown => {
      const index = this.names.indexOf(name);
      if (index < 0 || this.values[index] === value) return value;
      if (Object(value) === value) this.lazilyMade = [...(this.lazilyMade ?? []), value as object];
      for (const scope of this.sharers?.get(name) ?? [this]) {
        const at = scope.names.indexOf(name);
        scope.values[at] = value;
        scope.bind?.(at, value);
      }
      return value;
    };
    return { ...PLAIN_HELPERS, initialised };
  }
}

/** An entry is costly, so a function is listed only if it has captured something that can change. */
export const copiedScopes = new WeakMap<object, CopiedScope>();
