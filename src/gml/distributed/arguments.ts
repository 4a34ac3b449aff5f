/** Checks the operands of distributed operations, and finds their storage. */
import { adviceIfDistributed, checkOptions, summaryOf } from "../../common/checks.js";
import { distStorage } from "../../distributed/index.js";
import { type Shape, shapeOf } from "../local/checks.js";
import { Operand, type OutOptions } from "../local/operand.js";
import { MatrixStorage } from "./storage/matrix-storage.js";

/** The storage of a distributed or duplicated matrix or vector, if the value is one. */
function globalStorageOf(value: unknown): MatrixStorage | undefined {
  const storage = Reflect.get(Object(value), distStorage);
  return storage instanceof MatrixStorage ? storage : undefined;
}

/** The storage of an operand of any kind. A local one is copied here, so call this before the first `await`. */
export function storageOf(operation: string, value: unknown): MatrixStorage {
  const storage = value instanceof Operand ? MatrixStorage.ofLocal(value) : globalStorageOf(value);
  if (storage) return storage;
  if (value instanceof Promise)
    throw new TypeError(`${operation} needs a matrix or vector, but got a promise. Await it first`);
  const remedy = `${adviceIfDistributed(value) ? "Convert it" : "Make one"} with DistBlockMatrix.from or DistVector.from`;
  throw new TypeError(`${operation} needs a matrix or vector, but got ${summaryOf(value)}. ${remedy}`);
}

/** The storage of the checked `out` of an operation whose result has the given shape. */
export function outOf(
  name: string,
  options: OutOptions<unknown> = {},
  shape: Shape,
  names = ["out"],
): MatrixStorage | undefined {
  checkOptions(name, options, names);
  if (options.out === undefined) return undefined;
  const out = globalStorageOf(options.out);
  if (!out)
    throw new TypeError(`The \`out\` of ${name} must be distributed or duplicated, but is ${summaryOf(options.out)}`);
  if (out.rows === shape.rows && out.cols === shape.cols) return out;
  throw new RangeError(`The result of ${name} is ${shapeOf(shape)}, but \`out\` is ${shapeOf(out)}`);
}
