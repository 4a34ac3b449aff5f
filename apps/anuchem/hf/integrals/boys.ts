/** Tables of the Boys function, Fₙ(T) = ∫₀¹ t²ⁿ exp(-T t²) dt. */

/** Rows are 1/16 apart, so that seven terms of the Taylor series about the nearest are exact to rounding. */
export const ROWS_PER_UNIT = 16;
export const TAYLOR_TERMS = 7;
export const ROW_LENGTH = 8;

/** From this T on, Fₙ is a pure power of T to rounding, for every n up to `order`. */
export const asymptoteOf = (order: number): number => 34 + 3 * order;

export const tableLength = (order: number): number => (asymptoteOf(order) * ROWS_PER_UNIT + 1) * ROW_LENGTH;

const tables: Float64Array[] = [];

/** For each T of the grid: F(order + k) / k! for k from 0 to 6, and exp(-T). All are multiplied by 2 / √π. */
export function boysTable(order: number): Float64Array {
  if (tables[order]) return tables[order];
  const table = new Float64Array(tableLength(order));
  const top = order + TAYLOR_TERMS - 1;
  for (let row = 0; row < table.length; row += ROW_LENGTH) {
    const t = row / ROW_LENGTH / ROWS_PER_UNIT;
    const decay = (2 / Math.sqrt(Math.PI)) * Math.exp(-t);
    // The series has only positive terms, and the recursion is stable downwards.
    let value = 0;
    for (let k = 2 * top + 1, term = decay / k; term > 1e-17 * value; k += 2, term *= (2 * t) / k) value += term;
    for (let k = TAYLOR_TERMS - 1, factorial = 720; k >= 0; factorial /= k--) {
      table[row + k] = value / factorial;
      value = (2 * t * value + decay) / (2 * (order + k) - 1);
    }
    table[row + TAYLOR_TERMS] = decay;
  }
  tables[order] = table;
  return table;
}
