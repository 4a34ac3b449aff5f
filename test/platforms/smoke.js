/** A short tour for another platform's Node, which may be emulated and slow. The argument is what that must be. */
import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { at, atEach, DeadPlaceError, here, PlaceGroup, start, stop, Team } from "apgas";
import { hartreeFock } from "apgas/anuchem";
import { DistDenseMatrix } from "apgas/gml";
import { searchTree } from "../../dist/apps/uts/index.js";
import { DEFAULT_TREE } from "../../dist/apps/uts/tree.js";
import { halfway, never, PROGRAMS } from "../checkpoints/programs.js";

assert.ok([process.platform, process.arch].includes(process.argv[2]), `This is ${process.platform} on ${process.arch}`);
const folder = mkdtempSync(join(tmpdir(), "apgas smoke "));

async function tour(transport) {
  await start({ places: 3, transport, resilient: true });
  assert.deepEqual(await atEach(() => Team.world.allreduce(here().id + 1, "sum")), [6, 6, 6]);
  assert.deepEqual((await searchTree(DEFAULT_TREE)).result, { nodes: 1732, leaves: 1050, depth: 6 });
  const a = await DistDenseMatrix.from([
    [1, 2],
    [3, 4],
    [5, 6],
  ]);
  assert.deepEqual(await (await a.transMult(a)).toArray(), [
    [35, 44],
    [44, 56],
  ]);
  const { run, expected } = PROGRAMS.ranks;
  const directory = join(folder, transport);
  await assert.rejects(run({ directory }, halfway), /cut short/);
  await assert.rejects(
    at(1, () => process.exit(3)),
    DeadPlaceError,
  );
  assert.deepEqual(await run({ directory, group: PlaceGroup.world }, never), { resumed: true, value: expected });
  await stop();
}

try {
  // qemu runs one program, and cannot start another of its own architecture.
  for (const transport of process.platform === "win32" ? ["threads", "processes"] : ["threads"]) await tour(transport);
  await start({ places: 1 });
  // Szabo and Ostlund, "Modern Quantum Chemistry", section 3.5.2.
  const atoms = [0, 1.4].map((z) => ({ element: 1, position: [0, 0, z] }));
  assert.equal((await hartreeFock({ atoms }, { basis: "STO-3G", units: "bohr" })).energy.toFixed(4), "-1.1167");
} finally {
  rmSync(folder, { recursive: true, force: true });
}
console.log(`ok    smoke test on ${process.platform}, ${process.arch}, Node ${process.version}`);
