import { readFileSync } from "node:fs";

const { exports } = JSON.parse(readFileSync(new URL("package.json", import.meta.url), "utf8"));

export default {
  entryPoints: Object.values(exports).flatMap(
    ({ types }) => types?.replace("dist/", "").replace(/\.d\.ts$/, ".ts") ?? [],
  ),
  out: "reference",
  readme: "none",
  excludeInternal: true,
  excludeProtected: true,
  excludeExternals: true,
  disableSources: true,
  validation: { notExported: false },
};
