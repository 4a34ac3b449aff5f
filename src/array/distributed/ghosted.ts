/** The half of a distributed array that each place sees: its own part, its ghosts, and stencils over them. */

import { summaryOf } from "../../common/checks.js";
import { distStorage } from "../../distributed/index.js";
import { inPieces, type Recipe } from "../../resilience/pieces.js";
import { here, type PlaceGroup } from "../../runtime/index.js";
import { checkFunction } from "../checks.js";
import type { AnyArray, Family, LocalArray } from "../local-array.js";
import type { Index } from "../rank.js";
import type { Space } from "../space/space.js";
import { checkStencil, type Rule, reachOf, type Stencil } from "../stencil/stencil.js";
import type { Callback } from "../storage/compile.js";
import type { ElementType } from "../storage/elements.js";
import { accumulate, runEverywhere, runHere, stencil as runStencil, update } from "./neighbours.js";
import { geometryOf, Part, type Settings } from "./part.js";
import type { Partition } from "./partition.js";
import { remake } from "./snapshot.js";
import type { ArrayStorage } from "./storage.js";

/** Elements spread over places by `dist`. It travels as a handle, and is freed once no place can reach it. */
export abstract class GhostedArray<T, R extends number, S extends Space<R>, D extends Partition<R, S>> {
  /** Use a static method, such as `make` or `block`. */
  constructor(
    /** Which place owns which point. */
    readonly dist: D,
    protected readonly settings: Settings,
    protected readonly storage: ArrayStorage,
    /** The class of the parts. */
    protected readonly family: Family,
  ) {
    if (!storage) throw new TypeError(`Make a ${new.target.name} with one of its static methods, not with new`);
  }

  get region(): S {
    return this.dist.region;
  }

  get group(): PlaceGroup {
    return this.dist.group;
  }

  get rank(): R {
    return this.region.rank;
  }

  /** The number of elements at all places together, without ghosts. */
  get size(): number {
    return this.region.size;
  }

  get shape(): Index<R> {
    return this.region.shape;
  }

  get type(): ElementType {
    return this.settings.type;
  }

  /** The width of the ghosts along each axis. */
  get ghost(): readonly number[] {
    return this.settings.ghost;
  }

  /** Whether the ghosts wrap round, for each axis. */
  get periodic(): readonly boolean[] {
    return this.settings.periodic;
  }

  private get isMember(): boolean {
    return this.group.has(here());
  }

  private part(): Part {
    return this.isMember ? this.storage.part : new Part(this.dist, this.settings, this.family);
  }

  /**
   * This place's own elements, under their global indices and with no copy. `get` and `set` also reach its ghosts.
   * At a place outside the group it is empty. Not collective.
   */
  local(): LocalArray<T, R, S> {
    return this.part().array as never;
  }

  /** Like `local`, but its region takes in the ghosts, so that bulk operations and views do too. Not collective. */
  localWithGhosts(): LocalArray<T, R, S> {
    return this.part().padded as never;
  }

  /**
   * Refreshes the ghosts at every place. A ghost is a place's copy of an element that lies just outside its own part.
   * Not collective: call it from one place.
   * @throws {Error} Inside `atEach`. There, use `updateGhostsHere`.
   */
  updateGhosts(): Promise<void> {
    return runEverywhere("updateGhosts", this.storage, update);
  }

  /**
   * `sendGhosts` and then `waitForGhosts`. Collective among neighbours.
   * @throws {CollectiveError} If a neighbour fails, stays away, or makes another call.
   */
  async updateGhostsHere(): Promise<void> {
    if (this.isMember) await runHere(undefined, this.storage, update);
  }

  /**
   * Sends this place's elements to its neighbours, and returns at once. They may then be changed.
   * Collective among neighbours.
   * @throws {Error} If the last ghosts that were sent have not been waited for.
   */
  sendGhosts(): void {
    if (!this.isMember) return;
    const { ghosts } = this.storage.part;
    const phase = ghosts.phases.begin();
    try {
      ghosts.send({ key: this.storage.key, phase, purpose: "update" });
    } catch (error) {
      ghosts.phases.abandon(phase);
      throw error;
    }
  }

  /**
   * Waits for the neighbours' matching `sendGhosts`, and for no other place. Ghosts change only in this call.
   * Collective among neighbours.
   * @throws {CollectiveError} If a neighbour fails, stays away, or makes another call.
   * @throws {Error} If this place has not called `sendGhosts` first.
   */
  async waitForGhosts(): Promise<void> {
    if (!this.isMember) return;
    const { ghosts } = this.storage.part;
    const phase = ghosts.phases.open;
    if (phase === undefined) throw new Error("There are no ghosts to wait for. Call sendGhosts() at this place first");
    await ghosts.guard(phase, () => ghosts.wait({ key: this.storage.key, phase, purpose: "update" }));
  }

