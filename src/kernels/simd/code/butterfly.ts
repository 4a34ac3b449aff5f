/**
 * The butterflies of the FFT. A vector holds whole complex numbers. Every root of unity is applied as cos + sin J, where J
 * is -i, or i for the inverse. So one kernel serves both directions.
 */
import {
  add,
  type Expression,
  fusing,
  mul,
  multiplyAdd,
  type Statement,
  shuffle,
  sub,
  times,
  type Variable,
  variable,
  xor,
} from "../../../compiler/index.js";

export const permuted = (z: Expression, pick: (lane: number) => number): Expression =>
  shuffle(z, z, times(z.type.lanes, pick));
export const swapped = (z: Expression): Expression => permuted(z, (lane) => lane ^ 1);

/** Builds one butterfly. J z is z with its parts swapped, and with the sign bits of `signs` flipped. */
class Butterfly {
  readonly steps: Statement[] = [];

  constructor(private readonly signs: Variable) {}

  keep(value: Expression): Variable {
    const kept = variable(value.type, "z");
    this.steps.push(kept.set(value));
    return kept;
  }

  /** a + J b and a - J b */
  private turned(a: Expression, b: Expression): [Expression, Expression] {
    const other = this.keep(xor(swapped(b), this.signs));
    return [add(a, other), sub(a, other)];
  }

  /** An expression for each output of the discrete Fourier transform. */
  transform(x: readonly Expression[]): Expression[] {
    const radix = x.length;
    const keep = (value: Expression): Variable => this.keep(value);
    if (radix === 2) return [add(x[0], x[1]), sub(x[0], x[1])];
    if (radix === 4) {
      const [even, near, odd, far] = [add(x[0], x[2]), sub(x[0], x[2]), add(x[1], x[3]), sub(x[1], x[3])].map(keep);
      const [first, third] = this.turned(near, far);
      return [add(even, odd), first, sub(even, odd), third];
    }
    if (radix === 8) {
      const [even, odd] = [0, 1].map((first) => this.transform(times(4, (j) => x[first + 2 * j])).map(keep));
      // The eighth roots are (1 + J) / √2, J and -(1 - J) / √2.
      const [one, three] = [keep(this.turned(odd[1], odd[1])[0]), keep(this.turned(odd[3], odd[3])[1])];
      const [two, six] = this.turned(even[2], odd[2]);
      const scaled = (z: Expression, sign: number, to: Expression): Expression =>
        multiplyAdd(z, sign * Math.SQRT1_2, to);
      const firstHalf = [add(even[0], odd[0]), scaled(one, 1, even[1]), two, scaled(three, -1, even[3])];
      return [...firstHalf, sub(even[0], odd[0]), scaled(one, -1, even[1]), six, scaled(three, 1, even[3])];
    }
    // For an odd radix, inputs j and radix - j meet conjugate roots, and so do outputs k and radix - k.
    const pairs = times(radix >> 1, (i) => i + 1);
    const sums = pairs.map((j) => keep(add(x[j], x[radix - j])));
    const differences = pairs.map((j) => keep(sub(x[j], x[radix - j])));
    const weighted = (terms: Variable[], k: number, part: (angle: number) => number): Expression[] =>
      pairs.map((j, i) =>
        mul(terms[i], part((2 * Math.PI * (((j * k + pairs.length) % radix) - pairs.length)) / radix)),
      );
    const outputs = [add(x[0], ...sums)];
    for (const k of pairs) {
      const [first, ...rest] = weighted(differences, k, Math.sin);
      const cosines = keep(fusing.add(x[0], ...weighted(sums, k, Math.cos)));
      [outputs[k], outputs[radix - k]] = this.turned(cosines, keep(fusing.add(first, ...rest)));
    }
    return outputs;
  }
}

/** The factors of a twiddle: its cosine, and its sine with the signs of J. */
export type Twiddle = readonly [Expression, Expression];

/** One butterfly in each complex lane. `twiddle` and `write` are asked for each output. */
export function butterflies(
  radix: number,
  signs: Variable,
  read: (j: number) => Expression,
  twiddle: ((k: number) => Twiddle) | undefined,
  write: (k: number, value: Expression) => Statement,
): Statement {
  const butterfly = new Butterfly(signs);
  const outputs = butterfly.transform(times(radix, (j) => butterfly.keep(read(j))));
  for (const [k, output] of outputs.entries()) {
    const z = butterfly.keep(output);
    const [cosine, sine] = k > 0 && twiddle ? twiddle(k) : [];
    butterfly.steps.push(write(k, cosine && sine ? butterfly.keep(multiplyAdd(swapped(z), sine, mul(z, cosine))) : z));
  }
  return butterfly.steps;
}
