import { expect, test } from "vitest";
import { FaultKind } from "#libs/contracts";
import { ControlType, encodeExtendedData, PayloadType, ReorderOp, words } from "#libs/i2400m";
import { Bench, deviceMessage, imageFile, stateReport } from "../../../test/support/bench.js";
import { FUZZ, mutated, seeded } from "../../../test/support/seeded.js";

const NONE = Buffer.alloc(0);
const packet = (number: number, bytes = 21) => Buffer.concat([words(number), Buffer.alloc(bytes - 4)]);
const numbers = (packets: Buffer[]) => packets.map((bytes) => bytes.readUInt32LE(0));
const upTo = (count: number) => Array.from({ length: count }, (_, index) => index);
const ordered = (op: number, sequence: number, queue = 0, bytes = 21) =>
  encodeExtendedData({ op, queue, sequence }, op & 1 ? packet(sequence, bytes) : NONE);

test("packets of one turn share messages, within the limits, and are counted", async () => {
  const bench = await Bench.started();
  bench.device.counters.tx.read(true);
  for (const number of upTo(100)) bench.station.transmit(packet(number));
  await bench.clock.elapse(0);
  expect(numbers(bench.air.uplink)).toEqual(upTo(100));
  expect(bench.device.counters.tx.read(true)).toEqual({
    payloads: 100,
    minPayloads: 40,
    maxPayloads: 60,
    messages: 2,
    bytes: 2176 + 1456,
    minBytes: 1456,
    maxBytes: 2176,
  });
  expect(bench.device.counters.tx.read(false).messages).toBe(0);
});

test("a slow adapter pauses the interface, and nothing is lost", async () => {
  const bench = await Bench.started();
  bench.fault({ kind: FaultKind.STALL, durationMs: 500 });
  let sent = 0;
  while (!bench.paused && sent < 1000) bench.station.transmit(packet(sent++, 1400));
  expect(sent).toBeLessThan(150);
  await bench.clock.elapse(600);
  expect(numbers(bench.air.uplink)).toEqual(upTo(sent));
  expect([bench.paused, bench.drops]).toEqual([false, {}]);
});

test.for([
  ["the host", {}, true],
  ["the adapter, with reordering off", {}, false],
  ["firmware 1.3", { date: 0x20080824 }, true],
] as const)(
  "%s restores the order on 16 queues, and cuts packets at their length (quirk 11)",
  async ([, image, reorder]) => {
    const bench = await Bench.started({ files: [imageFile("image", image)] });
    await bench.configure({ reorder });
    await bench.clock.elapse(10);
    for (const queue of upTo(16)) {
      bench.air.terminal?.receive(NONE, { op: ReorderOp.window, queue, sequence: 2046 });
      for (const step of [3, 1, 2])
        bench.air.terminal?.receive(packet(4 * queue + step), {
          op: ReorderOp.packet,
          queue,
          sequence: (2046 + step) % 2048,
        });
    }
    for (const queue of upTo(16)) {
      bench.air.terminal?.receive(packet(4 * queue), { op: ReorderOp.packetAndWindow, queue, sequence: 2046 });
      bench.air.terminal?.receive(NONE, { op: queue % 2 ? ReorderOp.reset : ReorderOp.window, queue, sequence: 2 });
    }
    await bench.clock.elapse(0);
    expect(bench.delivered).toEqual(upTo(64).map((number) => packet(number)));
  },
);

test("an adapter that drops for laps of the sequence space keeps the host's window in step", async () => {
  const bench = await Bench.started();
  const send = (number: number, op: number) =>
    bench.air.terminal?.receive(packet(number, 1400), { op, queue: 3, sequence: number % 2048 });
  bench.fault({ kind: FaultKind.STALL, durationMs: 100 });
  const taken = upTo(2500).flatMap((pair) => {
    const second = send(2 * pair + 1, ReorderOp.packet);
    const first = send(2 * pair, ReorderOp.packetAndWindow);
    bench.air.terminal?.receive(NONE, { op: ReorderOp.window, queue: 3, sequence: (2 * pair + 2) % 2048 });
    return [...(first ? [2 * pair] : []), ...(second ? [2 * pair + 1] : [])];
  });
  expect(taken.length).toBeLessThan(1000);
  await bench.clock.elapse(200);
  send(5001, ReorderOp.packet);
  send(5000, ReorderOp.packet);
  send(5002, ReorderOp.packetAndWindow);
  await bench.clock.elapse(0);
  expect(numbers(bench.delivered)).toEqual([...taken, 5000, 5001, 5002]);
  expect(bench.status.boots).toBe(1);
});

test("a bad descriptor keeps the payloads ahead of it from being delivered (quirk 12)", async () => {
  const bench = await Bench.started();
  const old = { type: PayloadType.data, bytes: packet(1) };
  bench.inject(deviceMessage(old, { type: 6, bytes: packet(2) }), deviceMessage({ type: 3, bytes: packet(3) }, old));
  expect([numbers(bench.delivered), bench.drops]).toEqual([[1], { malformed: 1 }]);
});

