/** Teams: places that call collectives together. */

import { inspect, types } from "node:util";
import { pack, unpack } from "../../codec/index.js";
import { checkOptions, summaryOf } from "../../common/checks.js";
import { BadPlaceError } from "../errors.js";
import { packIds, perList, unpackIds } from "../ids.js";
import { here, type Place, placeWithId, worldIds } from "../place.js";
import { session } from "../session.js";
import * as collectives from "./collectives.js";
import { type Membership, runAgreement, runCollective } from "./dispatch.js";
import {
  allgatherNatively,
  broadcastNatively,
  callNatively,
  isForNetwork,
  type NativeCall,
  uninitialised,
} from "./native.js";
import { describeReduction, type Operator } from "./operators.js";
import { cut, filled, type Joined, join, kindOfArray, plainView, share, type TypedArray } from "./parts.js";
import type { Mailbox } from "./tree.js";

/** A literal's type widened, so that `allreduce(1, "sum")` is a number. */
export type Widened<T> = T extends number ? number : T extends bigint ? bigint : T extends boolean ? boolean : T;

/** From this many bytes on, the network's own reduction is worth an extra pass over the tree. */
const NATIVE_BYTES = 4096;

/** An odd id, from two multiplicative hashes of the members. Teams made by `split` have even ones. */
export const teamOf = perList((ids): Team => {
  let [low, high] = [ids.length, 0];
  for (const id of ids) {
    low = Math.imul(low ^ (low >>> 15) ^ id, 0x9e3779b1) + 1;
    high = Math.imul(high ^ (high >>> 13) ^ id ^ low, 0x85ebca6b);
  }
  return Team[unpack]([(high >>> 12) * 2 ** 33 + (low >>> 0) * 2 + 1, ids]);
});

/**
 * Places that call collectives together, usually inside `atEach`. Every member must call the same collectives in the
 * same order. Each copies its arguments at the call, takes O(log P) steps, and resolves when all members have called it.
 *
 * If a member throws, returns, or calls something else, the others reject with a `CollectiveError`; if it dies, with a
 * `DeadPlaceError`. A reduction combines values in a fixed order, so it gives the same bits on every run.
 *
 * @example
 * await atEach(() => Team.world.allreduce(here().id, "sum")); // [6, 6, 6, 6]
 */
export class Team {
  private constructor(
    private readonly id: number,
    private readonly ids: readonly number[],
  ) {}

  /** Every place, ranked by id. */
  static get world(): Team {
    return teamOf(worldIds());
  }

  get size(): number {
    return this.ids.length;
  }

  /** The members, in order of rank. */
  get places(): Place[] {
    return this.ids.map(placeWithId);
  }

  /**
   * This place's position among the members, from 0. Not collective.
   * @throws {BadPlaceError} At a place that is not a member.
   */
  get rank(): number {
    const { id } = here();
    const rank = this.ids[id] === id ? id : this.ids.indexOf(id);
    if (rank < 0) throw new BadPlaceError(`Place ${id} is not a member of ${this}`);
    return rank;
  }

  private get membership(): Membership {
    return { id: this.id, members: this.ids, rank: this.rank };
  }

  private async run<T>(collective: (mailbox: Mailbox) => Promise<T>): Promise<T> {
    return await runCollective(this.membership, collective);
  }

  /** Nothing, unless the network has collectives of its own that this team can use. All members find the same. */
  private nativeCall(mailbox: Mailbox): NativeCall | undefined {
    const running = session();
    const network = this.size === running.size && this.ids[0] === 0 ? running.transport.collectives?.() : undefined;
    return network && { session: running, mailbox, network, team: { id: this.id, rank: mailbox.rank } };
  }

  private gatherToAll<T>(name: () => string, value: T, isJoined: boolean): Promise<T[]> {
    return this.run((mailbox) => {
      const call = this.nativeCall(mailbox);
      return call
        ? allgatherNatively(call, name, value, isJoined)
        : (collectives.gather(mailbox, name, value) as Promise<T[]>);
    });
  }

