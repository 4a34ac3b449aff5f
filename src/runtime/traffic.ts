/** What the places have sent each other. */
import { shareModule } from "../codec/index.js";
import { atEach } from "./each/at-each.js";
import type { Link } from "./link.js";
import { session } from "./session.js";

/** Totals since the places started. Each table is indexed `[from][to]`. */
export interface Traffic {
  readonly messages: number[][];
  /** Small messages to one place are batched into one packet. */
  readonly packets: number[][];
  readonly bytes: number[][];
}

const sentFromHere = (): ReturnType<Link["traffic"]> => session().link.traffic();
shareModule(import.meta.url, { sentFromHere });

/** Asks every place what it has sent. The asking is itself an `atEach`, and is counted too. */
export async function traffic(): Promise<Traffic> {
  const rows = await atEach(sentFromHere);
  const table = (name: keyof Traffic): number[][] => rows.map((row) => row.map((sent) => sent[name]));
  return { messages: table("messages"), packets: table("packets"), bytes: table("bytes") };
}
