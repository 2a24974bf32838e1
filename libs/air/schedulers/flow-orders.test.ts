import { expect, test } from "vitest";
import { seededRandom } from "#libs/random";
import { carrierOf } from "../radios.js";
import { FLOW_ORDERS } from "./flow-orders.js";
import { QosScheduler } from "./flow-scheduler.js";

const [FRAMES, SLOTS] = [40_000, 400];

/** Under Rayleigh fading the power is exponential, and at a low signal the rate is in proportion to it. */
function meanRates(name: string, meanPowers: number[], own: (index: number) => object = () => ({})) {
  const scheduler = new QosScheduler("slots", FLOW_ORDERS.get(name)(carrierOf()));
  const random = seededRandom("rayleigh");
  const claims = meanPowers.map((_, key) => ({
    key,
    client: { msid: `${key}`, percent: undefined },
    priority: 0,
    bytesPerSlot: 0,
    demandSlots: SLOTS,
    guaranteedSlots: 0,
    deadlineMs: Number.POSITIVE_INFINITY,
    waitingSinceMs: () => key,
    ...own(key),
  }));
  const [rates, slots] = [meanPowers.map(() => 0), meanPowers.map(() => 0)];
  for (let frame = 0; frame < FRAMES; frame++) {
    for (const claim of claims) claim.bytesPerSlot = -meanPowers[claim.key] * Math.log(1 - random());
    for (const [key, granted] of scheduler.divide(claims, SLOTS).entries()) {
      rates[key] += (granted * claims[key].bytesPerSlot) / SLOTS / FRAMES;
      slots[key] += granted / SLOTS / FRAMES;
    }
  }
  return { rates, slots };
}

const harmonic = (count: number) => Array.from({ length: count }, (_, at) => 1 / (at + 1)).reduce((a, b) => a + b);
const near = (value: number, part: number) => expect.toSatisfy((own) => Math.abs(own / value - 1) < part, `${value}`);

test.each([2, 4, 8])(
  "proportional fair gives each of %i unequal clients the harmonic number times round robin's rate",
  (count) => {
    const powers = Array.from({ length: count }, (_, at) => 10 * 2 ** at);
    const [turns, fair] = [meanRates("round-robin", powers), meanRates("proportional-fair", powers)];
    expect(turns.rates).toEqual(powers.map((power) => near(power / count, 0.04)));
    expect(fair.rates).toEqual(powers.map((power) => near((harmonic(count) * power) / count, 0.04)));
    expect(fair.slots).toEqual(powers.map(() => near(1 / count, 0.03)));
  },
);

test("maximum rate serves a client as often as it is the best, and carries the mean of the maximum", () => {
  const { rates, slots } = meanRates("max-rate", [30, 10]);
  expect(slots).toEqual([near(0.75, 0.02), near(0.25, 0.03)]);
  expect(rates[0] + rates[1]).toEqual(near(30 + 10 - 1 / (1 / 30 + 1 / 10), 0.02));
});

test.each([...FLOW_ORDERS.keys()])("%s keeps guarantees, and a client's share", (name) => {
  const own = (key: number) =>
    [{}, { guaranteedSlots: 40, demandSlots: 40 }, { client: { msid: "2", percent: 25 } }][key];
  expect(meanRates(name, [1000, 1, 1], own).slots).toEqual([near(0.65, 0.01), near(0.1, 0.001), near(0.25, 0.01)]);
});