  /**
   * Resolves when every member has called it. Collective.
   * @throws {CollectiveError} If a member throws, returns, or calls something else instead.
   * @throws {DeadPlaceError} If a member dies.
   */
  barrier(): Promise<void> {
    return this.run((mailbox) => collectives.agree(mailbox, () => "barrier()"));
  }

  /**
   * The root's value, at every member. The others' values are not read. Collective.
   * @param value Anything that can travel. It is read at the root alone.
   * @param root The rank of the root, by default 0.
   * @throws {RangeError} If the root is no rank.
   */
  broadcast<T>(value: T | undefined, root = 0): Promise<T> {
    return this.run((mailbox) => {
      const call = this.nativeCall(mailbox);
      return call ? broadcastNatively(call, value as T, root) : collectives.broadcast(mailbox, value as T, root);
    });
  }

  /**
   * Deals out the root's list, one value to each member, or its typed array, in equal parts. Collective.
   * @param values Read at the root alone.
   * @param root The rank of the root, by default 0.
   * @throws {RangeError} If the root is no rank, or the values do not divide among the members.
   */
  scatter<Data extends TypedArray>(values: Data | undefined, root?: number): Promise<Data>;
  scatter<T>(values: readonly T[] | undefined, root?: number): Promise<T>;
  scatter(values: unknown, root = 0): Promise<unknown> {
    return this.run((mailbox) =>
      collectives.scatter(mailbox, "scatter", () => share(values, this.size, "scatter"), root),
    );
  }

  /**
   * Deals out the root's typed array in parts of the given lengths. The others' arguments are not read. Collective.
   * @param data The parts one after another, in order of rank.
   * @param counts The length of each member's part.
   * @param root The rank of the root, by default 0.
   * @throws {RangeError} If the root is no rank, or the counts do not add up.
   */
  scatterv<Data extends TypedArray>(
    data: Data | undefined,
    counts: ArrayLike<number> | undefined,
    root = 0,
  ): Promise<Data> {
    return this.run((mailbox) =>
      collectives.scatter(mailbox, "scatterv", () => cut(data, counts, this.size, "scatterv"), root),
    );
  }

  /**
   * Every member's value, in order of rank, at the root. The others get `undefined`. Collective.
   * @param value This member's value: anything that can travel.
   * @param root The rank of the root, by default 0.
   * @throws {RangeError} If the root is no rank.
   */
  gather<T>(value: T, root = 0): Promise<T[] | undefined> {
    return this.run((mailbox) => collectives.gather(mailbox, () => "gather", value, root));
  }

  /**
   * Every member's typed array, of any length, joined at the root. The others get `undefined`. Collective.
   * @param root The rank of the root, by default 0.
   * @throws {TypeError} If `data` is not a typed array.
   */
  async gatherv<Data extends TypedArray>(data: Data, root = 0): Promise<Joined<Data> | undefined> {
    const name = (): string => `gatherv<${kindOfArray(data, "gatherv")}>`;
    const parts = await this.run((mailbox) => collectives.gather(mailbox, name, data, root));
    return parts && join(parts);
  }

  /**
   * Every member's value, in order of rank. Collective.
   * @param value Anything that can travel.
   * @throws {CollectiveError} If a member throws, returns, or calls something else instead.
   */
  allgather<T>(value: T): Promise<T[]> {
    return this.gatherToAll(() => "allgather", value, false);
  }

  /**
   * Every member's typed array, of any length, joined. Collective.
   * @throws {TypeError} If `data` is not a typed array.
   */
  async allgatherv<Data extends TypedArray>(data: Data): Promise<Joined<Data>> {
    const name = (): string => `allgatherv<${kindOfArray(data, "allgatherv")}>`;
    return join(await this.gatherToAll(name, data, true));
  }

