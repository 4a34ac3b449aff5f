/** Writing the Matrix Market exchange format, column by column. */
import { type Matrix, SymmetricMatrix, type Vector } from "../gml/index.js";
import { batched, type Target, writeChunks } from "./bytes.js";
import { formatNumber } from "./numbers.js";
import type { MatrixInfo } from "./scan.js";
import { isDistributed, type Tile, type TiledMatrix } from "./tiles.js";

export interface MatrixMarketWriteOptions {
  /** Entries by position, or all cells. By default, as the matrix is stored. */
  sparse?: boolean;
  /** By default `"real"`. A pattern has positions only. */
  field?: MatrixInfo["field"];
  /** Lists one triangle. By default `"symmetric"` for a `SymmetricMatrix`, and otherwise `"general"`. */
  symmetry?: MatrixInfo["symmetry"];
  /** Text for the comment lines below the banner. */
  comment?: string;
}

type Kind = Required<Omit<MatrixMarketWriteOptions, "comment">>;

function kindOf({ source, rows, cols, isSparse }: TiledMatrix, options: MatrixMarketWriteOptions): Kind {
  const { field = "real", symmetry = source instanceof SymmetricMatrix ? "symmetric" : "general" } = options;
  const { sparse = field === "pattern" || isSparse } = options;
  if (!["real", "integer", "pattern"].includes(field) || (field === "pattern" && !sparse)) {
    throw new RangeError(`field is "real", "integer" or, in a sparse file, "pattern", not ${JSON.stringify(field)}`);
  }
  if (!["general", "symmetric", "skew-symmetric"].includes(symmetry)) {
    throw new RangeError(`symmetry is "general", "symmetric" or "skew-symmetric", not ${JSON.stringify(symmetry)}`);
  }
  if (symmetry !== "general" && rows !== cols) throw new RangeError(`A ${rows}x${cols} matrix can't be ${symmetry}`);
  return { sparse, field, symmetry };
}

/** The first row that the file lists of a column. */
const firstRow = ({ symmetry }: Kind, col: number): number =>
  symmetry === "general" ? 0 : symmetry === "symmetric" ? col : col + 1;

const storedOf = (cells: Matrix | Vector, { sparse }: Kind) => (sparse ? cells.toCSC() : cells.toDense());

/** Checks that the matrix has the field and the symmetry asked for, and counts the entries that the file will list. */
async function countEntries(matrix: TiledMatrix, kind: Kind): Promise<number> {
  const { field, symmetry, sparse } = kind;
  let entries = 0;
  for await (const tile of matrix.tiles("cols", !sparse)) {
    const stored = storedOf(tile.cells, kind);
    const mirrors =
      symmetry === "general" ? undefined : isDistributed(matrix.source) ? await matrix.mirrorOf(tile) : stored;
    stored.forEach((value, i, j) => {
      const row = tile.row + i;
      const col = tile.col + j;
      if (row >= firstRow(kind, col)) entries++;
      if (field === "integer" && !Number.isInteger(value)) {
        throw new RangeError(`Can't write an integer file: the cell (${row}, ${col}) is ${value}`);
      }
      if (!mirrors) return;
      const mirror = mirrors.get(j, i);
      if (!Object.is(value + 0, (symmetry === "symmetric" ? mirror : -mirror) + 0)) {
        const found = `(${row}, ${col}) is ${value} and (${col}, ${row}) is ${mirror}`;
        throw new RangeError(`Can't write a ${symmetry} file: ${found}`);
      }
    });
  }
  return entries;
}

function* linesOf(tile: Tile, kind: Kind): Generator<string> {
  const stored = storedOf(tile.cells, kind);
  const format = kind.field === "integer" ? (value: number) => String(BigInt(value)) : formatNumber;
  for (let j = 0; j < stored.cols; j++) {
    const first = Math.max(0, firstRow(kind, tile.col + j) - tile.row);
    if (!("pointers" in stored)) {
      for (let i = first; i < stored.rows; i++) yield format(stored.data[i + j * stored.rows]);
      continue;
    }
    for (let at = stored.pointers[j]; at < stored.pointers[j + 1]; at++) {
      if (stored.indices[at] < first) continue;
      const position = `${tile.row + stored.indices[at] + 1} ${tile.col + j + 1}`;
      yield kind.field === "pattern" ? position : `${position} ${format(stored.values[at])}`;
    }
  }
}

/** Writes a matrix. One that does not have the field or the symmetry asked for is refused before anything is written. */
export async function writeMatrixMarket(
  target: Target,
  matrix: TiledMatrix,
  options: MatrixMarketWriteOptions,
): Promise<void> {
  const kind = kindOf(matrix, options);
  const { sparse, field, symmetry } = kind;
  const isPlainArray = !sparse && field === "real" && symmetry === "general";
  const entries = isPlainArray ? 0 : await countEntries(matrix, kind);
  async function* chunks(): AsyncGenerator<string> {
    yield* batched([
      `%%MatrixMarket matrix ${sparse ? "coordinate" : "array"} ${field} ${symmetry}`,
      ...(options.comment?.split(/\r\n?|\n/) ?? []).map((line) => `% ${line}`),
      `${matrix.rows} ${matrix.cols}${sparse ? ` ${entries}` : ""}`,
    ]);
    for await (const tile of matrix.tiles("cols", !sparse)) yield* batched(linesOf(tile, kind));
  }
  await writeChunks(target, chunks());
}
