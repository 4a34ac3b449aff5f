/** Reading a file into a distributed array, which no place holds whole. */
import {
  type BlockBlockOptions,
  type BlockOptions,
  DenseArray,
  type DistArrayOptions,
  DistDenseArray,
  type ElementType,
} from "../../array/index.js";
import { allocate, type Element } from "../../array/storage/elements.js";
import { shareModule } from "../../codec/index.js";
import { checkOptions } from "../../common/checks.js";
import type { GlobalMatrix } from "../../gml/index.js";
import { checkDist } from "../../regionarray/dist.js";
import { type Dist, DistArray } from "../../regionarray/index.js";
import type { Input, Target } from "../bytes.js";
import { FileError } from "../errors.js";
import { type ReadOptions, withMatrixFile } from "../formats.js";
import { classOf, copyRead, ValueStream, type Values } from "../npy-values.js";
import { READ_MATRIX } from "../options.js";
import { reordered } from "../strided.js";
import { type AnyDistributedArray, type Box, boxesOf, extentsOf, fetchCells, product, spaceOf } from "../tiles.js";
import { callOnce } from "./calls.js";
import { fillFromNpy, groupOf, loadMatrix, orDispose, pathOf, pick, readLargeHeader } from "./matrices.js";

/** How to read a file, and how to lay out the array: as `DistDenseArray.block`, or with `axes` or `grid` as `blockBlock`. */
export interface ReadDistArrayOptions<K extends ElementType = ElementType>
  extends ReadOptions,
    DistArrayOptions<K>,
    BlockOptions,
    BlockBlockOptions {}

type Options = ReadDistArrayOptions & { dist?: Dist };

const ELEMENTS = ["type", "ghost", "periodic"];
const BLOCKS = ["group", "axis", "axes", "grid"];

function makeArray(name: string, shape: number[], options: Options): Promise<AnyDistributedArray> {
  const { dist } = options;
  if (shape.length === 0) throw new FileError(name, undefined, "the file holds one number with no axis. Use readNpy");
  if (dist && !(dist.region.isRect && `${dist.region.shape}` === `${shape}`))
    throw new FileError(name, undefined, `the array is ${shape.join("x")}, but \`dist\` is over ${dist.region}`);
  const settings = pick(options, [...ELEMENTS, ...BLOCKS]);
  if (dist) return DistArray.make(dist, settings);
  return (options.axes ?? options.grid)
    ? DistDenseArray.blockBlock(shape, settings)
    : DistDenseArray.block(shape, settings);
}

/** Fills an array a box at a time. `next` puts the values of a box, in the given order, into `values`. */
function fillByBoxes(
  array: AnyDistributedArray,
  fortranOrder: boolean,
  next: (box: Box, values: Values) => Promise<void>,
): Promise<AnyDistributedArray> {
  return orDispose(array, async () => {
    const Data = classOf(allocate(array.type, 0) as Values);
    for (const box of boxesOf(array.shape, fortranOrder)) {
      const extents = extentsOf(box);
      const values = new Data(product(extents));
      await next(box, values);
      const rowMajor = fortranOrder ? reordered(values, extents, true) : values;
      await array.putPatch(DenseArray.wrap(spaceOf(array, box), rowMajor as ArrayLike<number>));
    }
  });
}

async function fromNpy(input: Input, options: Options): Promise<AnyDistributedArray> {
  const { header, body } = await readLargeHeader(input, groupOf(options.dist ?? options).size);
  const array = await makeArray(input.name, header.shape, options);
  if (input.isSeekable) return fillFromNpy(input, header, array);
  const stream = new ValueStream(input.name, header, body);
  await fillByBoxes(array, header.fortranOrder, (_, values) => stream.fill(values));
  return orDispose(array, () => stream.finish());
}

/** Text and sparse files may list their cells in any order, so they go by way of a distributed matrix. */
async function fromMatrix(name: string, options: Options): Promise<AnyDistributedArray> {
  const matrix: GlobalMatrix = await loadMatrix(name, {
    ...pick(options, READ_MATRIX),
    group: groupOf(options.dist ?? options),
  });
  try {
    const array = await makeArray(name, [matrix.rows, matrix.cols], options);
    return await fillByBoxes(array, false, async (box, values) => {
      const { data } = (await fetchCells(matrix, box)).toDense();
      copyRead(name, reordered(data, extentsOf(box), true), values);
    });
  } finally {
    await matrix.dispose();
  }
}

async function loadArray(name: string, options: Options): Promise<AnyDistributedArray> {
  const array = await withMatrixFile(name, pick(options, READ_MATRIX), async ({ format, input }) => {
    if (input && (format === "npy" || format === "npz")) return fromNpy(input, options);
    if (input?.mostBytes === Infinity && input.head.length > 0)
      throw new FileError(name, undefined, "text is opened twice, which a pipe does not allow. Save it as a file");
    return undefined;
  });
  return array ?? fromMatrix(name, options);
}
shareModule(import.meta.url, { loadArray });

/**
 * Reads an array of any rank from `.npy` or `.npz`, or one of rank 2 from any matrix file, into a distributed array.
 * Each place reads its own part of a `.npy` file, so all must reach it. Other formats are streamed from the caller.
 *
 * Collective: call it from one place, or inside `atEach` from every place of the group.
 *
 * @param file A path or a `file:` URL.
 * @param options Those of `readMatrix`; `type` (by default `"float64"`), `ghost` and `periodic`; and either the blocks
 * of a `DistDenseArray`, or `dist`, any distribution of a rectangle of the file's shape, which gives a `DistArray`.
 * @throws `FileError` if the file is damaged, if a value does not fit `type`, or if a place can't reach the file.
 * @example
 * const u = await readDistArray("u.npy", { axes: [0, 1], ghost: 1 });
 */
export function readDistArray<R extends number, K extends ElementType = "float64">(
  file: Target,
  options: ReadOptions & DistArrayOptions<K> & { dist: Dist<R> },
): Promise<DistArray<Element<K, number>, R>>;
export function readDistArray<R extends number = number, K extends ElementType = "float64">(
  file: Target,
  options?: ReadDistArrayOptions<K>,
): Promise<DistDenseArray<Element<K, number>, R>>;
export async function readDistArray(file: Target, options: Options = {}): Promise<AnyDistributedArray> {
  checkOptions("readDistArray", options, [...READ_MATRIX, ...ELEMENTS, ...BLOCKS, "dist"]);
  if (options.type === "object") throw new TypeError('A file holds numbers, so type can\'t be "object"');
  if (options.dist !== undefined) checkDist(options.dist);
  return callOnce("readDistArray(file, options)", groupOf(options.dist ?? options), loadArray, pathOf(file), options);
}