test("a packet outside the window is counted, dumps the log and causes a warm reset (quirk 14)", async () => {
  const bench = await Bench.started();
  bench.inject(
    deviceMessage(
      ...upTo(40).map((sequence) => ordered(ReorderOp.packet, sequence, 9)),
      ordered(ReorderOp.packet, 1024, 9),
    ),
  );
  await bench.clock.elapse(10);
  expect(bench.log.match(/^queue 9: /gm)).toHaveLength(32);
  expect(bench.drops).toEqual({ reorder_error: 1, adapter_reset: 40 });
  expect(bench.status).toMatchObject({ carrier: true, resets: { warm: 1 } });
});

test("with reordering off, a packet that asks for it is delivered (quirk 14)", async () => {
  const bench = await Bench.started();
  await bench.configure({ reorder: false });
  bench.inject(deviceMessage(ordered(ReorderOp.packet, 1500), ordered(ReorderOp.window, 7)));
  expect(numbers(bench.delivered)).toEqual([1500]);
});

test("the queues together hold 4 MiB at most", async () => {
  const bench = await Bench.started();
  for (const number of upTo(4000))
    bench.inject(deviceMessage(ordered(ReorderOp.packet, number >> 4, number % 16, 1400)));
  expect(bench.drops).toEqual({ reorder_error: 1, adapter_reset: Math.floor(2 ** 22 / 1400) });
});

test("a burst of malformed messages causes a bus reset", async () => {
  const bench = await Bench.started();
  bench.inject(...upTo(11).map(() => Buffer.from("noise")));
  await bench.clock.elapse(10);
  expect(bench.status).toMatchObject({ carrier: true, resets: { bus: 1 } });
});

test("the driver outlives damaged transfers, in boot and after it", async () => {
  const bench = await Bench.started();
  const random = seeded(FUZZ.seed);
  const samples = [
    stateReport([141, words(8)], [163, words(0x101)], [161, words(1)]),
    deviceMessage(ordered(1, 2), ordered(3, 4), ordered(2, 9)),
  ];
  bench.tamper = (bytes) => [random(25) === 0 ? mutated(bytes, random) : bytes];
  for (const _ of upTo(1500 * FUZZ.scale)) {
    bench.inject(mutated(samples[random(2)], random));
    await bench.clock.elapse(100);
  }
  bench.tamper = (bytes) => [bytes];
  await bench.clock.elapse(60_000);
  expect(bench.status.boots).toBeGreaterThan(10);
  expect(bench.isConnected).toBe(true);
});

test("an idle adapter is woken before packets go, and its timeout is set at a boot (quirk 17)", async () => {
  const bench = await Bench.started();
  await bench.configure({ idleTimeoutMs: 300 });
  const configuration = bench.requests.findLast(({ type }) => type === ControlType.setInitialConfig);
  expect([configuration?.tlvs[0], bench.status.boots]).toEqual([[611, words(300)], 2]);
  await bench.clock.elapse(299);
  expect(bench.status.firmwareState).toBe("data path connected");
  await bench.clock.elapse(1);
  expect(bench.status).toMatchObject({ firmwareState: "idle", carrier: true });

  for (const number of upTo(3)) bench.station.transmit(packet(number));
  await bench.clock.elapse(19);
  expect([bench.requests.at(-1)?.type, bench.air.uplink]).toEqual([ControlType.exitIdle, []]);
  await bench.clock.elapse(1);
  expect(numbers(bench.air.uplink)).toEqual([0, 1, 2]);

  await bench.clock.elapse(400);
  expect(bench.status.firmwareState).toBe("idle");
  bench.air.terminal?.receive(packet(7), undefined);
  await bench.clock.elapse(0);
  expect([bench.status.firmwareState, numbers(bench.delivered)]).toEqual(["data path connected", [7]]);
});

test("throttling holds each direction to its rate", async () => {
  const bench = await Bench.started();
  await bench.station.settings.update((draft) =>
    Object.assign(draft.throttling, { uploadRateKbps: 800, downloadRateKbps: 2400 }),
  );
  for (const number of upTo(2000)) {
    bench.station.transmit(packet(number, 1000));
    bench.air.terminal?.receive(packet(number, 1000), undefined);
    await bench.clock.elapse(1);
  }
  expect(bench.air.uplink.length / 200).toBeCloseTo(1, 1);
  expect(bench.delivered.length / 600).toBeCloseTo(1, 1);
  await bench.station.settings.update((draft) =>
    Object.assign(draft.throttling, { uploadRateKbps: 0, downloadRateKbps: 0 }),
  );
  await bench.clock.elapse(0);
  expect(bench.air.uplink.length + bench.delivered.length + bench.drops.throttled).toBe(4000);
});
