/** Each place's share of the operations on the copies of a duplicated object. */
import { shareModule } from "../../../codec/index.js";
import { warn } from "../../../common/warnings.js";
import type { Communicator } from "../../../distributed/index.js";
import type { Operator } from "../../../runtime/index.js";
import { combinerFor } from "../../../runtime/internal.js";
import type { Block } from "../../local/block.js";
import { wrap } from "../../local/classes.js";
import type { Operand } from "../../local/operand.js";
import { asDense, isDense } from "../../local/storage/tiles.js";
import type { MatrixStorage } from "../storage/matrix-storage.js";

/** The checksum of a place's blocks just after `keepAlike` has found that the copies differed, and made them alike. */
const overwritten = new WeakMap<Block[], string>();

/** Makes every copy the same as that of one place. */
export async function sync(comm: Communicator, a: MatrixStorage, root: number): Promise<void> {
  if (!a.group.has(comm.me)) return;
  const receivers = a.group.ids.filter((place) => place !== root);
  if (comm.me === root) for (const place of receivers) comm.send(place, a.blocks);
  else for (const [id, block] of (await comm.receive<Operand[]>(root)).entries()) a.blocks[id].copyFrom(block);
}

/**
 * For an object that a user's function has filled. If it is duplicated and the function gave different values at
 * different places, as `Math.random` does, all take those of the first place.
 */
export async function keepAlike(comm: Communicator, a: MatrixStorage): Promise<MatrixStorage> {
  const { owners, group } = a.layout;
  if (owners || group.size === 1) return a;
  const checksums = await comm.allgather(a.checksum());
  const [first, ...others] = group.ids.map((id) => checksums[comm.group.indexOf(id)]);
  if (others.every((other) => other === first)) return a;
  await sync(comm, a, group.ids[0]);
  overwritten.set(a.blocks, first);
  return a;
}

/** Replaces every copy by the cell-wise reduction of them all. */
export async function allreduce(comm: Communicator, a: MatrixStorage, operator: Operator<Float64Array>): Promise<void> {
  combinerFor<Float64Array>(new Float64Array(0), operator);
  if (
    overwritten.has(a.blocks) &&
    (await comm.allgather(a.checksum())).every((sum) => sum === overwritten.get(a.blocks))
  ) {
    warn(
      "APGAS_COPIES_MADE_ALIKE",
      "allreduce() combines identical copies: to give each place its own values, write them through local() in atEach.\n" +
        "The function that filled this duplicated object gave different values at different places, so all took the first's.",
    );
  }
  overwritten.delete(a.blocks);
  for (const block of a.blocks) {
    if (!isDense(block) && operator === "sum") {
      block.copyFrom((await comm.allgather<Operand>(block)).reduce((sum, copy) => sum.add(copy)));
      continue;
    }
    const { rows, cols, data } = asDense(block);
    block.copyFrom(wrap({ rows, cols, data: await comm.allreduce(data, operator) }));
  }
}

shareModule(import.meta.url, { sync, allreduce });
