import { expect, it } from "vitest";
import { namesIn } from "./names.js";

it("finds the names in a listing of the API, whatever their signatures", () => {
  const listing = `apgas
  abstract class Bag<T> extends Base
    [pack](): number
    get size(): number
    get(index: number): T
    static readonly type: string
  at = function at2(place: Place): void
apgas/glb
  type Task = number`;
  expect([...namesIn(listing)]).toEqual([
    "apgas Bag",
    "apgas Bag.[pack]",
    "apgas Bag.size",
    "apgas Bag.get",
    "apgas Bag.static type",
    "apgas at",
    "apgas/glb Task",
  ]);
});
