/**
 * What the generators of the integrals' kernels share. A vector holds the same quantity for the ket pairs of one group,
 * a pair in each lane. Every kernel works in one engine's memory, and takes positions in it, which count doubles.
 */
import { add, convert, type Expression, index, load, pointerTo, updates } from "../../../../../src/compiler/index.js";
import type { PairClass } from "../classes.js";
import { Field } from "../pairs.js";

/** The first parameter of every kernel. */
export const MEMORY = { memory: updates("f64") } as const;

/** The doubles of one product of primitives, with each field for all lanes. */
export const recordSize = (type: PairClass, lanes: number): number =>
  (Field.Coefficients + type.entries.length) * lanes;

/**
 * The integers that describe a group: where its records lie and how many they are, the numbers of functions of its two
 * shells, where its cells of a packed matrix start, and for each lane the first functions c and d.
 */
export const Descriptor = { Records: 0, Count: 1, SizeC: 2, SizeD: 3, Packed: 4, Firsts: 5 } as const;

/**
 * A batch lists blocks, each of one bra with one group, in two doubles: the cutoff for products of primitives, and two
 * integers. They are the position of the group's descriptor, and how many bra primitives passed the cutoff.
 */
export const Block = { Cutoff: 0, Descriptor: 2, Passed: 3, Size: 2 } as const;

/** The nth integer from an address. */
export const integerAt = (address: Expression, n: number): Expression =>
  convert(index, load(pointerTo("i32", address), n));

export const descriptorOf = (memory: Expression, block: Expression): Expression =>
  add(memory, integerAt(block, Block.Descriptor));
