/**
 * A clock's state at its home. No I/O.
 *
 * An activity that starts clocked children names them when it next arrives. The phase cannot end without it, and so
 * not without them either, although they may arrive before they have been named.
 */

/** An activity's id and its place. */
export type Child = readonly [id: number, place: number];

interface Member {
  /** Known once its parent has named it. */
  place?: number;
  arrived: boolean;
  dropped: boolean;
}

export class Phaser {
  private readonly members = new Map<number, Member>();
  /** How many named members have yet to arrive. */
  private missing = 0;

  constructor(first: Child) {
    this.name(first);
  }

  get isEmpty(): boolean {
    return this.members.size === 0;
  }

  private member(id: number): Member {
    const member = this.members.get(id) ?? { arrived: false, dropped: false };
    this.members.set(id, member);
    return member;
  }

  private name([id, place]: Child): void {
    const member = this.member(id);
    member.place = place;
    if (!member.arrived) this.missing++;
  }

  /** Returns whether that ended the phase. */
  arrive(id: number, children: readonly Child[], drops: boolean): boolean {
    for (const child of children) this.name(child);
    const member = this.member(id);
    if (!member.arrived && member.place !== undefined) this.missing--;
    member.arrived = true;
    member.dropped = drops;
    if (this.missing > 0) return false;
    for (const [other, state] of this.members) {
      state.arrived = false;
      if (state.dropped) this.members.delete(other);
    }
    this.missing = this.members.size;
    return true;
  }

  /** The places of the members that have not left. */
  *places(): Generator<number> {
    for (const { place, dropped } of this.members.values()) if (place !== undefined && !dropped) yield place;
  }
}
