/** One activity's part in one clock, and the clock's home, which it talks to. */
import { shareModule } from "../../codec/index.js";
import { at } from "../at.js";
import { homeOf } from "../ids.js";
import { perSession, type Session, session } from "../session.js";
import { type Child, Phaser } from "./phaser.js";

interface ClockState {
  readonly phaser: Phaser;
  waiting: [resolve: () => void, reject: (error: Error) => void][];
  /** Once a member's place has died, no phase can end. */
  loss?: Error;
}

const clockStates = perSession((session) => {
  const all = new Map<number, ClockState>();
  session.listeners.add(() => {
    for (const state of all.values()) checkLosses(session, state, state.phaser.places());
  });
  return all;
});

function checkLosses(session: Session, state: ClockState, places: Iterable<number>): void {
  for (const place of places) state.loss ??= session.lossOf(place);
  if (state.loss) for (const [, reject] of state.waiting.splice(0)) reject(state.loss);
}

/** At the clock's home. Unless the member drops the clock, it resolves when the phase has ended. */
function arrive(key: number, id: number, children: Child[], drops: boolean): Promise<void> | undefined {
  const running = session();
  const state = clockStates(running).get(key) as ClockState;
  const ended = drops ? undefined : new Promise<void>((...settlers) => state.waiting.push(settlers));
  checkLosses(
    running,
    state,
    children.map(([, place]) => place),
  );
  if (state.phaser.arrive(id, children, drops)) for (const [resolve] of state.waiting.splice(0)) resolve();
  if (state.phaser.isEmpty) clockStates(running).delete(key);
  return ended;
}
shareModule(import.meta.url, { arrive });

export class Registration {
  /** Those that were started in this phase, which the home has yet to hear of. */
  private children: Child[] = [];
  /** From `resume` until `advance` has returned: the end of the phase. */
  resumed: Promise<void> | undefined;

  constructor(
    private readonly owner: Map<number, Registration>,
    readonly key: number,
    private readonly id: number,
    public phase: number,
  ) {
    owner.set(key, this);
  }

  /** The first registration, on a new clock at this place. */
  static first(session: Session, owner: Map<number, Registration>): Registration {
    const key = session.newKey();
    clockStates(session).set(key, { phaser: new Phaser([key, session.id]), waiting: [] });
    return new Registration(owner, key, key, 0);
  }

  /** Returns the arguments of the child's registration. */
  addChild(place: number): [key: number, id: number, phase: number] {
    const id = session().newKey();
    this.children.push([id, place]);
    return [this.key, id, this.phase];
  }

  private tell(drops: boolean): Promise<void> {
    const told = at(homeOf(this.key), arrive, this.key, this.id, this.children.splice(0), drops);
    // A failure here is the death of a place, which `advance` or the finish reports.
    told.catch(() => {});
    return told;
  }

  resume(): Promise<void> {
    this.resumed ??= this.tell(false);
    return this.resumed;
  }

  async advance(): Promise<void> {
    const ended = this.resume();
    await ended;
    if (this.resumed !== ended) return;
    this.resumed = undefined;
    this.phase++;
  }

  drop(): void {
    if (this.owner.delete(this.key)) this.tell(true);
  }
}
