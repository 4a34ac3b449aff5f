/** Reading a file into a distributed matrix or vector, which no place holds whole. */
import { shareModule } from "../../codec/index.js";
import { checkOptions } from "../../common/checks.js";
import { checkGroup } from "../../distributed/index.js";
import {
  type BlockFormat,
  DistBlockMatrix,
  DistDenseMatrix,
  DistSparseMatrix,
  DistVector,
  type GlobalOperand,
  type GlobalVectorOptions,
  type LayoutOptions,
} from "../../gml/index.js";
import type { PlaceGroup } from "../../runtime/index.js";
import { type Input, nameOf, paced, type Target, withInput } from "../bytes.js";
import { checkHasRows, scanCsv } from "../csv.js";
import { FileError } from "../errors.js";
import { type MatrixFile, type ReadOptions, withMatrixFile } from "../formats.js";
import { limits } from "../limits.js";
import { vectorLength } from "../matrix.js";
import { matrixInfoOf } from "../npy.js";
import { checkLength, type NpyHeader, readHeader } from "../npy-header.js";
import { READ_MATRIX } from "../options.js";
import { type EntryVisitor, type MatrixFormat, type MatrixInfo, NumberList } from "../scan.js";
import type { Distributed } from "../tiles.js";
import { callOnce } from "./calls.js";
import { assemble, BATCH, Delivery, type Inbox, makeInbox } from "./delivery.js";
import { readParts } from "./npy-parts.js";

/** How to read a file, and how to lay out the matrix. */
export interface ReadDistMatrixOptions extends Omit<ReadOptions, "format">, LayoutOptions {
  /** The format of the blocks, which by default are dense or `"csr"` as the file is; or else that of the file. */
  format?: BlockFormat | MatrixFormat;
}

/** How to read a file, and where to put the vector. */
export interface ReadDistVectorOptions extends ReadOptions, GlobalVectorOptions {}

export const MATRIX_LAYOUT = ["group", "grid", "blockSize", "map", "placeGrid"];
const BLOCK_FORMATS = ["dense", "csr", "csc"];

/** The options with the given names that are set. */
export const pick = (options: object, names: readonly string[]): Record<string, unknown> =>
  Object.fromEntries(Object.entries(options).filter(([name, value]) => names.includes(name) && value !== undefined));

export const groupOf = ({ group }: { group?: PlaceGroup }): PlaceGroup => checkGroup(group);

/** The name of a file that places are to read. Bytes would be the whole at one place. */
export function pathOf(file: Target): string {
  if (!(file instanceof Uint8Array)) return nameOf(file);
  throw new TypeError("Expected a path or a file URL. For bytes, use readMatrix and then DistBlockMatrix.from");
}

/** The header of a `.npy` file, which may be as much larger than the limit as there are places to hold it. */
export async function readLargeHeader(input: Input, places: number): ReturnType<typeof readHeader> {
  const opened = await readHeader(input);
  const { shape, count } = opened.header;
  if (count > limits.entries * places || shape.some((extent) => extent >= 2 ** 31)) {
    const limit = `${limits.entries} entries for each place, and 2^31 - 1 along an axis`;
    throw new FileError(
      input.name,
      undefined,
      `the header claims a size of ${shape.join("x")}, but the limit is ${limit}`,
    );
  }
  checkLength(input, opened.header);
  return opened;
}

/** Has each place fill its part of a new object from an uncompressed `.npy` file. */
export async function fillFromNpy<T extends Distributed>(input: Input, header: NpyHeader, object: T): Promise<T> {
  const { dtype, fortranOrder, shape, dataStart, count, itemBytes } = header;
  return orDispose(object, async () => {
    if (input.mostBytes > dataStart + count * itemBytes)
      throw new FileError(input.name, undefined, `there is more data than the ${count} values that the header claims`);
    await readParts(input.name, { dtype, fortranOrder, shape, dataStart }, object);
  });
}

