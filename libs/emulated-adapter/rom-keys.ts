import type { KeyObject } from "node:crypto";
import type { FirmwareLibrary } from "#libs/firmware-folder";
import { type Family, type Firmware, publicKeyOf } from "#libs/i2400m";

// A driver never sends the key, so a real boot ROM must hold Intel's. The emulated one is given the keys of the
// firmware that the operator installed: it proves that an image arrived as it was signed, not who signed it.

const keysByFirmware = new WeakMap<Firmware, KeyObject[]>();

export function keysOf(firmware: Firmware): KeyObject[] {
  const keys = keysByFirmware.get(firmware) ?? firmware.headers.flatMap((header) => publicKeyOf(header) ?? []);
  keysByFirmware.set(firmware, keys);
  return keys;
}

/** A key is not forgotten when its file goes, for a driver may boot the image that it has cached. */
export class RomKeys {
  private readonly known = new Set<KeyObject>();

  constructor(private readonly library: FirmwareLibrary) {}

  /** Looks at the folder only if the known keys are not enough. */
  *of(family: Family): Generator<KeyObject> {
    yield* this.known;
    for (const file of this.library.candidates(family)) {
      // device-agent, which has to load a bad file, is the one to say what is wrong with it.
      if (typeof file === "string") continue;
      const keys = keysOf(file.firmware);
      for (const key of keys) this.known.add(key);
      yield* keys;
    }
  }
}
