/** Distributed and duplicated matrices and vectors in checkpoints on disk. docs/checkpoints.md has the format. */
import { shareModule, unpack } from "../../../codec/index.js";
import { distStorage } from "../../../distributed/index.js";
import { CellSum, type StoredKind } from "../../../resilience/pieces.js";
import { PlaceGroup } from "../../../runtime/index.js";
import { Grid } from "../../local/grid.js";
import { isDense, type Storage, type Tile } from "../../local/storage/tiles.js";
import { BlockLayout } from "./layout.js";
import type { BlockKind, MatrixStorage } from "./matrix-storage.js";
import { remake } from "./snapshot.js";

interface Operand {
  readonly [distStorage]: MatrixStorage;
}

interface Plan {
  readonly rowSizes: readonly number[];
  readonly colSizes: readonly number[];
  readonly places: number;
  /** The position of each block's place. A duplicated object has none. */
  readonly owners: readonly number[] | undefined;
  readonly blockKind: BlockKind;
}

function plainCells(storage: Storage): Storage {
  const { rows, cols } = storage;
  if (isDense(storage)) return { rows, cols, data: storage.data };
  const { format, pointers, indices, values } = storage;
  return { rows, cols, format, pointers, indices, values };
}

function piece(operand: Operand): Map<number, Tile> {
  const tiles = [...operand[distStorage].piece()];
  return new Map(tiles.map(([id, { row, col, storage }]) => [id, { row, col, storage: plainCells(storage) }]));
}

function sumCells(operand: Operand): Int32Array {
  const sum = new CellSum();
  for (const { row, col, storage } of operand[distStorage].piece().values()) {
    if (isDense(storage)) {
      const { rows, cols, data } = storage;
      for (let j = 0; j < cols; j++) for (let i = 0; i < rows; i++) sum.add(row + i, col + j, data[i + j * rows]);
      continue;
    }
    const { pointers, indices, values } = storage;
    const byRows = storage.format === "csr";
    for (let line = 0; line < pointers.length - 1; line++) {
      for (let p = pointers[line], end = pointers[line + 1]; p < end; p++)
        sum.add(row + (byRows ? line : indices[p]), col + (byRows ? indices[p] : line), values[p]);
    }
  }
  return sum.lanes;
}
shareModule(import.meta.url, { piece, sumCells });

/** `name` is the class's in the format, whatever a bundler has called it. */
export function storedMatrixKind(name: string, kind: new (cells: MatrixStorage) => unknown): StoredKind {
  return {
    name,
    type: kind,
    piece,
    sumCells,
    describe(operand: Operand) {
      const { grid, group, owners } = operand[distStorage].layout;
      return { group, isDuplicated: !owners, shape: `${grid.rows}x${grid.cols}` };
    },
    plan(operand: Operand): Plan {
      const { layout, blockKind } = operand[distStorage];
      const { grid, group } = layout;
      const owners = layout.owners?.map((id) => group.indexOf(id));
      return { rowSizes: grid.rowSizes, colSizes: grid.colSizes, places: group.size, owners, blockKind };
    },
    remake({ rowSizes, colSizes, places, owners, blockKind }: Plan, group, pieces) {
      // The places that wrote it are gone, and go by their positions.
      const layout = new BlockLayout(new Grid(rowSizes, colSizes), PlaceGroup[unpack](places), owners);
      return remake({ kind, layout, blockKind }, group, pieces);
    },
  };
}
