/**
 * One Stockham pass of the FFT, generated for each radix. A vector holds one complex number. `turn` multiplies by -i,
 * or by i for the inverse; every root of unity is applied as cos + sin * turn, so one kernel serves both directions.
 */
import { type Code, f64x2, fusing, i32, ifElse, type Local, type ModuleBuilder, v128 } from "../../../wasm/index.js";
import { lazyKernels } from "../scratch.js";
import { advance, type Declare, indexed, int, ints, locals, range, times } from "./loops.js";

const { add, sub, mul } = fusing;

interface PassKernel {
  /** As `pass` in plain/fourier.ts, on `slabs` arrays in a row. `run` is the stride in bytes. */
  pass(slabs: number, groups: number, run: number, from: number, to: number, twiddles: number, inverse: number): void;
}

const swap = (z: Local): Code => f64x2.shuffle(z, z, [1, 0]);

/** Code that prepares the discrete Fourier transform of the inputs, and an expression for each of its outputs. */
function butterfly(x: Local[], turn: (z: Local) => Code, local: Declare): { prepare: Code; outputs: Code[] } {
  const prepare: Code[] = [];
  const keep = (value: Code): Local => {
    const variable = local("v128");
    prepare.push(variable.set(value));
    return variable;
  };
  const radix = x.length;
  if (radix === 2) return { prepare, outputs: [add(x[0], x[1]), sub(x[0], x[1])] };
  if (radix === 4) {
    const [even, odd, near] = [add(x[0], x[2]), add(x[1], x[3]), sub(x[0], x[2])].map(keep);
    const far = keep(turn(keep(sub(x[1], x[3]))));
    return { prepare, outputs: [add(even, odd), add(near, far), sub(even, odd), sub(near, far)] };
  }
  // For an odd radix, inputs j and radix - j meet conjugate roots, and so do outputs k and radix - k.
  const pairs = times(radix >> 1, (i) => i + 1);
  const sums = pairs.map((j) => keep(add(x[j], x[radix - j])));
  const differences = pairs.map((j) => keep(turn(keep(sub(x[j], x[radix - j])))));
  const total = (terms: Code[]): Code => terms.reduce((sum, term) => add(sum, term));
  const weighted = (terms: Local[], k: number, part: (angle: number) => number): Code[] =>
    pairs.map((j, i) => {
      const weight = part((2 * Math.PI * (((j * k + pairs.length) % radix) - pairs.length)) / radix);
      return mul(terms[i], f64x2.const(weight, weight));
    });
  const outputs = [total([x[0], ...sums])];
  for (const k of pairs) {
    const cosines = keep(total([x[0], ...weighted(sums, k, Math.cos)]));
    const sines = keep(total(weighted(differences, k, Math.sin)));
    outputs[k] = add(cosines, sines);
    outputs[radix - k] = sub(cosines, sines);
  }
  return { prepare, outputs };
}

function addPass(module: ModuleBuilder, radix: number): void {
  const params = ints("slabs", "groups", "run", "from", "to", "twiddles", "inverse");
  module.func("pass", { params }, ({ slabs, groups, run, from, to, twiddles, inverse }, local) => {
    const [slab, group, gap, end, twiddle] = locals(local, "i32", 5);
    const [signs, z] = locals(local, "v128", 2);
    const x = locals(local, "v128", radix);
    const cosines = locals(local, "v128", radix - 1);
    const sines = locals(local, "v128", radix - 1);
    const { prepare, outputs } = butterfly(x, (value) => v128.xor(swap(value), signs), local);
    const twiddled = (value: Code, k: number): Code =>
      k === 0 ? value : [z.set(value), add(mul(z, cosines[k - 1]), mul(swap(z), sines[k - 1]))];
    const eachButterfly = (finish: (value: Code, k: number) => Code): Code => [
      end.set(i32.add(from, run)),
      range(from, from, end, int(16), [
        x.map((input, j) => input.set(v128.load(indexed(from, gap, int(j))))),
        prepare,
        outputs.map((value, k) => v128.store(indexed(to, run, int(k)), finish(value, k))),
        advance(to, int(16)),
      ]),
      to.set(indexed(to, run, int(radix - 1))),
    ];
    return [
      ifElse(inverse, signs.set(f64x2.const(-0, 0)), signs.set(f64x2.const(0, -0))),
      gap.set(i32.mul(groups, run)),
      range(slab, int(0), slabs, int(1), [
        // The first group's twiddles are all 1.
        eachButterfly((value) => value),
        twiddle.set(twiddles),
        range(group, int(1), groups, int(1), [
          advance(twiddle, int(16 * (radix - 1))),
          cosines.map((cosine, k) => cosine.set(v128.load64_splat(twiddle, 16 * k))),
          sines.map((sine, k) => sine.set(v128.xor(v128.load64_splat(twiddle, 16 * k + 8), signs))),
          eachButterfly(twiddled),
        ]),
        from.set(indexed(from, gap, int(radix - 1))),
      ]),
    ];
  });
}

const kernels: (() => PassKernel)[] = [];

export function passKernel(radix: number): PassKernel {
  kernels[radix] ??= lazyKernels<PassKernel>((module) => addPass(module, radix));
  return kernels[radix]();
}
