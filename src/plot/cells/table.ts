/** A matrix as an HTML table. */
import { checkOptions, summaryOf } from "../../common/checks.js";
import { counted, short } from "../drawing/figure.js";
import type { Axis } from "../drawing/raster.js";
import { escaped, Picture } from "../picture.js";
import { axesOf, type Cells, cellOf, sourceOf } from "./source.js";

/** The options of `table`. */
export interface TableOptions {
  /** The heading. */
  readonly title?: string;
  /** Significant digits, from 1 to 17. The default is 5. */
  readonly digits?: number;
  /** The most rows, and the most columns, that are shown: from 2 to 100. The default is 8. */
  readonly limit?: number;
  /** A name for each row, instead of its index. */
  readonly rowLabels?: readonly string[];
  /** A name for each column. */
  readonly colLabels?: readonly string[];
}

/** The positions that are shown, with a gap for those between. */
function shown({ length }: Axis, limit: number): (number | undefined)[] {
  if (length <= limit) return Array.from({ length }, (_, i) => i);
  const head = Math.ceil(limit / 2);
  return Array.from({ length: limit + 1 }, (_, i) => (i < head ? i : i === head ? undefined : length - limit - 1 + i));
}

function checkWhole(name: string, value: number, least: number, most: number): void {
  if (!Number.isInteger(value) || value < least || value > most)
    throw new RangeError(
      `The \`${name}\` of table must be a whole number from ${least} to ${most}, but got ${summaryOf(value)}`,
    );
}

function namer(option: string, labels: readonly string[] | undefined, axis: Axis): (position?: number) => string {
  if (labels && labels.length !== axis.length)
    throw new RangeError(`The \`${option}\` of table must have ${axis.length} names, but has ${labels.length}`);
  return (i) => (i === undefined ? "…" : escaped(labels ? labels[i] : axis.first + i));
}

/**
 * The cells as a table. Of a large matrix it shows the corners, and reads no more.
 * @param cells A matrix or an array of two axes, local or distributed.
 * @param options How much is shown, and how.
 * @throws {TypeError | RangeError} If the cells cannot be read as rows and columns, or an option is unknown or unfit.
 */
export async function table(cells: Cells, options: TableOptions = {}): Promise<Picture> {
  checkOptions("table", options, ["title", "digits", "limit", "rowLabels", "colLabels"]);
  const { title = "Table", digits = 5, limit = 8 } = options;
  checkWhole("digits", digits, 1, 17);
  checkWhole("limit", limit, 2, 100);
  const source = sourceOf("table", cells);
  const [y, x] = axesOf(source);
  const [rowName, colName] = [namer("rowLabels", options.rowLabels, y), namer("colLabels", options.colLabels, x)];
  const cols = shown(x, limit);
  const cell = async (i?: number, j?: number): Promise<string> => {
    const value = i === undefined || j === undefined ? "…" : await cellOf(source, y.first + i, x.first + j);
    return `<td>${escaped(typeof value === "number" ? short(value, digits) : (value ?? ""))}</td>`;
  };
  const lines = [`<tr><th></th>${cols.map((j) => `<th>${colName(j)}</th>`).join("")}</tr>`];
  for (const i of shown(y, limit))
    lines.push(`<tr><th>${rowName(i)}</th>${(await Promise.all(cols.map((j) => cell(i, j)))).join("")}</tr>`);
  const style =
    ".apgas-table{font:12px system-ui,sans-serif;border-collapse:collapse;font-variant-numeric:tabular-nums}" +
    ".apgas-table :is(td,th){padding:3px 8px;text-align:right;white-space:nowrap;border-bottom:1px solid #8883}" +
    ".apgas-table caption{caption-side:top;text-align:left;white-space:nowrap;font-size:15px;padding:4px 0}";
  const caption = `<caption><b>${escaped(title)}</b> <small>${counted(y.length)} × ${counted(x.length)}</small></caption>`;
  const html = `<table class="apgas-table">${caption}${lines.join("")}</table>`;
  return new Picture(title, `<div style="overflow:auto"><style>${style}</style>${html}</div>`);
}
