/** Reads pictures back. */
import { inflateSync } from "node:zlib";
import { DOMParser } from "linkedom";

/** The colours of a picture's raster, as rows of `#rrggbb`. */
export function coloursOf({ html }) {
  const png = Buffer.from(/base64,([^"]+)/.exec(html)[1], "base64");
  const chunks = {};
  for (let at = 8; at < png.length; at += 12 + png.readUInt32BE(at))
    chunks[png.toString("latin1", at + 4, at + 8)] = png.subarray(at + 8, at + 8 + png.readUInt32BE(at));
  const [cols, rows] = [0, 4].map((at) => chunks.IHDR.readUInt32BE(at));
  const lines = inflateSync(chunks.IDAT);
  const colour = (index) => `#${chunks.PLTE.toString("hex", 3 * index, 3 * index + 3)}`;
  return Array.from({ length: rows }, (_, i) =>
    Array.from(lines.subarray(i * (cols + 1) + 1, (i + 1) * (cols + 1)), colour),
  );
}

export const parse = (html) => new DOMParser().parseFromString(`<html><body>${html}</body></html>`, "text/html");

export const textsOf = ({ html }, selector = "text") =>
  [...parse(html).querySelectorAll(selector)].map((node) => node.textContent);

/** The colour beside a label of the legend. */
export const keyOf = ({ html }, label) => new RegExp(`fill="(#\\w+)"/><text[^>]*>${label}<`).exec(html)[1];

export const WHITE = "#ffffff";
export const MARKUP = `</svg></title></pre><script>alert("&amp;")</script><img src=x>`;
