import { describe, expect, test } from "vitest";
import { BUILT_IN, carrierOf } from "#libs/air";
import { channelApi, Direction, Mcs, radioApi, SchedulingType } from "#libs/contracts";
import { fiveQiOf, obstacleAmong, PREDEFINED_FLOWS, parseServiceFlow, peakKbps, shortfallOf } from "#libs/radio";
import { nrCarrier, udpPacket, VirtualRadio, type Way } from "./support/virtual-radio.js";

const WAYS: Way[] = ["downlink", "uplink"];
const FDD = { bandwidthKhz: 5000, scsKhz: 15, tdd: "" };
const onPort = (qos: object) => ({
  direction: Direction.BOTH,
  qos,
  classifier: { sourcePorts: { first: 1 }, destinationPorts: { first: 1 } },
});
const flowType = (qos: object, more = {}) =>
  parseServiceFlow(radioApi.ServiceFlow.fromPartial({ ...onPort(qos), ...more }));

/** A cell with one client that has entered, at a time that begins a cycle. */
function settled(carrier = nrCarrier(), client = {}) {
  const radio = new VirtualRadio({ carrier });
  const joined = radio.join("a", client);
  radio.clock.advance(100);
  return { radio, client: joined };
}

describe("a cell", () => {
  test.for([
    [{ bandwidthKhz: 100_000, scsKhz: 15 }, "at 15 kHz cannot be 100 MHz wide; give 5, 10, 15, 20, 25, 30, 40, 50, or"],
    [{ bandwidthKhz: 7000 }, "give 5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100"],
    [{ scsKhz: 60 }, "give 15 or 30"],
    [{ tdd: "DDDSUU" }, "lasts 3 ms, which does not divide 20 ms; give 1, 2, 4, 5, 8, 10, 20, 40 slots"],
    [{ tdd: "DDXSU" }, "give D, S or U for each slot"],
    [{ tdd: "DDDDS" }, "no room for uplink data"],
    [{ special: { downlinkSymbols: 10, gapSymbols: 2, uplinkSymbols: 3 } }, "has 14 symbols"],
    [{ tdd: "", special: { downlinkSymbols: 10, gapSymbols: 2, uplinkSymbols: 2 } }, "only a TDD pattern with an S"],
    [{ layers: 5 }, "give 1 to 4"],
    [{ downlinkSymbols: 29, uplinkSymbols: 18 }, "an NR cell has no DL:UL ratio"],
    [{ radio: "wimax", bandwidthKhz: 10_000 }, "a WiMAX cell has no subcarrier spacing"],
  ] as const)("with %j is refused", ([frame, message]) => {
    expect(() => nrCarrier(frame)).toThrow(message);
  });

  test("refuses the other radio's settings by name, and a period that the standard lacks", () => {
    expect(() => nrCarrier({}, { downlink: { harqAckFrames: 1 } })).toThrow("has no downlink harq ack frames");
    expect(() => nrCarrier({}, { nr: { cqiPeriodMs: 30 } })).toThrow("give 5, 10, 20, 40, 80 or 160");
    expect(() => carrierOf({ air: { nr: { mcsTable: 1 } } })).toThrow("a WiMAX cell has no mcs table");
  });

  test("has the transport blocks that its symbols leave room for", () => {
    const { bytesIn, slotsIn, adaptation } = nrCarrier();
    const bitsIn = (frame: number, direction: Way) =>
      8 * bytesIn(106, { frame, direction, mcs: adaptation[direction].fastest });
    // Three slots of 13 data symbols and one of 9, each with one of pilots, are 165.5 Mbit/s.
    expect((3 * bitsIn(1, "downlink") + bitsIn(3, "downlink")) / 2500).toBeCloseTo(165.5, 1);
    expect([0, 1, 2, 3, 4, 5].map((slot) => slotsIn(slot, "downlink"))).toEqual([86, 106, 106, 106, 0, 106]);
    expect([0, 1, 2, 3, 4].map((slot) => slotsIn(slot, "uplink"))).toEqual([0, 0, 0, 0, 106]);
  });

  test.for([
    [FDD, {}],
    [{ bandwidthKhz: 10_000, tdd: "DDSUU", special: { downlinkSymbols: 6, gapSymbols: 4, uplinkSymbols: 4 } }, {}],
    [{ bandwidthKhz: 10_000, tdd: "DDDDDDSUUU", layers: 3 }, { nr: { mcsTable: 1, pilots: 3 } }],
  ] as const)("with %j carries its transport blocks less 9 bytes a packet, both ways at once", ([frame, air]) => {
    const carrier = nrCarrier(frame, air);
    const { radio, client } = settled(carrier, { channel: { cinrDb: 40 } });
    const streams = WAYS.map((way) => radio.stream(client, way, { kbps: 1.2 * peakKbps(carrier, way) }));
    radio.clock.advance(300);
    const parts = radio.rates(1000, ...streams).map((kbps, at) => kbps / peakKbps(carrier, WAYS[at]));
    expect(parts).toEqual(WAYS.map(() => expect.closeTo(0.99, 1.8)));
  });

  test("sends no more blocks in a slot than it has grants, and each flow has its turn, under a user's scheduler too", () => {
    const even = () => ({ divide: (claims, slots) => claims.map(() => Math.max(1, slots / claims.length)) });
    for (const schedulers of [BUILT_IN, { ...BUILT_IN, name: "even", module: { createFlowScheduler: even } }]) {
      const radio = new VirtualRadio({ carrier: nrCarrier({}, { nr: { grants: 3 } }), schedulers });
      const clients = Array.from({ length: 10 }, () => radio.join("a"));
      radio.clock.advance(100);
      const streams = clients.map((client) => radio.stream(client, "downlink", { kbps: 800, bytes: 50, stepMs: 0.5 }));
      expect(radio.rates(500, ...streams)).toEqual(streams.map(() => expect.closeTo(800, -1.5)));
      const { lastFrame, fault } = radio.report();
      const inSlot = (slot: number) => lastFrame.filter(({ nrSlot }) => nrSlot === slot).length;
      expect([fault, ...[0, 1, 2, 3, 4].map(inSlot)]).toEqual(["", 3, 3, 3, 3, 0]);
    }
  });

  test("keeps its clients and their packets through a change of bandwidth, pattern and table", () => {
    const { radio, client } = settled(nrCarrier({}, { nr: { mcsTable: 1 } }), {
      channel: { cinrDb: 30, blockErrorRate: 0.1 },
    });
    const streams = WAYS.map((way) => radio.stream(client, way, { kbps: 2000 }));
    radio.clock.advance(200);
    radio.set({ air: { nr: { mcsTable: 2 } } }, "cell0", { bandwidthKhz: 10_000, tdd: "DSUU" }).clock.advance(200);
    for (const stream of streams) stream.stopped = true;
    radio.clock.advance(200);
    for (const { sequences, sent } of streams) expect(sequences).toEqual([...Array(sent).keys()]);
    expect([client.events, client.station?.downlink?.mcs]).toEqual([["registered", "up"], Mcs.NR_27]);
  });

  test("that is held up runs its slots in batches, and says for a while that the machine cannot keep up", () => {
    const { radio, client } = settled();
    radio.stream(client, "downlink", { kbps: 200_000 });
    const stutter = (times: number, ms: number) => {
      for (let turn = 0; turn < times; turn++) {
        radio.clock.stall(ms);
        radio.clock.advance(0.5);
      }
    };
    stutter(200, 2);
    expect(radio.report()).toMatchObject({ lateFrames: 0, skippedFrames: 0, overload: undefined });
    stutter(50, 20);
    expect(radio.report()).toMatchObject({ skippedFrames: 0, overload: "over 25% of a second's frames were late" });
    for (const stream of radio.streams.values()) stream.stopped = true;
    radio.clock.advance(11_000);
    expect(radio.report().overload).toBeUndefined();
  });
});

