/** Every `finish` that has work at one place: its ledger, and the errors and offers that go up with it. No I/O. */
import { homeOf, isRootKey } from "../ids.js";
import { Ledger } from "./ledger.js";

/** Stands as the parent of a scope that has been adopted. */
const ADOPTER = -2;

const NO_LINEAGE: readonly number[] = [];

/** What a place hands on with an acknowledgement. */
export interface Report {
  readonly errors: unknown[];
  /** Empty, or the reduction of all that was offered. */
  readonly offers: unknown[];
}

export class Scope implements Report {
  readonly ledger: Ledger;
  errors: unknown[] = [];
  offers: unknown[] = [];
  /** For a collecting finish. */
  /** The classes of its offers, which the reducer must be able to combine whichever calls have made them. */
  classes: ReadonlyMap<string, object> | undefined;
  reduce: ((a: unknown, b: unknown) => unknown) | undefined;
  /** At its home, called each time that it falls quiet. */
  onQuiet: (() => void) | undefined;
  isDue = false;
  /** Counts the spawns and offers here. If it stays the same while an activity runs, that one leaves nothing behind. */
  changes = 0;
  /** The keys of the finishes around it, nearest first, that would adopt its activities. The root of place 0 is last. */
  lineage = NO_LINEAGE;
  /** Once its parent has died: the key of the finish whose home place has become its parent instead. */
  adopter: number | undefined;

  constructor(
    readonly key: number,
    isHome: boolean,
  ) {
    this.ledger = new Ledger(isHome);
  }

  offer(value: unknown): void {
    const { offers, reduce } = this;
    this.changes++;
    offers[0] = offers.length > 0 && reduce ? reduce(offers[0], value) : value;
  }
}

export interface Wire {
  acknowledge(to: number, key: number, count: number, report: Report | undefined): void;
  /** Asks the home of that finish to wait for one acknowledgement from this place. */
  adopt(key: number): void;
  /** Asks for a call of `settle` soon. Waiting for the end of a turn merges many acknowledgements into one. */
  schedule(): void;
}

export class Termination {
  private readonly scopes = new Map<number, Scope>();
  private due: Scope[] = [];
  /** While orphans may yet report, no finish ends. See recovery.ts. */
  private isHeld = false;

  constructor(
    private readonly id: number,
    private readonly wire: Wire,
  ) {}

  /** How many finishes have state here. */
  get size(): number {
    return this.scopes.size;
  }

  find(key: number): Scope | undefined {
    return this.scopes.get(key);
  }

  /** Begins a finish whose home is this place. It lasts until `close`. */
  open(key: number, onQuiet: () => void): Scope {
    const scope = new Scope(key, true);
    scope.onQuiet = onQuiet;
    this.scopes.set(key, scope);
    return scope;
  }

  close(scope: Scope): void {
    this.scopes.delete(scope.key);
  }

  /** Counts an activity that starts at `place`, which may be this one. */
  spawn(scope: Scope, place: number): void {
    scope.changes++;
    if (place === this.id) scope.ledger.active++;
    else scope.ledger.sentTo(place);
  }

  /** Takes in an activity that `spawn` has counted at `from`. */
  arrive(key: number, from: number): Scope {
    let scope = this.scopes.get(key);
    if (!scope) {
      scope = new Scope(key, false);
      this.scopes.set(key, scope);
    }
    if (from === this.id) return scope;
    scope.ledger.receivedFrom(from);
    scope.ledger.active++;
    if (scope.ledger.isRoot) this.markDue(scope);
    return scope;
  }

  end(scope: Scope): void {
    if (--scope.ledger.active === 0) this.markDue(scope);
  }

  /** Like `end`. Returns true if the caller is to carry one acknowledgement to `place`. */
  endVia(scope: Scope, place: number, leftNothing: boolean): boolean {
    scope.ledger.active--;
    const leaves = scope.errors.length + scope.offers.length === 0 && scope.ledger.leaveVia(place);
    if (leaves) this.close(scope);
    else this.markDue(scope);
    return leaves || (leftNothing && scope.ledger.payVia(place));
  }