  /**
   * Adds every ghost to the element that it stands for, or combines them as `op(element, ghost)`, in a fixed order.
   * The ghosts are then zero, or `undefined` for objects. Not collective: call it from one place.
   * @param op By default the sum. Objects need one.
   * @throws {Error} Inside `atEach`. There, use `accumulateGhostsHere`.
   * @throws {TypeError} If the elements are objects and there is no `op`.
   */
  async accumulateGhosts(op?: (element: T, ghost: T) => T): Promise<void> {
    await runEverywhere("accumulateGhosts", this.storage, accumulate, this.checkAccumulator(op));
  }

  /**
   * This place's share of `accumulateGhosts`. Collective among neighbours.
   * @param op The same at every place.
   * @throws {CollectiveError} If a neighbour fails, stays away, or makes another call.
   */
  async accumulateGhostsHere(op?: (element: T, ghost: T) => T): Promise<void> {
    if (this.isMember) await runHere("accumulateGhostsHere(op)", this.storage, accumulate, this.checkAccumulator(op));
  }

  private checkAccumulator(op?: Callback): Callback | undefined {
    if (op !== undefined || this.type === "object") checkFunction(op, "the way to combine an element and a ghost");
    return op;
  }

  /**
   * Updates this array's ghosts and applies a stencil, computing the interior while they travel. Not collective: call
   * it from one place.
   * @param out Receives the result. It is another array with the same distribution.
   * @param stencil The offsets, and the weights or the function.
   * @throws {RangeError} If the stencil reaches past the ghosts, or the distributions differ.
   * @throws {Error} Inside `atEach`. There, use `stencilHere`.
   */
  async stencil(out: this, stencil: Stencil<T, this>): Promise<void> {
    await runEverywhere("stencil", this.storage, runStencil, ...this.stencilArguments(out, stencil));
  }

  /**
   * This place's share of `stencil`, synchronised with its neighbours only. Collective among neighbours.
   * @param out Receives the result. It is another array with the same distribution.
   * @param stencil The offsets, and the weights or the function.
   * @throws {RangeError} If the stencil reaches past the ghosts, or the distributions differ.
   * @throws {CollectiveError} If a neighbour fails, stays away, or makes another call.
   */
  async stencilHere(out: this, stencil: Stencil<T, this>): Promise<void> {
    if (this.isMember)
      await runHere(
        "stencilHere(out, stencil, inputs)",
        this.storage,
        runStencil,
        ...this.stencilArguments(out, stencil),
      );
  }

  private stencilArguments(out: this, stencil: Stencil<T, this>): [ArrayStorage, Rule, ArrayStorage[]] {
    const [rule, inputs] = checkStencil(stencil as Stencil<unknown, this>, this.rank);
    geometryOf(this.dist, this.settings, "A stencil needs");
    const reach = reachOf(rule).map((pair) => Math.max(...pair));
    if (reach.some((width, axis) => width > this.ghost[axis])) {
      const remedy = `Make it with { ghost: ${summaryOf(reach)} }`;
      throw new RangeError(
        `The stencil reaches ${summaryOf(reach)}, but the array's ghosts ${summaryOf(this.ghost)}. ${remedy}`,
      );
    }
    return [this.aligned(out), rule, inputs.map((input) => this.aligned(input))];
  }

  /** The storage of an array that must have the same distribution. */
  protected aligned(other: unknown): ArrayStorage {
    const { dist, storage } = checkDistributed(other);
    if (this.dist.equals(dist)) return storage;
    const id = this.group.ids.find((place) => !this.dist.regionAt(place).equals(dist.regionAt(place)));
    const found =
      id === undefined
        ? `one is at ${this.group} and the other at ${dist.group}`
        : `place ${id} has ${this.dist.regionAt(id)} of one and ${dist.regionAt(id)} of the other`;
    throw new RangeError(`Expected arrays with the same distribution, but ${found}. Redistribute one of them`);
  }

  /** @internal */
  get [distStorage](): ArrayStorage {
    return this.storage;
  }

  [inPieces](): Recipe {
    const { dist, settings, family } = this;
    return this.storage.recipe(false, remake, { kind: this.constructor, dist, settings, family });
  }

  /**
   * Frees the elements at every place now, and does not wait for the garbage collector.
   * Not collective: call it from one place.
   */
  dispose(): Promise<void> {
    return this.storage.dispose();
  }
}

// biome-ignore lint/suspicious/noExplicitAny: stands for an array of any element, rank and distribution
export function checkDistributed(value: unknown): GhostedArray<any, any, AnyArray["region"], any> {
  if (value instanceof GhostedArray) return value;
  const remedy = "toDistArray" in Object(value) ? ". Convert it with toDistArray" : "";
  throw new TypeError(`Expected a distributed array, but got ${summaryOf(value)}${remedy}`);
}
