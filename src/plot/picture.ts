/** A finished picture. */

import { writeFile } from "node:fs/promises";
import { extname } from "node:path";
import { checkOptions, summaryOf } from "../common/checks.js";

/** What every picture takes. */
export interface PictureOptions {
  /** The heading. */
  readonly title?: string;
  /** In pixels, from 320 to 4000. The default is 720. */
  readonly width?: number;
}

export function checkPictureOptions(name: string, options: PictureOptions, ...own: string[]): void {
  checkOptions(name, options, ["title", "width", ...own]);
  const { width = 720 } = options;
  if (typeof width !== "number" || !(width >= 320 && width <= 4000))
    throw new RangeError(`The width of ${name} must be from 320 to 4000 pixels, but got ${summaryOf(width)}`);
}

/** Replaces the characters that XML cannot hold. */
export const printable = (text: unknown): string =>
  String(text).replace(/[^\P{Cc}\t\n]|[\p{Cs}\ufffe\uffff]/gu, "\ufffd");

/** Text that stays text in HTML and SVG. */
export const escaped = (text: unknown): string => printable(text).replace(/[&<>"']/g, (c) => `&#${c.charCodeAt(0)};`);

const STYLE =
  "body{font:15px system-ui,sans-serif;color:#222;background:#fff;max-width:760px;margin:2em auto;padding:0 1em}" +
  "h1{font-size:1.2em;overflow-wrap:anywhere}section{margin:1.5em 0}pre{background:#f5f6f8;padding:1em;overflow:auto;font-size:12px}";

interface Kernel {
  require(name: "tslab"): { display: { html(html: string): void } };
}

/** What the functions of `apgas/plot` give. It holds no script, and refers to nothing outside itself. */
export class Picture {
  constructor(
    /** Its heading. */
    readonly title: string,
    /** Markup to put in a page. */
    readonly html: string,
  ) {}

  /** The text of an SVG file. A table or a report has none, and throws. */
  get svg(): string {
    if (this.html.startsWith("<svg")) return this.html;
    throw new TypeError("A table or a report is HTML, and has no SVG. Use `html`, or save it as .html");
  }

  /**
   * Writes an `.svg` file, or a whole page to an `.html` file.
   * @param path Its extension chooses the format.
   * @throws {RangeError} For another extension.
   */
  async save(path: string): Promise<void> {
    const ending = extname(path).toLowerCase();
    if (ending === ".svg") return await writeFile(path, `${this.svg}\n`);
    if (ending !== ".html" && ending !== ".htm")
      throw new RangeError(`A picture is saved as .svg or .html, but got ${summaryOf(path)}`);
    const head =
      '<meta charset="utf-8"><meta name="viewport" content="width=device-width">' +
      `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">` +
      `<title>${escaped(this.title)}</title><style>${STYLE}</style>`;
    await writeFile(path, `<!doctype html>\n<html lang="en"><head>${head}</head>\n<body>${this.html}</body></html>\n`);
  }

  /** Shows it in the running cell of a tslab notebook. */
  show(): void {
    const kernel: Kernel | undefined = Reflect.get(globalThis, "__tslab__");
    if (!kernel) throw new Error('show() needs a tslab notebook, at place 0. Elsewhere, use save("picture.html")');
    kernel.require("tslab").display.html(this.html);
  }

  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `Picture ${JSON.stringify(this.title)}: use show() or save(path)`;
  }
}