  acknowledged(key: number, from: number, count: number, report?: Report): void {
    // Only a finish that was not awaited can outlive the one around it, and so be adopted by one that has ended.
    const scope = this.scopes.get(key);
    if (!scope) return;
    scope.ledger.acknowledged(from, count);
    for (const error of report?.errors ?? []) scope.errors.push(error);
    try {
      for (const value of report?.offers ?? []) scope.offer(value);
    } catch (error) {
      scope.errors.push(error);
    }
    if (scope.ledger.isQuiet) this.markDue(scope);
  }

  /** Whether no finish here, the roots apart, waits for another place or has to tell one. */
  get isSettled(): boolean {
    return [...this.scopes.values()].every(({ key, ledger, isDue }) => !isDue && (isRootKey(key) || !ledger.hasSent));
  }

  /** Writes off a dead place. `charge` hears of each finish that had sent it so many activities from here. */
  lose(place: number, charge: (scope: Scope, count: number) => void): void {
    for (const scope of this.scopes.values()) {
      const count = scope.ledger.lose(place);
      if (count > 0) charge(scope, count);
      this.markDue(scope);
    }
  }

  /** Each scope whose parent has died turns to the home of its own finish, or of the nearest around it that lives. */
  findAdopters(isDead: (place: number) => boolean): void {
    for (const scope of this.scopes.values()) {
      const { key, lineage, adopter, ledger } = scope;
      if (!isDead(adopter === undefined ? ledger.parent : homeOf(adopter))) continue;
      scope.adopter = [key, ...lineage].find((other) => !isDead(homeOf(other))) ?? 0;
      ledger.parent = ADOPTER;
      this.wire.adopt(scope.adopter);
    }
  }

  adopted(key: number, from: number): void {
    this.scopes.get(key)?.ledger.sentTo(from);
  }

  hold(isHeld: boolean): void {
    this.isHeld = isHeld;
    if (!isHeld) for (const scope of this.scopes.values()) this.markDue(scope);
  }

  private markDue(scope: Scope): void {
    if (scope.isDue) return;
    scope.isDue = true;
    if (this.due.push(scope) === 1) this.wire.schedule();
  }

  /**
   * Sends the acknowledgements that are due. Except at the finish's home, none is sent while an activity runs here. So
   * if this place dies, the sender of that activity still counts it, and reports the loss.
   */
  settle(): void {
    const { due } = this;
    this.due = [];
    for (const scope of due) {
      const { key, ledger, adopter = key } = scope;
      scope.isDue = false;
      if (this.scopes.get(key) !== scope || (ledger.active > 0 && !ledger.isRoot)) continue;
      ledger.settle((to, count, last) => {
        if (last) this.close(scope);
        // The finish that would have collected these offers has died. The one around it has no use for them.
        if (to === ADOPTER && adopter !== key) scope.offers = [];
        const hasNews = !ledger.isRoot && scope.errors.length + scope.offers.length > 0;
        const report = hasNews ? { errors: scope.errors.splice(0), offers: scope.offers.splice(0) } : undefined;
        if (to === ADOPTER) this.wire.acknowledge(homeOf(adopter), adopter, count, report);
        else this.wire.acknowledge(to, key, count, report);
      });
      if (ledger.isQuiet && !this.isHeld) scope.onQuiet?.();
    }
  }
}

/** The lineage of a finish at `home` inside `outer`. Of those with one home, only the nearest can ever adopt. */
export function lineageUnder(outer: Scope, home: number): number[] {
  const lineage = home === 0 ? [] : [outer.key, ...outer.lineage].filter((key) => homeOf(key) !== home);
  return lineage.filter((key) => key !== 0);
}
