import * as k from "../../compiler/index.js";
import { type Expression, f32, f64, i32, index } from "../../compiler/index.js";
import { type Element, flatten, integers, isVar, LONGEST, type Statement, Var } from "../ir/ir.js";
import { Lowering } from "./lower.js";
import { storedAs, toElement } from "./operators.js";
import { VectorLowering } from "./vectors.js";

export interface DeviceSettings {
  readonly isSingle: boolean;
  readonly fast: boolean;
  /** The doubles in the vectors that a thread is to use. */
  readonly lanes: number;
  /** The threads in a block, for a `launch`. */
  readonly threads?: number;
  /** The arrays from outside that lie in constant memory, and those of them that hold a plain list. */
  readonly tables: ReadonlySet<Var>;
  readonly lists: ReadonlySet<Var>;
}

/** The vectors that a thread runs. More would leave cores idle in a short loop. */
export const VECTORS_EACH = 4;
/** In statements. */
const LARGE_LOOP = 100;
const BARRIER = k.call(k.builtin("barrier", []), []);
export const mayFail = ({ op }: Statement): boolean => op === "check" || op === "fail";

export class DeviceLowering extends Lowering {
  readonly status = k.variable(k.pointer("i32", "global"), "status");
  private readonly thread = k.variable(index, "thread");
  /** A thread that fails must still come to the barrier. Where a loop might then never end, it tells the others by this. */
  private readonly hasFailed = k.localArray("i32", 1, "failed", "local");
  private phase: { end: k.Label; tells: boolean } | undefined;
  private openLoops = 0;
  /** Whether a block's own code reads memory, which a phase must not overtake. */
  private readonly readsAsBlock: boolean;

  constructor(
    private readonly settings: DeviceSettings,
    private readonly spaces: Map<Var, k.Space | undefined>,
    private readonly body: readonly Statement[],
    private readonly isExact: boolean,
  ) {
    super({ real: settings.isSingle ? f32 : f64, fuses: true, fast: settings.fast });
    const inPhases = new Set(flatten(flatten(body).filter(({ role }) => role === "threads")));
    this.readsAsBlock = flatten(body).some((each) => each.op === "load" && !inPhases.has(each));
  }

  protected override pointerFor(array: Var): k.Type {
    const space = this.spaces.get(array);
    const isNarrowed =
      this.settings.isSingle &&
      array.type === "f64" &&
      space !== "global" &&
      (space !== "constant" || this.isList(array));
    return k.pointer(isNarrowed ? "f32" : storedAs(array.type as Element), space);
  }

  private isList(array: Var): boolean {
    const source = flatten(this.body).find(({ op, to }) => op !== "declare" && to[0] === array)?.args[0];
    return isVar(source) ? this.isList(source) : this.settings.lists.has(array);
  }

  protected override localArray(array: Var, length: number): Expression {
    const { element, space } = this.pointerFor(array);
    return k.localArray(element as k.Element, Math.max(1, length), array.name, space);
  }

  protected call(): never {
    throw new Error("apgas has left a call in a device's kernel (a bug)");
  }

  /** Of all that fail, the first to set the status reports its values. */
  protected fail(site: number, values: readonly Expression[]): k.Statement {
    const { status, phase } = this;
    const before = k.variable(i32);
    const slots = k.pointerTo(this.settings.isSingle ? "f32" : "f64", k.add(status, 2));
    return [
      k.call(k.builtin("atomic_cmpxchg", [status.type, i32, i32], i32), [status, 0, site + 1], [before]),
      k.when(
        k.eq(before, 0),
        values.map((value, n) => k.store(slots, n, value)),
      ),
      phase?.tells ? k.call(k.builtin("atomic_add", [this.hasFailed.type, i32]), [this.hasFailed, 1]) : [],
      phase ? k.breakOut(phase.end) : k.ret(),
    ];
  }

  private position(name: string, dimension: number, to: k.Variable): k.Statement {
    return k.call(k.builtin(name, [i32], to.type), [dimension], [to]);
  }

  private get isAtBlockLevel(): boolean {
    return this.settings.threads !== undefined && !this.phase;
  }

