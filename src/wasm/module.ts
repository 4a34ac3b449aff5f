/** Assembles functions into a module. Each module imports one memory and exports every function by name. */
import { type Code, flatten, unsigned, VALUE_TYPES, type ValueType } from "./code.js";

/** A parameter or local variable. Used as code, it reads the variable. */
export type Local = readonly Code[] & { set(value: Code): Code; tee(value: Code): Code };

export interface Signature<Name extends string> {
  readonly params: Readonly<Record<Name, ValueType>>;
  readonly result?: ValueType;
}

/** The part of `WebAssembly.Memory` that kernels use. `grow` detaches the old `buffer`. */
export interface Memory {
  readonly buffer: ArrayBuffer;
  grow(pages: number): number;
}

export type Exports = Record<string, (...args: number[]) => number>;

export const PAGE_BYTES = 65536;

// TypeScript declares WebAssembly only in its browser library.
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: Exports };
  Memory: new (limits: { initial: number }) => Memory;
  validate(bytes: Uint8Array): boolean;
};

export const createMemory = (bytes: number): Memory =>
  new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE_BYTES) });

const vector = (items: readonly Code[]): Code => [unsigned(items.length), items];
const text = (name: string): Code => vector([...Buffer.from(name)]);

function sized(code: Code): Code {
  const bytes = flatten(code);
  return [unsigned(bytes.length), bytes];
}

export class ModuleBuilder {
  private readonly functions: { name: string; type: Code; body: Code }[] = [];
  private compiled: object | undefined;

  /** Adds a function, and returns the code that calls it from a later one. `local` declares a zeroed variable. */
  func<Name extends string>(
    name: string,
    { params, result }: Signature<Name>,
    body: (params: Record<Name, Local>, local: (type: ValueType) => Local) => Code,
  ): (...args: Code[]) => Code {
    const types: number[] = [];
    const declare = (type: ValueType): Local => {
      const index = unsigned(types.push(VALUE_TYPES[type]) - 1);
      return Object.assign([0x20, index], {
        set: (value: Code): Code => [value, 0x21, index],
        tee: (value: Code): Code => [value, 0x22, index],
      });
    };
    const named = Object.entries<ValueType>(params).map(([key, type]) => [key, declare(type)]);
    const type = [0x60, vector([...types]), vector(result ? [VALUE_TYPES[result]] : [])];
    const code = body(Object.fromEntries(named), declare);
    const locals = vector(types.slice(named.length).map((valueType) => [1, valueType]));
    const index = this.functions.push({ name, type, body: sized([locals, code, 0x0b]) }) - 1;
    this.compiled = undefined;
    return (...args) => [args, 0x10, unsigned(index)];
  }

  bytes(): Uint8Array {
    const section = (id: number, items: readonly Code[]): Code => [id, sized(vector(items))];
    const each = (entry: (fn: ModuleBuilder["functions"][number], i: number) => Code): Code[] =>
      this.functions.map(entry);
    const types = each((fn) => fn.type);
    const indices = each((_, i) => unsigned(i));
    const exported = each((fn, i) => [text(fn.name), 0, unsigned(i)]);
    const bodies = each((fn) => fn.body);
    const memory = [[text("env"), text("memory"), 2, 0, 0]];
    const header = [0, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
    const sections = [section(1, types), section(2, memory), section(3, indices), section(7, exported)];
    return Uint8Array.from(flatten([header, sections, section(10, bodies)]));
  }

  /** Whether this engine accepts the module: false where it lacks SIMD, for example. */
  isValid(): boolean {
    return WebAssembly.validate(this.bytes());
  }

  /** Compiles on the first call. Instances share the compiled code. */
  instantiate<T = Exports>(memory: Memory): T {
    this.compiled ??= new WebAssembly.Module(this.bytes());
    return new WebAssembly.Instance(this.compiled, { env: { memory } }).exports as T;
  }
}
