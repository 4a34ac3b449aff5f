/** Each place's share of the operations on a whole distributed array, and what one place does for a single request. */
import { shareModule } from "../../codec/index.js";
import type { Communicator } from "../../distributed/index.js";
import type { Family } from "../local-array.js";
import type { AnySpace } from "../space/space.js";
import type { Callback } from "../storage/compile.js";
import { type Cells, type ElementType, widened } from "../storage/elements.js";
import * as bulk from "../storage/operations.js";
import { Part, type Settings } from "./part.js";
import type { AnyPartition } from "./partition.js";
import { checkNotRepeated, type Origin } from "./repeats.js";
import { ArrayStorage } from "./storage.js";
import { copyElements, sideOf } from "./transfer.js";

/** All that is needed to make an array's parts. */
export interface Blueprint {
  readonly dist: AnyPartition;
  readonly settings: Settings;
  readonly family: Family;
}

export function make(
  comm: Communicator,
  { dist, settings, family }: Blueprint,
  init?: unknown,
  origin?: Origin,
): ArrayStorage {
  checkNotRepeated(origin);
  return ArrayStorage.make(comm, dist.group, () => {
    const part = new Part(dist, settings, family);
    if (init !== undefined) fillPart(part, init);
    return part;
  });
}

export function view(comm: Communicator, { dist, settings, family }: Blueprint, parent: ArrayStorage): ArrayStorage {
  const window = () => bulk.windowOn(parent.part.stored, dist.regionAt());
  return ArrayStorage.make(comm, dist.group, () => new Part(dist, settings, family, window()));
}

/** A constant is right for the ghosts too. */
function fillPart({ array, padded }: Part, init: unknown): void {
  (typeof init === "function" ? array : padded).fill(init);
}

export function fill(_comm: Communicator, array: ArrayStorage, init: unknown, origin?: Origin): void {
  checkNotRepeated(origin);
  fillPart(array.part, init);
}

/** An operand of `zip` that has another distribution, and so must first be brought to the owners of the result. */
interface Unaligned {
  readonly dist: AnyPartition;
  readonly to: AnyPartition;
  readonly type: ElementType;
}

/** Stores `fn` of the elements of one or two arrays in `out`, or in a new array. */
export async function combine(
  comm: Communicator,
  out: ArrayStorage | Blueprint,
  [first, second]: [ArrayStorage, ArrayStorage?],
  fn: Callback,
  unaligned?: Unaligned,
  origin?: Origin,
): Promise<ArrayStorage> {
  checkNotRepeated(origin);
  const isOwner = first.group.has(comm.me);
  const sources = isOwner ? [first.part.stored] : [];
  if (second && unaligned) {
    const { dist, type, to } = unaligned;
    const moved = bulk.storageFor(to.regionAt(), type);
    await copyElements(comm, sideOf(dist, second), { regionsAt: (place) => [to.regionAt(place)], stored: () => moved });
    sources.push(moved);
  } else if (second) sources.push(second.part.stored);
  const result = out instanceof ArrayStorage ? out : make(comm, out);
  if (isOwner) bulk.combine(result.part.region, result.part.stored, sources, fn);
  return result;
}

/** Copies the elements that both have into an array, or into a new one. */
export async function copyInto(
  comm: Communicator,
  out: ArrayStorage | Blueprint,
  outDist: AnyPartition,
  source: ArrayStorage,
  sourceDist: AnyPartition,
  origin?: Origin,
): Promise<ArrayStorage> {
  checkNotRepeated(origin);
  const target = out instanceof ArrayStorage ? out : make(comm, out);
  await copyElements(comm, sideOf(sourceDist, source), sideOf(outDist, target));
  return target;
}

export function fold(_comm: Communicator, array: ArrayStorage, op: Callback, map?: Callback): unknown {
  const { region, stored } = array.part;
  return bulk.fold(region, stored, op, bulk.UNSEEDED, map);
}

export function foldAxis(_comm: Communicator, array: ArrayStorage, axis: number, op: Callback): [AnySpace, Cells] {
  const { region, stored } = array.part;
  const lower = region.eliminate(axis);
  const out = bulk.storageFor(lower, widened(stored.type));
  bulk.foldAxis(region, out, stored, axis, op, new Uint8Array(lower.size));
  return [lower, out.data];
}

/** `carries` has the total of all that comes before each place. */
export function scan(
  comm: Communicator,
  out: Blueprint,
  source: ArrayStorage,
  op: Callback,
  carries: unknown[],
): ArrayStorage {
  const { region, stored } = source.part;
  const result = make(comm, out);
  bulk.scan(region, result.part.stored, stored, op, carries[source.group.indexOf(comm.me)]);
  return result;
}

export function getElement(array: ArrayStorage, index: number[]): unknown {
  return array.part.array.get(...index);
}

export function setElement(array: ArrayStorage, indexAndValue: [...number[], unknown]): void {
  array.part.array.set(...indexAndValue);
}

export function read(array: ArrayStorage, points: AnySpace): Cells {
  return bulk.flatten(points, array.part.stored);
}

export function write(array: ArrayStorage, points: AnySpace, values: Cells): void {
  bulk.scatterFrom(points, array.part.stored, values, 0);
}

const requests = { getElement, setElement, read, write };
shareModule(import.meta.url, { make, view, fill, combine, copyInto, fold, foldAxis, scan, ...requests });