  protected override allocate(each: Statement): void {
    if (this.spaces.get(each.to[0]) !== "local") {
      super.allocate(each);
      return;
    }
    const pointer = this.pointAtMemory(each);
    const i = k.variable(index, "i");
    const length = Number(each.args[0]);
    const threads = this.settings.threads as number;
    const clear =
      length === threads
        ? k.store(pointer, this.thread, 0)
        : k.range(i, this.thread, length, threads, k.store(pointer, i, 0));
    this.emit([this.readsAsBlock ? BARRIER : [], clear, BARRIER]);
  }

  protected override store({ args: [array, at, value], role }: Statement): void {
    const pointer = this.variableOf(array as Var);
    const element = toElement(
      this.operands,
      pointer.type.element === "f32" ? "f32" : ((array as Var).type as Element),
      value,
    );
    const address = k.add(pointer, this.offset(at));
    const act =
      role === "atomic"
        ? k.call(k.builtin("atomic_add", [pointer.type, element.type]), [address, element])
        : k.store(address, 0, element);
    this.emit(this.isAtBlockLevel ? [BARRIER, k.when(k.eq(this.thread, 0), act), BARRIER] : act);
  }

  private runPhase({ to: [counter], body = [] }: Statement): void {
    const tells = this.openLoops > 0 && flatten(body).some(mayFail);
    const { hasFailed, thread } = this;
    if (this.readsAsBlock) this.emit(BARRIER);
    this.set(counter, thread);
    this.emit(
      k.block((end) => {
        this.phase = { end, tells };
        const steps = this.lowered(body);
        this.phase = undefined;
        return steps;
      }),
    );
    this.emit(BARRIER);
    const seen = k.variable(i32, "seen");
    if (tells) this.emit([seen.set(k.load(hasFailed)), BARRIER, k.when(seen, k.ret())]);
  }

  /**
   * PoCL turns a loop that all threads run inside out, and keeps each thread's variables in memory between its passes. A
   * test that always holds stops that, where the loop has many.
   */
  private runInThread(loop: Statement): void {
    const steps = this.collect(() => super.countedLoop(loop));
    const isLarge = this.phase && this.settings.lanes > 1 && flatten([loop]).length > LARGE_LOOP;
    this.emit(isLarge ? k.when(k.lt(this.thread, this.settings.threads as number), steps) : steps);
  }

  private runStretch(loop: Statement): void {
    const { lanes } = this.settings;
    const [first, last] = k.times(2, () => Object.assign(new Var("number"), { range: integers(-1, LONGEST) }));
    const id = k.variable(index, "id");
    this.emit(this.position("get_global_id", 0, id));
    this.set(first, k.mul(id, lanes * VECTORS_EACH));
    const end = k.sub(this.offset(loop.args[1]), loop.isExclusive ? 1 : 0);
    this.set(last, k.min(k.add(this.variableOf(first), lanes * VECTORS_EACH - 1), end));
    new VectorLowering(this, { ...loop, args: [first, last], isExclusive: false }, lanes).emit();
  }

  protected override countedLoop(loop: Statement): void {
    if (loop.role === "threads") this.runPhase(loop);
    else if (loop.role !== "grid") this.runInThread(loop);
    else if (this.settings.threads) {
      const tells = flatten([loop]).some(
        (each) => each.op === "loop" && flatten([each]).some(({ role }) => role === "threads"),
      );
      this.emit([
        this.position("get_group_id", 0, this.variableOf(loop.to[0])),
        this.position("get_local_id", 0, this.thread),
      ]);
      if (tells) this.emit([k.when(k.eq(this.thread, 0), k.store(this.hasFailed, 0, 0)), BARRIER]);
      this.emit(this.lowered(loop.body));
    } else if (loop.vector) this.runStretch(loop);
    else {
      // The last axis is the first dimension, so that neighbouring threads touch neighbouring elements.
      const dimension = flatten(loop.body as Statement[]).filter(({ role }) => role === "grid").length;
      this.emit(this.position("get_global_id", dimension, this.variableOf(loop.to[0])));
      const body = this.lowered(loop.body);
      this.emit(this.isExact ? body : k.when(this.goesOn(this.operands, loop), body));
    }
  }

  override lower(each: Statement): void {
    if (each.op === "loop") this.openLoops++;
    super.lower(each);
    if (each.op === "loop") this.openLoops--;
  }
}
