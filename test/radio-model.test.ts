import { describe, expect, test } from "vitest";
import { BUILT_IN, carrierOf } from "#libs/air";
import { Direction, Mcs, SchedulingType } from "#libs/contracts";
import { seededRandom } from "#libs/random";
import { fadingProcess, shadowingField } from "../libs/air/channel/propagation.js";
import { udpPacket, VirtualRadio, type Way } from "./support/virtual-radio.js";

const { BE, UGS, RTPS, NRTPS, ERTPS } = SchedulingType;
const WAYS: Way[] = ["downlink", "uplink"];
const onPort = (port: number, qos: object, priority = 0) => ({
  direction: Direction.BOTH,
  priority,
  qos,
  classifier: { sourcePorts: { first: port }, destinationPorts: { first: port } },
});
const near = (value: number | undefined, expected: number, tolerance = 0.04) =>
  expect(Math.abs((value ?? 0) / expected - 1), `${value} against ${expected}`).toBeLessThan(tolerance);

describe("shares", () => {
  test("a capped slice does not borrow, and those without a share split the remainder", () => {
    const radio = new VirtualRadio();
    radio.share({ capped: { percent: 20, capped: true } });
    const percents = () =>
      Object.fromEntries(
        radio.report().slices.map(({ sliceId, downlink }) => [sliceId, Math.round(downlink?.measuredPercent ?? 0)]),
      );
    radio.stream(radio.join("capped"), "downlink");
    radio.clock.advance(2000);
    expect(percents()).toEqual({ capped: 20 });
    for (const slice of ["b", "c"]) radio.stream(radio.join(slice), "downlink");
    radio.clock.advance(2000);
    expect(percents()).toEqual({ capped: 20, b: 40, c: 40 });
  });

  test.for(WAYS)(
    "sixteen capped slices that are each saving up for a burst still get their shares of the %s",
    (way) => {
      const radio = new VirtualRadio({ carrier: carrierOf({ frame: { bandwidthKhz: 5000 } }) });
      const ids = Array.from({ length: 16 }, (_, index) => `s${index}`);
      radio.share(Object.fromEntries(ids.map((id) => [id, { percent: 6.25, capped: true }])));
      const clients = ids.map((id) => radio.join(id));
      radio.clock.advance(1000);
      for (const client of clients) radio.stream(client, way, { kbps: 1000 });
      radio.clock.advance(3000);
      for (const slice of radio.report().slices) near(slice[way]?.measuredPercent, 6.25, 0.08);
    },
  );

  test.for(WAYS)("clients divide their slice's %s by their shares, and a capped one stays at its own", (way) => {
    const radio = new VirtualRadio();
    const [first, second, third] = [30, 12, 20].map((cinrDb) => radio.join("a", { channel: { cinrDb } }));
    const percents = () =>
      [first, second, third].map((client) => client?.station?.[way]?.airtime?.measuredPercent ?? 0);
    radio.share({}, { [first.msid]: { percent: 60, capped: true } });
    const streams = [first, second, third].map((client) => radio.stream(client, way));
    radio.clock.advance(2000);
    for (const [index, percent] of [60, 20, 20].entries()) near(percents()[index], percent);
    for (const stream of streams.slice(1)) stream.stopped = true;
    radio.clock.advance(9000);
    near(percents()[0], 60);
  });

  test("a reserved rate holds down to the reference rate, and then shrinks at its own slice's cost", () => {
    const radio = new VirtualRadio();
    radio.share({ rated: { percent: 40, rateKbps: 3000, referenceRateKbps: 7500, capped: true }, other: 60 });
    const client = radio.join("rated");
    const streams = [radio.stream(client, "downlink"), radio.stream(radio.join("other"), "downlink")];
    const ratesAt = (cinrDb: number) => {
      client.setChannel({ cinrDb });
      radio.clock.advance(5000);
      return radio.rates(2000, ...streams);
    };
    near(ratesAt(30)[0], 3000);
    near(ratesAt(22)[0], 3000);
    const [rated, other] = ratesAt(8);
    near(rated, 0.4 * 3880);
    near(other, 0.6 * 19_400);
  });
});

