/**
 * Work dealing, after Paudel and Amaral, as a state machine with no I/O.
 *
 * A place with more than one task waiting tells its neighbours of the surplus, once. A neighbour answers when it is
 * starved, which may be much later or never, and is then dealt a share. So busy places exchange no tasks and next to no
 * messages. A task is always in one queue or one message, and a place that deals keeps a share, so none is lost and
 * none circles for ever, whatever the order of the messages.
 */

export interface DealerWire<Task> {
  surplus(to: number): void;
  starved(to: number): void;
  deal(to: number, tasks: Task[]): void;
}

/** The members at distances 1, 2, 4 and so on round the ring. */
function neighboursOf(id: number, members: readonly number[]): number[] {
  const at = members.indexOf(id);
  const found: number[] = [];
  for (let step = 1; step < members.length; step *= 2) found.push(members[(at + step) % members.length]);
  return found;
}

export class Dealer<Task> {
  private tasks: (Task | undefined)[] = [];
  private first = 0;
  private neighbours: number[] = [];
  /** Places that have heard of our surplus. Those in `starving` have answered. */
  private readonly told = new Set<number>();
  private readonly starving = new Set<number>();
  /** Places that wait to hear that this one is starved. */
  private readonly dealers = new Set<number>();

  constructor(
    private readonly id: number,
    private members: readonly number[],
    private readonly wire: DealerWire<Task>,
  ) {
    this.setMembers(members);
  }

  setMembers(members: readonly number[]): void {
    this.members = members;
    this.neighbours = neighboursOf(this.id, members);
    for (const place of this.starving) if (!members.includes(place)) this.starving.delete(place);
  }

  get size(): number {
    return this.tasks.length - this.first;
  }

  /** Whether another place waits for `starve`. */
  get isAsked(): boolean {
    return this.dealers.size > 0;
  }

  get hasTakers(): boolean {
    return this.starving.size > 0;
  }

  /** Takes in a task, new or dealt. Returns whether a neighbour has just been told of a surplus. */
  add(task: Task): boolean {
    this.tasks.push(task);
    return this.announce();
  }

  private announce(): boolean {
    if (this.size < 2) return false;
    const before = this.told.size;
    for (const place of this.neighbours) {
      if (this.told.has(place)) continue;
      this.told.add(place);
      this.wire.surplus(place);
    }
    return this.told.size > before;
  }

  /** Deals the newest tasks in equal shares to those who starve, and gives the oldest to run here. */
  next(): Task | undefined {
    if (this.hasTakers) this.deal();
    if (this.size === 0) return undefined;
    const task = this.tasks[this.first];
    this.tasks[this.first++] = undefined;
    if (this.first >= this.size) {
      this.tasks = this.tasks.slice(this.first);
      this.first = 0;
    }
    return task;
  }

  private deal(): void {
    const share = Math.max(1, Math.floor(this.size / (this.starving.size + 1)));
    for (const place of this.starving) {
      if (this.size > share) this.wire.deal(place, this.tasks.splice(-share) as Task[]);
      // A place that said it was starved may have found work by the next call, so its answer is used now or dropped.
      this.told.delete(place);
    }
    this.starving.clear();
    this.announce();
  }

  /** This place has nothing to do. */
  starve(): void {
    for (const place of this.dealers) this.wire.starved(place);
    this.dealers.clear();
  }

  onSurplus(from: number): void {
    this.dealers.add(from);
  }

  onStarved(from: number): void {
    if (this.size > 0 && this.members.includes(from)) this.starving.add(from);
    else this.told.delete(from);
  }
}
