/** Views to and from the ndarray package, which share the elements. */

import { createRequire } from "node:module";
import { summaryOf } from "../common/checks.js";
import { checkInteger } from "./checks.js";
import { IterationSpace } from "./space/iteration-space.js";
import { countOf } from "./space/runs.js";
import { type Cells, type Data, typeOfData } from "./storage/elements.js";
import { type Stored, StridedLayout } from "./storage/layout.js";

/** The fields of an ndarray that describe its elements. */
export interface StridedView<D> {
  readonly data: D;
  readonly shape: number[];
  readonly stride: number[];
  readonly offset: number;
}

/** The commonest methods of an ndarray. With `@types/ndarray`, `toNdarray<NdArray>()` gives them all. */
export interface Ndarray<T> extends StridedView<Data<T>> {
  get(...index: number[]): T;
  set(...indexAndValue: (number | T)[]): T;
  lo(...starts: number[]): Ndarray<T>;
  hi(...ends: number[]): Ndarray<T>;
  step(...steps: number[]): Ndarray<T>;
  transpose(...axes: number[]): Ndarray<T>;
  pick(...index: (number | null)[]): Ndarray<T>;
}

/** The package is loaded on first use. */
export const ndarrayOf = <View>(data: unknown, { axes, strides, start }: StridedLayout): View =>
  createRequire(import.meta.url)("ndarray")(data, axes.map(countOf), [...strides], start);

export function viewOfNdarray(view: StridedView<ArrayLike<unknown>>): [IterationSpace, Stored] {
  const { data, shape, stride, offset } = view ?? {};
  if (!Array.isArray(shape) || !Array.isArray(stride) || shape.length !== stride.length) {
    throw new TypeError(`Expected an ndarray, with data, shape, stride and offset, but got ${summaryOf(view)}`);
  }
  const type = typeOfData(data);
  const space = IterationSpace.ofShape(shape);
  const strides = stride.map((each) => checkInteger(each, "a stride"));
  const reach = (pick: typeof Math.min): number =>
    strides.reduce((sum, each, axis) => sum + pick(0, each * (shape[axis] - 1)), checkInteger(offset, "the offset"));
  const [lowest, highest] = [reach(Math.min), reach(Math.max)];
  if (!space.isEmpty && (lowest < 0 || highest >= data.length)) {
    throw new RangeError(`The ndarray reaches from offset ${lowest} to ${highest}, but has ${data.length} elements`);
  }
  return [space, { type, data: data as Cells, layout: new StridedLayout(space.axes, strides, offset) }];
}
