/**
 * Matrix Market, `.npy`, CSV and edge lists, and the text decoding under them.
 *
 * @module apgas/io
 */

export type { Source, Target } from "./bytes.js";
export { readCsv, type Table } from "./csv.js";
export type { CsvOptions } from "./csv-header.js";
export type { EdgeListOptions } from "./edge-columns.js";
export { type EdgeListInfo, type EdgeVisitor, scanEdgeList } from "./edge-list.js";
export { FileError } from "./errors.js";
export { adjacencyMatrix, type EdgeList, readEdgeList, writeEdgeList } from "./graph.js";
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
export type { EntryVisitor, MatrixFormat, MatrixInfo } from "./scan.js";
export { forEachLine, readLines, type TextOptions } from "./text.js";
