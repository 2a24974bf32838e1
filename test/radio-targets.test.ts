import { describe, expect, test } from "vitest";
import { BUILT_IN_SCHEDULERS, carrierOf } from "#libs/air";
import { Direction, SchedulingType } from "#libs/contracts";
import { FRAME_PROFILES, MCS_TABLE } from "#libs/ieee80216";
import type { McsEntry } from "#libs/radio";
import { seededRandom } from "#libs/random";
import { sharedSlots } from "../libs/ieee80216/numerology.js";
import { VirtualRadio, type Way } from "./support/virtual-radio.js";

const WAYS: Way[] = ["downlink", "uplink"];

/** As docs/radio-model.md has it, for packets of 1400 bytes. */
function slotArithmeticKbps(slots: number, way: Way, { bytesPerSlot }: McsEntry) {
  return ((slots - (way === "downlink" ? 2 : 0)) * bytesPerSlot * 200 * 8 * (1400 / 1412)) / 1000;
}

test("10 MHz at 29:18 has 420 and 175 slots", () => {
  expect(new VirtualRadio().report()).toMatchObject({ downlinkSlots: 420, uplinkSlots: 175 });
});

describe.for(WAYS)("in the %s", (way) => {
  test.for(MCS_TABLE)("saturated UDP at $name is within 3% of the slot arithmetic", (mcs) => {
    const radio = new VirtualRadio();
    const stream = radio.stream(radio.join("a", { mcs: mcs.name }), way);
    radio.clock.advance(200);
    const [kbps = 0] = radio.rates(3000, stream);
    expect(Math.abs(kbps / slotArithmeticKbps(way === "downlink" ? 410 : 175, way, mcs) - 1)).toBeLessThan(0.03);
  });

  test("so it is with every bandwidth and ratio", () => {
    for (const profile of FRAME_PROFILES) {
      const radio = new VirtualRadio({ carrier: carrierOf({ frame: profile }) });
      const stream = radio.stream(radio.join("a"), way);
      radio.clock.advance(200);
      const [kbps = 0] = radio.rates(1000, stream);
      expect(
        Math.abs(kbps / slotArithmeticKbps(sharedSlots(profile, way), way, MCS_TABLE[7]) - 1),
        JSON.stringify(profile),
      ).toBeLessThan(0.03);
    }
  });

  test.for([2, 3, 5, 8, 16])(
    "%i backlogged slices of mixed MCS have their shares within a point, over any second",
    (count) => {
      const random = seededRandom(way, count);
      const weights = Array.from({ length: count }, () => 0.05 + random() ** 2);
      const percents = weights.map((weight) => (100 * weight) / weights.reduce((a, b) => a + b));
      const radio = new VirtualRadio();
      radio.share(Object.fromEntries(percents.entries()));
      for (const [index, percent] of percents.entries()) {
        for (let client = 0; client <= index % 3; client++) {
          radio.stream(radio.join(String(index), { channel: { cinrDb: 8 + 24 * random() } }), way, {
            kbps: 260 * percent + 500,
          });
        }
      }
      radio.clock.advance(1000);
      const readings = Array.from({ length: 500 }, () => {
        radio.clock.advance(5);
        return percents.map((_, index) => radio.cell.frames.subframes[way].usedBySlice.get(String(index))?.total ?? 0);
      });
      const errors = readings
        .slice(200)
        .flatMap((later, frame) =>
          percents.map((percent, index) =>
            Math.abs(
              ((later[index] ?? 0) - (readings[frame]?.[index] ?? 0)) / (2 * radio.cell.frames.subframes[way].slots) -
                percent,
            ),
          ),
        );
      expect(Math.max(...errors)).toBeLessThan(1);
    },
  );

  /** The worst change in the victim's goodput over a second, while the neighbour does its worst. */
  function coupling(radio: VirtualRadio) {
    const victim = radio.stream(radio.join("victim"), way);
    const neighbour = radio.join("neighbour");
    radio.stream(neighbour, way);
    radio.clock.advance(1000);
    const [calm = 0] = radio.rates(2000, victim);
    neighbour.setChannel({ cinrDb: 8 });
    for (let added = 0; added < 20; added++) {
      const client = radio.join("neighbour", { channel: { cinrDb: 8 } });
      for (const each of WAYS) radio.stream(client, each, { kbps: 400, bytes: added % 2 ? 64 : 1400 });
    }
    return Math.max(...[1, 2, 3].map(() => Math.abs((radio.rates(1000, victim)[0] ?? 0) / calm - 1)));
  }

  test("a neighbour that floods, adds 20 clients and falls to QPSK 1/2 moves a slice's goodput by under 2%", () => {
    const radio = new VirtualRadio();
    radio.share({ victim: 50, neighbour: 50 });
    expect(coupling(radio)).toBeLessThan(0.02);
  });

  test("with slicing off, the same neighbour takes nearly all of it", () => {
    expect(coupling(new VirtualRadio({ schedulers: BUILT_IN_SCHEDULERS.get("none") }))).toBeGreaterThan(0.9);
  });

  test("a 64 kbit/s UGS call in a 5% slice of a saturated cell loses nothing, and 99% arrives within 20 ms", () => {
    const radio = new VirtualRadio();
    radio.share({ small: 5, large: 95 });
    const call = {
      direction: Direction.BOTH,
      classifier: { destinationPorts: { first: 5004 }, sourcePorts: { first: 5004 } },
      qos: { type: SchedulingType.UGS, maxSustainedKbps: 80 },
    };
    const client = radio.join("small", { flows: [call] });
    for (const busy of [client, radio.join("large")]) for (const each of WAYS) radio.stream(busy, each);
    radio.clock.advance(503);
    const voice = radio.stream(client, way, { kbps: 80, bytes: 200, port: 5004 });
    radio.clock.advance(10_000);
    voice.stopped = true;
    radio.clock.advance(100);
    expect(voice.sequences).toHaveLength(voice.sent);
    expect(voice.delayMs(0.99)).toBeLessThanOrEqual(20);
  });

  test("beside an idle neighbour, a slice uses at least 97% of the cell", () => {
    const radio = new VirtualRadio();
    radio.share({ busy: 30, idle: 70 });
    radio.join("idle");
    radio.stream(radio.join("busy"), way);
    radio.clock.advance(2100);
    const { slices, downlinkSlots, uplinkSlots } = radio.report();
    const ofSharedSlots = slices.find(({ sliceId }) => sliceId === "busy")?.[way]?.measuredPercent ?? 0;
    expect(
      ofSharedSlots * (radio.cell.frames.subframes[way].slots / (way === "downlink" ? downlinkSlots : uplinkSlots)),
    ).toBeGreaterThanOrEqual(97);
  });

  test("with 10% block errors, ARQ delivers in order, without duplicates, and loses under 0.1%", () => {
    const radio = new VirtualRadio();
    const client = radio.join("a", { channel: { cinrDb: 30, blockErrorRate: 0.1 } });
    radio.clock.advance(200);
    const stream = radio.stream(client, way, { kbps: 5000 });
    radio.clock.advance(20_000);
    stream.stopped = true;
    radio.clock.advance(500);
    expect(stream.sequences).toEqual([...new Set(stream.sequences)].sort((a, b) => a - b));
    expect(1 - stream.sequences.length / stream.sent).toBeLessThan(0.001);
    expect((client.station?.[way]?.retransmissions ?? 0) / stream.sent).toBeGreaterThan(0.1);
    expect(client.reorderOps.size).toBe(way === "downlink" ? 4 : 1);
  });

  test("retransmissions are charged to their own slice", () => {
    const radio = new VirtualRadio();
    const lossy = radio.join("lossy");
    const streams = [radio.stream(radio.join("clean"), way), radio.stream(lossy, way)];
    radio.clock.advance(300);
    const [cleanBefore = 0, lossyBefore = 0] = radio.rates(2000, ...streams);
    lossy.setChannel({ cinrDb: 30, blockErrorRate: 0.4 });
    const [clean = 0, hit = 0] = radio.rates(2000, ...streams);
    expect(clean / cleanBefore).toBeCloseTo(1, 1.5);
    expect(hit / lossyBefore).toBeLessThan(0.65);
  });
});

test("a slice with a tiny share cannot spend its neighbour's downlink on uplink map entries", () => {
  const radio = new VirtualRadio();
  radio.share({ victim: 99, chatty: 1 });
  const victim = radio.stream(radio.join("victim"), "downlink");
  const chatty = Array.from({ length: 60 }, () => radio.join("chatty"));
  radio.clock.advance(3000);
  for (const client of chatty) radio.stream(client, "uplink", { kbps: 16, bytes: 40 });
  radio.clock.advance(2000);
  expect(radio.rates(1000, victim)[0]).toBeGreaterThan(0.98 * 0.99 * slotArithmeticKbps(410, "downlink", MCS_TABLE[7]));
});
