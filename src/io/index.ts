/** `apgas/io`: Matrix Market, `.npy`, CSV and edge lists, and the text decoding under them. */
export type { Source, Target } from "./bytes.js";
export { type CsvOptions, readCsv, type Table } from "./csv.js";
export { type EdgeListOptions, readEdgeList } from "./edge-list.js";
export { FileError } from "./errors.js";
export { adjacencyMatrix, type EdgeList, writeEdgeList } from "./graph.js";
export { limits } from "./limits.js";
export {
  type ReadOptions,
  readMatrix,
  readMatrixInfo,
  readVector,
  scanMatrix,
  type WriteOptions,
  writeMatrix,
} from "./matrix.js";
export { type NpyArray, type NpyWriteOptions, readNpy, writeNpy } from "./npy.js";
export { parseNumber } from "./numbers.js";
export type { MatrixFormat, MatrixInfo } from "./scan.js";
export { forEachLine, readLines, type TextOptions } from "./text.js";
