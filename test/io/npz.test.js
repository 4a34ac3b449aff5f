import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { DenseMatrix, SparseCSC, SparseCSR, Vector } from "apgas/gml";
import {
  readCsv,
  readEdgeList,
  readMatrix,
  readMatrixInfo,
  readNpy,
  readNpz,
  readVector,
  writeMatrix,
  writeNpy,
  writeNpz,
} from "apgas/io";
import { beforeAll, describe, expect, it } from "vitest";
import { missing } from "../support/available.js";
import { expectRefusal, scratch } from "./support.js";

const path = scratch();
const ROWS = [
  [1.5, 0, 0, -2],
  [0, 0, 3, 0],
];
const BIG = BigInt64Array.of(-(2n ** 63n), 2n ** 53n + 1n, 2n ** 63n - 1n);
const HUGE = BigUint64Array.of(2n ** 64n - 1n);

function python(script) {
  const preamble = `import bz2, numpy as np, scipy.io, scipy.sparse as sp\nrows = np.array(${JSON.stringify(ROWS)})\n`;
  return spawnSync(process.env.APGAS_TEST_PYTHON ?? "/usr/bin/python3", ["-c", preamble + script], {
    cwd: path("."),
    encoding: "utf8",
  });
}

describe.skipIf(missing(python("").status === 0, "SciPy"))("beside NumPy and SciPy", () => {
  beforeAll(() => {
    const { stderr } = python(`
for name in "csr", "csc", "coo", "dia":
  sp.save_npz(name, sp.coo_matrix(rows).asformat(name), compressed=name != "csc")
sp.save_npz("bsr", sp.bsr_matrix(rows, blocksize=(2, 2)))
sp.save_npz("complex", sp.csr_matrix(rows * 1j))
sp.save_npz("ring", sp.csr_matrix(np.array([[False, True], [True, False]])))
np.savez("plain", a=np.asfortranarray(rows), ids=np.array([${BIG.join(", ")}]), note="text")
np.savez_compressed("one", np.arange(100000))
np.savez("none")
np.savez("stray", format="csr", shape=[1, 2], data=[1.0], indices=[2], indptr=[0, 1])
np.savez("falling", format="csr", shape=[2, 2], data=[1.0], indices=[0], indptr=[0, 1, 0])
np.savez("vast", format="coo", shape=[10**12, 2], data=[1.0], row=[0], col=[0])
np.save("huge", np.array([${HUGE}], dtype=">u8"))
scipy.io.mmwrite("a.mtx", sp.coo_matrix(rows))
with open("a.mtx", "rb") as text, bz2.open("a.mtx.bz2", "wb") as file: file.write(text.read())`);
    expect(stderr).toBe("");
  });

  it.each(["csr.npz", "csc.npz", "coo.npz", "dia.npz", "bsr.npz", "a.mtx.bz2"])("reads %s", async (name) => {
    for (const source of [path(name), readFileSync(path(name))]) {
      const matrix = await readMatrix(source);
      expect([matrix.constructor, matrix.toArray()]).toEqual([SparseCSC, ROWS]);
    }
    await expectRefusal(readMatrix(readFileSync(path(name)).subarray(0, -3)), undefined, "truncated");
  });

  it("reads named arrays and 64-bit integers", async () => {
    const { a } = await readNpz(path("plain.npz"), { names: ["a"] });
    expect(a).toEqual({ shape: [2, 4], data: Float64Array.from(ROWS.flat()), dtype: "<f8" });
    expect((await readNpz(path("plain.npz"), { names: ["ids"], type: "bigint64" })).ids.data).toEqual(BIG);
    expect((await readNpy(path("huge.npy"), { type: "biguint64" })).data).toEqual(HUGE);
    expect((await readMatrix(path("plain.npz"), { array: "a" })).toArray()).toEqual(ROWS);
    expect((await readVector(path("one.npz"))).sum()).toBe((99_999 * 100_000) / 2);
    expect(await readNpz(path("none.npz"))).toEqual({});
    expect(await readMatrixInfo(path("csr.npz"))).toMatchObject({ format: "npz", rows: 2, cols: 4, entries: 3 });
    expect(await readEdgeList(path("ring.npz"))).toMatchObject({ nodes: [1, 2], targets: Int32Array.of(1, 0) });
  });

  it.each([
    [readMatrix, "plain.npz", 'arrays are "a", "ids", "note"'],
    [readNpz, "plain.npz", "plain.npz (note.npy): the array holds text"],
    [readNpz, "csr.npz", "readMatrix"],
    [readNpz, "huge.npy", "not a .npz"],
    [readNpy, "one.npz", "readNpz"],
    [readCsv, "one.npz", "zip archive"],
    [readMatrix, "complex.npz", "complex"],
    [readMatrix, "stray.npz", "column index 2"],
    [readMatrix, "falling.npz", "must rise"],
    [readMatrix, "vast.npz", "limit"],
  ])("refuses what is not as asked (%#)", (read, name, words) => expectRefusal(read(path(name)), undefined, words));

  it("writes what they read", async () => {
    await writeMatrix(path("our-csr.npz"), SparseCSR.from(ROWS));
    await writeMatrix(path("our-csc.npz"), SparseCSC.from(ROWS).scale(2), { dtype: "int64", compress: false });
    await writeMatrix(path("our-dense.npz"), DenseMatrix.from(ROWS));
    const arrays = { é: DenseMatrix.from(ROWS), ids: { shape: [3], data: BIG }, huge: { shape: [1], data: HUGE } };
    await writeNpz(path("ours.npz"), arrays, { compress: true, order: "F" });
    await writeNpy(path("whole.npy"), Vector.from([-1, 2 ** 60]), { dtype: "int64", byteOrder: "big" });
    const { stdout, stderr } = python(`
for name in "csr", "csc":
  a = sp.load_npz(f"our-{name}.npz")
  a.check_format()
  print(a.format, a.dtype, a.toarray().tolist())
print((np.load("our-dense.npz")["arr_0"] == rows).all())
for a in *np.load("ours.npz").values(), np.load("whole.npy"): print(a.dtype, a.tolist())`);
    expect([stderr, ...stdout.trim().split("\n")]).toEqual([
      "",
      "csr float64 [[1.5, 0.0, 0.0, -2.0], [0.0, 0.0, 3.0, 0.0]]",
      "csc int64 [[3, 0, 0, -4], [0, 0, 6, 0]]",
      "True",
      "float64 [[1.5, 0.0, 0.0, -2.0], [0.0, 0.0, 3.0, 0.0]]",
      `int64 [${BIG.join(", ")}]`,
      `uint64 [${HUGE}]`,
      `>i8 [-1, ${2n ** 60n}]`,
    ]);
  });
});

