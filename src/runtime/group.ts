/** Ordered sets of places. */

import { inspect } from "node:util";
import { pack, unpack } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { runAtEach } from "./each/at-each.js";
import { BadPlaceError } from "./errors.js";
import { packIds, perList, unpackIds } from "./ids.js";
import { here, idOf, Place, type PlaceLike, placeWithId, worldIds } from "./place.js";
import { session } from "./session.js";
import { type Team, teamOf } from "./team/team.js";

/**
 * Some of the places, in an order. It never changes, and travels as its list of ids. None of its methods is collective,
 * and only `atEach` sends a message.
 */
export class PlaceGroup implements Iterable<Place> {
  private static readonly withIds = perList((ids) => new PlaceGroup(ids));
  private indices: Map<number, number> | undefined;

  private constructor(
    /** The members' ids, in the group's order. */
    readonly ids: readonly number[],
  ) {
    Object.freeze(ids);
  }

  /** Every place, in order of id. */
  static get world(): PlaceGroup {
    return PlaceGroup.withIds(worldIds());
  }

  /**
   * The group of these places, in this order. It needs at least one, and none twice. Not collective.
   * @param members Places, or their ids.
   * @throws {RangeError} If there is none, or one comes twice.
   * @throws {BadPlaceError} If one is not a place.
   */
  static of(members: Iterable<PlaceLike>): PlaceGroup {
    if (typeof members?.[Symbol.iterator] !== "function") {
      throw new TypeError(`PlaceGroup.of takes a list of places, but got ${summaryOf(members)}`);
    }
    const ids = Array.from(members, (place) => idOf(place, session()));
    if (ids.length === 0) throw new RangeError("A PlaceGroup needs at least one place");
    if (new Set(ids).size < ids.length)
      throw new RangeError(`A PlaceGroup holds no place twice, but got ${summaryOf(ids)}`);
    return PlaceGroup[unpack](packIds(ids));
  }

  get size(): number {
    return this.ids.length;
  }

  /**
   * The member at a position in the group, from 0.
   * @throws {BadPlaceError} If there is no such position.
   */
  get(index: number): Place {
    if (!Number.isInteger(index) || index < 0 || index >= this.size) {
      throw new BadPlaceError(`${this} has members 0 to ${this.size - 1}, but ${summaryOf(index)} was asked for`);
    }
    return placeWithId(this.ids[index]);
  }

  /**
   * The position of a place in the group, or -1.
   * @param place A place, or its id. By default this one.
   */
  indexOf(place: PlaceLike = here()): number {
    this.indices ??= new Map(this.ids.map((id, index) => [id, index]));
    return this.indices.get(place instanceof Place ? place.id : place) ?? -1;
  }

  /** Whether a place, given as itself or by its id, is a member. */
  has(place: PlaceLike): boolean {
    return this.indexOf(place) >= 0;
  }

  /**
   * The member after a place. After the last comes the first.
   * @param place A member, or its id. By default this place.
   * @throws {BadPlaceError} If it is not a member.
   */
  next(place: PlaceLike = here()): Place {
    return this.beside(place, 1);
  }

  /**
   * The member before a place. Before the first comes the last.
   * @param place A member, or its id. By default this place.
   * @throws {BadPlaceError} If it is not a member.
   */
  previous(place: PlaceLike = here()): Place {
    return this.beside(place, this.size - 1);
  }

  private beside(place: PlaceLike, steps: number): Place {
    if (!this.has(place)) throw new BadPlaceError(`${summaryOf(place)} is not in ${this}`);
    return this.get((this.indexOf(place) + steps) % this.size);
  }

  /** Whether both have the same members in the same order. */
  equals(other: PlaceGroup): boolean {
    return this.size === other.size && this.ids.every((id, index) => id === other.ids[index]);
  }

  /**
   * Like `atEach`, at the members only. The values are in the group's order. Not collective: call it from one place.
   * @param fn Runs at each member.
   * @param args Its arguments.
   * @throws {TravelError} If something cannot be sent.
   * @throws {DeadPlaceError} If a member is dead, or dies.
   */
  atEach<Args extends unknown[], Result>(fn: (...args: Args) => Result, ...args: Args): Promise<Awaited<Result>[]> {
    return runAtEach(this.ids, fn, args) as Promise<Awaited<Result>[]>;
  }

  /** The team of these places. Groups with the same members in the same order have the same team. */
  get team(): Team {
    return teamOf(this.ids);
  }

  [Symbol.iterator](): Iterator<Place> {
    return this.ids.map(placeWithId)[Symbol.iterator]();
  }

  [pack](): number | readonly number[] {
    return packIds(this.ids);
  }

  static [unpack](ids: number | readonly number[]): PlaceGroup {
    return PlaceGroup.withIds(unpackIds(ids));
  }

  toString(): string {
    return `PlaceGroup(${summaryOf(this.ids).slice(2, -2)})`;
  }

  [inspect.custom](): string {
    return this.toString();
  }
}
