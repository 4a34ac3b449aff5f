/** SHA-1 (FIPS 180-4) of six words, a message to each lane, unrolled. What the padding makes constant is folded. */
import {
  add,
  and,
  constant,
  type Expression,
  type Operand,
  rotateLeft,
  type Statement,
  variable,
  xor,
} from "../../src/compiler/index.js";

const START = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0];
const ROUND_CONSTANTS = [0x5a827999, 0x6ed9eba1, 0x8f1bbcdc, 0xca62c1d6];
export const MESSAGE_WORDS = 6;

/** An associative operation whose identity is 0, on words of which some are known while generating. */
const folding =
  (onKnown: (a: number, b: number) => number, onOthers: (a: Operand, b: Operand) => Expression) =>
  (...words: Operand[]): Operand => {
    const known = words.filter((word) => typeof word === "number").reduce(onKnown, 0);
    const others = words.filter((word) => typeof word !== "number");
    if (others.length === 0) return known;
    return (known === 0 ? others : [known, ...others]).reduce((a, b) => onOthers(a, b));
  };

const sum = folding((a, b) => (a + b) | 0, add);
const parity = folding((a, b) => a ^ b, xor);
const both = (a: Operand, b: Operand): Operand => (typeof a === "number" && typeof b === "number" ? a & b : and(a, b));
const rotated = (word: Operand, by: number): Operand =>
  typeof word === "number" ? (word << by) | (word >>> (32 - by)) : rotateLeft(word, by);

/** The code that hashes one vector of messages, and hands each word of the digest to `digest`. */
export function sha1(
  message: readonly Expression[],
  digest: (index: number, word: Expression) => Statement,
): Statement {
  const steps: Statement[] = [];
  const keep = (word: Operand): Operand => {
    if (typeof word === "number") return word;
    const kept = variable(word.type, "word");
    steps.push(kept.set(word));
    return kept;
  };
  const w: Operand[] = Array.from({ length: 16 }, (_, t) =>
    t < MESSAGE_WORDS ? keep(message[t]) : t === MESSAGE_WORDS ? 1 << 31 : t === 15 ? 32 * MESSAGE_WORDS : 0,
  );
  let [a, b, c, d, e]: Operand[] = START;
  for (let t = 0; t < 80; t++) {
    if (t >= 16) w[t] = keep(rotated(keep(parity(w[t - 16], w[t - 14], w[t - 8], w[t - 3])), 1));
    const kind = Math.floor(t / 20);
    const mix =
      kind === 0
        ? parity(d, both(b, parity(c, d)))
        : kind === 2
          ? parity(both(c, d), both(b, parity(c, d)))
          : parity(d, c, b);
    const next = keep(sum(ROUND_CONSTANTS[kind], w[t], e, mix, rotated(a, 5)));
    [a, b, c, d, e] = [next, a, keep(rotated(b, 30)), c, d];
  }
  return [steps, [a, b, c, d, e].map((word, i) => digest(i, add(constant(message[0].type, START[i]), word)))];
}
