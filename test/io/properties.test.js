/**
 * For every parser: a valid file reads the same under harmless changes, gives a `FileError` under damaging ones, and
 * under any change at all gives a result or a `FileError`.
 */
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { readBasis, readCharges, readMolecule } from "apgas/anuchem";
import { DenseMatrix, SparseCSR } from "apgas/gml";
import { FileError, readCsv, readEdgeList, readMatrix, readNpy, readNpz, writeMatrix } from "apgas/io";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { CHARGE_FILES } from "../electrostatics/files.js";
import { MOLECULE_FILES } from "../hf/files.js";
import { runsOf } from "../support/available.js";
import { bytes, scratch, withWarnings } from "./support.js";

const path = scratch();
function check(runs, ...arbitraries) {
  const holds = arbitraries.pop();
  const property = fc.asyncProperty(...arbitraries, async (...values) => void (await holds(...values)));
  return fc.assert(property, { seed: Number(process.env.APGAS_TEST_SEED ?? 18), numRuns: runsOf(runs) });
}
const withCharges = (source) => readCharges(source, { charges: { O: -0.8476, H: 0.4238 } });

/** By name: the reader, a valid file, and what marks its lines of data. */
const TEXTS = {
  csv: [readCsv, "x,y,z\n1.5,-2,30\n0.25,4e-3,6\n7,8,9.5\n", /^\d/],
  edges: [readEdgeList, "# Nodes: 3 Edges: 3\n1 2 0.5\n2 30 1.5\n30 1 2.5\n", /^\d/],
  "named edges": [readEdgeList, "source,target,weight\nAl,Bo,0.5\nBo,José,1.5\nJosé,Al,2.5\n", /\d$/],
  "coordinate mtx": [
    readMatrix,
    "%%MatrixMarket matrix coordinate real symmetric\n% note\n3 3 2\n2 1 1.5\n3 3 -2.5\n",
    /\./,
  ],
  "array mtx": [readMatrix, "%%MatrixMarket matrix array real general\n2 1\n1.5\n-2.5\n", /\./],
  ...Object.fromEntries(Object.entries(MOLECULE_FILES).map(([name, text]) => [name, [readMolecule, text, /0\.964/]])),
  ...Object.fromEntries(
    Object.entries(CHARGE_FILES).map(([name, text]) => [`charges of ${name}`, [withCharges, text, /2\.5 |0\.25000/]]),
  ),
  "Gaussian94 basis": [readBasis, "H 0\nS 2 1.00\n3.4 0.15\n0.6 0.53\n****\n", /^\d/],
  "NWChem basis": [readBasis, 'BASIS "ao basis"\nH S\n3.4 0.15\n0.6 0.53\nEND\n', /^\d/],
};

