/**
 * Exchange plans, after PETSc's star forests. A plan lists the parts of some data that this place sends to each other
 * one, and those that it receives. Both ends know the parts, so nothing is asked for, and a pair of places exchanges at
 * most one message. What a part is (a region, a piece of a block, a list of indices) is up to the plan's maker.
 */

/** Where a plan's messages go. A `Communicator` is one. */
export interface Port {
  /** Sends a copy, and does not wait. */
  send(place: number, value: unknown): void;
  receive<T>(place: number): Promise<T>;
}

type PartsByPlace<Part> = ReadonlyMap<number, readonly Part[]>;

/** It is made once, and can be run many times. A run has two halves, so that a place can compute between them. */
export class ExchangePlan<Part> {
  /** Both maps are in the group's order, have no empty list, and may include this place itself. */
  private constructor(
    private readonly me: number,
    readonly sends: PartsByPlace<Part>,
    readonly receives: PartsByPlace<Part>,
  ) {}

  /** The plan of place `me`, where `overlap` gives the parts that go from one place to another. */
  static between<Part>(
    me: number,
    places: readonly number[],
    overlap: (from: number, to: number) => readonly Part[],
  ): ExchangePlan<Part> {
    const byPlace = (partsOf: (place: number) => readonly Part[]): PartsByPlace<Part> =>
      new Map(places.map((place) => [place, partsOf(place)] as const).filter(([, parts]) => parts.length > 0));
    return new ExchangePlan(
      me,
      byPlace((to) => overlap(me, to)),
      byPlace((from) => overlap(from, me)),
    );
  }

  /** The same, where `needs` lists all that a place receives, each part with the place that it comes from. */
  static fromNeeds<Part extends { readonly from: number }>(
    me: number,
    places: readonly number[],
    needs: (place: number) => readonly Part[],
  ): ExchangePlan<Part> {
    const own = new Map(places.map((place) => [place, [] as Part[]]));
    for (const part of needs(me)) own.get(part.from)?.push(part);
    return ExchangePlan.between(me, places, (from, to) =>
      to === me ? (own.get(from) as Part[]) : needs(to).filter((part) => part.from === from),
    );
  }

  /** The plan that moves the same parts the other way, as to add ghosts to their owners. */
  reversed(): ExchangePlan<Part> {
    return new ExchangePlan(this.me, this.receives, this.sends);
  }

  /** The first half. `pack` makes the message for another place, and `sent` may free it once it has been copied. */
  begin<Message>(
    port: Pick<Port, "send">,
    pack: (parts: readonly Part[]) => Message,
    sent?: (message: Message, parts: readonly Part[]) => void,
  ): void {
    // Each place starts with the next, so that all do not send to the same one at once.
    for (const isLater of [true, false]) {
      for (const [place, parts] of this.sends) {
        if (place === this.me || place > this.me !== isLater) continue;
        const message = pack(parts);
        port.send(place, message);
        sent?.(message, parts);
      }
    }
  }

  /**
   * The second half. It goes through the places in the group's order, so sums have the same bits on every run. The parts
   * that stay at this place go to `keep` in their turn, with no message.
   */
  async end<Message>(
    port: Pick<Port, "receive">,
    unpack: (parts: readonly Part[], message: Message) => void,
    keep: (parts: readonly Part[]) => void,
  ): Promise<void> {
    for (const [place, parts] of this.receives) {
      if (place === this.me) keep(parts);
      else unpack(parts, await port.receive<Message>(place));
    }
  }
}