describe("HARQ and ARQ", () => {
  /** The slots in which one packet is on the air, when every block fails. */
  function slotsOfTries(carrier, way: Way, qos = {}) {
    const { radio, client } = settled(carrier, { channel: { cinrDb: 30, blockErrorRate: 1 }, flows: [onPort(qos)] });
    const slots: number[] = [];
    radio.cell.frames.taps.add(({ frame }) => slots.push(frame));
    client.send(way, udpPacket(100, 1));
    radio.clock.advance(2000);
    expect(client.station?.[way]).toMatchObject({ packets: 0, queuedPackets: 0, drops: { block_error: 1 } });
    return slots.map((slot) => slot - slots[0]);
  }

  test("a copy follows the first uplink that is 4 slots later, and an uplink's copy its grant by 4 slots", () => {
    const plain = { arq: false };
    expect(slotsOfTries(nrCarrier(FDD), "downlink", plain)).toEqual([0, 5, 10, 15, 20]);
    // From slot 0 the answer comes in slot 4 or, from a later slot, in the next special slot.
    expect(slotsOfTries(nrCarrier(), "downlink", plain)).toEqual([0, 5, 10, 15, 20]);
    expect(slotsOfTries(nrCarrier({ tdd: "DDDDDDDSUU" }), "downlink", plain)).toEqual([0, 10, 20, 30, 40]);
    expect(slotsOfTries(nrCarrier({ tdd: "DDDDDDDSUU" }), "uplink", plain)).toEqual([0, 10, 20, 30, 40]);
  });

  test("ARQ tries eight times what HARQ gave up, 20 ms after each", () => {
    expect(slotsOfTries(nrCarrier(FDD, { harq: false }), "downlink")).toEqual([0, 20, 40, 60, 80, 100, 120, 140]);
    expect(slotsOfTries(nrCarrier(FDD), "downlink")).toHaveLength(40);
  });

  test("sixteen processes bound a downlink that is answered only every 20 ms", () => {
    const { radio, client } = settled(nrCarrier({ bandwidthKhz: 10_000, tdd: `${"D".repeat(38)}SU` }));
    radio.stream(client, "downlink", { kbps: 60_000 });
    radio.clock.advance(200);
    expect(radio.report().lastFrame.length).toBeLessThanOrEqual(16);
    expect(radio.report().lastFrame.length).toBeGreaterThan(12);
  });

  test("copies add up, so an MCS that is 4 dB too fast gets through at the third", () => {
    const carrier = nrCarrier(FDD);
    const cinrDb = carrier.adaptation.downlink.table[10].receiverSnrDb - 4;
    const { radio, client } = settled(carrier, { channel: { cinrDb }, mcs: "10" });
    const stream = radio.stream(client, "downlink", { kbps: 8, bytes: 100 });
    radio.clock.advance(1050);
    expect(client.station?.downlink).toMatchObject({ packets: stream.sent, retransmissions: 2 * stream.sent });
  });

  test.for(WAYS)("in the %s packets keep their order with and without ARQ, and only with it are none lost", (way) => {
    const lost = [true, false].map((arq) => {
      const channel = { cinrDb: 30, blockErrorRate: 0.5 };
      const { radio, client } = settled(nrCarrier(), { channel, flows: [onPort({ arq })] });
      const stream = radio.stream(client, way, { kbps: 3000, port: 1 });
      radio.clock.advance(2000);
      stream.stopped = true;
      radio.clock.advance(1000);
      expect(stream.sequences).toEqual([...new Set(stream.sequences)].sort((a, b) => a - b));
      return stream.sent - stream.sequences.length;
    });
    expect([lost[0], lost[1] > 5]).toEqual([0, true]);
  });
});

