/** Draws docs/pictures/run.svg from a real search. It looks best with an idle core for each of its four places. */
import { fileURLToPath } from "node:url";
import { start } from "apgas";
import { record, timeline } from "apgas/plot";
import { searchTree } from "../dist/apps/uts/index.js";
import { DEFAULT_TREE, NAMED_TREES } from "../dist/apps/uts/tree.js";

await start({ places: 4 });
const search = () => searchTree({ ...DEFAULT_TREE, ...NAMED_TREES.T1 });
// The first search loads and compiles the code.
await search();
const { value, recording } = await record(search);
const title = `Four places share an unbalanced tree of ${value.result.nodes.toLocaleString("en")} nodes`;
await (await timeline(recording, { title })).save(fileURLToPath(new URL("../docs/pictures/run.svg", import.meta.url)));
