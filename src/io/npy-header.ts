/** The header of NumPy's `.npy` format, versions 1 to 3. */
import { type Input, peek } from "./bytes.js";
import { excerpt, FileError } from "./errors.js";
import { codeOf, STORAGE } from "./npy-values.js";

const MAGIC = Buffer.from("\x93NUMPY", "latin1");
/** A plain array's header is about 100 bytes. */
const MOST_HEADER_BYTES = 65536;
const ALIGNMENT = 64;

const REFUSED: Record<string, string> = {
  c: "complex numbers",
  O: "pickled Python objects",
  U: "text",
  S: "text",
  M: "dates",
  m: "time spans",
  f: "extended-precision numbers",
};

export interface NpyHeader {
  /** As NumPy writes it, such as `<f8`. */
  dtype: string;
  /** A key of `STORAGE`. */
  code: string;
  itemBytes: number;
  fortranOrder: boolean;
  shape: number[];
  count: number;
  /** The byte at which the values start. */
  dataStart: number;
}

export function isNpy(input: Input): boolean {
  return input.head.subarray(0, MAGIC.length).equals(MAGIC);
}

/** Reads the header, whose size the caller has yet to check. `body` yields the bytes after it. */
export async function readHeader(input: Input): Promise<{ header: NpyHeader; body: AsyncIterable<Buffer> }> {
  function fail(problem: string): never {
    throw new FileError(input.name, undefined, problem);
  }
  const truncated = "the file ends inside its header, so it is truncated";
  if (input.head.length === 0) fail("the file is empty");
  if (!isNpy(input)) fail('this is not a .npy file, which starts with "\\x93NUMPY"');
  if (input.head.length < 12) fail(truncated);
  const version = input.head[6];
  if (version < 1 || version > 3) fail(`the format's version is ${version}.${input.head[7]}, and 1 to 3 are read`);
  const [start, length] = version === 1 ? [10, input.head.readUInt16LE(8)] : [12, input.head.readUInt32LE(8)];
  if (length > MOST_HEADER_BYTES) fail(`the header claims ${length} bytes, but the limit is ${MOST_HEADER_BYTES}`);
  const { head, rest } = await peek(input.chunks, start + length, start + length);
  if (head.length < start + length) fail(truncated);

  const text = head.toString(version === 3 ? "utf8" : "latin1", start, start + length).replaceAll('"', "'");
  const damaged = () => fail(`the header is damaged: ${excerpt(text.trim())}`);
  if (/'descr'\s*:\s*\[/.test(text)) fail("the array has named fields. Save one field, or a plain array of numbers");
  const dtype = /'descr'\s*:\s*'([^']*)'/.exec(text)?.[1] ?? damaged();
  const order = /'fortran_order'\s*:\s*(True|False)/.exec(text)?.[1] ?? damaged();
  const extents = (/'shape'\s*:\s*\(([^)]*)\)/.exec(text)?.[1] ?? damaged()).split(",").map((word) => word.trim());
  if (extents.at(-1) === "") extents.pop();
  // Python 2 wrote long integers as 3L.
  const shape = extents.map((word) => (/^\d+L?$/.test(word) ? Number.parseInt(word, 10) : damaged()));
  const code = codeOf(dtype);
  if (!Object.hasOwn(STORAGE, code)) {
    const what = REFUSED[code[0]] ?? "values of an unknown type";
    fail(`the array holds ${what} (${excerpt(dtype)}). Real numbers up to 64 bits, integers and booleans are read`);
  }
  const count = shape.reduce((product, extent) => product * extent, 1);
  const fortranOrder = order === "True";
  const header = { dtype, code, itemBytes: Number(code[1]), fortranOrder, shape, count, dataStart: start + length };
  return { header, body: rest };
}

/** Refuses a header that claims more than the file can hold. */
export function checkLength(input: Input, { shape, count, itemBytes, dataStart }: NpyHeader): void {
  if (dataStart + count * itemBytes <= input.mostBytes) return;
  const problem = `the header claims ${shape.join("x") || 1} values, more than the file holds, so it is truncated or wrong`;
  throw new FileError(input.name, undefined, problem);
}

/** The bytes of a header, padded as NumPy pads them. */
export function formatHeader(dtype: string, fortranOrder: boolean, shape: readonly number[], version: number): Buffer {
  const tuple = shape.length === 1 ? `(${shape[0]},)` : `(${shape.join(", ")})`;
  const text = `{'descr': '${dtype}', 'fortran_order': ${fortranOrder ? "True" : "False"}, 'shape': ${tuple}, }`;
  const start = version === 1 ? 10 : 12;
  const bytes = Buffer.alloc(Math.ceil((start + text.length + 1) / ALIGNMENT) * ALIGNMENT, " ");
  bytes.set([...MAGIC, version, 0]);
  bytes.writeUIntLE(bytes.length - start, 8, start - 8);
  bytes.write(text, start, "latin1");
  bytes.write("\n", bytes.length - 1);
  return bytes;
}