describe("uplink access", () => {
  function delaysOf(qos: object, air = {}, bytes = 100) {
    const { radio, client } = settled(nrCarrier(FDD, { nr: air }), { flows: [onPort(qos)] });
    radio.clock.advance(2000);
    const idle = client.station?.uplink?.airtime?.measuredPercent;
    const stream = radio.stream(client, "uplink", { port: 1, bytes, kbps: (8 * bytes) / 101 });
    radio.clock.advance(4100);
    return { idle, bestMs: Math.round(stream.delayMs(0)), worstMs: Math.round(stream.delayMs(1)) };
  }

  test("a packet waits for a scheduling request, its grant, and the four slots after that", () => {
    expect(delaysOf({})).toEqual({ idle: 0, bestMs: 7, worstMs: 26 });
    expect(delaysOf({}, { srPeriodMs: 5 })).toMatchObject({ bestMs: 7, worstMs: 11 });
    expect(delaysOf({ type: SchedulingType.RTPS, pollingIntervalMs: 10 })).toMatchObject({ worstMs: 16 });
  });

  test("what does not fit the request's grant waits for a buffer report's", () => {
    expect(delaysOf({}, {}, 1400)).toMatchObject({ bestMs: 12, worstMs: 31 });
  });

  test("a configured grant needs no request. UGS and a delay-critical 5QI keep an unused one, and ertPS does not", () => {
    const rate = { maxSustainedKbps: 200, grantIntervalMs: 5 };
    const [ugs, ertps, critical] = [{ type: SchedulingType.UGS }, { type: SchedulingType.ERTPS }, { fiveQi: 82 }].map(
      (qos) => delaysOf({ ...qos, ...rate }),
    );
    // 136 bytes take two of 25 resource blocks in every fifth slot.
    expect([ugs.idle, ertps.idle, critical.idle]).toEqual([1.6, 0, 1.6]);
    expect([ugs.worstMs, ertps.worstMs, critical.worstMs]).toEqual([5, 5, 5]);
  });
});

