/** Reading the Matrix Market exchange format (Boisvert, Pozo and Remington, NISTIR 5935). */
import type { Input } from "./bytes.js";
import { Doubts } from "./doubts.js";
import { counted, excerpt, FileError } from "./errors.js";
import { checkClaim } from "./limits.js";
import { parseNumber, scanNumbers } from "./numbers.js";
import type { EntryVisitor, HeaderVisitor, MatrixInfo } from "./scan.js";
import { headText, type TextOptions, visitLines } from "./text.js";

const BANNER = /^\s*%+\s*matrix\s?market\b/i;
const EXAMPLE = '"%%MatrixMarket matrix coordinate real general"';
const SPACE = 32;

export function isMatrixMarket(input: Input, options: TextOptions): boolean {
  const lines = headText(input, options).split(/[\r\n]+/);
  return lines.some((line) => BANNER.test(line) && /\b(coordinate|array)\b/i.test(line));
}

/** Takes a file line by line: the banner, the size, and then the entries. */
class Reader {
  private kind: Pick<MatrixInfo, "sparse" | "field" | "symmetry"> | undefined;
  private info: MatrixInfo | undefined;
  private visit: EntryVisitor | undefined;
  private line = 0;
  private seen = 0;
  /** Where the next value of an array goes. */
  private row = 0;
  private col = 0;
  /** The side of the diagonal that a symmetric file lists: 1 below, -1 above. */
  private side = 0;
  private readonly numbers = new Float64Array(4);
  private readonly doubts: Doubts;

  constructor(
    private readonly input: Input,
    private readonly onHeader: HeaderVisitor,
  ) {
    this.doubts = new Doubts(input.name);
  }

