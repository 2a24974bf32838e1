/** Student's t for 95%, two-sided, from 1 to 10 degrees of freedom. */
const T_95 = [12.7062, 4.3027, 3.1824, 2.7764, 2.5706, 2.4469, 2.3646, 2.306, 2.2622, 2.2281];
const Z_95 = 1.959964;

export interface Estimate {
  readonly runs: number;
  readonly mean: number | undefined;
  /** Half of the 95% confidence interval of the mean. It takes two runs. */
  readonly margin: number | undefined;
}

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

/** By nearest rank, so it is a value that occurred. */
export function quantile(sorted: ArrayLike<number>, part: number): number | undefined {
  return sorted[Math.max(0, Math.ceil(part * sorted.length) - 1)];
}

/** Jain's index: 1 if all are equal, and 1/n if one has everything. */
export function jainIndex(values: readonly number[]): number | undefined {
  const squares = sum(values.map((value) => value * value));
  return squares > 0 ? (sum(values) * sum(values)) / (values.length * squares) : undefined;
}

/** Runs without a value are left out. */
export function estimate(given: readonly (number | undefined)[]): Estimate {
  const values = given.filter((value) => value !== undefined);
  const runs = values.length;
  const mean = runs > 0 ? sum(values) / runs : undefined;
  if (mean === undefined || runs < 2) return { runs, mean, margin: undefined };
  const variance = sum(values.map((value) => (value - mean) * (value - mean))) / (runs - 1);
  return { runs, mean, margin: studentT95(runs - 1) * Math.sqrt(variance / runs) };
}

/** Beyond the table, Fisher's expansion in 1/n is right to four places. */
function studentT95(n: number): number {
  const z = Z_95;
  return (
    T_95[n - 1] ??
    z +
      (z ** 3 + z) / (4 * n) +
      (5 * z ** 5 + 16 * z ** 3 + 3 * z) / (96 * n ** 2) +
      (3 * z ** 7 + 19 * z ** 5 + 17 * z ** 3 - 15 * z) / (384 * n ** 3)
  );
}
