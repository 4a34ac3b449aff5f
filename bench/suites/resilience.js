/** What resilience and checkpoints on disk cost when nothing fails, and how soon work resumes after a SIGKILL. */
import assert from "node:assert/strict";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { at, GlobalRef, here, places, start, stop } from "apgas";
import { balance } from "apgas/glb";
import { DistSparseMatrix, PageRank } from "apgas/gml";
import { alternate, duration, report, wants } from "../harness.js";
import { APGAS, checked } from "../support/programs.js";

const sized = (full, smoke) => (process.env.BENCH_SMOKE ? smoke : full);
const timing = sized({ rounds: 5, warmup: 0 }, { rounds: 1, warmup: 0 });
const [NODES, DEGREE] = [sized(1e6, 2e3), 10];
const secondsSince = (from) => (performance.now() - from) / 1000;

function reportCost(name, { plain, resilient }, atMost) {
  const detail = `${duration(resilient)}, plain ${duration(plain)}`;
  report(name, 100 * (resilient / plain - 1), { atMost, unit: "%", detail });
}

/** A contender that has places of its own. */
const on = (options, work) => async () => {
  await start(options);
  return work().finally(stop);
};

async function ranking(steps) {
  const graph = await DistSparseMatrix.random(NODES, NODES, { seed: 1, density: DEGREE / NODES, min: 1, max: 1 });
  const state = await PageRank.make(graph, { maxIterations: steps });
  // No residual is below it, so every run takes all its steps.
  state.tolerance = -1;
  return state;
}

/** Kills the last place from outside, and gives the time at which it did. */
async function killer() {
  const victim = places().at(-1);
  const pid = await at(victim, () => process.pid);
  return () => process.kill(pid, "SIGKILL") && performance.now();
}

if (wants("uts")) {
  const [tree, nodes] = sized(["T1L", 102181082], ["T1", 4130071]);
  const uts = (...flags) =>
    checked([...APGAS, "uts", "--tree", tree, "--places", 2, "--json", ...flags], "nodes", nodes);
  reportCost(
    `UTS ${tree}, cost of resilience`,
    await alternate({ plain: uts(), resilient: uts("--resilient") }, timing),
    5,
  );
}

if (wants("pagerank")) {
  const [warm, steps] = [10, sized(50, 10)];
  const starts = [];
  let expected;
  /** The timed steps include one checkpoint in ten. The first one, which saves the graph, is reported apart. */
  const contender = (resilient) =>
    on({ places: 2, resilient }, async () => {
      const state = await ranking(warm + steps);
      const times = [performance.now()];
      await state.run({ onProgress: () => times.push(performance.now()) });
      if (resilient) starts.push((times[1] - times[0]) / 1000);
      const { data } = await state.ranks.toLocal();
      expected ??= data;
      assert.deepEqual(data, expected);
      return { seconds: (times[warm + steps] - times[warm]) / 1000 / steps };
    });
  const times = await alternate({ plain: contender(false), resilient: contender(true) }, timing);
  reportCost("PageRank, cost of resilience for each step", times, 10);
  const first = starts.reduce((a, b) => a + b) / starts.length;
  report("PageRank, the first step, with the saving of the graph", first / times.plain, {
    unit: " steps",
    detail: duration(first),
  });
}

if (wants("disk")) {
  /** Each run has a new folder, and ends with a last checkpoint. */
  const withFolder = (run) => async () => {
    const directory = mkdtempSync(join(tmpdir(), "apgas-bench-"));
    return run(directory).finally(() => rmSync(directory, { recursive: true }));
  };
  const few = { ...timing, rounds: sized(3, 1) };
  const [n, solutions] = sized([16, 14772512], [10, 724]);
  const queens = (...flags) =>
    checked([...APGAS, "nqueens", n, "--places", 2, "--json", ...flags], "solutions", solutions);
  const searches = { plain: queens(), resilient: withFolder((directory) => queens("--checkpoint", directory)()) };
  reportCost(`${n} queens, cost of checkpoints on disk`, await alternate(searches, few), 3);

  let expected;
  const rank = (directory) =>
    on({ places: 2 }, async () => {
      const state = await ranking(sized(600, 10));
      const from = performance.now();
      await state.run({ directory });
      const seconds = secondsSince(from);
      const { data } = await state.ranks.toLocal();
      expected ??= data;
      assert.deepEqual(data, expected);
      return { seconds };
    })();
  reportCost(
    "PageRank, cost of checkpoints on disk",
    await alternate({ plain: () => rank(), resilient: withFolder(rank) }, few),
    3,
  );
}

if (wants("recovery")) {
  const resilient = { places: 3, transport: "processes", resilient: true };

  /** From the kill until the first step after the recovery has ended. */
  async function iterating() {
    const [state, kill] = [await ranking(30), await killer()];
    let [killedAt, isRecovered, seconds] = [undefined, false, undefined];
    await state.run({
      onProgress({ iterations }) {
        if (iterations === 16) killedAt ??= kill();
        if (isRecovered) seconds ??= secondsSince(killedAt);
      },
      onRecovery() {
        isRecovered = true;
      },
    });
    assert.ok(seconds > 0 && Math.abs((await state.ranks.sum()) - 1) < 1e-9);
    return { seconds };
  }

  /** The victim holds the only task, which can end only elsewhere. So the run ends once another has taken it over. */
  async function balancing() {
    const [victim, kill] = [places().at(-1).id, await killer()];
    const doom = new GlobalRef({ killedAt: undefined, kill });
    const strike = () => {
      doom.get().killedAt = doom.get().kill();
    };
    const { result } = await balance({
      seed: () => (here().id === victim ? [1] : []),
      run: (task) => (here().id === victim ? at(0, strike).then(() => new Promise(() => {})) : task),
      reduce: (a, b) => a + b,
      initial: 0,
    });
    assert.equal(result, 1);
    return { seconds: secondsSince(doom.get().killedAt) };
  }

  const seconds = await alternate({ iterate: on(resilient, iterating), balancer: on(resilient, balancing) }, timing);
  report("From SIGKILL to the next step of PageRank", seconds.iterate, { atMost: 1, unit: " s" });
  report("From SIGKILL to the balancer's running of the lost task", seconds.balancer, { atMost: 1, unit: " s" });
}
