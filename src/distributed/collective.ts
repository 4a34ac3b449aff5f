/**
 * The collective call: runs one share of an operation at each of its places.
 *
 * From one caller, an `atEach` takes the same arguments to every place. Inside an `atEach`, each place brings its own,
 * so before anything is computed or changed, the places check that they agree on the operation and on all its arguments.
 */
import { CapturedObjects, shareModule } from "../codec/index.js";
import { here, PlaceGroup, pack } from "../runtime/index.js";
import {
  currentActivity,
  Failure,
  journal,
  type Mailbox,
  perSession,
  runCollective,
  type SpmdRegion,
  spawner,
  treeCollective,
} from "../runtime/internal.js";
import { Communicator } from "./communicator.js";
import { Layout, unionOf } from "./layout.js";
import { recorded } from "./recording.js";
import { differenceOf, type Signature, signatureOf } from "./signature.js";
import { collectIfPressed, DistributedStorage, lend } from "./storage.js";

/** One place's share of an operation. To be called from one place, it must be declared with `shareModule`. */
type Share<Args extends unknown[], Result> = (comm: Communicator, ...args: Args) => Result | Promise<Result>;

/** Storage that stands for a caller's own matrix or vector. It travels without its data. */
export interface LocalOperand {
  readonly isGlobal: false;
  /**
   * The same, laid out over the places of an operation: all at `owner`, or with none, a copy at each. `original` has the
   * data, where this place has it.
   */
  placedIn(group: PlaceGroup, owner: number | undefined, original: unknown): unknown;
}

const isLocalOperand = (value: unknown): value is LocalOperand =>
  value instanceof DistributedStorage && (value as Partial<LocalOperand>).isGlobal === false;

/** Whether this code is one place's share of an `atEach` that all of a group takes part in. */
export function isInside(group: PlaceGroup): boolean {
  const region = currentActivity()?.spmd;
  return region?.running === true && group.ids.every((id) => region.members.includes(id));
}

/** The places of `groups`, and of the distributed objects and layouts among `args`. */
function placesOf(args: readonly unknown[], groups: readonly PlaceGroup[]): PlaceGroup {
  const all = [...groups];
  for (const arg of args) {
    if (arg instanceof Layout || (arg instanceof DistributedStorage && !isLocalOperand(arg))) all.push(arg.group);
  }
  return unionOf(all);
}

/** Rejects at every place, with the first difference, unless all have the same signature. */
function checkAgreement(mailbox: Mailbox, places: readonly number[], signature: Signature): Promise<undefined> {
  const me = places[mailbox.rank];
  return treeCollective<Signature | Failure, undefined>(mailbox, () => ({
    signature: "an operation on distributed data",
    own: signature,
    merge: (_, other, child) => {
      const difference = differenceOf(me, signature, places[child], other as Signature);
      return difference === undefined ? signature : new Failure(difference);
    },
    turn: () => undefined,
  }));
}

const sortedGroups = new WeakMap<PlaceGroup, PlaceGroup>();

/** Operations on the same places share a team whatever their order, so that places that disagree on it still meet. */
function sorted(group: PlaceGroup): PlaceGroup {
  if (!sortedGroups.has(group)) sortedGroups.set(group, PlaceGroup.of(group.ids.toSorted((a, b) => a - b)));
  return sortedGroups.get(group) as PlaceGroup;
}

/** A mailbox of `team`, with the positions in `group` as its ranks. */
function reordered(mailbox: Mailbox, team: PlaceGroup, group: PlaceGroup): Mailbox {
  if (team === group) return mailbox;
  const inTeam = (rank: number): number => team.indexOf(group.ids[rank]);
  return {
    rank: group.indexOf(),
    size: group.size,
    nameOf: (rank) => mailbox.nameOf(inTeam(rank)),
    send: (rank, value) => mailbox.send(inTeam(rank), value),
    receive: (rank) => mailbox.receive(inTeam(rank)),
  };
}

/** How many operations each team has begun in each `atEach`. The keys of new objects are made from it. */
const begun = new WeakMap<SpmdRegion, Map<number, number>>();

function nextName(team: number): string {
  const region = currentActivity()?.spmd;
  if (!region) return "";
  const counts = begun.get(region) ?? new Map<number, number>();
  const serial = counts.get(team) ?? 0;
  counts.set(team, serial + 1);
  begun.set(region, counts);
  return `${region.id}.${team}.${serial}`;
}

/**
 * This place's share of an operation that every place of the group calls for itself. It is a single collective of their
 * team. With a signature, `body` runs only once all have agreed on it.
 */