describe("link adaptation", () => {
  const withCqis = (values: number[]) => ({
    series: [{ points: { kind: channelApi.SeriesKind.CQI, timesS: values.map((_, at) => at / 10), values } }],
  });

  test.for([
    { mcsTable: 1, indexes: [0, 0, 2, 4, 6, 8, 11, 13, 15, 18, 20, 22, 24, 26, 28] },
    { mcsTable: 2, indexes: [0, 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27] },
  ])("a trace sets the CQI, which chooses the MCS of table $mcsTable, whatever the layers", ({ mcsTable, indexes }) => {
    const cqis = indexes.map((_, at) => at + 1);
    const radio = new VirtualRadio({ carrier: nrCarrier({ layers: 2 }, { nr: { mcsTable } }) });
    const client = radio.join("a", { channel: withCqis([...cqis, 0]) });
    radio.clock.advance(70);
    const seen = cqis.map(() => {
      const { cqi, mcs } = client.station?.downlink ?? {};
      radio.clock.advance(100);
      return [cqi, mcs];
    });
    expect(seen).toEqual(cqis.map((cqi, at) => [cqi, `MCS_NR_${indexes[at]}`]));
    expect(client.events.at(-1)).toBe("dropped");
  });

  test("the uplink of table 1 never has MCS 17, which carries less than 16", () => {
    const { choose } = nrCarrier({}, { nr: { mcsTable: 1 } }).adaptation.uplink;
    const names = new Set(Array.from({ length: 3000 }, (_, step) => choose(step / 100 - 7).name));
    expect([names.size, names.has("nr-17")]).toEqual([28, false]);
  });

  test("the MCS follows the channel at the next report, and the report's delay after it", () => {
    const { radio, client } = settled(nrCarrier({}, { nr: { cqiPeriodMs: 80, cqiDelayMs: 10 } }));
    client.setChannel({ cinrDb: 5 });
    const seen = [69, 2].map((ms) => {
      radio.clock.advance(ms);
      return client.station?.downlink?.cqi;
    });
    expect(seen).toEqual([15, 4]);
  });

  test.for([1, 10])("under fading, the outer loop holds first errors near a target of %i%", (blerTargetPercent) => {
    const channel = { cinrDb: 20, fading: { dopplerHz: 10, ricianKDb: 10 } };
    const { radio, client } = settled(nrCarrier(FDD, { harq: false, arq: false, nr: { blerTargetPercent } }), {
      channel,
    });
    radio.stream(client, "downlink", { kbps: 400, bytes: 50, stepMs: 1 });
    radio.clock.advance(15_000);
    const before = client.station?.downlink;
    radio.clock.advance(20_000);
    const { packets, drops } = client.station?.downlink ?? {};
    const lost = drops.block_error - before.drops.block_error;
    expect((100 * lost) / (lost + packets - before.packets) / blerTargetPercent).toBeCloseTo(1, 0.3);
  });

  test.for(WAYS)("a capacity trace says what the %s carries, in place of the MCS", (way) => {
    const kind = channelApi.SeriesKind[way === "uplink" ? "UPLINK_CAPACITY" : "DOWNLINK_CAPACITY"];
    const { radio, client } = settled(nrCarrier(), {
      channel: { series: [{ points: { kind, timesS: [0], values: [3000] } }] },
    });
    const stream = radio.stream(client, way, { kbps: 5000 });
    radio.clock.advance(300);
    expect(radio.rates(2000, stream)[0] / 3000).toBeCloseTo(1, 1.5);
  });
});

