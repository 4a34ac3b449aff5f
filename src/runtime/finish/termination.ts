/** Every `finish` that has work at one place: its ledger, and the errors and offers that go up with it. No I/O. */
import { Ledger } from "./ledger.js";

/** What a place hands to its parent with its last acknowledgement. */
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
  reduce: ((a: unknown, b: unknown) => unknown) | undefined;
  /** At its home, called each time that it falls quiet. */
  onQuiet: (() => void) | undefined;
  isDue = false;

  constructor(
    readonly key: number,
    isHome: boolean,
  ) {
    this.ledger = new Ledger(isHome);
  }

  offer(value: unknown): void {
    const { offers, reduce } = this;
    offers[0] = offers.length > 0 && reduce ? reduce(offers[0], value) : value;
  }
}

export interface Wire {
  acknowledge(to: number, key: number, count: number, report: Report | undefined): void;
  /** Asks for a call of `settle` soon. Waiting for the end of a turn merges many acknowledgements into one. */
  schedule(): void;
}

export class Termination {
  private readonly scopes = new Map<number, Scope>();
  private due: Scope[] = [];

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
    if (scope.ledger.owes) this.markDue(scope);
    return scope;
  }

  end(scope: Scope): void {
    if (--scope.ledger.active === 0) this.markDue(scope);
  }

  /** Like `end`. Returns true if the caller is to carry the one acknowledgement that is due to `place`. */
  endVia(scope: Scope, place: number): boolean {
    scope.ledger.active--;
    const carried = scope.errors.length + scope.offers.length === 0 && scope.ledger.leaveVia(place);
    if (carried) this.close(scope);
    else this.markDue(scope);
    return carried;
  }

  acknowledged(key: number, from: number, count: number, report?: Report): void {
    const scope = this.scopes.get(key) as Scope;
    scope.ledger.acknowledged(from, count);
    for (const error of report?.errors ?? []) scope.errors.push(error);
    try {
      for (const value of report?.offers ?? []) scope.offer(value);
    } catch (error) {
      scope.errors.push(error);
    }
    if (scope.ledger.isQuiet) this.markDue(scope);
  }

  /** Writes off a dead place. `charge` hears of each finish that was waiting for it from here. */
  lose(place: number, charge: (scope: Scope) => void): void {
    for (const scope of this.scopes.values()) {
      if (scope.ledger.lose(place)) charge(scope);
      this.markDue(scope);
    }
  }

  private markDue(scope: Scope): void {
    if (scope.isDue) return;
    scope.isDue = true;
    if (this.due.push(scope) === 1) this.wire.schedule();
  }

  settle(): void {
    const { due } = this;
    this.due = [];
    for (const scope of due) {
      scope.isDue = false;
      scope.ledger.settle((to, count, last) => {
        const hasNews = last && scope.errors.length + scope.offers.length > 0;
        if (last) this.close(scope);
        this.wire.acknowledge(to, scope.key, count, hasNews ? scope : undefined);
      });
      if (scope.ledger.isQuiet) scope.onQuiet?.();
    }
  }
}
