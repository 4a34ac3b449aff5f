/** The states that one place holds for others. It passes on what their backups release. No I/O. */
import { apply, type Backup, COORDINATOR, emptyState, type Send, type State } from "./protocol.js";

export class Holder<Encoded> {
  private readonly states = new Map<number, State<Encoded>>();
  /** The places whose states have been asked for. */
  private readonly sealed = new Set<number>();

  constructor(private readonly send: Send<Encoded>) {}

  record(place: number, backup: Backup<Encoded>): void {
    if (this.sealed.has(place)) return;
    if (backup.isWhole) this.states.set(place, emptyState(backup.epoch));
    const state = this.states.get(place) as State<Encoded>;
    const { bound } = backup.summary;
    const hasNewBound = bound !== undefined && bound !== state.summary.bound;
    apply(state, backup);
    const { cut, absent } = backup;
    for (const transfer of backup.outgoing)
      this.send(absent.includes(transfer.to) ? COORDINATOR : transfer.to, { ...transfer, sender: place, cut });
    for (const { from, serial, sender } of backup.merges)
      this.send(sender, { kind: "receipt", from, to: place, serial, cut });
    if (hasNewBound) this.send(COORDINATOR, { kind: "bound", bound });
  }

  /** A place's state, if it came here in that epoch. No later backup of the place is taken. */
  seal(place: number, epoch: number): State<Encoded> | undefined {
    const state = this.states.get(place);
    this.sealed.add(place);
    if (state?.epoch !== epoch) return undefined;
    this.states.delete(place);
    return state;
  }
}
