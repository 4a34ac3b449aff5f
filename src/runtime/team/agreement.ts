/**
 * Consensus among the survivors of a team, given that deaths are known for sure. No I/O.
 *
 * The leaders hear every vote. Then each in turn sends its verdict to all, who take it for their own. After the turn of
 * a leader that survives, all hold the same one, and later turns only repeat it. Place 0 cannot die, so where it is a
 * member it is the only leader, and 2P messages suffice. Otherwise every member leads.
 */
import { Failure, type Mailbox, raise } from "./tree.js";

/** The votes by rank, with none for a member that died or left before its own was heard. */
export async function gatherVotes<Vote>(mailbox: Mailbox, vote: Vote, immortal: number): Promise<(Vote | undefined)[]> {
  const ranks = Array.from({ length: mailbox.size }, (_, rank) => rank);
  const leaders = immortal >= 0 ? [immortal] : ranks;
  const sendTo = (targets: number[], value: unknown): void => {
    for (const rank of targets) if (rank !== mailbox.rank) mailbox.send(rank, value);
  };
  sendTo(leaders, vote);
  let verdict: unknown;
  if (leaders.includes(mailbox.rank)) {
    const heard = await Promise.all(ranks.map((rank) => (rank === mailbox.rank ? vote : mailbox.receive(rank))));
    verdict = heard.map((other) => (other instanceof Failure ? undefined : other));
  }
  for (const leader of leaders) {
    if (leader === mailbox.rank) sendTo(ranks, verdict);
    else {
      const heard = await mailbox.receive(leader);
      if (!(heard instanceof Failure) || verdict === undefined) verdict = heard;
    }
  }
  return verdict instanceof Failure ? raise(verdict) : (verdict as (Vote | undefined)[]);
}