describe.for(WAYS)("flows in the %s", (way) => {
  test("keep to their maximum rate", () => {
    const radio = new VirtualRadio();
    const stream = radio.stream(radio.join("a", { flows: [onPort(1, { type: BE, maxSustainedKbps: 1000 })] }), way, {
      port: 1,
    });
    radio.clock.advance(500);
    near(radio.rates(3000, stream)[0], 1000);
  });

  test.for([RTPS, NRTPS, ERTPS])(
    "of %s get their reserved rate under a flood of higher priority, and best effort gets nothing",
    (type) => {
      const radio = new VirtualRadio();
      const flows = [onPort(1, { type, minReservedKbps: 2000, maxSustainedKbps: 3000 }), onPort(2, { type: BE }, 7)];
      const client = radio.join("a", { flows });
      const streams = [
        radio.stream(client, way, { port: 1, kbps: 2500 }),
        radio.stream(client, way, { port: 2 }),
        radio.stream(client, way),
      ];
      radio.clock.advance(500);
      const [reserved, , plain] = radio.rates(3000, ...streams);
      near(reserved, 2000);
      expect(plain).toBe(0);
    },
  );

  test.for([{ maxLatencyMs: 40 }, { jitterMs: 35 }])("with %j drop what would be late", (limit) => {
    const radio = new VirtualRadio();
    const client = radio.join("a", { flows: [onPort(1, { type: UGS, maxSustainedKbps: 80, ...limit })] });
    radio.clock.advance(200);
    const stream = radio.stream(client, way, { port: 1, kbps: 160, bytes: 200 });
    radio.clock.advance(3000);
    expect(stream.delayMs(1)).toBeLessThanOrEqual(40);
    near(client.station?.[way]?.drops.late, stream.sent / 2, 0.1);
  });

  test("that are removed still deliver what they hold", () => {
    const radio = new VirtualRadio();
    const client = radio.join("a", { flows: [onPort(1, { type: BE })], channel: { cinrDb: 8 } });
    radio.clock.advance(200);
    for (let packet = 0; packet < 6; packet++) client.send(way, udpPacket(1400, 1));
    for (const flow of client.flows.slice(2)) radio.cell.removeFlow(flow.key);
    radio.clock.advance(1000);
    expect(client.station).toMatchObject({ [way]: { packets: 6, drops: {} }, flows: { length: 2 } });
  });
});

describe("uplink access", () => {
  function delaysOf(qos: object) {
    const radio = new VirtualRadio();
    const client = radio.join("a", { flows: [onPort(1, qos)] });
    radio.clock.advance(300);
    const idlePercent = () => {
      radio.clock.advance(2000);
      return client.station?.uplink?.airtime?.measuredPercent ?? 0;
    };
    const idle = idlePercent();
    const stream = radio.stream(client, "uplink", { port: 1, bytes: 100, kbps: 800 / 313 });
    radio.clock.advance(10_000);
    return { idle, worstMs: stream.delayMs(1), bestMs: stream.delayMs(0) };
  }

  test("best effort contends: a code, a request, then the data", () => {
    const { idle, bestMs, worstMs } = delaysOf({ type: BE });
    expect(idle).toBe(0);
    expect([bestMs > 10, worstMs <= 15]).toEqual([true, true]);
  });

  test("rtPS waits for its poll, which costs a slot", () => {
    const { idle, worstMs } = delaysOf({ type: RTPS, pollingIntervalMs: 100 });
    near(idle, 100 / (20 * 175));
    expect([worstMs > 90, worstMs <= 110]).toEqual([true, true]);
  });

  test("UGS pays for grants that it does not use, and ertPS does not", () => {
    const [ugs, ertps] = [UGS, ERTPS].map((type) => delaysOf({ type, maxSustainedKbps: 80 }));
    near(ugs?.idle, (100 * 8) / (4 * 175));
    near(ertps?.idle, 100 / (4 * 175));
    expect([ugs?.worstMs, ertps?.worstMs].every((ms) => ms <= 5)).toBe(true);
  });

  test("a grant interval spaces a flow's bursts", () => {
    const radio = new VirtualRadio();
    const client = radio.join("a", { flows: [onPort(1, { type: UGS, maxSustainedKbps: 80, grantIntervalMs: 100 })] });
    radio.clock.advance(300);
    const stream = radio.stream(client, "uplink", { port: 1, kbps: 80, bytes: 200 });
    near(radio.rates(5000, stream)[0], 80);
    expect(stream.delayMs(0.9)).toBeGreaterThan(70);
  });
});

