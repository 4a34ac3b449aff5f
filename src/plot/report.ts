/** A page of pictures and text. */
import { createRequire } from "node:module";
import { availableParallelism, cpus, totalmem, type } from "node:os";
import { checkOptions, summaryOf } from "../common/checks.js";
import { runningSession } from "../runtime/internal.js";
import { escaped, Picture } from "./picture.js";
import { plural } from "./series.js";

/** The options of `report`. */
export interface ReportOptions {
  /** The result in a line. The page opens with it, above the title. */
  readonly answer?: string;
}

/** What made the page, when and on what. It leaves out the host's name, since reports are passed around. */
function provenance(): string {
  const { version } = createRequire(import.meta.url)("apgas/package.json");
  const session = runningSession();
  const parts = [
    `apgas ${version} on Node ${process.versions.node}`,
    `${new Date().toISOString().slice(0, 19).replace("T", " ")} UTC`,
    [
      cpus()[0]?.model.trim(),
      plural(availableParallelism(), "core"),
      `${Math.round(totalmem() / 2 ** 30)} GB`,
      `${type()} ${process.arch}`,
    ]
      .filter(Boolean)
      .join(", "),
    session && `${plural(session.members.length, "place")} on ${session.transport.name}`,
  ];
  return parts.filter(Boolean).join(" · ");
}

/**
 * One page of pictures and plain text, in order. It ends with the version, the date and the machine.
 *
 * @throws A `TypeError` for a part that is neither, such as a picture that was not awaited.
 */
export function report(title: string, parts: readonly (Picture | string)[], options: ReportOptions = {}): Picture {
  checkOptions("report", options, ["answer"]);
  if (!Array.isArray(parts))
    throw new TypeError(`report takes a title and a list of parts, but got ${summaryOf(parts)}`);
  const sections = parts.map((part) => {
    if (part instanceof Picture) return `<section>${part.html}</section>`;
    if (typeof part === "string") return `<pre>${escaped(part.replaceAll("\r\n", "\n"))}</pre>`;
    throw new TypeError(
      `A part of a report is a picture or a string, but got ${summaryOf(part)}. Await each picture first`,
    );
  });
  const { answer } = options;
  const opening =
    answer === undefined
      ? []
      : [`<p style="font-size:1.6em;font-weight:600;overflow-wrap:anywhere">${escaped(answer)}</p>`];
  const footer = `<footer style="color:#666;font-size:12px">${escaped(provenance())}</footer>`;
  return new Picture(title, [...opening, `<h1>${escaped(title)}</h1>`, ...sections, footer].join("\n"));
}
