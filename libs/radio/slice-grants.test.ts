import fc from "fast-check";
import { expect, test } from "vitest";
import { Share } from "#libs/contracts";
import { grantedPercent } from "./shares.js";
import { sliceGrants } from "./slice-grants.js";

type Asked = readonly [owner: string, share?: Partial<Share>];

function grantsOf(limits: Record<string, number>, ...asked: Asked[]) {
  const slices = asked.map(([owner, share], index) => ({
    id: `${index}`,
    owner,
    airtimeLimitPercent: limits[owner] ?? 100,
    share: share && Share.fromPartial(share),
  }));
  const grants = sliceGrants(slices, ({ share }) => share);
  return slices.map((slice) => ({ ...slice, percent: Number.NaN, ...grants.get(slice.id) }));
}
const percents = (limits: Record<string, number>, ...asked: Asked[]) =>
  grantsOf(limits, ...asked).map(({ percent }) => percent);

test("slices without a share split what their owner's limit leaves, and the others get what it cuts off", () => {
  expect(percents({ bob: 10 }, ["bob"])).toEqual([10]);
  expect(percents({ bob: 10 }, ["bob"], ["bob"], ["ada"])).toEqual([5, 5, 90]);
  expect(percents({ bob: 10 }, ["bob", { percent: 6 }], ["bob"], ["ada"])).toEqual([6, 4, 90]);
  expect(percents({ bob: 10 }, ["bob", { percent: 10 }], ["bob"])).toEqual([10, 0]);
  expect(percents({ bob: 10, cat: 40 }, ["ada"], ["cat"], ["bob"])).toEqual([50, 40, 10]);
  expect(percents({ bob: 60 }, ["bob"], ["ada"])).toEqual([50, 50]);
});

test("shares above a stored limit are cut in proportion, and a reserved rate with them", () => {
  const reserved = { percent: 10, rateKbps: 1000, referenceRateKbps: 10_000, capped: true };
  expect(grantsOf({ bob: 20 }, ["bob", { percent: 30 }], ["bob", reserved], ["ada"])).toMatchObject([
    { percent: 15, isLimited: true },
    { percent: 5, inCell: { ...reserved, percent: 5, rateKbps: 500 } },
    { percent: 80, inCell: undefined, isLimited: false },
  ]);
});

test("no user is granted more than their limit, nor a cell more than it has, and a cell finds the same parts", () => {
  const limit = fc.oneof(fc.constant(100), fc.nat(100));
  const slice = fc.tuple(
    fc.constantFrom("a", "b", "c"),
    fc.option(fc.record({ percent: fc.nat(12) }), { nil: undefined }),
  );
  const property = fc.property(
    fc.record({ a: limit, b: limit, c: limit }),
    fc.array(slice, { maxLength: 8 }),
    (limits, asked) => {
      const grants = grantsOf(limits, ...asked);
      const sum = (some: typeof grants) => some.reduce((total, { percent }) => total + percent, 0);
      expect(sum(grants)).toBeLessThan(100 + 1e-5);
      for (const [name, most] of Object.entries(limits))
        expect(sum(grants.filter(({ owner }) => owner === name))).toBeLessThan(most + 1e-5);
      const told = grants.map(({ inCell }) => inCell);
      for (const { percent, inCell } of grants) expect(grantedPercent(inCell, told)).toBeCloseTo(percent, 4);
    },
  );
  fc.assert(property, { seed: 12, numRuns: 300 });
});
