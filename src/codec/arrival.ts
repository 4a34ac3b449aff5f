/** What a call has brought to a place, beside its values. */
import { CallObjects } from "./call-objects.js";
import type { ClassTable } from "./functions/classes.js";
import type { CopiedScope } from "./functions/copies.js";
import type { ModuleVariable } from "./modules/variables.js";

/** Whoever receives data. */
export interface Receiver {
  /** The classes that it knows. It learns those that arrive new. */
  classes?: ClassTable;
  /** By number, the objects of the call that it shares with the sender. */
  readonly objects?: readonly unknown[];
}

export class Arrival implements Receiver {
  /** Its own copies of the caller's classes. */
  brought: Map<string, object> | undefined;
  /** Those, and the ones that have come with data since. */
  classes: ClassTable | undefined;
  objects: readonly unknown[] | undefined;
  /** The members of enumerations among its objects, which go back to the caller as themselves. */
  constants: CallObjects | undefined;
  /** What it got by reference from modules that have state. */
  exports: readonly object[] | undefined;
  /** The state of modules' random generators that is the same here as at the caller, each with its hash. */
  generators: [ModuleVariable, number][] | undefined;
  /** The scopes of its functions that have a lazy initialiser. */
  lazyScopes: CopiedScope[] | undefined;
  private endings: (() => void)[] | undefined;

  /** All its objects, as they are now, for data that goes to another place of the same call. */
  shareObjects(): CallObjects {
    return new CallObjects(this.objects ?? []);
  }

  atEnd(ending: () => void): void {
    this.endings = [...(this.endings ?? []), ending];
  }

  /**
   * To be called when the call has ended.
   *
   * @throws A warning, under `APGAS_STRICT=1`.
   */
  end(): void {
    const ending = this.endings?.pop();
    try {
      ending?.();
    } finally {
      if (ending) this.end();
    }
  }
}
