import { hex32, WireError, words } from "./wire.js";

export const Barker = {
  /** The boot ROM is waiting, and takes unsigned images. */
  unsignedBoot: 0xdeadbeef,
  signedBoot: 0x0ff1c1a1,
  signedBoot6050: 0x80000001,
  /** The boot ROM accepted the echo of its boot barker. */
  ack: 0xfeedbabe,
  warmReset: 0x50f750f7,
  coldReset: 0xc01dc01d,
  hostMessage: 0xcafe900d,
  deviceMessage: 0xbeefbabe,
} as const;

const BOOT_BARKERS: readonly number[] = [Barker.unsignedBoot, Barker.signedBoot, Barker.signedBoot6050];

/** Alone, a barker is its value four times over. */
export function encodeBarker(value: number): Buffer {
  return words(value, value, value, value);
}

export function decodeBarker(bytes: Buffer): number | undefined {
  if (bytes.length !== 16) return undefined;
  const value = bytes.readUInt32LE(0);
  return bytes.equals(encodeBarker(value)) ? value : undefined;
}

const MAX_BOOT_BARKERS = 8;
const RESERVED: readonly number[] = [0, ...Object.values(Barker).filter((value) => !BOOT_BARKERS.includes(value))];

/** Reads a comma-separated list of boot barkers, in which "hw" stands for those of known hardware. */
export function parseBootBarkers(text: string): number[] {
  const barkers = text.split(",").flatMap((entry) => {
    const word = entry.trim().toLowerCase();
    if (word === "hw") return BOOT_BARKERS;
    if (!/^(0x[0-9a-f]{1,8}|\d{1,10})$/.test(word) || Number(word) > 0xffffffff) {
      throw new WireError(`${JSON.stringify(word.slice(0, 20))} is not a barker; write a list such as hw,0x12345678`);
    }
    if (RESERVED.includes(Number(word))) {
      throw new WireError(`${hex32(Number(word))} has another meaning in the protocol; leave it out`);
    }
    return Number(word);
  });
  const distinct = [...new Set(barkers)];
  if (distinct.length > MAX_BOOT_BARKERS) throw new WireError(`too many barkers; give at most ${MAX_BOOT_BARKERS}`);
  return distinct;
}
