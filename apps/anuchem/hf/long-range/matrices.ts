export interface LongRangeResult {
  coulomb: number;
}
export const longRangeOf = async (..._: unknown[]): Promise<LongRangeResult> => {
  throw new Error("todo");
};
