import type { TestContext } from "vitest";

/** Intel's firmware may not be shipped with the project, so the tests that need it skip unless they are told where it is. */
export function intelFirmwareDir({ skip }: TestContext) {
  const folder = process.env.AIRSLICE_FIRMWARE_DIR;
  if (folder) return folder;
  const why = "set AIRSLICE_FIRMWARE_DIR to a folder with Intel's three .sbcf files (see docs/firmware.md)";
  process.stderr.write(`Skipping a test of Intel's firmware: ${why}\n`);
  return skip(why);
}
