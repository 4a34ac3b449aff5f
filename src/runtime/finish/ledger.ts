/**
 * One place's part in detecting that a diffusing computation has ended (Dijkstra and Scholten, 1980). No I/O.
 *
 * Every piece of work sent to another place is acknowledged once. The message that finds a place idle makes its sender
 * the place's parent, and is acknowledged last: when nothing runs here and all that was sent from here has been
 * acknowledged. So the busy places always hang in a tree under the root, which is quiet only when all are. Counts
 * commute, so messages may arrive in any order. README.md beside this file has the argument in full.
 */

const NONE = -1;

export class Ledger {
  /** Pieces of work that run here. */
  active = 0;
  /** It is changed from outside only for an orphan, whose parent has died. */
  parent = NONE;
  private outstanding = 0;
  /** By place: what was sent there and is not yet acknowledged. A death is charged to those who have an entry. */
  private sent: Map<number, number> | undefined;
  /** By place: acknowledgements that may be sent at once. */
  private owed: Map<number, number> | undefined;

  constructor(readonly isRoot: boolean) {}

  /** Nothing runs here, or anywhere below. */
  get isQuiet(): boolean {
    return this.active === 0 && this.outstanding === 0;
  }

  get owes(): boolean {
    return this.owed !== undefined;
  }

  get hasSent(): boolean {
    return this.outstanding > 0;
  }

  sentTo(place: number): void {
    this.sent ??= new Map();
    this.sent.set(place, (this.sent.get(place) ?? 0) + 1);
    this.outstanding++;
  }

  /** The caller raises `active` for the work itself. */
  receivedFrom(place: number): void {
    if (this.parent === NONE && !this.isRoot) this.parent = place;
    else {
      this.owed ??= new Map();
      this.owed.set(place, (this.owed.get(place) ?? 0) + 1);
    }
  }

  acknowledged(place: number, count: number): void {
    const left = (this.sent?.get(place) ?? 0) - count;
    if (left < 0) throw new Error(`Place ${place} acknowledged more than it was sent`);
    if (left > 0) this.sent?.set(place, left);
    else this.sent?.delete(place);
    this.outstanding -= count;
  }

  /** Writes off what was sent to a dead place. Returns how much that was. */
  lose(place: number): number {
    const count = this.sent?.get(place) ?? 0;
    if (count > 0) this.acknowledged(place, count);
    this.owed?.delete(place);
    return count;
  }

  /** Leaves the tree if one acknowledgement to `place` is all that is due, for a caller that has a message going there. */
  leaveVia(place: number): boolean {
    if (!this.isQuiet || this.parent !== place || this.owed?.size) return false;
    this.parent = NONE;
    return true;
  }

  /** Takes out one acknowledgement that `place` is owed, if there is one, for a caller that has a message going there. */
  payVia(place: number): boolean {
    const count = this.owed?.get(place) ?? 0;
    if (count > 1) this.owed?.set(place, count - 1);
    else this.owed?.delete(place);
    return count > 0;
  }

  /** Gives out the acknowledgements that are due. The one that is `last` goes to the parent, and leaves the tree. */
  settle(acknowledge: (to: number, count: number, last: boolean) => void): void {
    const { owed, parent } = this;
    const leaves = this.isQuiet && parent !== NONE;
    this.owed = undefined;
    if (leaves) this.parent = NONE;
    if (owed) for (const [to, count] of owed) if (!leaves || to !== parent) acknowledge(to, count, false);
    if (leaves) acknowledge(parent, 1 + (owed?.get(parent) ?? 0), true);
  }
}
