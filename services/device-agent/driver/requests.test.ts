import { expect, test } from "vitest";
import { deviceApi, FaultKind } from "#libs/contracts";
import {
  anyOfProvider,
  ControlStatus,
  ControlType,
  channelTlv,
  encodeControl,
  type Tlv,
  TlvType,
  wantedTlv,
  words,
  wordTlv,
} from "#libs/i2400m";
import { Bench, cell, imageFile } from "../../../test/support/bench.js";

const { badValue, damagedTlv, done, parameterMissing, wrongState, wrongVersion } = ControlStatus;
const CHANNEL = channelTlv({ id: 0, frequencyKhz: 2_590_000, bandwidthKhz: 10_000 });
const FIND_ALL = wordTlv(TlvType.scanPolicy, 2);
const START_SCAN = [wordTlv(TlvType.scanCommand, 1), wordTlv(TlvType.coexistencePriority, 2)];
const hex = (text: string) => text.replaceAll(" ", "");

function connect(providerMask = "ff:ff:ff", mode = 1): Tlv[] {
  return [
    wantedTlv(anyOfProvider("00:00:33", providerMask)),
    [TlvType.thresholds, words(0, 0)],
    wordTlv(TlvType.connectionMode, mode),
    [TlvType.visitedProvider, words(0, 2)],
    wordTlv(TlvType.coexistencePriority, 4),
  ];
}

function channelWith(offset: number, ...bytes: number[]): Tlv {
  const value = Buffer.from(CHANNEL[1]);
  value.set(bytes, offset);
  return [TlvType.channel, value];
}

const send = async (bench: Bench, type: number, tlvs: readonly Tlv[], version?: number) =>
  (await bench.settle(bench.device.sendRaw(encodeControl({ type, status: 0, tlvs, version }).bytes))).status;

/** Fresh firmware that the connection manager leaves alone, in range of an NEC base station. */
async function claimed() {
  const bench = await Bench.started();
  await bench.settle(bench.manager.claim("test", "wmx0"));
  await bench.settle(bench.device.reset("warm"));
  bench.air.cells = [cell("00:00:33:00:00:01", 30, { compressedMaps: true })];
  return bench;
}

test("from boot to connection, the requests are those of Linux's driver and Intel's network service", async () => {
  const bench = await Bench.started({
    prepare: ({ air }) => air.cells.splice(0, 1, cell("00:00:33:12:34:56", 30, { compressedMaps: true })),
  });
  const sent = bench.requests.map(({ type, version, tlvs }) => [
    type,
    version,
    ...tlvs.map(([id, value]) => `${id}=${value.toString("hex")}`),
  ]);
  expect(sent).toEqual([
    [0x5201, 0x0100],
    [0x5202, 0x0100],
    [0x5404, 0x0100, "611=00000000", "614=01000000", "615=01000000"],
    [0x5205, 0x0100],
    [0x5601, 0x0242],
    [0x5603, 0x0242, "131=01000000"],
    [0x4602, 0x0100, "162=01000000"],
    [0x4402, 0x0242, hex(`181=30852700 0000 05 02 ${"ff".repeat(15)} 00`), "183=02000000"],
    [0x4603, 0x0242, "186=01000000", "164=02000000"],
    [
      0x4604,
      0x0242,
      hex("190=000033000000 0000ff000000"),
      "182=0000000000000000",
      "143=01000000",
      hex("192=00000000 02 00 0000"),
      "164=04000000",
    ],
  ]);
  expect(bench.isConnected).toBe(true);
});

test("the service's requests carry the branch of the firmware that runs", async () => {
  const bench = await Bench.started({ files: [imageFile("1.4.sbcf", { date: 0x20081120 })] });
  expect(bench.requests.at(-1)).toMatchObject({ type: ControlType.connect, version: 0x0240 });
});