const harmless = fc
  .record({
    blanks: fc.constantFrom(" ", " ", "  ", "\t"),
    trailing: fc.constantFrom("", " ", "  \t"),
    end: fc.constantFrom("\n", "\r\n", "\r"),
    last: fc.constantFrom("", "\n", "\n\n\n"),
    minus: fc.constantFrom("-", "\u2212"),
    encode: fc.constantFrom(
      bytes,
      (text) => bytes(`\ufeff${text}`),
      (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
      (text) => Buffer.from(text, "utf16le").swap16(),
    ),
    pack: fc.constantFrom((file) => file, gzipSync),
  })
  .map(({ blanks, trailing, end, last, minus, encode, pack }) => (text) => {
    const spaced = blanks === " " ? text : text.replace(/ +/g, blanks);
    const lines = (spaced.replace(/(?<=[ ,\t])-(?=\d+\.)/g, minus).trimEnd() + last).split("\n");
    return pack(encode(lines.join(trailing + end)));
  });

/** Changes to a line of data that leave it no meaning. */
const DAMAGES = [
  (line) => line.replace(/(\d\.\d*)\d(?!.*\d\.\d)/, "$1O").replace(/(\d\.)\d/, "$1l"),
  (line) => line.replace(/\d\.\d/g, "1.2.3"),
  (line) => line.replace(/\d\.\d/, "\0\0\0"),
  (line) => line.slice(0, line.search(/\d\.\d/)).concat("?"),
];

/** A few bytes replaced, cut out, or repeated. */
const mutations = fc
  .array(
    fc.tuple(
      fc.nat(),
      fc.nat(12),
      fc.oneof(
        fc.uint8Array({ maxLength: 3 }),
        fc.constantFrom("\n", " ", "-", "9e99", "99999999999", '"', "#", ",", "0", "").map(bytes),
        fc.constant(undefined),
      ),
    ),
    { minLength: 1, maxLength: 3 },
  )
  .map(
    (edits) => (file) =>
      edits.reduce((now, [place, length, insert]) => {
        const at = place % (now.length + 1);
        return Buffer.concat([
          now.subarray(0, at),
          insert ?? now.subarray(at, at + 8 * length),
          now.subarray(at + (insert ? length : 0)),
        ]);
      }, file),
  );

async function expectNoCrash(read, file) {
  const [error] = await withWarnings(() =>
    read(file).then(
      () => undefined,
      (reason) => reason,
    ),
  );
  if (error && !(error instanceof FileError)) throw error;
}

describe.each(Object.entries(TEXTS))("%s", (_, [read, text, isData]) => {
  const lines = text.split("\n");
  const dataLines = [...lines.keys()].filter((at) => isData.test(lines[at]));

  it("reads the same, with no warning, under harmless changes", async () => {
    const expected = await read(bytes(text));
    await check(45, harmless, async (save) =>
      expect(await withWarnings(() => read(save(text)))).toEqual([expected, []]),
    );
  });

  it("gives a FileError when a line of data is damaged", () =>
    check(30, fc.constantFrom(...dataLines), fc.constantFrom(...DAMAGES), harmless, async (at, damage, save) => {
      fc.pre(/\d\.\d/.test(lines[at]));
      await expect(read(save(lines.with(at, damage(lines[at])).join("\n")))).rejects.toBeInstanceOf(FileError);
    }));

  it("never crashes", () => check(150, mutations, (mutate) => expectNoCrash(read, mutate(bytes(text)))));
});

describe.each([
  ["a.npy", readNpy, DenseMatrix.random(3, 4, { seed: 1 }), {}],
  ["a.npy.gz", readMatrix, DenseMatrix.random(3, 4, { seed: 1 }), { order: "F" }],
  ["a.npz", readNpz, DenseMatrix.random(3, 4, { seed: 1 }), { compress: true }],
  ["sparse.npz", readMatrix, SparseCSR.random(5, 4, { seed: 1, density: 0.5 }), { compress: false }],
])("%s", (name, read, matrix, options) => {
  const saved = async (more) => {
    await writeMatrix(path(name), matrix, { ...options, ...more });
    return readFileSync(path(name));
  };

  it("reads the same in any order and version", () => {
    const forms = fc.record({
      order: fc.constantFrom("C", "F"),
      byteOrder: fc.constantFrom("little", "big"),
      version: fc.constantFrom(1, 2, 3),
      compress: fc.boolean(),
    });
    return check(15, forms, async (form) =>
      expect((await readMatrix(await saved(form))).toArray()).toEqual(matrix.toArray()),
    );
  });

  it("gives a FileError wherever it is cut", async () => {
    const file = await saved();
    await check(90, fc.nat(file.length - 1), (length) =>
      expect(read(file.subarray(0, length))).rejects.toBeInstanceOf(FileError),
    );
  });

  it("never crashes", async () => {
    const file = await saved();
    await check(150, mutations, (mutate) => expectNoCrash(read, mutate(file)));
    await check(150, fc.nat(file.length - 1), fc.nat(255), (at, byte) => expectNoCrash(read, file.with(at, byte)));
  });
});

it("numbers of any length are rounded as Number rounds them, halfway cases too", () => {
  const digits = fc.stringMatching(/^\d{1,24}$/, { size: "max" });
  const typed = fc
    .tuple(fc.constantFrom("", "-", "+"), digits, fc.nat(24), fc.integer({ min: -30, max: 30 }))
    .map(
      ([sign, all, point, power]) => `${sign}${all.slice(0, point)}.${all.slice(point)}${power % 3 ? `e${power}` : ""}`,
    );
  const printed = fc.double({ min: -1e6, max: 1e6, noNaN: true }).map((x) => x.toExponential(18));
  // An odd number of 54 bits lies halfway between two doubles, and so does its half, quarter and so on.
  const halfway = fc
    .tuple(fc.bigInt(2n ** 52n, 2n ** 53n - 1n), fc.nat(6), fc.bigInt(-1n, 1n))
    .map(([bits, halvings, nudge]) => `${(2n * bits + 1n) * 5n ** BigInt(halvings) + nudge}e-${halvings}`);
  return check(30, fc.array(fc.oneof(typed, printed, halfway), { minLength: 300, maxLength: 300 }), async (words) => {
    const file = bytes(`%%MatrixMarket matrix array real general\n300 1\n${words.join("\n")}`);
    expect([...(await readMatrix(file)).data]).toEqual(words.map(Number));
  });
});
