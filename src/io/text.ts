/** The one place where bytes become lines of text: byte-order marks, encodings and line ends. */
import { checkOptions } from "../common/checks.js";
import { type Input, type Source, withInput } from "./bytes.js";
import { FileError } from "./errors.js";
import { limits } from "./limits.js";
import { TEXT } from "./options.js";

/** How to decode text. */
export interface TextOptions {
  /**
   * The encoding of a file that has no byte-order mark, such as `"windows-1252"` or `"shift_jis"`. Without it, UTF-8,
   * UTF-16 and UTF-32 are recognised, and a byte that is not valid becomes U+FFFD.
   */
  encoding?: string;
}

/** Gets a line without its line end, and its number from 1. Returning `false` stops the reading. */
export type LineVisitor = (line: string, number: number) => unknown;

interface Decoder {
  decode(bytes?: Uint8Array, options?: { stream: boolean }): string;
}

const MARKS = { efbbbf: "utf-8", fffe0000: "utf-32le", "0000feff": "utf-32be", fffe: "utf-16le", feff: "utf-16be" };

function encodingOf(head: Buffer, stated: string | undefined): string {
  const start = head.toString("hex", 0, 4);
  const marked = Object.entries(MARKS).find(([mark]) => start.startsWith(mark));
  if (marked) return marked[1];
  if (stated !== undefined) return stated;
  // Data files are mostly ASCII, so a wide encoding shows in which bytes of each four are zero.
  const zeros = [0, 0, 0, 0];
  for (let at = 0; at < head.length; at++) if (head[at] === 0) zeros[at % 4]++;
  const pattern = zeros.map((count) => (count > head.length / 8 ? "0" : "x")).join("");
  return { x0x0: "utf-16le", "0x0x": "utf-16be", x000: "utf-32le", "000x": "utf-32be" }[pattern] ?? "utf-8";
}

/** `TextDecoder` has no UTF-32. */
function utf32Decoder(littleEndian: boolean): Decoder {
  let rest = Buffer.alloc(0);
  return {
    decode(bytes) {
      if (!bytes) return rest.length > 0 ? "\ufffd" : "";
      const all = Buffer.concat([rest, bytes]);
      let text = "";
      for (let at = 0; at + 4 <= all.length; at += 4) {
        const code = littleEndian ? all.readUInt32LE(at) : all.readUInt32BE(at);
        text += String.fromCodePoint(code > 0x10ffff ? 0xfffd : code);
      }
      rest = all.subarray(all.length - (all.length % 4));
      return text;
    },
  };
}

function decoderFor(head: Buffer, options: TextOptions): Decoder {
  const encoding = encodingOf(head, options.encoding);
  if (/^utf-32[lb]e$/.test(encoding)) return utf32Decoder(encoding === "utf-32le");
  try {
    return new TextDecoder(encoding);
  } catch {
    throw new RangeError(`Unknown encoding "${encoding}". Use a name such as "utf-8", "utf-16le" or "windows-1252"`);
  }
}

/** The start of a file as text, to recognise its format by. */
export function headText(input: Input, options: TextOptions): string {
  return decoderFor(input.head, options).decode(input.head, { stream: true });
}

async function* decoded(input: Input, options: TextOptions): AsyncGenerator<string> {
  const decoder = decoderFor(input.head, options);
  for await (const chunk of input.chunks) yield decoder.decode(chunk, { stream: true });
  yield decoder.decode();
}

/** `forEachLine` on an open file. */
export async function visitLines(input: Input, options: TextOptions, visit: LineVisitor): Promise<void> {
  let number = 0;
  let partial = "";
  let afterReturn = false;
  for await (let text of decoded(input, options)) {
    if (text === "") continue;
    if (afterReturn && text[0] === "\n") text = text.slice(1);
    afterReturn = text.endsWith("\r");
    // Joined files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replaceAll("\ufeff", "").replaceAll("\x1a", "");
    const lines = text.includes("\r") ? text.split(/\r\n?|\n/) : text.split("\n");
    if (text.includes("\0")) {
      const line = number + 1 + lines.findIndex((piece) => piece.includes("\0"));
      throw new FileError(input.name, line, "found a zero byte, so the file is damaged or is not text");
    }
    lines[0] = partial + lines[0];
    if (lines[0].length > limits.lineLength) {
      throw new FileError(input.name, number + 1, `the line is past the limit of ${limits.lineLength} characters`);
    }
    partial = lines.pop() as string;
    for (const line of lines) if (visit(line, ++number) === false) return;
  }
  if (partial !== "") visit(partial, number + 1);
}

/**
 * Streams the lines of a text file, whatever its compression, encoding and line ends (LF, CRLF or CR).
 * @param visit Called with each line, without its end, and the line's number from 1.
 * @throws {Error} If the file cannot be read or decoded.
 */
export async function forEachLine(source: Source, visit: LineVisitor, options: TextOptions = {}): Promise<void> {
  checkOptions("forEachLine", options, TEXT);
  return withInput(source, (input) => visitLines(input, options, visit));
}

/**
 * All lines of a text file, decoded as `forEachLine` does. Blank lines are kept, so line `n` is at index `n - 1`.
 * @param options As for `forEachLine`.
 * @throws {Error} If the file cannot be read or decoded.
 */
export async function readLines(source: Source, options: TextOptions = {}): Promise<string[]> {
  checkOptions("readLines", options, TEXT);
  const lines: string[] = [];
  await forEachLine(source, (line) => lines.push(line), options);
  return lines;
}

/** Refuses text that is to be kept, such as a name, if it did not decode. */
export function checkDecoded(file: string, line: number, text: string): void {
  if (!text.includes("\ufffd")) return;
  const remedy = 'Save the file as UTF-8, or name its encoding, as in { encoding: "windows-1252" }';
  throw new FileError(file, line, `the name "${text}" is not valid UTF-8. ${remedy}`);
}
