import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { buildFirmware, generateSigningKey } from "#libs/i2400m";
import { intelFirmwareDir } from "./support/firmware.js";
import { ownRig } from "./support/rig.js";

const INTEL = JSON.parse(readFileSync(new URL("fixtures/intel-firmware.json", import.meta.url), "utf8"));
const image = buildFirmware("6x50", generateSigningKey());

function flipped(offset: number) {
  const bytes = Buffer.from(image);
  bytes.writeUInt8(bytes.readUInt8(offset) ^ 1, offset);
  return bytes;
}

test.for(Object.keys(INTEL))("Intel's %s is read as published, and boots", async (name, context) => {
  const file = join(intelFirmwareDir(context), name);
  const rig = ownRig();
  expect(await rig.json(["firmware", "inspect", file])).toMatchObject(INTEL[name]);
  expect(await rig.json(["firmware", "boot", file])).toMatchObject({
    model: INTEL[name].family,
    storedBytes: INTEL[name].total_data_bytes,
  });
});

test("our own image boots the family that it is for, and no other", async () => {
  const rig = ownRig();
  const file = join(rig.home, "own.sbcf");
  writeFileSync(file, image);
  expect(await rig.json(["firmware", "inspect", file])).toMatchObject({ headers: [{ signature: { verified: true } }] });
  expect(await rig.json(["firmware", "boot", file])).toMatchObject({
    model: "6x50",
    barker: "0x80000001",
    storedBytes: 6300,
  });
  expect(await rig.cli(["firmware", "boot", file, "--model", "5x50"])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("6x50"),
  });
});

test.for([
  ["an empty file", Buffer.alloc(0), /is empty/],
  ["a web page", Buffer.from(`<!DOCTYPE html>${" ".repeat(999)}`), /web page/],
  ["half a file", image.subarray(0, 3000), /truncated/],
  ["a flipped bit in a section", flipped(700), /section 1.*checksum/],
  ["a flipped bit in the signature", flipped(500), /signature/],
] as const)("%s is refused, with its name and the cause", async ([, bytes, cause]) => {
  const rig = ownRig();
  const file = join(rig.home, "bad.sbcf");
  writeFileSync(file, bytes);
  for (const command of ["inspect", "boot"]) {
    const { status, stderr } = await rig.cli(["firmware", command, file]);
    expect(status).toBe(1);
    expect(stderr).toContain(file);
    expect(stderr).toMatch(cause);
  }
});
