/**
 * Places, and the activities that move between them.
 *
 * @module apgas
 */
/// <reference types="node" preserve="true" />
import { pack, shareModule, TravelError, transient, travelSize, unpack } from "../codec/index.js";
import { asyncAt, asyncHere, uncountedAt } from "./async.js";
import { at } from "./at.js";
import { atomic, when } from "./atomic.js";
import { Clock, clocked } from "./clock/clock.js";
// Every place answers dealers, whether or not it has loaded `apgas/workers`.
import "./dealing/async-any.js";
import { deadPlaces, onPlaceDeath } from "./deaths.js";
import { atEach } from "./each/at-each.js";
import { addPlaces, retirePlace } from "./elastic.js";
import { BadPlaceError, ClockError, CollectiveError, DeadPlaceError, FinishError } from "./errors.js";
import { finish, offer } from "./finish/finish.js";
import { PlaceGroup } from "./group.js";
import { GlobalRef } from "./handles/global-ref.js";
import { PlaceLocal } from "./handles/place-local.js";
import { setModuleState } from "./module-state.js";
import { here, Place, places } from "./place.js";
import { waitForRoom } from "./room.js";
import { start, stop } from "./start.js";
import { Team } from "./team/team.js";
import { traffic } from "./traffic.js";

export type { TravelSize } from "../codec/index.js";
export type { TransportName } from "../transport/transport.js";
export type { WhenOptions } from "./atomic.js";
export type { Clocked } from "./clock/clock.js";
export type { Reducer } from "./finish/finish.js";
export type { PlaceLocalOptions } from "./handles/place-local.js";
export type { PlaceLike } from "./place.js";
export type { StartOptions } from "./settings.js";
export type { Extreme } from "./team/collectives.js";
export type { Operator, OperatorName } from "./team/operators.js";
export type { Joined } from "./team/parts.js";
export type { Traffic } from "./traffic.js";

export {
  addPlaces,
  asyncAt,
  asyncHere,
  at,
  atEach,
  atomic,
  BadPlaceError,
  Clock,
  ClockError,
  CollectiveError,
  clocked,
  DeadPlaceError,
  deadPlaces,
  FinishError,
  finish,
  GlobalRef,
  here,
  offer,
  onPlaceDeath,
  Place,
  PlaceGroup,
  PlaceLocal,
  pack,
  places,
  retirePlace,
  setModuleState,
  start,
  stop,
  Team,
  TravelError,
  traffic,
  transient,
  travelSize,
  uncountedAt,
  unpack,
  waitForRoom,
  when,
};

shareModule(import.meta.url, {
  addPlaces,
  deadPlaces,
  onPlaceDeath,
  retirePlace,
  TravelError,
  travelSize,
  asyncAt,
  asyncHere,
  uncountedAt,
  waitForRoom,
  at,
  atomic,
  when,
  Clock,
  clocked,
  atEach,
  BadPlaceError,
  ClockError,
  CollectiveError,
  DeadPlaceError,
  FinishError,
  finish,
  offer,
  PlaceGroup,
  GlobalRef,
  PlaceLocal,
  here,
  Place,
  places,
  setModuleState,
  start,
  stop,
  Team,
  traffic,
});
