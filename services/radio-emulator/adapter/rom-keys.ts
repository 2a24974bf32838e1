import type { KeyObject } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { FAMILIES, type Firmware, parseFirmware, publicKeyOf } from "#libs/i2400m";

// A driver never sends the key, so a real boot ROM must hold Intel's. The emulated one is given the keys of the
// firmware that the operator installed: it proves that an image arrived as it was signed, not who signed it.

export function keysOf(firmware: Firmware): KeyObject[] {
  return firmware.headers.flatMap((header) => publicKeyOf(header) ?? []);
}

export function keysInFolder(folder: string): KeyObject[] {
  return Object.values(FAMILIES)
    .flatMap((family) => family.firmwareNames)
    .flatMap((name) => {
      try {
        return keysOf(parseFirmware(readFileSync(join(folder, name))));
      } catch {
        // device-agent, which has to load the file, is the one to say what is wrong with it.
        return [];
      }
    });
}
