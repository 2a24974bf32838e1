import fc from "fast-check";
import { expect, test } from "vitest";
import { cellApi, MCS_CODES } from "#libs/contracts";
import { MCS_TABLE } from "#libs/ieee80216";
import { ratesOf } from "./vnts.js";

const kbpsAt = (mcs) => 600 * (MCS_TABLE.find(({ code }) => code === mcs) ?? MCS_TABLE[0]).bytesPerSlot;

function rates(clients, slices = {}) {
  const stations = clients.map(({ slice, mcs }, index) =>
    cellApi.Station.fromPartial({
      msid: `m${index}`,
      downlink: { mcs: MCS_CODES[mcs] },
      flows: [{ flow: { sliceId: slice } }],
    }),
  );
  const shares = cellApi.Shares.fromPartial({
    slices,
    clients: Object.fromEntries(clients.map(({ share }, index) => [`m${index}`, share])),
  });
  return ratesOf({ name: "c", stations, shares, kbpsAt, isBusy: (msid) => clients[msid.slice(1)].busy ?? true });
}
const each = (slices) => slices.flatMap(({ clients }) => clients.map(({ rateKbps }) => rateKbps));

test("a slice's rate follows its share and its own clients' MCS; one that is not reported counts as the slowest", () => {
  const shares = { a: { percent: 50 } };
  const fast = { slice: "a", mcs: "64qam-5/6" };
  expect(each(rates([fast, { slice: "b", mcs: "64qam-5/6" }], shares))).toEqual([9000, 9000]);
  expect(each(rates([fast, { slice: "b", mcs: "qpsk-1/2" }, { slice: "c" }], shares))).toEqual([9000, 900, 900]);
});

test("an idle client leaves its part to the others, unless they are capped", () => {
  const idle = { slice: "a", mcs: "qpsk-1/2", busy: false };
  const fast = { slice: "a", mcs: "64qam-5/6" };
  expect(each(rates([fast, idle]))).toEqual([17100, 180]);
  expect(rates([{ ...fast, share: { percent: 25, capped: true } }, idle])[0]?.clients[0]).toMatchObject({
    rateKbps: 4500,
    ceilingKbps: 4500,
  });
  expect(each(rates([fast], { a: { percent: 20, rateKbps: 2000, referenceRateKbps: 10000, capped: true } }))).toEqual([
    2000,
  ]);
});

test("the rates of a slice's clients never add up to more airtime than its share", () => {
  const client = fc.record({
    entry: fc.constantFrom(...MCS_TABLE),
    busy: fc.boolean(),
    share: fc.option(fc.record({ percent: fc.nat(20), capped: fc.boolean() }), { nil: undefined }),
  });
  const property = fc.property(fc.nat(100), fc.array(client, { minLength: 1, maxLength: 5 }), (percent, clients) => {
    const given = each(
      rates(
        clients.map((one) => ({ ...one, slice: "a", mcs: one.entry.name })),
        { a: { percent } },
      ),
    );
    const airtime = clients.reduce((sum, { entry }, index) => sum + given[index] / kbpsAt(entry.code), 0);
    expect(airtime).toBeLessThanOrEqual(percent / 100 + 1e-9);
  });
  fc.assert(property, { seed: 8 });
});