/** Gives the object once `fill` is done, and frees it if that fails. */
export async function orDispose<T extends Distributed>(object: T, fill: () => Promise<void>): Promise<T> {
  try {
    await fill();
    return object;
  } catch (error) {
    await object.dispose().catch(() => {});
    throw error;
  }
}

/** Collects the entries that a reader visits, and sends them on whenever the reader pauses. */
class Loader<T extends GlobalOperand> {
  private readonly triples = new NumberList();
  private info: MatrixInfo | undefined;
  private target: { matrix: T; inbox: Inbox; delivery: Delivery } | undefined;

  constructor(
    private readonly make: (info: MatrixInfo) => Promise<T>,
    private readonly isVector: boolean,
  ) {}

  /** Takes the file's size, and returns the visitor for its entries. */
  begin(info: MatrixInfo): EntryVisitor {
    this.info = info;
    const { triples } = this;
    const isRow = this.isVector && info.rows === 1;
    return (row, col, value) => {
      triples.push(isRow ? col : row);
      triples.push(isRow ? 0 : col);
      triples.push(value);
    };
  }

  async pause(): Promise<void> {
    if (this.triples.length >= 3 * BATCH) await this.send();
  }

  async finish(): Promise<T> {
    const { matrix, inbox, delivery } = await this.send();
    await delivery.arrived();
    await assemble(matrix, inbox);
    return matrix;
  }

  async abandon(): Promise<void> {
    await this.target?.delivery.arrived().catch(() => {});
    await Promise.allSettled([this.target?.inbox.dispose(), this.target?.matrix.dispose()]);
  }

  private async send(): Promise<NonNullable<Loader<T>["target"]>> {
    if (!this.target) {
      const info = this.info as MatrixInfo;
      const matrix = await this.make(info);
      const inbox = await makeInbox(matrix);
      this.target = { matrix, inbox, delivery: new Delivery(matrix, inbox, info.sparse) };
    }
    await this.target.delivery.send(this.triples.view());
    this.triples.clear();
    return this.target;
  }
}

/** The size of a table is known only at its end, so it is read twice. */
async function scanTable(input: Input, options: ReadOptions, loader: Loader<GlobalOperand>): Promise<void> {
  const { name } = input;
  if (input.mostBytes === Infinity && input.head.length > 0)
    throw new FileError(name, undefined, "a table is read twice, which a pipe does not allow. Save it as a file");
  const { info, layout } = await scanCsv(input, options, () => {});
  checkHasRows(name, info, layout, options);
  const visit = loader.begin(info);
  const changed = (): never => {
    throw new FileError(name, undefined, "the file changed while it was read");
  };
  const again = await withInput(name, (reopened) =>
    scanCsv(
      paced(reopened, () => loader.pause()),
      options,
      (row, col, value) => (row < info.rows && col < info.cols ? visit(row, col, value) : changed()),
    ),
  );
  if (again.info.entries !== info.entries) changed();
}

interface Plan<T> {
  readonly group: PlaceGroup;
  readonly isVector: boolean;
  /** Whether the blocks can take the cells of a `.npy` file where they are. */
  readonly isDense: boolean;
  make(info: MatrixInfo): Promise<T>;
}

async function load<T extends GlobalOperand & Distributed>(
  name: string,
  options: ReadOptions,
  plan: Plan<T>,
): Promise<T> {
  const loader = new Loader(plan.make, plan.isVector);
  const read = async (file: MatrixFile): Promise<T> => {
    const input = file.input as Input;
    if (file.format === "npy" && input.isSeekable && plan.isDense) {
      const { header } = await readLargeHeader(input, plan.group.size);
      const object = await plan.make(matrixInfoOf(name, header));
      return fillFromNpy(input, plan.isVector ? { ...header, shape: [header.count] } : header, object);
    }
    if (file.format === "csv") await scanTable(input, options, loader);
    else await file.scan((info) => loader.begin(info));
    return loader.finish();
  };
  try {
    return await withMatrixFile(name, options, read, () => loader.pause());
  } catch (error) {
    await loader.abandon();
    throw error;
  }
}

