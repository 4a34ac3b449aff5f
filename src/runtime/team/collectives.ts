/** Each collective, as steps up and down the tree. No I/O. Every one copies its member's value before it first waits. */

import { types } from "node:util";
import { copy } from "../../codec/index.js";
import { summaryOf } from "../../common/checks.js";
import { combinerFor, describeReduction, type Operator } from "./operators.js";
import { Failure, type Mailbox, raise, treeCollective, trySend } from "./tree.js";

const nothing = (): undefined => undefined;
const same = <T>(value: T): T => value;

export const snapshot = <T>(value: T): T =>
  types.isTypedArray(value) && !Buffer.isBuffer(value) ? (value.slice() as T) : copy(value);

export function rooted({ size }: Mailbox, root: number): string {
  if (Number.isInteger(root) && root >= 0 && root < size) return `root ${root}`;
  throw new RangeError(`The root must be a rank from 0 to ${size - 1}, but it is ${summaryOf(root)}`);
}

/** The step that sends a value down only towards the root. */
const towards =
  (root: number) =>
  <T>(down: T | undefined, child: number, end: number): T | undefined =>
    root >= child && root < end ? down : undefined;

/** `check` throws at a member whose arguments are wrong, and returns what all must agree on. */
export const agree = (mailbox: Mailbox, check: () => string): Promise<undefined> =>
  treeCollective(mailbox, () => ({ signature: check(), own: undefined, merge: nothing, turn: nothing }));

export const broadcast = <T>(mailbox: Mailbox, value: T, root: number): Promise<T> =>
  treeCollective<T | undefined, T>(mailbox, () => ({
    signature: `broadcast(${rooted(mailbox, root)})`,
    own: mailbox.rank === root ? snapshot(value) : undefined,
    merge: (left, right, child) => (root >= child ? right : left),
    turn: (all) => all as T,
  }));

/** `parts` gives one value for each member, at the root. */
export async function scatter<T>(mailbox: Mailbox, name: string, parts: () => T[], root: number): Promise<T> {
  const [own] = await treeCollective<T[], T[]>(mailbox, () => ({
    signature: `${name}(${rooted(mailbox, root)})`,
    own: mailbox.rank === root ? parts().map(snapshot) : [],
    merge: (left, right) => (right.length > 0 ? right : left),
    turn: same,
    pass: (down, child, end) => down.slice(child - mailbox.rank, end - mailbox.rank),
  }));
  return own;
}

/** To the root, or with none, to every member. */
export async function gather<T>(
  mailbox: Mailbox,
  name: () => string,
  value: T,
  root?: number,
): Promise<T[] | undefined> {
  const all = await treeCollective<T[], T[] | undefined>(mailbox, () => ({
    signature: `${name()}(${root === undefined ? "" : rooted(mailbox, root)})`,
    own: [snapshot(value)],
    merge: (left, right) => left.concat(right),
    turn: same,
    pass: root === undefined ? undefined : towards(root),
  }));
  return root === undefined || mailbox.rank === root ? all : undefined;
}

/** To the root, or with none, to every member. `own` gives the value that may be changed. */
export async function reduce<T>(
  mailbox: Mailbox,
  value: T,
  operator: Operator<T>,
  root?: number,
  own = (): T => snapshot(value),
): Promise<T | undefined> {
  const reduction = describeReduction(value, operator);
  const all = await treeCollective<T, T | undefined>(mailbox, () => ({
    signature: root === undefined ? `allreduce(${reduction})` : `reduce(${reduction}, ${rooted(mailbox, root)})`,
    merge: combinerFor(value, operator),
    own: own(),
    turn: same,
    pass: root === undefined ? undefined : towards(root),
  }));
  return root === undefined || mailbox.rank === root ? all : undefined;
}

/** What comes down is the reduction of all lower ranks: a list of it, or an empty one at rank 0. */
export async function scan<T>(mailbox: Mailbox, value: T, operator: Operator<T>): Promise<T> {
  /** By rank: the reduction from this member's rank up to that one. */
  const upTo = new Map<number, T>();
  let own: T;
  let combine: (a: T, b: T) => T;
  const after = (before: T[], run: T): T => (before.length > 0 ? combine(snapshot(before[0]), run) : run);
  const before = await treeCollective<T, T[]>(mailbox, () => {
    combine = combinerFor(value, operator);
    own = snapshot(value);
    return {
      signature: `scan(${describeReduction(value, operator)})`,
      own,
      merge: (left, right, child) => {
        upTo.set(child, left);
        return combine(snapshot(left), right);
      },
      turn: () => [],
      pass: (down, child) => [after(down, upTo.get(child) as T)],
    };
  });
  // biome-ignore lint/style/noNonNullAssertion: `treeCollective` has thrown unless it was set
  return after(before, own!);
}

export interface Extreme {
  readonly value: number;
  /** The lowest index that was given with that value. */
  readonly index: number;
}

export const extreme = (mailbox: Mailbox, sign: 1 | -1, value: number, index: number): Promise<Extreme> =>
  treeCollective<Extreme, Extreme>(mailbox, () => {
    const signature = sign > 0 ? "indexOfMax" : "indexOfMin";
    if (typeof value !== "number" || typeof index !== "number") {
      throw new TypeError(`${signature} takes a number and an index, but got ${summaryOf([value, index])}`);
    }
    const beats = (a: number, b: number): boolean => sign * a > sign * b || (Number.isNaN(a) && !Number.isNaN(b));
    const merge = (a: Extreme, b: Extreme): Extreme =>
      beats(a.value, b.value) || (!beats(b.value, a.value) && a.index <= b.index) ? a : b;
    return { signature, own: { value, index }, merge, turn: same };
  });

/** Once all have agreed, each part goes straight to its member. `parts` gives them, and what all must agree on. */
export async function alltoall<T>(mailbox: Mailbox, parts: () => [signature: string, parts: T[]]): Promise<T[]> {
  const { rank, size } = mailbox;
  let outgoing: T[] = [];
  await agree(mailbox, () => {
    const [signature, given] = parts();
    outgoing = given.map(snapshot);
    return signature;
  });
  for (let step = 1; step < size; step++) trySend(mailbox, (rank + step) % size, () => outgoing[(rank + step) % size]);
  const incoming = await Promise.all(outgoing.map((part, from) => (from === rank ? part : mailbox.receive(from))));
  const failure = incoming.find((part) => part instanceof Failure);
  return failure ? raise(failure as Failure) : (incoming as T[]);
}