describe("the link", () => {
  test("goes up at a switching point, and down only 1 dB below it", () => {
    const radio = new VirtualRadio();
    const client = radio.join("a", { channel: { cinrDb: 17.9 } });
    radio.clock.advance(200);
    const seen = [17.9, 18, 17.1, 16.9, 17.9].map((cinrDb) => {
      client.setChannel({ cinrDb });
      return client.station?.downlink?.mcs;
    });
    expect(seen).toEqual([Mcs.QPSK_3_4, Mcs.QAM16_1_2, Mcs.QAM16_1_2, Mcs.QPSK_3_4, Mcs.QPSK_3_4]);
  });

  test("loses packets at a fixed or minimal MCS that is too high", () => {
    for (const fixed of [true, false]) {
      const radio = new VirtualRadio();
      const client = radio.join("a", { mcs: "16qam-3/4", fixed, channel: { cinrDb: 11 } });
      radio.clock.advance(200);
      const stream = radio.stream(client, "downlink", { kbps: 500 });
      radio.clock.advance(3000);
      expect(stream.sequences.length / stream.sent).toBeLessThan(0.7);
      expect(client.station?.downlink?.drops.block_error).toBeGreaterThan(30);
      expect(stream.sequences).toEqual(stream.sequences.toSorted((a, b) => a - b));
      client.setChannel({ cinrDb: 30 });
      expect(client.station?.downlink?.mcs).toBe(fixed ? Mcs.QAM16_3_4 : Mcs.QAM64_5_6);
    }
  });

  test("follows a trace, and drops out below 5 dB", () => {
    const radio = new VirtualRadio();
    const client = radio.join("a", { channel: { trace: [30, 12, 2].map((cinrDb, timeS) => ({ timeS, cinrDb })) } });
    const seen = [500, 1000, 1000].map((ms) => {
      radio.clock.advance(ms);
      return client.station?.cinrDb;
    });
    expect(seen).toEqual([30, 12, undefined]);
    expect(client.events).toEqual(["registered", "up", "dropped"]);
  });

  test("is handed over once on the way from one mast to the next, and its flows carry on", () => {
    const radio = new VirtualRadio({ masts: [0, 2000] });
    const client = radio.join("a", {
      channel: { waypoints: [{ xM: 500 }, { timeS: 10, xM: 1500 }] },
      flows: [onPort(1, { type: UGS, maxSustainedKbps: 80 })],
    });
    radio.clock.advance(200);
    const stream = radio.stream(client, "downlink", { port: 1, kbps: 80, bytes: 200 });
    radio.clock.advance(5200);
    expect(client.cell?.name).toBe("cell0");
    near(client.station?.cinrDb, 21, 0.03);
    radio.clock.advance(5000);
    expect(client.cell?.name).toBe("cell1");
    expect(client.events).toEqual(["registered", "up", "registered", "up"]);
    expect(client.station?.flows.map(({ flow }) => flow?.key).sort()).toEqual([1, 2, 3, 4]);
    expect(stream.sent - stream.sequences.length).toBeLessThan(5);
  });

  test("fades as Rayleigh says, and shadows are normal in dB", () => {
    const fade = fadingProcess(seededRandom(1), 10, 0);
    const fades = Array.from({ length: 20_000 }, (_, index) => fade(7 * index));
    near(fades.reduce((sum, db) => sum + 10 ** (db / 10), 0) / fades.length, 1, 0.05);
    near(fades.filter((db) => db < -10).length / fades.length, 1 - Math.exp(-0.1), 0.15);
    const shadow = shadowingField(seededRandom(1));
    near(
      Math.sqrt(fades.reduce((sum, _, index) => sum + shadow(37 * index, 11 * index) ** 2, 0) / fades.length),
      1,
      0.1,
    );
  });

  test("under fading adapts and retransmits, and the same seed repeats it exactly", () => {
    const runs = [1, 1, 2].map((seed) => {
      const radio = new VirtualRadio();
      const client = radio.join("a", {
        channel: { waypoints: [{ xM: 900 }], shadowingDb: 3, fading: { dopplerHz: 10 }, seed },
      });
      radio.stream(client, "downlink");
      radio.clock.advance(2000);
      return client.station?.downlink;
    });
    expect(runs[0]).toEqual(runs[1]);
    expect(runs[0]?.bytes).not.toBe(runs[2]?.bytes);
    expect(runs[0]?.retransmissions).toBeGreaterThan(0);
  });
});

test("a stalled cell catches up on 200 ms, skips the rest, and reports both", () => {
  const radio = new VirtualRadio();
  radio.stream(radio.join("a"), "downlink");
  radio.clock.advance(1000);
  expect(radio.report()).toMatchObject({ lateFrames: 0, skippedFrames: 0 });
  radio.clock.stall(1005);
  radio.clock.advance(10);
  expect(radio.report()).toMatchObject({ frames: 403, skippedFrames: 160 });
  expect(radio.report().lateFrames).toBeGreaterThan(20);
});

test("a user's scheduler cannot overfill a frame, and one that throws is replaced", () => {
  let broken = false;
  const greedy = () => ({
    divide: (claims: readonly unknown[], slots: number) => {
      if (broken) throw new Error("oops");
      return claims.map(() => slots);
    },
  });
  const radio = new VirtualRadio({
    schedulers: {
      name: "greedy",
      builtIn: BUILT_IN.builtIn,
      module: { createSliceScheduler: greedy, createFlowScheduler: greedy },
    },
  });
  const streams = ["a", "b"].map((slice) => radio.stream(radio.join(slice), "downlink"));
  radio.clock.advance(500);
  expect(radio.rates(1000, ...streams)).toEqual([expect.closeTo(19_400, -3), 0]);
  broken = true;
  near(radio.rates(1000, ...streams)[1], 9700);
  expect(radio.report().fault).toContain("oops");
});
