/** The eight classes of distributed and duplicated objects. They are thin, and differ in little but their layouts. */

import { shareModule } from "../../codec/index.js";
import { collective, distStorage } from "../../distributed/index.js";
import { storedKinds } from "../../resilience/pieces.js";
import type { Operator } from "../../runtime/index.js";
import { BlockMatrix, type DenseMatrix, type SparseMatrix } from "../local/index.js";
import { ANY, MadeMatrix, SPARSE, TRAITS, type Traits } from "./constructors.js";
import type { IndexRange } from "./fft/slabs.js";
import { type GlobalOperand, onlyBlock, wrapper } from "./operand.js";
import * as copies from "./ops/copies.js";
import type { keepsClass } from "./result-types.js";
import type { Form, Wrapper } from "./results.js";
import type { MatrixStorage } from "./storage/matrix-storage.js";
import { storedMatrixKind } from "./storage/stored.js";
import { GlobalVector, IS_DUPLICATED } from "./vector.js";

/** The object around some storage, of the form that is asked for if the storage has it. */
export function wrapGlobal<T>(cells: MatrixStorage, form: Form): T {
  const { blockKind, layout } = cells;
  const [Vector, Dense, Sparse, Blocks] = layout.owners
    ? [DistVector, DistDenseMatrix, DistSparseMatrix, DistBlockMatrix]
    : [DupVector, DupDenseMatrix, DupSparseMatrix, DupBlockMatrix];
  if (form === "vector") return new Vector(cells) as T;
  const isOneEach = layout.group.ids.every((id) => layout.idsAt(id).length === 1);
  if (form === "block" || !isOneEach || blockKind === "mixed") return new Blocks(cells) as T;
  return new (blockKind === "dense" ? Dense : Sparse)(cells) as T;
}
shareModule(import.meta.url, { wrapGlobal });

const sync = (a: GlobalOperand, root: number): Promise<void> =>
  collective("sync(this, root)", copies.sync, [a[distStorage], a.group.get(root).id]);

const allreduce = (a: GlobalOperand, operator: Operator<Float64Array>): Promise<void> =>
  collective("allreduce(this, operator)", copies.allreduce, [a[distStorage], operator]);

abstract class ConcreteMatrix extends MadeMatrix {
  /** @internal */
  get [wrapper](): Wrapper {
    return wrapGlobal;
  }
}

/** A matrix cut by any grid into dense or sparse blocks, each of which is at one place. */
export class DistBlockMatrix extends ConcreteMatrix {
  static readonly [TRAITS]: Traits = {
    duplicated: false,
    options: ["group", "grid", "blockSize", "map", "placeGrid", "format"],
    formats: ANY,
  };
  declare readonly [keepsClass]: true;
}

/** A dense matrix with one block at each place. */
export class DistDenseMatrix extends ConcreteMatrix {
  static readonly [TRAITS]: Traits = { duplicated: false, options: ["group", "placeGrid"], formats: ["dense"] };
  declare readonly [keepsClass]: true;

  /**
   * This place's block itself. `localBlocks` gives its bounds. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  local(): DenseMatrix {
    return onlyBlock(this) as DenseMatrix;
  }
}

/** A sparse matrix with one block at each place: by default, a band of rows. */
export class DistSparseMatrix extends ConcreteMatrix {
  static readonly [TRAITS]: Traits = { duplicated: false, options: ["group", "placeGrid", "format"], formats: SPARSE };

  /**
   * This place's block itself. `localBlocks` gives its bounds. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  local(): SparseMatrix {
    return onlyBlock(this) as SparseMatrix;
  }
}

abstract class DupMatrix extends ConcreteMatrix {
  /**
   * Makes every copy the same as the one at a position in the group. Only changes through `local` need it.
   * Collective.
   * @param root A position in the group, by default 0.
   * @throws {BadPlaceError} If the group has no such position.
   */
  async sync(root = 0): Promise<this> {
    await sync(this, root);
    return this;
  }

  /**
   * Replaces every copy by the cell-wise reduction of all copies. Collective.
   * @param operator A name such as "sum" or "max", or an associative function.
   * @throws {TypeError} For an unknown name.
   */
  async allreduce(operator: Operator<Float64Array> = "sum"): Promise<this> {
    await allreduce(this, operator);
    return this;
  }
}

/** A dense matrix of which every place has a copy. */
export class DupDenseMatrix extends DupMatrix {
  static readonly [TRAITS]: Traits = { duplicated: true, options: ["group"], formats: ["dense"] };
  declare readonly [keepsClass]: true;

  /**
   * This place's copy itself. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  local(): DenseMatrix {
    return onlyBlock(this) as DenseMatrix;
  }
}

/** A sparse matrix of which every place has a copy. */
export class DupSparseMatrix extends DupMatrix {
  static readonly [TRAITS]: Traits = { duplicated: true, options: ["group", "format"], formats: SPARSE };

  /**
   * This place's copy itself. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  local(): SparseMatrix {
    return onlyBlock(this) as SparseMatrix;
  }
}

/** A matrix of dense or sparse blocks of which every place has a copy. */
export class DupBlockMatrix extends DupMatrix {
  static readonly [TRAITS]: Traits = {
    duplicated: true,
    options: ["group", "grid", "blockSize", "format"],
    formats: ANY,
  };
  declare readonly [keepsClass]: true;

  /**
   * This place's copy, as a `BlockMatrix` that shares its blocks. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  local(): BlockMatrix {
    onlyBlock(this);
    const own = this.localBlocks();
    return new BlockMatrix(this.grid, (_, id) => own[id].block);
  }
}

/** A vector with one segment at each place. */
export class DistVector extends GlobalVector {
  /**
   * The indices of this place's segment. Not collective.
   * @throws {BadPlaceError} At a place outside the group.
   */
  get range(): IndexRange {
    onlyBlock(this);
    const [{ bounds }] = this.localBlocks();
    return { start: bounds.rowStart, end: bounds.rowEnd };
  }

  /** @internal */
  get [wrapper](): Wrapper {
    return wrapGlobal;
  }
}

/** A vector of which every place has a copy. */
export class DupVector extends GlobalVector {
  /** @internal */
  static readonly [IS_DUPLICATED] = true;

  /**
   * Makes every copy the same as the one at a position in the group. Only changes through `local` need it.
   * Collective.
   * @param root A position in the group, by default 0.
   * @throws {BadPlaceError} If the group has no such position.
   */
  async sync(root = 0): Promise<this> {
    await sync(this, root);
    return this;
  }

  /**
   * Replaces every copy by the reduction of all copies, value by value. Collective.
   * @param operator A name such as "sum" or "max", or an associative function.
   * @throws {TypeError} For an unknown name.
   */
  async allreduce(operator: Operator<Float64Array> = "sum"): Promise<this> {
    await allreduce(this, operator);
    return this;
  }

  /** @internal */
  get [wrapper](): Wrapper {
    return wrapGlobal;
  }
}

const STORED = {
  DistVector,
  DistDenseMatrix,
  DistSparseMatrix,
  DistBlockMatrix,
  DupVector,
  DupDenseMatrix,
  DupSparseMatrix,
  DupBlockMatrix,
};
for (const [name, kind] of Object.entries(STORED)) storedKinds.push(storedMatrixKind(name, kind));