type DistMatrix = DistDenseMatrix | DistSparseMatrix | DistBlockMatrix;

/** A matrix of zeros, of the simplest class that takes the layout. */
export function makeMatrix(
  rows: number,
  cols: number,
  format: BlockFormat,
  options: LayoutOptions,
): Promise<DistMatrix> {
  const layout = pick(options, MATRIX_LAYOUT);
  if (layout.grid ?? layout.blockSize ?? layout.map) return DistBlockMatrix.make(rows, cols, 0, { ...layout, format });
  if (format === "dense") return DistDenseMatrix.make(rows, cols, 0, layout);
  return DistSparseMatrix.make(rows, cols, 0, { ...layout, format });
}

export function loadMatrix(name: string, options: ReadDistMatrixOptions): Promise<DistMatrix> {
  const blockFormat = BLOCK_FORMATS.includes(options.format as string) ? (options.format as BlockFormat) : undefined;
  const reading = { ...pick(options, READ_MATRIX), ...(blockFormat && { format: undefined }) };
  return load(name, reading, {
    group: groupOf(options),
    isVector: false,
    isDense: (blockFormat ?? "dense") === "dense",
    make: ({ rows, cols, sparse }) => makeMatrix(rows, cols, blockFormat ?? (sparse ? "csr" : "dense"), options),
  });
}

function loadVector(name: string, options: ReadDistVectorOptions): Promise<DistVector> {
  return load(name, pick(options, READ_MATRIX), {
    group: groupOf(options),
    isVector: true,
    isDense: true,
    make: async (info) => DistVector.make(vectorLength(name, info), 0, pick(options, ["group", "sizes"])),
  });
}
shareModule(import.meta.url, { loadMatrix, loadVector });

/**
 * Reads what `readMatrix` reads into a distributed matrix, which no place holds whole. Each place reads its own part of
 * a `.npy` file, so all must reach it. Other formats are streamed from the caller to the owners.
 *
 * Collective: call it from one place, or inside `atEach` from every place of the group.
 *
 * @param file A path or a `file:` URL.
 * @param options Those of `readMatrix`, and the layout as for `DistBlockMatrix.make`.
 * @returns A `DistDenseMatrix` or `DistSparseMatrix` as the file is, or with `grid`, `blockSize` or `map` a `DistBlockMatrix`.
 * @throws `FileError` if the file is damaged, or if a place can't reach it. That message names the place's host.
 * @example
 * const a = await readDistMatrix("a.npy", { blockSize: 256, map: "cyclic" });
 */
export async function readDistMatrix(
  file: Target,
  options: ReadDistMatrixOptions = {},
): Promise<DistDenseMatrix | DistSparseMatrix | DistBlockMatrix> {
  checkOptions("readDistMatrix", options, [...READ_MATRIX, ...MATRIX_LAYOUT]);
  return callOnce("readDistMatrix(file, options)", groupOf(options), loadMatrix, pathOf(file), options);
}

/**
 * Reads a file of one row or one column into a `DistVector`, as `readDistMatrix` does.
 * Collective: call it from one place, or inside `atEach` from every place of the group.
 *
 * @param file A path or a `file:` URL.
 * @param options Those of `readMatrix`, and `group` and `sizes` as for `DistVector.make`.
 * @throws `FileError` as `readDistMatrix` does, and for any other shape.
 */
export async function readDistVector(file: Target, options: ReadDistVectorOptions = {}): Promise<DistVector> {
  checkOptions("readDistVector", options, [...READ_MATRIX, "group", "sizes"]);
  return callOnce("readDistVector(file, options)", groupOf(options), loadVector, pathOf(file), options);
}