  /**
   * Sends value `i` of a list, or the `i`th equal part of a typed array, to member `i`. Resolves to what came, in the same form.
   * Collective.
   * @param values A list with one value for each member, or a typed array of the same length at every member.
   * @throws {RangeError} If the values do not divide among the members.
   */
  alltoall<Data extends TypedArray>(values: Data): Promise<Data>;
  alltoall<T>(values: readonly T[]): Promise<T[]>;
  async alltoall(values: unknown): Promise<unknown> {
    const isTyped = types.isTypedArray(values);
    const signature = `alltoall(${isTyped ? `${values[Symbol.toStringTag]}(${values.length})` : "a list"})`;
    return await this.run(async (mailbox) => {
      const call =
        isTyped && values.length % this.size === 0 && isForNetwork(plainView(values)) && this.nativeCall(mailbox);
      if (call) {
        const from = plainView(values).slice();
        const to = uninitialised(from[Symbol.toStringTag], from.byteLength);
        await callNatively(
          call.session,
          mailbox,
          this.ids,
          () => signature,
          () => call.network.alltoall(call.team, from, to),
        );
        return to;
      }
      const parts = await collectives.alltoall(mailbox, () => [signature, share(values, this.size, "alltoall")]);
      return isTyped ? join(parts as TypedArray[]).data : parts;
    });
  }

  /**
   * Sends the next `counts[i]` elements to member `i`. Resolves to what came, joined in order of rank. Collective.
   * @param data The parts to send, one after another, in order of rank.
   * @param counts How many elements go to each member.
   * @throws {RangeError} If they do not add up to the length of `data`.
   */
  async alltoallv<Data extends TypedArray>(data: Data, counts: ArrayLike<number>): Promise<Joined<Data>> {
    const parts = (): [string, Data[]] => [
      `alltoallv(${kindOfArray(data, "alltoallv")})`,
      cut(data, counts, this.size, "alltoallv"),
    ];
    return join(await this.run((mailbox) => collectives.alltoall(mailbox, parts)));
  }

  /**
   * The reduction of all members' values, at the root. The others get `undefined`. Typed arrays go element by element.
   * Collective.
   * @param value This member's contribution.
   * @param operator A name such as "sum", or an associative function.
   * @param root The rank of the root, by default 0.
   * @throws {TypeError} If the operator does not fit the value.
   */
  reduce<T>(value: T, operator: Operator<Widened<T>>, root = 0): Promise<Widened<T> | undefined> {
    return this.run((mailbox) => collectives.reduce(mailbox, value as Widened<T>, operator, root));
  }

  /**
   * The reduction of all members' values, at every member. Typed arrays go element by element, and `out` may name the
   * array for the result, which may be `value` itself. Leave `out` alone until the promise has settled. Collective.
   * @param value This member's contribution.
   * @param operator A name such as "sum", or an associative function.
   * @param options `out` receives the result, if `value` is a typed array.
   * @throws {TypeError} If the operator does not fit the value.
   */
  allreduce<T>(value: T, operator: Operator<Widened<T>>, options?: { out?: T & TypedArray }): Promise<Widened<T>>;
  allreduce<T>(value: T, operator: Operator<T>, options: { out?: T & TypedArray } = {}): Promise<unknown> {
    try {
      checkOptions("allreduce", options, ["out"]);
    } catch (error) {
      return Promise.reject(error);
    }
    const { out } = options;
    return this.run(async (mailbox) => {
      if (!types.isTypedArray(value)) return await collectives.reduce(mailbox, value, operator);
      let result = value as T & TypedArray;
      const own = (): T => {
        result = out === undefined ? (collectives.snapshot(value) as never) : filled(out, value);
        return result;
      };
      const { transport, size } = session();
      const mayBeNative = this.size === size && value.byteLength >= NATIVE_BYTES && operator === "sum";
      const native = mayBeNative ? transport.collectives?.() : undefined;
      if (!native?.canSum(value)) {
        const all = (await collectives.reduce(mailbox, value, operator, undefined, own)) as T & TypedArray;
        return out === undefined ? all : filled(out, all);
      }
      const check = (): string => {
        own();
        return `allreduce(${describeReduction(value, operator)})`;
      };
      await callNatively(session(), mailbox, this.ids, check, () =>
        native.sum({ id: this.id, rank: mailbox.rank }, result),
      );
      return result;
    });
  }

