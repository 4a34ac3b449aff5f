/** NumPy's `.npz` files: zip archives of named `.npy` arrays. */
import { shareModule } from "../codec/index.js";
import { checkOptions, summaryOf } from "../common/checks.js";
import { PlaceGroup } from "../runtime/index.js";
import { nameOf, type Source, type Target, withInput } from "./bytes.js";
import { callOnce } from "./distributed/calls.js";
import { excerpt, FileError } from "./errors.js";
import { limits } from "./limits.js";
import { classFor, collectNpy, type NpyArray, type NpyReadOptions, openNpy } from "./npy.js";
import type { Values } from "./npy-values.js";
import { type NpyData, type NpyWriteOptions, npyChunks } from "./npy-write.js";
import { WRITE } from "./options.js";
import { isDistributed } from "./tiles.js";
import { type Archive, withArchive, writeArchive } from "./zip.js";

/** Which arrays of a `.npz` file to read, and as what. */
export interface NpzReadOptions extends NpyReadOptions {
  /** By default all. The others may hold anything. */
  names?: readonly string[];
}

/** How to write a `.npz` file. */
export interface NpzWriteOptions extends NpyWriteOptions {
  /** As `numpy.savez_compressed` does. By default only sparse matrices are compressed, as in SciPy. */
  compress?: boolean;
}

/** The names of the arrays in an archive, as NumPy gives them. */
export function arrayNames({ name, members }: Archive): string[] {
  const names = members.filter((member) => member.endsWith(".npy") && !member.startsWith("__MACOSX/"));
  if (names.length > 0 || members.length === 0) return names.map((member) => member.slice(0, -".npy".length));
  throw new FileError(
    name,
    undefined,
    "this is a zip archive with no NumPy array. Unpack it, or save the sheet as CSV",
  );
}

/** Whether an archive is in the layout of `scipy.sparse.save_npz`. */
export const isSparseLayout = (names: string[]): boolean =>
  ["format", "shape", "data"].every((name) => names.includes(name));

const listed = (names: string[]): string => names.slice(0, 20).map(excerpt).join(", ") || "none";

/** The member that holds the array of a given name, or else the only array. */
export function memberFor(archive: Archive, wanted: string | undefined): string {
  const names = arrayNames(archive);
  if (wanted === undefined ? names.length === 1 : names.includes(wanted)) return `${wanted ?? names[0]}.npy`;
  const problem =
    wanted === undefined ? "name the array to read with `array`" : `there is no array ${summaryOf(wanted)}`;
  throw new FileError(archive.name, undefined, `${problem}. The archive's arrays are ${listed(names)}`);
}

async function collectNpz(archive: Archive, options: NpzReadOptions): Promise<Record<string, NpyArray<Values>>> {
  const Data = classFor(options);
  const all = arrayNames(archive);
  if (!options.names && isSparseLayout(all))
    throw new FileError(archive.name, undefined, "the archive holds a SciPy sparse matrix. Read it with readMatrix");
  const names = options.names ?? all;
  const members = options.names?.map((name) => memberFor(archive, name)) ?? all.map((name) => `${name}.npy`);
  let total = 0;
  for (const member of members) {
    const input = await archive.open(member);
    total += (await openNpy(input)).header.count;
    await input.close();
    if (total > limits.entries) {
      const problem = `the arrays are past the limit of ${limits.entries} entries in all. Choose some with \`names\``;
      throw new FileError(archive.name, undefined, problem);
    }
  }
  const arrays: [string, NpyArray<Values>][] = [];
  for (const [index, member] of members.entries())
    arrays.push([names[index], await collectNpy(await archive.open(member), Data)]);
  return Object.fromEntries(arrays);
}

/**
 * Reads the arrays of a file from `numpy.savez` or `numpy.savez_compressed`. For a sparse matrix, use `readMatrix`.
 *
 * @param source A path, a `file:` URL or the file's bytes.
 * @param options The arrays to read, and the type of their values.
 * @throws `FileError` if the archive is damaged, is past the `limits`, or lacks an array.
 * @example
 * const { x, y } = await readNpz("run.npz");
 */
export function readNpz(
  source: Source,
  options?: NpzReadOptions & { type?: "float64" },
): Promise<Record<string, NpyArray>>;
export function readNpz(
  source: Source,
  options: NpzReadOptions & { type: "bigint64" },
): Promise<Record<string, NpyArray<BigInt64Array>>>;
export function readNpz(
  source: Source,
  options: NpzReadOptions & { type: "biguint64" },
): Promise<Record<string, NpyArray<BigUint64Array>>>;
export async function readNpz(source: Source, options: NpzReadOptions = {}): Promise<Record<string, NpyArray<Values>>> {
  checkOptions("readNpz", options, ["names", "type"]);
  if (options.names !== undefined && !Array.isArray(options.names))
    throw new TypeError(`names is a list of the arrays to read, not ${summaryOf(options.names)}`);
  return withInput(
    source,
    ({ name }) => Promise.reject(new FileError(name, undefined, "this is not a .npz file, which is a zip archive")),
    () => withArchive(source, (archive) => collectNpz(archive, options)),
  );
}

function writeArrays(name: string, arrays: Record<string, NpyData>, options: NpzWriteOptions): Promise<void> {
  const members = Object.entries(arrays).map(([key, array]): [string, AsyncIterable<Buffer>] => [
    `${key}.npy`,
    npyChunks(array, options),
  ]);
  return writeArchive(name, members, options.compress ?? false);
}
shareModule(import.meta.url, { writeArrays });

/**
 * Writes named arrays, as `numpy.savez` does. Distributed ones are streamed through the caller. The old file stays
 * whole until the new one is. For SciPy's sparse layout, use `writeMatrix`.
 * Collective if any array is distributed: call it from one place, or inside `atEach` from all of the arrays' places.
 *
 * @param target A path or a `file:` URL.
 * @param arrays By name, anything that `writeNpy` takes.
 * @param options Whether to compress, and the type and order of all the arrays.
 * @throws `RangeError` if a value does not fit the type, and `FileError` if the file can't be written.
 * @throws {TypeError} If `arrays` is not a plain object.
 * @example
 * await writeNpz("run.npz", { x: Vector.from([1, 2]), ids: { shape: [1], data: [2n ** 60n] } }, { compress: true });
 */
export async function writeNpz(
  target: Target,
  arrays: Readonly<Record<string, NpyData>>,
  options: NpzWriteOptions = {},
): Promise<void> {
  checkOptions("writeNpz", options, WRITE.npz);
  if (!arrays || ![Object.prototype, null].includes(Object.getPrototypeOf(arrays)))
    throw new TypeError(`Expected arrays by name, as in { x, y }, but got ${summaryOf(arrays)}`);
  const unfit = Object.keys(arrays).find((name) => !/^[^/\\:\0]+$/.test(name));
  if (unfit !== undefined)
    throw new RangeError(`An array's name has one character or more, and no slash or colon, but got ${excerpt(unfit)}`);
  const places = Object.values(arrays).flatMap((array) => (isDistributed(array) ? array.group.ids : []));
  if (places.length === 0) await writeArrays(nameOf(target), arrays, options);
  else
    await callOnce(
      "writeNpz(file, arrays, options)",
      PlaceGroup.of(new Set(places)),
      writeArrays,
      nameOf(target),
      arrays,
      options,
    );
}
