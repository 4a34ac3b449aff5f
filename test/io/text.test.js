import { writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import { forEachLine, limits, parseNumber, readLines, readMatrix } from "apgas/io";
import fc from "fast-check";
import { expect, it } from "vitest";
import { scanNumbers } from "../../dist/src/io/numbers.js";
import { bytes, expectRefusal, SAVED, scratch } from "./support.js";

const path = scratch();

it.each(SAVED)("decodes a file saved as: %s", async (_, save) => {
  const lines = await readLines(save("water at 25 °C\nO 0.0 𝜋\n"));
  expect(lines.map((line) => line.trim()).filter(Boolean)).toEqual(["water at 25 °C", "O 0.0 𝜋"]);
});

it("joins letters and line ends that two chunks share", async () => {
  for (let pad = 0; pad < 4; pad++) {
    const lines = await readLines(bytes(`${"x".repeat(pad)}\r\n${"é\r\n".repeat(70_000)}`));
    expect([lines.length, new Set(lines.slice(1))]).toEqual([70_001, new Set(["é"])]);
  }
});

it("takes an encoding, a URL, and a request to stop", async () => {
  writeFileSync(path("old.txt"), Buffer.from("Ångström\nb\nc\n", "latin1"));
  const seen = [];
  await forEachLine(pathToFileURL(path("old.txt")), (line, number) => seen.push(line) && number < 2, {
    encoding: "windows-1252",
  });
  expect(seen).toEqual(["Ångström", "b"]);
  await expect(readLines(path("old.txt"), { encoding: "klingon" })).rejects.toThrow("Unknown encoding");
});

it("names what is wrong with a file that is not text", async () => {
  const zipped = gzipSync("1,2\n".repeat(5000));
  await expectRefusal(readLines(path("absent.txt")), undefined, "absent.txt: there is no such file");
  await expectRefusal(readLines(path("")), undefined, "a folder");
  await expectRefusal(readMatrix(zipped.subarray(0, -5)), undefined, "truncated");
  await expectRefusal(readMatrix(zipped.with(-6, zipped.at(-6) ^ 1)), undefined, "damaged");
  await expectRefusal(readMatrix(bytes("PK\x03\x04....")), undefined, "a zip archive");
  await expectRefusal(readLines(bytes(`${"a".repeat(40)}\nb\0\n`)), 2, "zero byte");
  await expectRefusal(readLines(Buffer.alloc(limits.lineLength + 1, "a")), 1, "past the limit");
});

it("leaves a visitor's own errors alone", async () => {
  const own = Object.assign(new Error("mine"), { code: "ENOENT", errno: -2 });
  const visit = () => {
    throw own;
  };
  await expect(forEachLine(bytes("a\n"), visit)).rejects.toBe(own);
});

it("parses the numbers of Fortran and C, and nothing else", () => {
  const read = ["1.5D+03", "-.5d0", "1.0-300", "+7.", "\u22122", "-Inf", "nan"].map(parseNumber);
  expect(read).toEqual([1500, -0.5, 1e-300, 7, -2, -Infinity, NaN]);
  for (const text of ["", " ", "0x10", "1e", "1e999", "1,5", "1 2", "1-2", "--1"])
    expect(parseNumber(text)).toBeUndefined();
});

it("scans plain numbers to the same bits as Number", () => {
  const into = new Float64Array(2);
  const decimal = fc.stringMatching(/^[+-]?\d{1,12}(\.\d{0,12})?([eE][+-]?\d{1,2})?$/);
  fc.assert(
    fc.property(decimal, decimal, (x, y) => {
      expect([scanNumbers(` ${x}\t${y} `, 32, into), ...into]).toEqual([2, Number(x), Number(y)]);
    }),
    { seed: 6, numRuns: 2000 },
  );
});
