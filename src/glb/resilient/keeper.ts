/**
 * The books of a run that survives deaths, kept at its caller's place. No I/O.
 *
 * Places ask each other for work directly, but all loot goes through the keeper, in one message with the victim's
 * backup from after the split. So at every moment each task is in exactly one of these: a place's latest backup, as a
 * task or as part of its result; or a gift that no backup has yet confirmed. When a place dies, what it did since its
 * backup has reached nobody. Its backed-up result is kept, and its tasks and unconfirmed gifts go to another place.
 * The run is over when every place has said that it is idle, and has confirmed all its gifts.
 */

export interface Gift<Sealed> {
  readonly from: number;
  readonly to: number;
  readonly kind: number;
  readonly epoch: number;
  readonly hops: number;
  readonly loot: Sealed;
}

export interface Backup<Sealed> {
  readonly tasks: readonly Sealed[];
  readonly result: Sealed;
  /** How many gifts, of all that the place was sent, it includes. */
  readonly merged: number;
  /** What was split off since the last backup. */
  readonly gifts: readonly Gift<Sealed>[];
  readonly isIdle: boolean;
  /** The place has been asked to leave, and runs no more tasks. */
  readonly leaves: boolean;
}

export interface KeeperHost<Sealed> {
  give(place: number, gift: Gift<Sealed>): void;
  regroup(place: number, epoch: number, members: readonly number[]): void;
  /** Called once, unless `fail` is. The run's result is the reduction of these. */
  finish(results: Sealed[]): void;
  /** The loss of this place is more than the backups cover. */
  fail(place: number): void;
}

interface Account<Sealed> {
  backup: Backup<Sealed>;
  readonly unconfirmed: Gift<Sealed>[];
}

export class Keeper<Sealed> {
  private readonly accounts = new Map<number, Account<Sealed>>();
  /** Places whose first tasks are not known yet. */
  private readonly founders: Set<number>;
  private readonly dismissed = new Set<number>();
  private readonly gone = new Set<number>();
  private readonly results: Sealed[] = [];
  /** Gifts that wait for the first grouping. */
  private readonly homeless: Gift<Sealed>[] = [];
  private members: number[] = [];
  private epoch = 0;
  private isOver = false;

  constructor(
    founders: readonly number[],
    private readonly host: KeeperHost<Sealed>,
  ) {
    this.founders = new Set(founders);
  }

  /** A place joins with its first backup. */
  record(place: number, backup: Backup<Sealed>): void {
    if (this.isOver || this.gone.has(place)) return;
    const account = this.accounts.get(place);
    if (account) {
      account.unconfirmed.splice(0, backup.merged - account.backup.merged);
      account.backup = backup;
    } else {
      this.accounts.set(place, { backup, unconfirmed: [] });
      this.founders.delete(place);
      this.regroup(place);
    }
    for (const gift of backup.gifts) this.give(gift);
    if (backup.leaves) this.lose(place);
    else if (backup.isIdle) this.checkEnd();
  }

  /** Asks a place to hand over its work. */
  dismiss(place: number): void {
    this.dismissed.add(place);
    if (this.accounts.has(place)) this.regroup(place);
  }

  lose(place: number): void {
    const account = this.accounts.get(place);
    this.gone.add(place);
    if (this.founders.has(place)) this.fail(place);
    if (!account || this.isOver) return;
    this.accounts.delete(place);
    this.results.push(account.backup.result);
    const tasks = account.backup.tasks.map((loot) => ({ from: place, to: place, kind: 0, epoch: 0, hops: 0, loot }));
    this.homeless.push(...tasks, ...account.unconfirmed);
    this.regroup(place);
    this.checkEnd();
  }

  private regroup(cause: number): void {
    if (this.founders.size > 0 || this.isOver) return;
    this.members = [...this.accounts.keys()].filter((place) => !this.dismissed.has(place)).sort((a, b) => a - b);
    if (this.members.length === 0) this.fail(cause);
    if (this.isOver) return;
    this.epoch++;
    for (const place of this.accounts.keys()) this.host.regroup(place, this.epoch, this.members);
    for (const gift of this.homeless.splice(0)) this.give(gift);
  }

  private give(gift: Gift<Sealed>): void {
    if (this.isOver) return;
    const isMember = this.accounts.has(gift.to) && !this.dismissed.has(gift.to);
    const to = isMember ? gift.to : (this.members.find((place) => this.isIdle(place)) ?? this.members[0]);
    this.accounts.get(to)?.unconfirmed.push(gift);
    this.host.give(to, gift);
  }

  private isIdle(place: number): boolean {
    const { backup, unconfirmed } = this.accounts.get(place) as Account<Sealed>;
    return backup.isIdle && unconfirmed.length === 0;
  }

  private checkEnd(): void {
    if (this.isOver || this.founders.size > 0) return;
    for (const place of this.accounts.keys()) if (!this.isIdle(place)) return;
    this.isOver = true;
    this.host.finish([...this.results, ...[...this.accounts.values()].map(({ backup }) => backup.result)]);
  }

  private fail(place: number): void {
    if (!this.isOver) this.host.fail(place);
    this.isOver = true;
  }
}
