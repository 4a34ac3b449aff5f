import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { FileError } from "apgas/io";
import { afterAll, expect, vi } from "vitest";

/** Gives paths in a folder that goes when the file's tests end. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "apgas-io-"));
  afterAll(() => rmSync(folder, { recursive: true }));
  return (name) => join(folder, name);
}

export const bytes = (text) => Buffer.from(text);

function utf32(text) {
  const codes = [...text].map((letter) => letter.codePointAt(0));
  return Buffer.from(Uint32Array.from(codes).buffer);
}

/** Ways to save one text, none of which changes what it says. */
export const SAVED = Object.entries({
  plain: bytes,
  "byte-order mark": (text) => bytes(`\ufeff${text}`),
  "UTF-16": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  "UTF-16 with no mark": (text) => Buffer.from(text, "utf16le"),
  "big-endian UTF-16": (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  "UTF-32": (text) => utf32(`\ufeff${text}`),
  CRLF: (text) => bytes(text.replaceAll("\n", "\r\n")),
  CR: (text) => bytes(text.replaceAll("\n", "\r")),
  "blank lines": (text) => bytes(`\n${text.replaceAll("\n", " \n\n")}`),
  "no last line end": (text) => bytes(text.trimEnd()),
  gzip: (text) => gzipSync(text),
});

/** The promise rejects with a `FileError` at that line. */
export async function expectRefusal(promise, line, words) {
  const error = await promise.then(
    () => undefined,
    (reason) => reason,
  );
  expect(error).toBeInstanceOf(FileError);
  expect(error.message).toContain(words);
  expect(error.line).toBe(line);
}

/** What `read` gives, with the messages of the warnings that it gave. */
export async function withWarnings(read) {
  const emit = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  try {
    return [await read(), emit.mock.calls.map(([message]) => message)];
  } finally {
    emit.mockRestore();
  }
}

/** What `read` gives. It warns once as `pattern` says, or without a pattern not at all. */
export async function expectWarning(read, pattern) {
  const [value, warnings] = await withWarnings(read);
  expect(warnings).toEqual(pattern ? [expect.stringMatching(pattern)] : []);
  return value;
}
