import type { Duplex } from "node:stream";
import { expect, test } from "vitest";
import { deviceApi, FaultKind } from "#libs/contracts";
import {
  Barker,
  ControlType,
  decodeBarker,
  encodeBarker,
  encodeBootReply,
  generateSigningKey,
  SDIO,
  TlvType,
  USB,
  words,
} from "#libs/i2400m";
import { Bench, deviceMessage, IMAGE, imageFile, MSID } from "../../../test/support/bench.js";
import { Level } from "../journal.js";
import { withDefaults } from "../node-settings.js";
import { socketAttachment } from "./bus.js";

const { FAILED } = deviceApi.DevicePhase;
const barkersSent = (bench: Bench) => bench.written.flatMap((bytes) => decodeBarker(bytes.subarray(0, 16)) ?? []);
const commandWords = (bench: Bench) =>
  bench.written.map((bytes) => bytes.readUInt32LE(0)).filter((word) => word >>> 16 === 0xcbbc);
const isBootReply = (bytes: Buffer, opcode: number) => bytes.readUInt32LE(0) === (0xcbbc0000 | opcode) >>> 0;

/** Replaces the first transfer that matches. */
function once(matches: (bytes: Buffer) => boolean, replace: (bytes: Buffer, bench: Bench) => Buffer[]) {
  return (bench: Bench) => {
    bench.tamper = (bytes) => {
      if (!matches(bytes)) return [bytes];
      bench.tamper = (next) => [next];
      return replace(bytes, bench);
    };
  };
}

test("a signed boot on USB takes two handshakes, and sends each section as long as it is in the file (quirk 8)", async () => {
  const odd = imageFile("odd.sbcf", { content: Buffer.alloc(2041, 1) });
  const bench = await Bench.started({ files: [odd] });
  expect(barkersSent(bench)).toEqual([Barker.warmReset, Barker.signedBoot, Barker.warmReset, Barker.signedBoot]);
  expect(commandWords(bench)).toEqual([0xcbbc0601, 0xcbbc0209, 0xcbbc0302, 0xcbbc0202, 0xcbbc0208]);
  const sections = odd.firmware.sections.map(({ bytes }) => bytes);
  expect(sections.some(({ length }) => length % 16 !== 0)).toBe(true);
  expect(bench.written.filter((bytes) => (bytes.readUInt32LE(0) & 0xffff000f) >>> 0 === 0xcbbc0002)).toEqual(sections);
  expect(bench.status).toMatchObject({ carrier: true, mac: MSID, interfaceVersion: "9.3.2" });
  expect(bench.log, "no warning about the shipping version (quirk 21)").toBe("");
});

test("the emulated ROM refuses a section that is filled to 16 bytes on USB", async () => {
  const files = [imageFile("odd.sbcf", { content: Buffer.alloc(2041, 1) })];
  const attach = (connect: () => Duplex) => socketAttachment({ ...USB, bootBlockBytes: 16 }, connect);
  const bench = await Bench.started({ files, attach });
  expect(bench.status).toMatchObject({
    phase: FAILED,
    reason: expect.stringContaining("the boot ROM refused section"),
  });
});

test("an unsigned boot on SDIO sends no reset, pokes first, and writes whole blocks", async () => {
  const bench = await Bench.started({ profile: SDIO, bootBarker: Barker.unsignedBoot });
  expect(barkersSent(bench)).toEqual([Barker.unsignedBoot]);
  expect(bench.adapter.image?.writes.slice(0, 4).map(({ address }) => address)).toEqual([
    0x6be260, 0x080550, 0xae0000, 0x40000,
  ]);
  expect(commandWords(bench).at(-1)).toBe(0xcbbc0203);
  expect(bench.written.filter((bytes) => bytes.length % 256 !== 0)).toEqual([]);
  expect(bench.status).toMatchObject({ carrier: true, mac: MSID, interfaceVersion: "9.1.0" });
});

