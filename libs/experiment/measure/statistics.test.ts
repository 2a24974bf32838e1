import { expect, test } from "vitest";
import { estimate, jainIndex, quantile } from "./statistics.js";

test.each([
  [2, 12.706],
  [5, 2.776],
  [12, 2.201],
  [31, 2.042],
  [121, 1.98],
])("the interval of %i runs has Student's t of %f", (runs, t) => {
  // The standard deviation of 1 to n is the root of n(n+1)/12.
  const { mean, margin = 0 } = estimate(Array.from({ length: runs }, (_, index) => index + 1));
  expect(mean).toBe((runs + 1) / 2);
  expect(margin / Math.sqrt((runs + 1) / 12)).toBeCloseTo(t, 3);
});

test("one run has no interval, and a run without a value does not count", () => {
  expect(estimate([4, undefined])).toEqual({ runs: 1, mean: 4, margin: undefined });
});

test("Jain's index goes from 1/n to 1, and quantiles are values that occurred", () => {
  expect(
    [
      [3, 3, 3],
      [5, 0, 0, 0],
      [1, 3],
      [0, 0],
    ].map(jainIndex),
  ).toEqual([1, 0.25, 0.8, undefined]);
  expect([0.5, 0.99, 1].map((part) => quantile([1, 2, 3, 4], part))).toEqual([2, 4, 4]);
});