export function collectiveHere<Result>(
  group: PlaceGroup,
  signature: Signature | undefined,
  body: (comm: Communicator) => Result | Promise<Result>,
): Promise<Result> {
  const members = sorted(group);
  const { team } = members;
  const [id] = team[pack]();
  const name = nextName(id);
  return runCollective({ id, members: members.ids, rank: team.rank }, async (mailbox) => {
    const ranked = reordered(mailbox, members, group);
    const comm = new Communicator(group, ranked, name);
    const recordedBody = (own: Mailbox) => body(new Communicator(group, own, name));
    if (signature) {
      await checkAgreement(mailbox, members.ids, signature);
      await comm.flush();
    }
    const result = await (journal.open ? recorded(ranked, recordedBody) : body(comm));
    await comm.flush();
    return result;
  });
}

/** By number: the arguments of the calls that this place has started, which it keeps alive for the other places. */
const started = perSession(() => ({ calls: new Map<number, readonly unknown[]>(), next: 0 }));

const LOST_IN = "The function of an operation on distributed data";
const LOST_REMEDY = "Use `map` or a reduction, or gather the data first.";

/** Runs at each place for `runFromCaller`. */
async function serve(group: PlaceGroup, share: Share<unknown[], unknown>, args: unknown[], from: number, call: number) {
  await collectIfPressed();
  const originals = from === here().id ? started(spawner().session).calls.get(call) : undefined;
  const placed = args.map((arg, n) => (isLocalOperand(arg) ? arg.placedIn(group, from, originals?.[n]) : arg));
  const watches = args.flatMap((arg) => (typeof arg === "function" ? new CapturedObjects([arg]) : []));
  const result = await collectiveHere(group, undefined, (comm) => share(comm, ...placed));
  for (const captured of watches) captured.warnIfLost(LOST_IN, LOST_REMEDY);
  return result;
}
shareModule(import.meta.url, { serve });

/**
 * Runs `share` at every place of a group from this one, even inside an `atEach`, and resolves to all their values.
 * `lends` picks the objects that the places will not keep. By default they are the arguments themselves.
 */
export async function runFromCaller<Args extends unknown[], Result>(
  group: PlaceGroup,
  share: Share<Args, Result>,
  args: [...Args],
  lends = (storage: unknown): boolean => args.includes(storage),
): Promise<Result[]> {
  const { session } = spawner();
  const state = started(session);
  const call = state.next++;
  state.calls.set(call, args);
  try {
    const untyped = share as Share<unknown[], unknown>;
    const results = await lend(lends, () => group.atEach(serve, group, untyped, args, session.id, call));
    if (!group.has(session.id)) await collectIfPressed();
    return results as Result[];
  } finally {
    state.calls.delete(call);
  }
}

const isPrimitive = (value: unknown): boolean => Object(value) !== value;

/** Whether a share cannot tell this argument from a copy of it. It could for a user's function, by what that captures. */
const needsNoCopy = (arg: unknown): boolean =>
  isPrimitive(arg) ||
  arg instanceof DistributedStorage ||
  arg instanceof Layout ||
  (Object.getPrototypeOf(arg) === Object.prototype && Object.values(arg as object).every(isPrimitive));

/** The mailbox of a place that is alone in an operation, and so never sends or receives. */
const ALONE = { rank: 0, size: 1, nameOf: () => `place ${here().id}` } as unknown as Mailbox;

/** A communicator of this place alone, for work that it does by itself with code that is written for many places. */
export const soloCommunicator = (): Communicator =>
  new Communicator(PlaceGroup.of([here()]), ALONE, `${spawner().session.newKey()}`);

const lendsAll = (): boolean => true;

/**
 * Runs `share` at the places of `groups` and of its operands: inside an `atEach` over them as this place's share, and
 * otherwise at all of them. It resolves to the share's value here, or else at the first place.
 *
 * `declaration` names the operation and each of `args`, for errors: see `signatureOf`.
 */
export async function collective<Args extends unknown[], Result>(
  declaration: string,
  share: Share<Args, Result>,
  args: [...Args],
  ...groups: PlaceGroup[]
): Promise<Result> {
  const { session } = spawner();
  let group = placesOf(args, groups);
  const withOwnOperands = (): Args =>
    args.map((arg) => (isLocalOperand(arg) ? arg.placedIn(group, undefined, arg) : arg)) as Args;
  if (isInside(group)) {
    const signature = group.size > 1 ? signatureOf(declaration, args) : undefined;
    return collectiveHere(group, signature, (comm) => share(comm, ...withOwnOperands()));
  }
  // With nobody else to tell, a plain call does, unless it would overtake an earlier operation or be missed by a recording.
  const isAlone = group.size === 1 && group.ids[0] === session.id;
  if (isAlone && started(session).calls.size === 0 && !journal.open && args.every(needsNoCopy)) {
    return share(new Communicator(group, ALONE, `${session.newKey()}`), ...withOwnOperands());
  }
  if (args.some(isLocalOperand)) group = unionOf([group, PlaceGroup.of([session.id])]);
  const results = await runFromCaller(group, share, args, lendsAll);
  return results[Math.max(0, group.indexOf(session.id))];
}