test("on SDIO a restart is recognised, a cold reset stays on the bus, and an overlong boot reply is refused (quirk 22)", async () => {
  const overlong = once(
    (bytes) => isBootReply(bytes, 9),
    (bytes) => [Buffer.concat([bytes, Buffer.alloc(300)])],
  );
  const bench = await Bench.started({ profile: SDIO, prepare: overlong });
  expect(bench.log).toContain("reply to the header is malformed");
  bench.fault({ kind: FaultKind.CRASH });
  await bench.clock.elapse(500);
  await bench.settle(bench.device.reset("cold"));
  expect(bench.status).toMatchObject({ boots: 3, resets: { cold: 1, bus: 0 } });
});

test.for([
  [0x20080824, "9.1.0", [TlvType.idleParameters]],
  [0x20081120, "9.2.0", [TlvType.idleTimeout, TlvType.inboundFormat, TlvType.hostReorders]],
] as const)("firmware of date %s gets the configuration of its version", async ([date, interfaceVersion, types]) => {
  const bench = await Bench.started({ files: [imageFile("old.sbcf", { date })] });
  expect(bench.status).toMatchObject({ carrier: true, interfaceVersion });
  expect(bench.requests.find(({ type }) => type === ControlType.setInitialConfig)?.tlvs.map(([type]) => type)).toEqual(
    types,
  );
});

test.for([
  [9, 4, /newer than any/, true],
  [8, 0, /interface is 8.0.2, not 9/, false],
] as const)("interface version %s.%s is remarked on (quirk 21)", async ([major, minor, remark, carrier]) => {
  const version = words(9 | (3 << 16), 2);
  const prepare = once(
    (bytes) => bytes.includes(version),
    (bytes) => [bytes.fill(words(major | (minor << 16)), bytes.indexOf(version), bytes.indexOf(version) + 4)],
  );
  const bench = await Bench.started({ prepare });
  expect(bench.log).toMatch(remark);
  expect(bench.status.carrier).toBe(carrier);
});

test("an unknown barker is named, and once it is listed the header for it is chosen", async () => {
  const bench = await Bench.started({
    bootBarker: 0x12345678,
    files: [imageFile("two.sbcf", { barkers: [Barker.signedBoot, 0x12345678] })],
  });
  expect(bench.status).toMatchObject({ phase: FAILED, reason: expect.stringContaining("unknown barker 0x12345678") });
  await bench.configure({ bootBarkers: "hw,0x12345678" });
  await bench.clock.elapse(100);
  expect(bench.status).toMatchObject({ carrier: true, bootBarker: 0x12345678 });
});

test("at a stuck ROM the barkers are tried in the order of the list", async () => {
  const stored = withDefaults(undefined);
  stored.device.bootBarkers = "0x77,hw";
  const bench = new Bench({ stored, prepare: (bench) => bench.fault({ kind: FaultKind.STUCK_ROM }) });
  await bench.clock.elapse(3100);
  expect(barkersSent(bench).slice(0, 5)).toEqual([
    Barker.warmReset,
    0x77,
    Barker.unsignedBoot,
    Barker.signedBoot,
    Barker.warmReset,
  ]);
  expect(bench.isConnected).toBe(true);
});

test("a refusal of the signed jump is noticed, and the next file is tried (quirk 3)", async () => {
  const bench = await Bench.started({
    files: ["first.sbcf: the file is empty", imageFile("forged.sbcf", {}, generateSigningKey()), IMAGE],
  });
  expect(bench.log).toContain("forged.sbcf: the boot ROM refused the signed jump");
  expect(bench.status).toMatchObject({ carrier: true, firmware: IMAGE.name });
});

