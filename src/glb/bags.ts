/** Ready-made bags. */
import { summaryOf } from "../common/checks.js";
import { TaskBag } from "./frame.js";

/** A stack of any tasks that can travel. */
export class ListBag<Task> extends TaskBag<ListBag<Task>> {
  /** The tasks, newest last. The array stays the same one, so a hot loop may keep it. */
  readonly items: Task[];
  /** How many tasks `pop` has given out. */
  taken = 0;

  /** A bag that starts with these tasks, the newest last. */
  constructor(tasks: Iterable<Task> = []) {
    super();
    this.items = Array.from(tasks);
  }

  get size(): number {
    return this.items.length;
  }

  /** Adds a task, which is then the newest. */
  push(task: Task): void {
    this.items.push(task);
  }

  /** The newest task, or `undefined` from an empty bag. */
  pop(): Task | undefined {
    if (this.items.length > 0) this.taken++;
    return this.items.pop();
  }

  /**
   * Removes every second task, and returns those in a new bag, or `undefined` if there is none to give. In a search the
   * older tasks are larger, so this halves the work and not just the count.
   * @param busy With true, an odd count is rounded in favour of the new bag, so even a last task is given away.
   */
  split(busy = false): ListBag<Task> | undefined {
    const { items } = this;
    const count = (items.length + (busy ? 1 : 0)) >> 1;
    if (count === 0) return undefined;
    const loot = new ListBag<Task>();
    let kept = 0;
    for (let i = 0; i < items.length; i++) {
      if (i % 2 === 0 && loot.size < count) loot.push(items[i]);
      else items[kept++] = items[i];
    }
    items.length = kept;
    return loot;
  }

  /** Adds the tasks of another bag, such as one that `split` gave at another place. */
  merge(loot: ListBag<Task>): void {
    for (const task of loot.items) this.items.push(task);
  }

  override snapshot(): ListBag<Task> {
    return new ListBag(this.items);
  }
}

/** Integers, kept as intervals, so that a billion of them split and merge as cheaply as two. */
export class IntervalBag extends TaskBag<IntervalBag> {
  /** Pairs of a first integer and the one after the last. None is empty. */
  private bounds: number[] = [];
  /** How many integers `pop` and `take` have given out. */
  taken = 0;

  /**
   * It starts with the integers from `from` up to but not including `to`.
   * @throws {RangeError} Unless both are safe integers, with `from <= to`.
   */
  constructor(from = 0, to = from) {
    super();
    this.add(from, to);
  }

  get size(): number {
    return this.bounds.reduce((sum, bound, i) => (i % 2 === 1 ? sum + (bound - this.bounds[i - 1]) : sum), 0);
  }

  get isEmpty(): boolean {
    return this.bounds.length === 0;
  }

  /**
   * Adds the integers from `from` up to but not including `to`.
   * @throws {RangeError} Unless both are safe integers, with `from <= to`.
   */
  add(from: number, to: number): void {
    if (![from, to, to - from].every(Number.isSafeInteger) || to < from) {
      throw new RangeError(`An interval needs whole numbers with from <= to, but got ${summaryOf([from, to])}`);
    }
    if (to > from) this.bounds.push(from, to);
  }

  /** One integer, or `undefined` from an empty bag. */
  pop(): number | undefined {
    const { bounds } = this;
    const last = bounds.length - 2;
    if (last < 0) return undefined;
    const first = bounds[last]++;
    if (bounds[last] === bounds[last + 1]) bounds.length = last;
    this.taken++;
    return first;
  }

  /** Up to `most` consecutive integers, as `[from, to]` with `to` left out. From an empty bag, none. */
  take(most: number): [from: number, to: number] {
    const { bounds } = this;
    const last = bounds.length - 2;
    if (last < 0 || !(most >= 1)) return [0, 0];
    const from = bounds[last];
    const to = Math.min(from + Math.floor(most), bounds[last + 1]);
    if (to === bounds[last + 1]) bounds.length = last;
    else bounds[last] = to;
    this.taken += to - from;
    return [from, to];
  }

  /**
   * Removes the upper half of each interval, and returns those in a new bag, or `undefined` if there is none to give.
   * The middle integers of intervals of odd length go to each bag in turn.
   * @param busy With true, an odd count is rounded in favour of the new bag, so even a last task is given away.
   */
  split(busy = false): IntervalBag | undefined {
    const { bounds } = this;
    const loot = new IntervalBag();
    let givesOdd = busy;
    this.bounds = [];
    for (let i = 0; i < bounds.length; i += 2) {
      const length = bounds[i + 1] - bounds[i];
      const middle = bounds[i + 1] - (givesOdd ? Math.ceil(length / 2) : Math.floor(length / 2));
      if (length % 2 === 1) givesOdd = !givesOdd;
      this.add(bounds[i], middle);
      loot.add(middle, bounds[i + 1]);
    }
    return loot.isEmpty ? undefined : loot;
  }

  /** Adds the tasks of another bag, such as one that `split` gave at another place. */
  merge(loot: IntervalBag): void {
    for (const bound of loot.bounds) this.bounds.push(bound);
  }

  override snapshot(): IntervalBag {
    const all = new IntervalBag();
    all.merge(this);
    return all;
  }
}
