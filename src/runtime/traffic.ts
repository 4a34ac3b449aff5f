/** What the places have sent each other. */
import { shareModule } from "../codec/index.js";
import { atEach } from "./each/at-each.js";
import { firstIds } from "./ids.js";
import type { Link } from "./link.js";
import { session } from "./session.js";

/** Totals since the places started. Each table is indexed `[from][to]` by id. The row of a place that is gone is zeros. */
export interface Traffic {
  readonly messages: number[][];
  /** Small messages to one place are batched into one packet. */
  readonly packets: number[][];
  readonly bytes: number[][];
}

const sentFromHere = (): [id: number, sent: ReturnType<Link["traffic"]>] => [session().id, session().link.traffic()];
shareModule(import.meta.url, { sentFromHere });

/**
 * Asks every place what it has sent. The asking is itself an `atEach`, and is counted too.
 * Not collective: call it from one place.
 * @throws {DeadPlaceError} If a place dies before it answers.
 */
export async function traffic(): Promise<Traffic> {
  const rows = new Map(await atEach(sentFromHere));
  const ids = firstIds(session().size);
  const table = (name: keyof Traffic): number[][] =>
    ids.map((from) => ids.map((to) => rows.get(from)?.[to]?.[name] ?? 0));
  return { messages: table("messages"), packets: table("packets"), bytes: table("bytes") };
}
