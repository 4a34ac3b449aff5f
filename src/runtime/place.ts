/** Places as values. */

import { inspect } from "node:util";
import { pack, unpack } from "../codec/index.js";
import { summaryOf } from "../common/checks.js";
import { checkNoOtherCopy } from "../common/installation.js";
import { currentActivity } from "./activity.js";
import { BadPlaceError } from "./errors.js";
import { perList } from "./ids.js";
import { runningSession, type Session, session, threads } from "./session.js";

const known: Place[] = [];

/** One event loop with its own heap. There is one object for each place, so `===` compares them. */
export class Place {
  private constructor(
    /** From 0 up. Place 0 runs the main program. */
    readonly id: number,
  ) {
    Object.freeze(this);
  }

  /** Whether the caller's place has heard that this place has died or been retired. It sends no message. */
  get isDead(): boolean {
    return runningSession()?.deaths.has(this.id) ?? false;
  }

  [pack](): number {
    return this.id;
  }

  static [unpack](id: number): Place {
    known[id] ??= new Place(id);
    return known[id];
  }

  toString(): string {
    return `Place(${this.id})`;
  }

  [inspect.custom](): string {
    return this.toString();
  }
}

/** A place, or its id. */
export type PlaceLike = Place | number;

export const placeWithId = (id: number): Place => Place[unpack](id);

/** Inside an `atEach` over all places, they stay those that it began with, so that its members agree on them. */
export function worldIds(): readonly number[] {
  const running = session();
  const region = running.resilient ? currentActivity()?.spmd : undefined;
  return region?.isWorld ? region.members : running.members;
}

const placesOf = perList((ids) => Object.freeze(ids.map(placeWithId)));

/**
 * Every place, in order of id. The first use starts them. In a resilient program, those that are gone leave gaps.
 * Not collective.
 */
export const places = (): readonly Place[] => placesOf(worldIds());

function idBeforeStart(): number {
  checkNoOtherCopy();
  return 0;
}

/** The place at which the caller runs. Not collective. */
export const here = (): Place => placeWithId(runningSession()?.id ?? threads.owner ?? idBeforeStart());

export function idOf(place: PlaceLike, { size }: Session): number {
  const id = place instanceof Place ? place.id : place;
  if (Number.isInteger(id) && id >= 0 && id < size) return id + 0;
  const range = size === 1 ? "there is only place 0" : `the places are 0 to ${size - 1}`;
  throw new BadPlaceError(`Expected a place, but got ${summaryOf(place)}: ${range}`);
}
