/**
 * Matrix Market, `.npy`, `.npz`, CSV and edge lists, for local and distributed data, and the text decoding under them.
 *
 * @module apgas/io
 */
/// <reference types="node" preserve="true" />
import { shareModule } from "../codec/index.js";
import { readDistArray } from "./distributed/arrays.js";
import { readDistGraph } from "./distributed/graphs.js";
import { readDistMatrix, readDistVector } from "./distributed/matrices.js";
import { readMatrix, readMatrixInfo, readVector, scanMatrix, writeMatrix } from "./matrix.js";
import { writeNpy } from "./npy-write.js";
import { readNpz, writeNpz } from "./npz.js";

export type { Source, Target } from "./bytes.js";
export { readCsv, type Table } from "./csv.js";
export type { CsvOptions } from "./csv-header.js";
export type { ReadDistArrayOptions } from "./distributed/arrays.js";
export type { DistGraph, ReadDistGraphOptions } from "./distributed/graphs.js";
export type { ReadDistMatrixOptions, ReadDistVectorOptions } from "./distributed/matrices.js";
export { warnAboutFile } from "./doubts.js";
export type { EdgeListOptions } from "./edge-columns.js";
export { type EdgeListInfo, type EdgeVisitor, scanEdgeList } from "./edge-list.js";
export { FileError } from "./errors.js";
export type { ReadOptions } from "./formats.js";
export { adjacencyMatrix, type EdgeList, readEdgeList, writeEdgeList } from "./graph.js";
export { limits } from "./limits.js";
export type { WriteOptions } from "./matrix.js";
export { type NpyArray, type NpyReadOptions, readNpy } from "./npy.js";
export type { NpyWriteOptions } from "./npy-write.js";
export type { NpzReadOptions, NpzWriteOptions } from "./npz.js";
export { parseNumber } from "./numbers.js";
export type { EntryVisitor, MatrixFormat, MatrixInfo } from "./scan.js";
export { forEachLine, readLines, type TextOptions } from "./text.js";

export {
  readDistArray,
  readDistGraph,
  readDistMatrix,
  readDistVector,
  readMatrix,
  readMatrixInfo,
  readNpz,
  readVector,
  scanMatrix,
  writeMatrix,
  writeNpy,
  writeNpz,
};

// Their modules share functions of their own, after which the modules' other exports can't travel by name.
shareModule(import.meta.url, {
  readDistArray,
  readDistGraph,
  readDistMatrix,
  readDistVector,
  readMatrix,
  readMatrixInfo,
  readNpz,
  readVector,
  scanMatrix,
  writeMatrix,
  writeNpy,
  writeNpz,
});
