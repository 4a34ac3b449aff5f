/** SHA-1 (FIPS 180-4) of six words, four messages to a vector, unrolled. What the padding makes constant is folded. */
import { type Code, i32, i32x4, type Local, v128 } from "../../src/wasm/index.js";

const START = [0x67452301, 0xefcdab89, 0x98badcfe, 0x10325476, 0xc3d2e1f0];
const ROUND_CONSTANTS = [0x5a827999, 0x6ed9eba1, 0x8f1bbcdc, 0xca62c1d6];
const WORDS = 6;

/** A word that is known while generating, or the code for one. */
type Word = { readonly known: number } | { readonly code: Code };

/** Gives the code for a constant vector. */
export type Constants = (value: number) => Code;

const rotate = (x: Code, by: number): Code => v128.or(i32x4.shl(x, i32.const(by)), i32x4.shr_u(x, i32.const(32 - by)));

/** The code that hashes one vector of messages, and hands each word of the digest to `digest`. */
export function sha1(
  message: readonly Code[],
  digest: (index: number, word: Code) => Code,
  vector: () => Local,
  constant: Constants,
): Code[] {
  const steps: Code[] = [];
  const codeOf = (word: Word): Code => ("known" in word ? constant(word.known) : word.code);
  const keep = (word: Word): Word => {
    if ("known" in word) return word;
    const local = vector();
    steps.push(local.set(word.code));
    return { code: local };
  };
  /** An associative operation whose identity is 0. */
  const fold =
    (onKnown: (a: number, b: number) => number, onCode: (a: Code, b: Code) => Code) =>
    (...words: Word[]): Word => {
      const known = words.reduce((all, word) => ("known" in word ? onKnown(all, word.known) : all), 0);
      const codes = words.flatMap((word) => ("code" in word ? [word.code] : []));
      if (codes.length === 0) return { known };
      return { code: (known === 0 ? codes : [constant(known), ...codes]).reduce((a, b) => onCode(a, b)) };
    };
  const add = fold((a, b) => (a + b) | 0, i32x4.add);
  const xor = fold((a, b) => a ^ b, v128.xor);
  const and = (a: Word, b: Word): Word =>
    "known" in a && "known" in b ? { known: a.known & b.known } : { code: v128.and(codeOf(a), codeOf(b)) };
  const rol = (word: Word, by: number): Word =>
    "known" in word ? { known: (word.known << by) | (word.known >>> (32 - by)) } : { code: rotate(word.code, by) };

  const w: Word[] = Array.from({ length: 16 }, (_, t) =>
    t < WORDS ? keep({ code: message[t] }) : { known: t === WORDS ? 1 << 31 : t === 15 ? 32 * WORDS : 0 },
  );
  let [a, b, c, d, e] = START.map((known): Word => ({ known }));
  for (let t = 0; t < 80; t++) {
    if (t >= 16) w[t] = keep(rol(keep(xor(w[t - 16], w[t - 14], w[t - 8], w[t - 3])), 1));
    const kind = Math.floor(t / 20);
    const mix = kind === 0 ? xor(d, and(b, xor(c, d))) : kind === 2 ? xor(and(c, d), and(b, xor(c, d))) : xor(d, c, b);
    const next = keep(add({ known: ROUND_CONSTANTS[kind] }, w[t], e, mix, rol(a, 5)));
    [a, b, c, d, e] = [next, a, keep(rol(b, 30)), c, d];
  }
  return [...steps, [a, b, c, d, e].map((word, i) => digest(i, codeOf(add({ known: START[i] }, word))))];
}
