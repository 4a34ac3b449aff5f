/** Draws docs/pictures/run.svg: places that share an unbalanced tree. Run it on an idle machine, with a core for each. */
import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { start } from "apgas";
import { balance } from "apgas/glb";
import { record, timeline } from "apgas/plot";

await start({ places: Number(process.argv[2] ?? Math.min(8, availableParallelism())) });

/** A tree that narrows to a single task twice on the way, so that the work must spread again. */
const search = () =>
  balance({
    roots: [{ depth: 8, chain: 10, rounds: 1 }],
    run: ({ depth, chain, rounds }, push) => {
      for (const end = performance.now() + 1; performance.now() < end; );
      if (chain > 0) push({ depth, chain: chain - 1, rounds });
      else if (depth > 0) {
        push({ depth: depth - 1, chain: 0, rounds: 0 });
        push({ depth: depth - 1, chain: 0, rounds });
      } else if (rounds > 0) push({ depth: 8, chain: 60, rounds: rounds - 1 });
      return 1;
    },
    reduce: (a, b) => a + b,
    initial: 0,
  });
await search();
const { recording } = await record(search);
const picture = await timeline(recording, { title: "Idle places steal the tasks of an unbalanced tree" });
await picture.save(fileURLToPath(new URL("../docs/pictures/run.svg", import.meta.url)));