test("a refused section ends the boot, and nothing is called ready (quirks 3, 10)", async () => {
  const refuse = once(
    (bytes) => isBootReply(bytes, 2),
    () => [encodeBootReply(2, 5, 0, 0)],
  );
  const bench = await Bench.started({
    prepare: (bench) => [refuse(bench), bench.journal.levels.set("driver", Level.events)],
  });
  expect(bench.status).toMatchObject({ phase: FAILED, reason: expect.stringMatching(/own.sbcf.*refused section 1/) });
  expect(bench.log).not.toContain("ready");
  await bench.clock.elapse(30_000);
  expect(bench.log).toContain(`${MSID} is ready`);
});

test("a barker in answer to the echo is the one echoed next, with no reset between (quirks 4, 5)", async () => {
  const prepare = once(
    (bytes) => decodeBarker(bytes) === Barker.signedBoot,
    (bytes) => [encodeBarker(Barker.signedBoot6050), bytes],
  );
  const bench = await Bench.started({ prepare });
  expect(barkersSent(bench).slice(0, 3)).toEqual([Barker.warmReset, Barker.signedBoot6050, Barker.signedBoot]);
  expect(bench.log).toContain("changed from 0x80000001 to 0x0ff1c1a1");
  expect(bench.isConnected).toBe(true);
});

test("a restart during the MAC read is recognised at once (quirk 9)", async () => {
  const prepare = once(
    (bytes) => isBootReply(bytes, 1),
    (_, bench) => {
      bench.fault({ kind: FaultKind.CRASH });
      return [];
    },
  );
  const bench = new Bench({ prepare });
  await bench.clock.elapse(10);
  expect(bench.log).toContain("restarted during the MAC read");
  expect(bench.isConnected).toBe(true);
});

test("boot replies may come in pieces, between empty packets", async () => {
  const prepare = (bench: Bench) => {
    bench.tamper = (bytes) =>
      bytes.readUInt16LE(2) === 0xcbbc
        ? [Buffer.alloc(0), bytes.subarray(0, 5), bytes.subarray(5)]
        : [Buffer.alloc(0), bytes];
  };
  expect((await Bench.started({ prepare })).status).toMatchObject({ carrier: true, resets: { warm: 0 } });
});

test("a download that restarts gets three attempts for each file, and the resets are bounded", async () => {
  const files = [IMAGE, imageFile("next.sbcf")];
  const restarting = (count: number) =>
    Bench.started({
      files,
      prepare: (bench) => bench.fault({ kind: FaultKind.RESTART_AT_SECTION, section: 3, count }),
    });
  expect((await restarting(2)).status).toMatchObject({ carrier: true, firmware: IMAGE.name });
  expect((await restarting(3)).status).toMatchObject({ carrier: true, firmware: "next.sbcf" });
  const hopeless = await restarting(1000);
  expect(hopeless.status).toMatchObject({
    phase: FAILED,
    reason: expect.stringContaining("restarted during section 3"),
    resets: { warm: 1, cold: 1, bus: 3 },
  });
  // Two files, three attempts each, in five rounds: a ROM that waits for its echo does not hear the cold reset.
  expect(hopeless.adapter.faults.list()).toMatchObject([{ count: 1000 - 2 * 3 * 5 }]);
});

test("a restart during start-up begins again at the echo", async () => {
  const prepare = once(
    (bytes) => bytes.length > 400,
    (_, bench) => {
      bench.fault({ kind: FaultKind.CRASH });
      return [];
    },
  );
  expect((await Bench.started({ prepare })).status).toMatchObject({
    carrier: true,
    resets: { warm: 0, cold: 0, bus: 0 },
  });
});

test("a report that overtakes the end of the download is not lost", async () => {
  const early = deviceMessage({ type: 1, bytes: words(0xc003, 0x100, 0) });
  const bench = new Bench({
    prepare: once(
      (bytes) => isBootReply(bytes, 8),
      (bytes) => [early, bytes],
    ),
  });
  const pipes = bench.device.pipes.read(new AbortController().signal);
  await pipes.next();
  await bench.clock.elapse(10);
  expect((await pipes.next()).value.items[0].data).toEqual(words(0xc003, 0x100, 0));
});
