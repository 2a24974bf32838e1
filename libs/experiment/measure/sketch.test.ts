import { expect, test } from "vitest";
import { seededRandom } from "#libs/random";
import { EXACT_VALUES, RELATIVE_ERROR, Sketch } from "./sketch.js";
import { quantile } from "./statistics.js";

const PARTS = [0, 0.001, 0.25, 0.5, 0.95, 0.99, 0.9999, 1];

/** Over eight orders of magnitude, with a few zeros, in parts of very different sizes. */
function merged(count: number) {
  const random = seededRandom("sketch");
  const values = Float64Array.from({ length: count }, (_, at) => (at % 5000 === 7 ? 0 : 10 ** (8 * random() - 3)));
  const [whole, part] = [new Sketch(), new Sketch()];
  for (const [at, value] of values.entries()) {
    part.add(value);
    if (![10, Math.floor(count / 2), count - 1].includes(at)) continue;
    expect(part.quantile(1)).toBeGreaterThan(0);
    whole.merge(part);
    part.clear();
  }
  return { whole, sorted: values.sort() };
}

test("up to its limit, a sketch's quantiles are exact", () => {
  const { whole, sorted } = merged(EXACT_VALUES);
  expect(PARTS.map((part) => whole.quantile(part))).toEqual(PARTS.map((part) => quantile(sorted, part)));
  expect(new Sketch().quantile(0.5)).toBeUndefined();
});

test.each([EXACT_VALUES + 1, 3 * EXACT_VALUES])("of %i values, they are within the stated error", (count) => {
  const { whole, sorted } = merged(count);
  for (const part of PARTS)
    expect(Math.abs(whole.quantile(part) - quantile(sorted, part))).toBeLessThanOrEqual(
      RELATIVE_ERROR * quantile(sorted, part),
    );
  expect([whole.count, whole.quantile(0), whole.quantile(1)]).toEqual([count, 0, sorted.at(-1)]);
  expect(whole.mean / (sorted.reduce((a, b) => a + b) / count)).toBeCloseTo(1, 9);
});