  /** Returns false when no more is wanted. */
  take(text: string, line: number): boolean {
    this.line = line;
    if (!this.kind) {
      if (BANNER.test(text)) this.kind = this.readBanner(text);
      else if (!/^\s*([%#]|$)/.test(text))
        this.fail(`expected a banner such as ${EXAMPLE}, but found ${excerpt(text)}`);
      return true;
    }
    let count = scanNumbers(text, SPACE, this.numbers);
    if (count < 0) count = this.readSlowly(text);
    if (count === 0) return true;
    if (this.info) this.readEntry(this.info, text, count);
    else {
      this.info = this.readSize(this.kind, text, count);
      this.visit = this.onHeader(this.info);
    }
    return this.visit !== undefined;
  }

  finish(): MatrixInfo {
    if (this.line === 0) throw new FileError(this.input.name, undefined, "the file is empty");
    if (!this.kind) this.fail(`the file ends without a banner such as ${EXAMPLE}`);
    if (!this.info) this.fail("the file ends before the line with the matrix's size, so it is truncated");
    if (this.visit && this.seen < this.info.entries) {
      this.fail(
        `the file ends after ${this.seen} of ${counted(this.info.entries, "entry", "entries")}, so it is truncated`,
      );
    }
    this.doubts.report();
    return this.info;
  }

  private fail(problem: string): never {
    throw new FileError(this.input.name, this.line, problem);
  }

  private doubt(problem: string, remedy: string): void {
    this.doubts.add(this.line, problem, remedy);
  }

  private readBanner(text: string): NonNullable<Reader["kind"]> {
    const words = text.replace(BANNER, "").trim().toLowerCase().split(/\s+/);
    const choose = <T>(what: string, word: string | undefined, choices: Record<string, T>): T => {
      if (word !== undefined && Object.hasOwn(choices, word)) return choices[word];
      const expected = Object.keys(choices).join(", ");
      this.fail(`the banner's ${what} is ${word ? excerpt(word) : "missing"}, but must be one of: ${expected}`);
    };
    if (words[2] === "complex")
      this.fail("the matrix is complex, and only real, integer and pattern matrices are read");
    choose("object", words[0], { matrix: true });
    const sparse = choose("format", words[1], { coordinate: true, array: false });
    const fields = { real: "real", double: "real", integer: "integer", "unsigned-integer": "integer" } as const;
    const field = choose<MatrixInfo["field"]>("field", words[2], { ...fields, pattern: sparse ? "pattern" : "real" });
    const symmetry = choose<MatrixInfo["symmetry"]>("symmetry", words[3], {
      general: "general",
      symmetric: "symmetric",
      "skew-symmetric": "skew-symmetric",
      hermitian: "symmetric",
    });
    return { sparse, field, symmetry };
  }

  /** For comments, blank lines, and numbers that are not plain decimals. */
  private readSlowly(text: string): number {
    const words = text.split(/(?:^|\s)[%#]/, 1)[0].match(/\S+/g) ?? [];
    if (words.length === 0 && BANNER.test(text) && this.info) this.fail("a second matrix starts here. Split the file");
    // Words after an entry are counted, and not read.
    const wanted = this.info?.sparse ? (this.info.field === "pattern" ? 2 : 3) : this.numbers.length;
    this.numbers.fill(NaN);
    words.slice(0, wanted).forEach((word, index) => {
      if (word.includes(",")) this.fail(`${excerpt(word)} has a comma. Matrix Market has blanks and decimal points`);
      this.numbers[index] = parseNumber(word) ?? this.fail(`${excerpt(word)} is not a number`);
    });
    return words.length;
  }

  private readSize(kind: NonNullable<Reader["kind"]>, text: string, count: number): MatrixInfo {
    const sizes = [...this.numbers.subarray(0, count)];
    if (count !== (kind.sparse ? 3 : 2) || !sizes.every((size) => Number.isInteger(size) && size >= 0)) {
      const expected = kind.sparse ? "rows, columns and entries" : "rows and columns";
      this.fail(`expected the numbers of ${expected}, but found ${excerpt(text)}`);
    }
    const [rows, cols] = sizes;
    if (kind.symmetry !== "general" && rows !== cols) {
      const problem = `a ${kind.symmetry} matrix can't be ${rows}x${cols}`;
      // SciPy takes a list of entries of any shape, as long as each one's mirror image lies inside it.
      if (kind.sparse) this.doubt(`${problem}, but each entry was mirrored`, "Check the size and the banner");
      else this.fail(problem);
    }
    checkClaim(this.input.name, this.line, [rows, cols], kind.sparse ? sizes[2] : rows * cols);
    this.row = kind.symmetry === "skew-symmetric" ? 1 : 0;
    const cells = kind.symmetry === "general" ? rows * cols : ((rows - this.row) * (rows - this.row + 1)) / 2;
    const entries = kind.sparse ? sizes[2] : Math.abs(cells);
    if (2 * entries > this.input.mostBytes) {
      this.fail(`the header claims ${entries} entries, more than the file can hold, so it is truncated or wrong`);
    }
    return { format: "mtx", rows, cols, entries, ...kind };
  }

  private readEntry(info: MatrixInfo, text: string, count: number): void {
    const { numbers } = this;
    const expected = !info.sparse ? 1 : info.field === "pattern" ? 2 : 3;
    if (count > expected && info.sparse) {
      const isOne = count === 3 && numbers[2] === 1;
      const remedy = expected === 2 ? 'To read the values, change the banner to "real"' : "Check the banner's field";
      if (!isOne) this.doubt(`the columns after the first ${expected} in ${excerpt(text)} were left out`, remedy);
    } else if (count !== expected) {
      const what = ["one value", "a row and a column", "a row, a column and a value"][expected - 1];
      this.fail(`expected ${what}, but found ${excerpt(text)}${count < expected ? ". Is the file truncated?" : ""}`);
    }
    if (++this.seen > info.entries) this.fail(`there are more entries than the ${info.entries} that the header claims`);
    const value = expected === 2 ? 1 : numbers[expected - 1];
    if (info.field === "integer" && !Number.isInteger(value)) this.fail(`the banner says integer, but ${value} is not`);
    if (info.field === "integer" && Math.abs(value) >= 2 ** 53) this.checkExact(text, expected - 1, value);
    const skew = info.symmetry === "skew-symmetric";
    let { row, col } = this;
    if (info.sparse) {
      row = this.index("row", numbers[0], info.rows);
      col = this.index("column", numbers[1], info.cols);
    } else if (++this.row === info.rows) {
      this.col++;
      this.row = info.symmetry === "general" ? 0 : skew ? this.col + 1 : this.col;
    }
    const visit = this.visit as EntryVisitor;
    visit(row, col, value);
    if (info.symmetry === "general") return;
    if (row === col) {
      if (skew && value !== 0)
        this.doubt(`a skew-symmetric matrix has zeros on its diagonal, but ${value} was read`, "Check the banner");
      return;
    }
    if (col >= info.rows || row >= info.cols) this.fail(`a ${info.symmetry} matrix can't be ${info.rows}x${info.cols}`);
    this.side ||= Math.sign(row - col);
    if (this.side !== Math.sign(row - col)) {
      this.doubt(
        `a ${info.symmetry} file has entries on both sides of the diagonal, so a pair listed twice was summed`,
        'List one triangle, or change the banner to "general"',
      );
    }
    visit(col, row, skew ? 0 - value : value);
  }

  private checkExact(text: string, column: number, value: number): void {
    const word = text.trim().split(/\s+/)[column];
    if (!/^[+-]?\d+$/.test(word) || BigInt(word) === BigInt(value)) return;
    this.doubt(
      `the integer ${word} has no exact double, and was rounded`,
      'To accept that, change the banner to "real"',
    );
  }

  private index(what: string, index: number, size: number): number {
    if (index >= 1 && index <= size && Number.isInteger(index)) return (index - 1) | 0;
    this.fail(`${what} ${index} is not a whole number from 1 to ${size}${index === 0 ? ". Indices start at 1" : ""}`);
  }
}

/** Streams a file's entries, with a symmetric matrix expanded. */
export async function scanMatrixMarket(
  input: Input,
  options: TextOptions,
  onHeader: HeaderVisitor,
): Promise<MatrixInfo> {
  const reader = new Reader(input, onHeader);
  await visitLines(input, options, (text, line) => reader.take(text, line));
  return reader.finish();
}
