/** Each place's share of the operations between a matrix and a vector that has a value for each row or column. */
import { shareModule } from "../../../codec/index.js";
import type { Communicator } from "../../../distributed/index.js";
import { type Broadcast, broadcast as broadcastCells, keepsZeros } from "../../local/storage/broadcast.js";
import type { CellOperation } from "../../local/storage/cellwise.js";
import { asDense } from "../../local/storage/tiles.js";
import type { BlockLayout } from "../storage/layout.js";
import { MatrixStorage } from "../storage/matrix-storage.js";
import { exactly, fetch } from "../storage/transfer.js";
import { cellwise, checkDenseCopy, deliver } from "./cells.js";
import { colsOf, distinct, hasCells, rectangle, rowsOf } from "./factor.js";
import { sums } from "./reductions.js";

export async function means(
  comm: Communicator,
  a: MatrixStorage,
  each: "rows" | "cols",
  layout: BlockLayout,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  return cellwise(comm, await sums(comm, a, each, layout, false), "div", each === "rows" ? a.cols : a.rows, out);
}

/** Each place fetches the parts of the vector that face its blocks. */
export async function broadcast(
  comm: Communicator,
  a: MatrixStorage,
  operation: CellOperation,
  vector: MatrixStorage,
  over: Broadcast,
  out?: MatrixStorage,
): Promise<MatrixStorage> {
  const { layout } = a;
  const kind = keepsZeros(operation) ? a.blockKind : "dense";
  if (kind === "dense") checkDenseCopy(a, layout);
  const idsAt = (place: number) => layout.idsAt(place).filter((id) => hasCells(layout.grid.bounds(id)));
  const runsAt = (place: number) =>
    distinct(idsAt(place).map((id) => (over === "rows" ? colsOf : rowsOf)(layout.grid.bounds(id))));
  const wants = (place: number) => runsAt(place).runs.map((run) => rectangle(run, [0, 1]));
  const tiles = await fetch(comm, vector, wants);
  const parts = wants(comm.me).map((bounds, n) => asDense(exactly(tiles[n], bounds)).data.slice());
  const { at } = runsAt(comm.me);
  const partOf = new Map(idsAt(comm.me).map((id, n) => [id, parts[at[n]]]));
  const isDirect = kind === "dense" && out?.blockKind === "dense" && out.layout.equals(layout);
  const result = MatrixStorage.make(comm, layout, kind, (id) =>
    broadcastCells(
      operation,
      a.blocks[id],
      partOf.get(id) ?? new Float64Array(0),
      over,
      isDirect ? asDense(out.blocks[id]) : undefined,
    ),
  );
  return isDirect ? out : deliver(comm, result, out);
}

shareModule(import.meta.url, { means, broadcast });