it.each([
  [[0.5], "int64"],
  [[NaN], "int64"],
  [[2 ** 63], "int64"],
  [[-1], "uint64"],
  [HUGE, "int64"],
  [[2n ** 64n], "uint64"],
  [[2n ** 53n + 1n], "float64"],
])("refuses to write %s as %s", async (data, dtype) => {
  const array = { shape: [1], data };
  await expect(writeNpy(path("no.npy"), array, { dtype })).rejects.toThrow(`does not fit in ${dtype}`);
  await expect(async () => writeNpz(path("no.npz"), { array }, { dtype })).rejects.toThrow(`does not fit in ${dtype}`);
});

describe("a zip that lies", () => {
  /** An archive of one array, with its two sizes in the central directory's 64-bit field replaced. */
  async function claiming(size, compressedSize) {
    await writeNpz(path("lie.npz"), { x: Vector.make(100, 1) }, { compress: true });
    const file = readFileSync(path("lie.npz"));
    const field = file.indexOf("x.npy", file.indexOf("PK\x01\x02")) + "x.npy".length + 4;
    file.writeBigUInt64LE(size, field);
    if (compressedSize) file.writeBigUInt64LE(compressedSize, field + 8);
    return file;
  }

  it.each([
    [2n ** 50n, undefined, "the limit is"],
    [2n ** 32n, undefined, "compressed bytes can hold"],
    [2n ** 32n, 2n ** 30n, "more than the file holds"],
    [200n, undefined, "damaged"],
  ])("about its size (%i) is refused", async (size, compressedSize, words) =>
    expectRefusal(readNpz(await claiming(size, compressedSize)), undefined, words),
  );

  it("about its contents fails its checksum", async () => {
    await writeNpz(path("bit.npz"), { x: Vector.make(5000, 1) });
    const file = readFileSync(path("bit.npz"));
    await expectRefusal(readNpz(file.with(20_000, file[20_000] ^ 1)), undefined, "checksum");
  });
});
