/** The load balancer, UTS and N-Queens. */
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { start, stop } from "apgas";
import { balance } from "apgas/glb";
import { NAMED_TREES } from "../../dist/apps/uts/tree.js";
import { alternate, ceiling, duration, report, reportCeiling, wants } from "../harness.js";
import { APGAS, checked, compile, supportFile } from "../support/programs.js";

const on = (places, ...args) => [...APGAS, ...args, "--places", places, "--json"];

const baseline = compile("uts.c");
for (const [tree, nodes, overC, share] of [
  ["T1L", 102181082, 4, 0.925],
  ["T3L", 111345631, 1.5, 0.85],
]) {
  if (!wants(tree)) continue;
  const flags = Object.entries(NAMED_TREES[tree]).flatMap(([letter, value]) => [`-${letter}`, value]);
  const contenders = {
    one: checked(on(1, "uts", "--tree", tree), "nodes", nodes),
    two: checked(on(2, "uts", "--tree", tree), "nodes", nodes),
    ceiling: ceiling(checked(on(1, "uts", "--tree", tree), "nodes", nodes)),
    ...(baseline && { c: checked([baseline, ...flags], "nodes", nodes) }),
  };
  const seconds = await alternate(contenders, { rounds: 3, warmup: 0 });
  const { one, c } = seconds;
  if (c)
    report(`UTS ${tree}, one place against C`, c / one, {
      atLeast: overC,
      detail: `${duration(one)}, C ${duration(c)}`,
    });
  reportCeiling(`UTS ${tree} on two places`, seconds, share);
}

if (wants("queens")) {
  const queens = (places) => checked(on(places, "nqueens", 15), "solutions", 2279184);
  const seconds = await alternate({ one: queens(1), two: queens(2), ceiling: ceiling(queens(1)) }, { warmup: 0 });
  reportCeiling("15 queens on two places", seconds, 0.925);
}

if (wants("fibonacci")) {
  const plain = (root) => {
    let sum = 0;
    for (const stack = [root]; stack.length > 0; ) {
      const n = stack.pop();
      if (n < 2) sum += n;
      else {
        stack.push(n - 1);
        stack.push(n - 2);
      }
    }
    return sum;
  };
  const run = (n, push) => {
    if (n < 2) return n;
    push(n - 1);
    push(n - 2);
    return 0;
  };
  await start({ places: 1 });
  const times = await alternate({
    plain: () => assert.equal(plain(38), 39088169),
    ours: async () =>
      assert.equal((await balance({ roots: [38], run, reduce: (a, b) => a + b, initial: 0 })).result, 39088169),
  });
  await stop();
  report("balance on Fibonacci 38, time against a plain loop", times.ours / times.plain, {
    atMost: 3,
    detail: duration(times.ours),
  });
}

if (wants("footprint")) {
  const [node, ...args] = on(2, "uts", "--tree", "T1L").map(String);
  const { output } = spawnSync(node, ["--import", supportFile("peak-memory.js"), ...args], {
    stdio: ["ignore", "pipe", "inherit", "pipe"],
  });
  assert.equal(JSON.parse(output[1]).nodes, 102181082);
  report("UTS T1L on two places, peak memory", Number(output[3]) / 1e6, { atMost: 200, unit: " MB" });
}

if (wants("startup")) {
  // Extra certificates slow every start of Node, which would flatter the ratio.
  const { NODE_EXTRA_CA_CERTS: _, ...env } = process.env;
  const exits =
    (...args) =>
    () =>
      assert.equal(spawnSync(process.execPath, args, { env }).status, 0);
  const { bare, ours, queens } = await alternate(
    {
      bare: exits("-e", "0"),
      ours: exits(supportFile("trivial.js")),
      queens: exits(...APGAS.slice(1), "nqueens", "4", "--places", "2"),
    },
    { rounds: 15 },
  );
  report("A trivial run on two places, time against node -e 0", ours / bare, {
    atMost: 4,
    detail: `${duration(ours)}, node ${duration(bare)}`,
  });
  report("apgas nqueens 4 on two places, time against node -e 0", queens / bare, {
    atMost: 6,
    detail: duration(queens),
  });
}
