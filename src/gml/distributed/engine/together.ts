/** Runs an operation at all its places: by one `atEach`, or, inside one already, as this place's share of it. */
import { shareModule } from "../../../codec/index.js";
import { here, PlaceGroup, pack } from "../../../runtime/index.js";
import { currentActivity } from "../../../runtime/internal.js";
import type { Block } from "../../local/block.js";
import type { Shape } from "../../local/checks.js";
import { stored, wrap } from "../../local/classes.js";
import { Grid } from "../../local/grid.js";
import type { Operand } from "../../local/operand.js";
import { isDense } from "../../local/storage/tiles.js";
import { type Crew, converse } from "./crew.js";
import { Layout } from "./layout.js";
import { lend, relieve, Spread } from "./spread.js";

/** One place's share of an operation. It must be declared with `shareModule`. */
type Share<Args extends unknown[], Result> = (crew: Crew, ...args: Args) => Result | Promise<Result>;

/** How many operations each team has begun in each `atEach`. */
const begun = new WeakMap<object, Map<number, number>>();
/** The arguments of the operations that this place is driving, which it keeps alive for the others. */
const driving = new Map<number, unknown[]>();
let driven = 0;

/** A local operand of the driver. Its cells stay there, and the others fetch the parts that they need. */
class Parked {
  constructor(
    readonly place: number,
    readonly call: number,
    readonly shape: Shape,
    readonly dense: boolean,
  ) {}
}

/** A local operand in the guise of a distributed one. `together` decides where its cells are. */
export function standIn(operand: Operand): Spread {
  const cells = operand[stored]();
  const block = ["dense", "csc", "csr"].includes(operand.kind) ? (operand as Block) : wrap(cells);
  return new Spread(Layout.duplicated(operand, PlaceGroup.of([here()])), isDense(cells) ? "dense" : "sparse", "", [
    block,
  ]);
}

const isStandIn = (value: unknown): value is Spread => value instanceof Spread && value.key === "";

/** Whether this code is one place's share of an `atEach` that all of a group takes part in. */
export function isInside(group: PlaceGroup): boolean {
  const around = currentActivity()?.spmd;
  return around?.running === true && group.ids.every((id) => around.members.includes(id));
}

function union(groups: PlaceGroup[]): PlaceGroup {
  if (groups.every((group) => group.equals(groups[0]))) return groups[0];
  return PlaceGroup.of(new Set(groups.flatMap((group) => group.ids)));
}

/** The places of `groups` and of the distributed operands and layouts among `args`. */
export function placesOf(args: readonly unknown[], ...groups: PlaceGroup[]): PlaceGroup {
  for (const arg of args) {
    const layout = arg instanceof Spread && arg.key !== "" ? arg.layout : arg;
    if (layout instanceof Layout) groups.push(layout.group);
  }
  return union(groups);
}

function unpark(arg: unknown, index: number, group: PlaceGroup): unknown {
  if (isStandIn(arg)) return new Spread(Layout.duplicated(arg, group), arg.holding, "", arg.blocks);
  if (!(arg instanceof Parked)) return arg;
  const { place, call, shape, dense } = arg;
  const blocks = place === here().id ? (driving.get(call) as Spread[])[index].blocks : [];
  const layout = new Layout(new Grid([shape.rows], [shape.cols]), group, [place]);
  return new Spread(layout, dense ? "dense" : "sparse", "", blocks);
}

function perform(name: string, group: PlaceGroup, share: Share<unknown[], unknown>, args: unknown[]): Promise<unknown> {
  const gathering = currentActivity()?.spmd as { id: number };
  const [team] = group.team[pack]();
  const counts = begun.get(gathering) ?? new Map<number, number>();
  const serial = counts.get(team) ?? 0;
  begun.set(gathering, counts.set(team, serial + 1));
  const body = (crew: Crew) => share(crew, ...args.map((arg, index) => unpark(arg, index, group)));
  return converse(group, name, body, `${gathering.id}.${team}.${serial}`);
}

async function serve(...args: Parameters<typeof perform>): Promise<unknown> {
  await relieve();
  return perform(...args);
}
shareModule(import.meta.url, { serve, Parked });

/**
 * Runs `share` at the places of `groups` and of its operands, and resolves to its value here, or else at the first
 * place. Inside `atEach`, the places must agree on `name`.
 */
export async function together<Args extends unknown[], Result>(
  name: string,
  share: Share<Args, Result>,
  args: [...Args],
  ...groups: PlaceGroup[]
): Promise<Result> {
  let group = placesOf(args, ...groups);
  if (isInside(group)) return (await perform(name, group, share as never, args)) as Result;
  const call = driven++;
  const { id } = here();
  if (args.some(isStandIn)) group = union([group, PlaceGroup.of([id])]);
  const sent = args.map((arg) =>
    isStandIn(arg) ? new Parked(id, call, { rows: arg.rows, cols: arg.cols }, arg.holding === "dense") : arg,
  );
  driving.set(call, args);
  try {
    const results = await lend(() => group.atEach(serve, name, group, share as never, sent));
    if (!group.has(id)) await relieve();
    return results[Math.max(0, group.indexOf(id))] as Result;
  } finally {
    driving.delete(call);
  }
}