describe("a 5QI", () => {
  const { BE, ERTPS, NRTPS, RTPS, UGS } = SchedulingType;

  test.for([
    [{ fiveQi: 9 }, 0, { type: BE, arq: true, maxLatencyMs: 0 }],
    [{ fiveQi: 7 }, 2, { type: BE, arq: false }],
    [{ fiveQi: 1, maxSustainedKbps: 80 }, 5, { type: RTPS, minReservedKbps: 80, maxLatencyMs: 100, arq: false }],
    [{ fiveQi: 1, type: UGS, maxSustainedKbps: 80 }, 5, { type: UGS, minReservedKbps: 0, grantIntervalMs: 20 }],
    [{ fiveQi: 4, minReservedKbps: 500 }, 3, { type: NRTPS, arq: true }],
    [{ fiveQi: 82, minReservedKbps: 1000 }, 6, { type: ERTPS, maxLatencyMs: 10, grantIntervalMs: 2, arq: false }],
    [{ fiveQi: 85, minReservedKbps: 1000 }, 5, { maxLatencyMs: 5, grantIntervalMs: 1 }],
  ] as const)("%j has priority %i and %j, and the same when it is read again", ([given, priority, qos]) => {
    const flow = flowType(given);
    expect(flow).toMatchObject({ priority, qos });
    expect(parseServiceFlow(flow)).toEqual(flow);
  });

  test.for([
    [{ fiveQi: 10 }, "there is no 5QI 10; give 1, 2, 3, 4, 5, 6, 7, 8, 9, 65, 66, 67, 69, 70, 79, 80, 82, 83, 84, 85"],
    [{ fiveQi: 82 }, "guarantees a rate"],
    [{ fiveQi: 9, minReservedKbps: 5 }, "has no guarantee"],
    [{ fiveQi: 2, type: BE, maxSustainedKbps: 5 }, "leave the type out"],
  ] as const)("%j is refused", ([qos, message]) => {
    expect(() => flowType(qos)).toThrow(message);
  });

  test("stands for each of WiMAX's five types", () => {
    expect(PREDEFINED_FLOWS.map(({ qos }) => fiveQiOf(qos))).toEqual([9, 1, 2, 4, 1]);
  });

  test("is admitted in the cell's own units, to what it then takes of an idle cell", () => {
    const { radio, client } = settled(nrCarrier(), { flows: [onPort({ fiveQi: 82, minReservedKbps: 1000 })] });
    radio.clock.advance(2000);
    const load = { msid: client.msid, cinrDb: undefined, share: undefined, flows: client.flows };
    const shortfall = (carrier, uplink: number) => shortfallOf(carrier, { downlink: 50, uplink }, [load])?.arithmetic;
    expect(shortfall(nrCarrier(), 2)).toBe(
      "guarantees need 20 uplink resource blocks in 20 ms (1 x 20 for 1000 kbit/s at nr-27), and the slice has 2% of 848 = 16.96",
    );
    expect(shortfall(nrCarrier(), 3)).toBeUndefined();
    expect(client.station?.uplink?.airtime?.measuredPercent).toBeCloseTo((100 * 20) / 848, 1);
    expect(shortfall(carrierOf(), 100)).toContain("grants every 2 ms, which WiMAX's 5 ms frames cannot keep");
  });

  test("need fit only one radio's cells while its client is in none", () => {
    const cell = (radio: string, absent?: string, present?: string) => ({
      radio,
      obstacle: (withAbsent: boolean) => present ?? (withAbsent ? absent : undefined),
    });
    expect(obstacleAmong([cell("wimax", "slow"), cell("nr")])).toBeUndefined();
    expect(obstacleAmong([cell("wimax", "slow"), cell("wimax")])).toBe("slow");
    expect(obstacleAmong([cell("wimax", "slow"), cell("nr"), cell("nr", "narrow")])).toBe("slow, and narrow");
    expect(obstacleAmong([cell("wimax", "slow", "full"), cell("nr")])).toBe("full");
  });
});
