/** What distributed operations do at each place. These functions travel as numbers, and arrays as their handles. */
import { shareModule } from "../../codec/index.js";
import { at, here, type PlaceLocal } from "../../runtime/index.js";
import type { Family } from "../local-array.js";
import type { AnySpace } from "../space/space.js";
import type { Callback } from "../storage/compile.js";
import { type Cells, widened } from "../storage/elements.js";
import * as bulk from "../storage/operations.js";
import { Part, type Settings } from "./part.js";
import type { AnyPartition } from "./partition.js";

export type Handle = PlaceLocal<Part>;

export function makePart(dist: AnyPartition, settings: Settings, family: Family, init?: unknown): Part {
  const part = new Part(dist, settings, family);
  if (init !== undefined) fillPart(part, init);
  return part;
}

export function viewPart(dist: AnyPartition, settings: Settings, family: Family, parent: Handle): Part {
  return new Part(dist, settings, family, bulk.windowOn(parent.get().stored, dist.regionAt()));
}

/** A constant is right for the ghosts too. */
function fillPart({ array, padded }: Part, init: unknown): void {
  (typeof init === "function" ? array : padded).fill(init);
}

export function fill(handle: Handle, init: unknown): void {
  fillPart(handle.get(), init);
}

export function getElement(handle: Handle, index: number[]): unknown {
  return handle.get().array.get(...index);
}

export function setElement(handle: Handle, indexAndValue: [...number[], unknown]): void {
  handle.get().array.set(...indexAndValue);
}

export function combine(out: Handle, inputs: Handle[], fn: Callback): void {
  const { region, stored } = out.get();
  const sources = inputs.map((input) => input.get().stored);
  bulk.combine(region, stored, sources, fn);
}

export function fold(handle: Handle, op: Callback, map?: Callback): unknown {
  const { region, stored } = handle.get();
  return bulk.fold(region, stored, op, bulk.UNSEEDED, map);
}

export function foldAxis(handle: Handle, axis: number, op: Callback): [AnySpace, Cells] {
  const { region, stored } = handle.get();
  const lower = region.eliminate(axis);
  const out = bulk.storageFor(lower, widened(stored.type));
  bulk.foldAxis(region, out, stored, axis, op, new Uint8Array(lower.size));
  return [lower, out.data];
}

export function scan(out: Handle, source: Handle, op: Callback, carries: unknown[]): void {
  const { region, stored, dist } = source.get();
  bulk.scan(region, out.get().stored, stored, op, carries[dist.group.indexOf(here())]);
}

export function read(handle: Handle, points: AnySpace): Cells {
  return bulk.flatten(points, handle.get().stored);
}

export function write(handle: Handle, points: AnySpace, values: Cells): void {
  bulk.scatterFrom(points, handle.get().stored, values, 0);
}

/** The places that own some of `points`, each with its share. */
export function sharesOf(dist: AnyPartition, points: AnySpace): [place: number, share: AnySpace][] {
  const shares = dist.group.ids.map((id): [number, AnySpace] => [id, dist.regionAt(id).intersection(points)]);
  return shares.filter(([, share]) => !share.isEmpty);
}

/** Like `Promise.all`, but nothing is still under way when it rejects. */
export async function settle<T>(promises: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(promises);
  return Promise.all(promises);
}

/** Sends this place's elements straight to the places that own them in the target. */
export async function push(source: Handle, target: Handle, dist: AnyPartition): Promise<void> {
  const { region, stored } = source.get();
  const sends = sharesOf(dist, region).map(async ([place, share]) => {
    if (place === here().id && stored.type !== "object") bulk.combine(share, target.get().stored, [stored]);
    else await at(place, write, target, share, bulk.flatten(share, stored));
  });
  await settle(sends);
}

const elements = { getElement, setElement, read, write, push };
shareModule(import.meta.url, { makePart, viewPart, fill, combine, fold, foldAxis, scan, ...elements });
