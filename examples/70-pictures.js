// Pictures of a matrix, a distribution, a solver and a run, on one page. Its path may be given as an argument.
import { mkdtempSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { balance } from "apgas/glb";
import { DistSparseMatrix, SparseCSR, Vector } from "apgas/gml";
import { convergence, heatMap, ownership, record, report, sparsity, table, timeline, trafficMap } from "apgas/plot";

// The Laplacian of a 6 x 6 grid.
const side = 6;
const n = side * side;
const builder = SparseCSR.builder(n, n);
for (let i = 0; i < n; i++) {
  builder.add(i, i, 4);
  if ((i + 1) % side > 0) builder.add(i, i + 1, -1).add(i + 1, i, -1);
  if (i + side < n) builder.add(i, i + side, -1).add(i + side, i, -1);
}
const laplacian = builder.build();

// Jacobi's iteration on it.
const b = Vector.make(n, 1);
let x = Vector.make(n);
const residuals = Array.from({ length: 50 }, () => {
  const residual = b.sub(laplacian.mult(x));
  x = x.addScaled(1 / 4, residual);
  return residual.norm();
});

const { value, recording } = await record(() =>
  balance({
    roots: [30],
    run: (k, push) => {
      if (k < 2) return k;
      push(k - 1);
      push(k - 2);
      return 0;
    },
    reduce: (sum, value) => sum + value,
    initial: 0,
  }),
);

const page = report("A few pictures", [
  await table(laplacian, { title: "The Laplacian" }),
  await sparsity(laplacian),
  await heatMap(laplacian.inverse(), { title: "Its inverse" }),
  await ownership(await DistSparseMatrix.from(laplacian)),
  await convergence(residuals, { title: "Jacobi's iteration", label: "Residual" }),
  `The 30th Fibonacci number is ${value.result}`,
  await timeline(recording),
  await trafficMap(recording),
]);
const path = process.argv[2] ?? join(mkdtempSync(join(tmpdir(), "apgas-")), "pictures.html");
await page.save(path);
console.log(`Open ${path}`);
