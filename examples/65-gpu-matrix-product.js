// A matrix product in tiles, which a block's threads load together into shared memory.
import assert from "node:assert/strict";
import { DenseMatrix } from "apgas/gml";
import { devices, hostDevice } from "apgas/gpu";
import { tiledProduct } from "./gpu/kernels.js";

const n = 128;
const [a, b] = [1, 2].map((seed) => DenseMatrix.random(n, n, { seed }));
const [device = hostDevice()] = await devices();

// A DenseMatrix is stored by columns, and (A B)ᵀ is Bᵀ Aᵀ.
const arrays = [await device.array(b.data), await device.array(a.data), await device.array(Float64Array, n * n)];
await device.launch({ blocks: (n / 64) ** 2, threads: 128 }, tiledProduct, { args: [...arrays, n] });
const error = new DenseMatrix(n, n, await arrays[2].read()).sub(a.mult(b)).norm("max");
console.log(`On ${device.name}, the greatest difference from the host is ${error}`);
assert.ok(error < 1e-12);

// The library does the same for any shapes.
assert.ok((await a.mult(b, { device })).sub(a.mult(b)).norm("max") < 1e-12);
