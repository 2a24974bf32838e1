import fc from "fast-check";
import { expect, test } from "vitest";
import { BUILT_IN_SCHEDULERS, carrierOf } from "#libs/air";
import { Direction, SchedulingType } from "#libs/contracts";
import { FRAME_PROFILES } from "#libs/ieee80216";
import { VirtualRadio, type Way } from "./support/virtual-radio.js";

const { BE, UGS, RTPS, NRTPS, ERTPS } = SchedulingType;
const WAYS: Way[] = ["downlink", "uplink"];

const special = (downlinkSymbols: number, uplinkSymbols: number) => ({
  downlinkSymbols,
  gapSymbols: 14 - downlinkSymbols - uplinkSymbols,
  uplinkSymbols,
});
const nrCell = fc
  .record({
    width: fc.record({ bandwidthKhz: fc.constantFrom(5000, 10_000, 50_000), scsKhz: fc.constantFrom(15, 30) }),
    duplex: fc.constantFrom(
      { tdd: "" },
      { tdd: "DDDSU" },
      { tdd: "DU" },
      { tdd: "S", special: special(7, 6) },
      { tdd: "UUSDD", special: special(1, 4) },
      { tdd: "DDDDDDSUUU", special: special(8, 0) },
    ),
    layers: fc.integer({ min: 1, max: 4 }),
    harq: fc.boolean(),
    nr: fc.record({ grants: fc.constantFrom(1, 3, 16), mcsTable: fc.constantFrom(1, 2), pilots: fc.nat(3) }),
  })
  .map(({ width, duplex, layers, ...air }) => ({ frame: { radio: "nr", ...width, ...duplex, layers }, air }));

const RADIOS = [
  { name: "WiMAX", cell: fc.record({ frame: fc.constantFrom(...FRAME_PROFILES) }), leastDb: 5, ms: 1250 },
  { name: "NR", cell: nrCell, leastDb: -1, ms: 400 },
];

test.for(RADIOS)(
  "in $name no frame is overfilled, and every packet is delivered once and in order, queued, or counted as dropped",
  ({ cell, leastDb, ms }) => {
    const qos = fc.constantFrom(
      { type: BE },
      { type: BE, arq: false },
      { type: UGS, maxSustainedKbps: 500, grantIntervalMs: 5, jitterMs: 10 },
      { type: RTPS, minReservedKbps: 900, pollingIntervalMs: 5 },
      { type: ERTPS, maxSustainedKbps: 80, arq: true },
      { type: NRTPS, maxSustainedKbps: 300 },
      { fiveQi: 82, minReservedKbps: 200 },
      { fiveQi: 7 },
    );
    const share = fc.option(fc.record({ percent: fc.integer({ min: 0, max: 25 }), capped: fc.boolean() }), {
      nil: undefined,
    });
    const ratios = fc.tuple(share, fc.nat(2), fc.option(fc.integer({ min: 25, max: 100 }), { nil: undefined })).map(
      ([own, halves, maximum]) =>
        own && {
          ...own,
          dedicatedPercent: (own.percent * halves) / 2,
          maximumPercent: own.capped ? undefined : maximum,
        },
    );
    const client = fc.record({
      slice: fc.nat(3),
      share,
      qos,
      cinrDb: fc.integer({ min: leastDb, max: 30 }),
      blockErrorRate: fc.constantFrom(undefined, 0.3, 0.9),
      streams: fc.array(
        fc.record({
          way: fc.constantFrom(...WAYS),
          kbps: fc.constantFrom(50, 800, 9000),
          bytes: fc.integer({ min: 100, max: 1450 }),
          classed: fc.boolean(),
        }),
        { maxLength: 3 },
      ),
      removeAt: fc.oneof(fc.nat(400), fc.constant(Infinity)),
    });
    const scenario = fc.record({
      cell,
      slicing: fc.boolean(),
      shares: fc.array(ratios, { minLength: 4, maxLength: 4 }),
      clients: fc.array(client, { minLength: 1, maxLength: 12, size: "max" }),
    });
    const property = fc.property(scenario, ({ cell, slicing, shares, clients }) => {
      const radio = new VirtualRadio({
        carrier: carrierOf(cell),
        schedulers: BUILT_IN_SCHEDULERS.get(slicing ? "slices" : "none"),
      });
      const joined = clients.map(({ slice, cinrDb, blockErrorRate, qos }) =>
        radio.join(String(slice), {
          channel: { cinrDb, blockErrorRate },
          flows: [
            {
              direction: Direction.BOTH,
              qos,
              classifier: { destinationPorts: { first: 0, last: 1023 }, sourcePorts: { first: 0, last: 1023 } },
            },
          ],
        }),
      );
      const given = (entries) => Object.fromEntries(entries.filter(([, value]) => value));
      radio.share(given([...shares.entries()]), given(joined.map(({ msid }, index) => [msid, clients[index]?.share])));
      const streams = joined.flatMap((one, index) =>
        (clients[index]?.streams ?? []).map(({ way, kbps, bytes, classed }, at) =>
          radio.stream(one, way, { kbps, bytes, port: (classed ? 1 : 2000) + 4 * index + at }),
        ),
      );
      const isRemoved = clients.flatMap(({ streams: own, removeAt }) => own.map(() => Number.isFinite(removeAt)));
      const { subframes } = radio.cell.frames;
      const { frameMs } = radio.cell.carrier;
      for (let frame = 0; frame < ms / frameMs; frame++) {
        const before = WAYS.map((way) => subframes[way].used.total);
        for (const [index, one] of joined.entries())
          if (clients[index]?.removeAt === frame) for (const { key } of one.flows.slice(2)) radio.cell.removeFlow(key);
        radio.clock.advance(frameMs);
        for (const [index, way] of WAYS.entries())
          if (subframes[way].used.total - (before[index] ?? 0) > subframes[way].slots)
            throw new Error(`${way} overfilled in frame ${frame}`);
      }
      const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);
      const { stations, drops } = radio.report();
      const links = stations.flatMap(({ downlink, uplink }) => [downlink, uplink].flatMap((link) => link ?? []));
      const accounted =
        sum(Object.values(drops)) +
        sum(links.map((link) => link.packets + link.queuedPackets + sum(Object.values(link.drops))));
      expect(accounted).toBe(sum(streams.map(({ sent }) => sent)));

      // What has crossed the air but waits for its turn in a reorder queue comes out when the flow ends.
      for (const one of joined) radio.network.leave(one);
      expect(sum(streams.map(({ sequences }) => sequences.length))).toBe(sum(links.map((link) => link.packets)));
      // A flow that is removed drains beside the default one, which then has its stream.
      for (const { sequences } of streams.filter((_, index) => !isRemoved[index]))
        expect(sequences).toEqual([...new Set(sequences)].sort((a, b) => a - b));
    });
    fc.assert(property, { seed: 80216, numRuns: 60 });
  },
);
