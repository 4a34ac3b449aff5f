import { shareModule } from "../codec/index.js";

/** A problem with the file and the line in front. */
export const located = (file: string, line: number | undefined, problem: string): string =>
  `${file}${line === undefined ? "" : `, line ${line}`}: ${problem}`;

/** A file that can't be read or written as asked. The message starts with the file and, where there is one, the line. */
export class FileError extends Error {
  override name = "FileError";
  readonly file: string;
  /** Counted from 1. */
  readonly line: number | undefined;

  constructor(file: string, line: number | undefined, problem: string, options?: ErrorOptions) {
    super(located(file, line, problem), options);
    this.file = file;
    this.line = line;
  }
}
shareModule(import.meta.url, { FileError });

/** A piece of a file, short and escaped, for a message. */
export function excerpt(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 57)}...` : text);
}

/** "1 entry", "2 entries". */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}
