/** Functions that each place loads for itself. */
export const square = (x) => x * x;
export const cube = (x) => x * x * x;