  /**
   * The reduction of the values of ranks 0 up to and including this member's. Collective.
   * @param value This member's contribution.
   * @param operator A name such as "sum", or an associative function.
   * @throws {TypeError} If the operator does not fit the value.
   */
  scan<T>(value: T, operator: Operator<Widened<T>>): Promise<Widened<T>> {
    return this.run((mailbox) => collectives.scan(mailbox, value as Widened<T>, operator));
  }

  /**
   * The least of the members' values, with the index that came with it: by default the rank. NaN is least.
   * Collective.
   * @param value This member's value.
   * @param index What to report if this member's value wins. By default its rank.
   * @throws {TypeError} Unless both are numbers.
   */
  indexOfMin(value: number, index?: number): Promise<collectives.Extreme> {
    return this.run((mailbox) => collectives.extreme(mailbox, -1, value, index ?? mailbox.rank));
  }

  /**
   * The greatest of the members' values, with the index that came with it: by default the rank. NaN is greatest.
   * Collective.
   * @param value This member's value.
   * @param index What to report if this member's value wins. By default its rank.
   * @throws {TypeError} Unless both are numbers.
   */
  indexOfMax(value: number, index?: number): Promise<collectives.Extreme> {
    return this.run((mailbox) => collectives.extreme(mailbox, 1, value, index ?? mailbox.rank));
  }

  /**
   * The team of the members that give the same colour, ranked by `key`, and then as they were. Collective.
   * @param color Members that give the same one form a team.
   * @param key Orders the members of each new team.
   * @throws {TypeError} If the colour is not a number, string or boolean, or `key` is not a finite number.
   */
  async split(color: number | string | boolean, key = 0): Promise<Team> {
    const name = (): string => {
      const isColor = ["number", "string", "boolean"].includes(typeof color) && !Number.isNaN(color);
      if (isColor && Number.isFinite(key)) return "split";
      throw new TypeError(`split takes a number, string or boolean, and a number, but got ${summaryOf([color, key])}`);
    };
    const own = { color, key, place: here().id, id: 2 * session().newKey() };
    const all = (await this.run((mailbox) => collectives.gather(mailbox, name, own))) as (typeof own)[];
    const members = all.filter((member) => member.color === color).sort((a, b) => a.key - b.key);
    return new Team(
      members[0].id,
      members.map(({ place }) => place),
    );
  }

  /**
   * Gives every survivor the same verdict: true only if every member called it with true. Unlike the other collectives,
   * it works after a death, and members may come to it from a collective that has failed. Collective.
   * @param vote Whether this member agrees. By default true.
   * @throws {BadPlaceError} At a place that is not a member.
   */
  async agree(vote = true): Promise<boolean> {
    return (await runAgreement(this.membership, vote)).every((other) => other === true);
  }

  /**
   * The team of the members that call it, in their old order and the same at each. It works after a death, as `agree` does.
   * Collective.
   * @throws {BadPlaceError} At a place that is not a member.
   */
  async shrink(): Promise<Team> {
    const ids = await runAgreement(this.membership, 2 * session().newKey());
    return new Team(
      ids.find(Boolean) as number,
      this.ids.filter((_, rank) => ids[rank]),
    );
  }

  [pack](): [number, number | readonly number[]] {
    return [this.id, packIds(this.ids)];
  }

  static [unpack]([id, ids]: [number, number | readonly number[]]): Team {
    return new Team(id, unpackIds(ids));
  }

  toString(): string {
    return `Team(${summaryOf(this.ids).slice(2, -2)})`;
  }

  [inspect.custom](): string {
    return this.toString();
  }
}
