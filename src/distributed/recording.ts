/** How an operation on distributed data appears in a recording. */
import { journal, type Mailbox } from "../runtime/internal.js";

/** Runs a place's share of an operation, and counts it as busy except while it waits for a message. */
export async function recorded<Result>(
  mailbox: Mailbox,
  share: (mailbox: Mailbox) => Result | Promise<Result>,
): Promise<Result> {
  let endComputing = journal.open?.beginComputing();
  let awaited = 0;
  let hasEnded = false;
  async function receive(rank: number): Promise<unknown> {
    awaited++;
    endComputing?.();
    endComputing = undefined;
    const value = await mailbox.receive(rank);
    if (--awaited === 0 && !hasEnded) endComputing ??= journal.open?.beginComputing();
    return value;
  }
  try {
    const { rank, size } = mailbox;
    return await share({
      rank,
      size,
      receive,
      nameOf: (other) => mailbox.nameOf(other),
      send: (to, value) => mailbox.send(to, value),
    });
  } finally {
    hasEnded = true;
    endComputing?.();
    endComputing = undefined;
  }
}