test.for([
  [3500, "0101"],
  [5000, "0201"],
  [7000, "0302"],
  [8750, "0402"],
  [10_000, "0502"],
] as const)("a channel of %s kHz has its bandwidth code and FFT size", ([bandwidthKhz, codes]) => {
  expect(channelTlv({ id: 0, frequencyKhz: 2_590_000, bandwidthKhz })[1].toString("hex", 6, 8)).toBe(codes);
});

const plan = ControlType.setScanParameters;
test.for<[string, number, Tlv[], number]>([
  ["a plan with no channel", plan, [FIND_ALL], parameterMissing],
  ["a plan with no policy", plan, [CHANNEL], parameterMissing],
  ["33 channels", plan, [...Array(33).fill(CHANNEL), FIND_ALL], badValue],
  ["an unknown bandwidth", plan, [channelWith(6, 6), FIND_ALL], badValue],
  ["the wrong FFT size", plan, [channelWith(7, 1), FIND_ALL], badValue],
  ["a channel with no preamble", plan, [channelWith(8, ...Array(15).fill(0)), FIND_ALL], badValue],
  ["a channel that is cut short", plan, [[TlvType.channel, words(2_590_000)], FIND_ALL], damagedTlv],
  ["a scan before any plan", ControlType.scan, START_SCAN, wrongState],
  ["a scan with no priority", ControlType.scan, START_SCAN.slice(0, 1), parameterMissing],
  ["a connection before any scan", ControlType.connect, connect(), wrongState],
  ["the automatic connection mode", ControlType.connect, connect("ff:ff:ff", 2), badValue],
  ["a mask that no scan gives", ControlType.connect, connect("ff:00:00"), badValue],
  ["a connection with no thresholds", ControlType.connect, connect().toSpliced(1, 1), parameterMissing],
  ["an idle timeout after init", ControlType.setInitialConfig, [wordTlv(TlvType.idleTimeout, 100)], wrongState],
  ["a monitor mode of 0", ControlType.monitorControl, [wordTlv(TlvType.monitor, 0)], badValue],
  ["power save with no wake-up mode", ControlType.enterPowerSave, [], parameterMissing],
  ["a reset of no type", ControlType.resetDevice, [], parameterMissing],
  ["a TLV of another request", ControlType.getVersion, [FIND_ALL], badValue],
])("the emulated firmware refuses %s", async ([, type, tlvs, status]) => {
  expect(await send(await claimed(), type, tlvs)).toBe(status);
});

test("the emulated firmware takes the kernel's header version and the service's, and no other", async () => {
  const bench = await claimed();
  const statuses = [];
  for (const version of [0x0100, 0x0242, 0]) statuses.push(await send(bench, ControlType.getState, [], version));
  expect(statuses).toEqual([done, done, wrongVersion]);
});

test("a connection needs a scan of the last plan, and under compressed maps a mask of what they carry", async () => {
  const bench = await claimed();
  await send(bench, plan, [CHANNEL, FIND_ALL]);
  expect(await send(bench, ControlType.connect, connect("00:00:ff"))).toBe(wrongState);
  await send(bench, ControlType.scan, START_SCAN);
  expect([await send(bench, ControlType.connect, connect("ff:ff:ff")), bench.status.carrier]).toEqual([done, false]);
  expect([await send(bench, ControlType.connect, connect("00:00:ff")), bench.status.carrier]).toEqual([done, true]);
});

test("monitoring is on at 1 and off at 2", async () => {
  const bench = await claimed();
  const pipes = bench.device.pipes.read(new AbortController().signal);
  await pipes.next();
  const tracesAt = async (mode: number) => {
    await send(bench, ControlType.monitorControl, [wordTlv(TlvType.monitor, mode)]);
    bench.fault({ kind: FaultKind.RF_KILL, durationMs: 100 });
    await bench.clock.elapse(200);
    return (await pipes.next()).value.items.some(({ pipe }) => pipe === deviceApi.Pipe.TRACE);
  };
  expect([await tracesAt(1), await tracesAt(2)]).toEqual([true, false]);
});
