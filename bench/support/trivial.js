import { at, here, start } from "apgas";

await start({ places: 2 });
if ((await at(1, () => here().id)) !== 1) process.exit(1);
