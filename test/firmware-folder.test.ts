import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { FirmwareLibrary } from "#libs/firmware-folder";
import { buildFirmware } from "#libs/i2400m";
import { SIGNING_KEY } from "./support/bench.js";

const NEWEST = "i2400m-fw-usb-1.5.sbcf";
const image = buildFirmware("5x50", SIGNING_KEY);

/** The packed files hold an image of `buildFirmware`, or 64 MiB of zeros. */
function fixture(name: string) {
  return readFileSync(new URL(`fixtures/packed/${name}`, import.meta.url));
}

function libraryOf(files: Record<string, Buffer | string>) {
  const folder = mkdtempSync(join(tmpdir(), "airslice-firmware-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes);
  return { folder, library: new FirmwareLibrary(folder) };
}

test.for([
  ["crc32.xz", ".xz"],
  ["crc64.xz", ".xz"],
  ["image.zst", ".zst"],
])("%s is read as a distribution ships it", ([name, suffix]) => {
  const found = libraryOf({ [NEWEST + suffix]: fixture(name) }).library.find("5x50");
  expect(found).toMatchObject({ name: NEWEST + suffix, firmware: { sections: { length: 4 } } });
});

test.for([
  ["empty", "", /is empty/],
  ["truncated", image.subarray(0, 2000), /truncated/],
  ["corrupt", Buffer.from(image).fill(0, 900, 904), /section 1.*checksum/],
  ["for the other family", buildFirmware("6x50", SIGNING_KEY), /for the 6x50, not the 5x50/],
  ["a web page", "\ufeff\n\n<!DOCTYPE html><html>", /web page/],
  ["half an xz file", fixture("crc32.xz").subarray(0, 400), /xz data is truncated or corrupt/],
  ["half a zstd file", fixture("image.zst").subarray(0, 400), /zstd data is truncated or corrupt/],
  ["an xz bomb", fixture("zeros.xz"), /unpacks to more than/],
  ["a zstd bomb", fixture("zeros.zst"), /unpacks to more than/],
  ["a zstd file that asks for a gigabyte", Buffer.from("28b52ffd00a0010000", "hex"), /unpacks to more than/],
] as const)("a file that is %s is named, with its folder and the cause", ([, bytes, cause]) => {
  const { folder, library } = libraryOf({ [NEWEST]: bytes });
  expect(library.find("5x50")).toMatch(cause);
  expect(library.find("5x50")).toContain(join(folder, NEWEST));
});

test("a bad file gives way to the next name, and is read again once it is mended", () => {
  const { folder, library } = libraryOf({ [NEWEST]: "", "i2400m-fw-usb-1.3.sbcf": image });
  expect(library.find("5x50")).toMatchObject({ name: "i2400m-fw-usb-1.3.sbcf" });
  writeFileSync(join(folder, NEWEST), image);
  expect(library.find("5x50")).toMatchObject({ name: NEWEST });
  expect(library.find("6x50")).toContain(`${folder} has no i6050-fw-usb-1.5.sbcf`);
});
