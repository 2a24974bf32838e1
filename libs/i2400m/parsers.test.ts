import { expect, test } from "vitest";
import { deviceMessage, SIGNING_KEY } from "../../test/support/bench.js";
import { FUZZ, mutated, seeded } from "../../test/support/seeded.js";
import * as wire from "./index.js";

const { Barker, WireError } = wire;
const image = wire.buildFirmware("6x50", SIGNING_KEY, {
  content: Buffer.alloc(70, 1),
  barkers: [Barker.signedBoot, Barker.signedBoot6050],
});
const signal = { id: "02:a5:ff:00:00:01", rssiDbm: -67, cinrDb: 30 };
const control = wire.encodeControl({
  type: 0xd002,
  status: 0,
  tlvs: [
    wire.wordTlv(141, 8),
    wire.linkStatusTlv({ ...signal, frequencyKhz: 2_590_000 }),
    wire.scanEntryTlv({ ...signal, idMask: "ff:ff:ff:ff:ff:ff", channelId: 1, preambleIndex: 2 }),
  ],
});
const data = wire.encodeExtendedData({ op: 1, queue: 15, sequence: 2047 }, Buffer.alloc(21, 7));

function patched(...changes: [offset: number, word: number][]) {
  const bytes = Buffer.from(image);
  for (const [offset, word] of changes) bytes.writeUInt32LE(word, offset);
  return bytes;
}

function readControl(bytes: Buffer) {
  const message = wire.decodeControl(bytes);
  wire.findLinkStatus(message);
  wire.findScanEntries(message);
  return message.tlvs.map(([, value]) => value);
}

function readFirmware(bytes: Buffer) {
  const firmware = wire.parseFirmware(bytes);
  wire.describeFirmware(firmware);
  wire.firmwareDamage(firmware);
  return firmware.sections.map((section) => section.bytes);
}

test.for([
  ["firmware", image, 1500, readFirmware],
  [
    "messages",
    deviceMessage(control, data),
    20_000,
    (bytes: Buffer) => wire.decodeMessage(bytes, Barker.deviceMessage).map((payload) => payload.bytes),
  ],
  ["TLVs", control.bytes, 20_000, readControl],
  [
    "extended data",
    Buffer.concat([data.prefix, data.bytes]),
    5000,
    (bytes: Buffer) => [wire.decodeExtendedData(bytes).packet],
  ],
] as const)("damaged %s are read in place or refused, and nothing else happens", ([, original, rounds, read]) => {
  const random = seeded(FUZZ.seed);
  const outcomes = { read: 0, refused: 0 };
  for (let round = 0; round < rounds * FUZZ.scale; round++) {
    const bytes = mutated(original, random);
    try {
      const parts = read(bytes);
      const isView = (part: Buffer) =>
        part.buffer === bytes.buffer && part.byteOffset + part.length <= bytes.byteOffset + bytes.length;
      if (!parts.every(isView)) throw new Error("a part lies outside the input");
      outcomes.read++;
    } catch (error) {
      if (!(error instanceof WireError)) expect.fail(`${error} for ${bytes.toString("hex")}`);
      outcomes.refused++;
    }
  }
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(rounds / 50);
});

test("the version query is byte for byte the documented one", () => {
  const sent: Buffer[] = [];
  const writer = new wire.MessageWriter(Barker.hostMessage, (message) => sent.push(message));
  writer.add(wire.encodeControl({ type: 0x5201, status: 0, tlvs: [] }));
  writer.flush();
  expect(sent[0]?.toString("hex")).toBe(
    "0d90feca000000000100000000000000" + "0c000100000000000000000000000000" + "015200000001000000000000adadadad",
  );
});

test("headers match without bit 31, id 0 matches the first signed barker, and only a 6x50 header tells the family (quirks 1, 2)", () => {
  const both = wire.parseFirmware(image);
  expect(
    [Barker.unsignedBoot, Barker.signedBoot, Barker.signedBoot6050].map((barker) => wire.headerForBarker(both, barker)),
  ).toEqual([both.headers[0], ...both.headers]);
  const oldest = wire.parseFirmware(wire.buildFirmware("5x50", SIGNING_KEY, { barkers: [0] }));
  expect(wire.headerForBarker(oldest, Barker.signedBoot)).toBeDefined();
  expect([both, oldest].map(wire.familyOf)).toEqual(["6x50", "5x50"]);
});

const second = image.length - 644;
test.for([
  ["only invalid headers (quirk 6)", patched([0, 5], [second + 16, 1]), /no usable/],
  ["a size past the end of the file (quirk 7)", patched([24, 1 << 20]), /truncated/],
  ["a section past the end (quirk 7)", patched([644 + 8, 9000]), /do not fit/],
  ["absurd key sizes (quirk 7)", patched([28, 0xffffffff], [second + 32, 0xffffffff]), /do not fit in the header/],
] as const)("a file with %s is refused", ([, bytes, cause]) => {
  expect(() => wire.parseFirmware(bytes)).toThrow(cause);
});

test("a further header of length 0 ends the walk (quirk 7)", () => {
  expect(wire.parseFirmware(patched([second + 4, 0])).headers).toHaveLength(1);
});

test("a payload too long for its descriptor is refused, not masked (quirk 15)", () => {
  const add = (profile: wire.BusProfile, bytes: number) => () =>
    new wire.MessageWriter(0, () => {}, profile).add({ type: 0, bytes: Buffer.alloc(bytes) });
  expect(add(wire.USB, 0x3eff)).not.toThrow();
  expect(add(wire.USB, 0x4010)).toThrow("too large");
  expect(add(wire.SDIO, 0x3e01)).toThrow("too large");
});

test("a truncated TLV is never returned (quirk 16)", () => {
  const bytes = Buffer.from(control.bytes);
  bytes.writeUInt16LE(6, 2);
  expect(() => wire.decodeControl(bytes)).toThrow("inside a TLV");
});

test.for(["", "hw,,1", "0xfeedbabe", "0x123456789", "4294967296", "1,2,3,4,5,6,hw"])("%j is no barker list", (text) => {
  expect(() => wire.parseBootBarkers(text)).toThrow(WireError);
});
